"""`fit` as a scikit-learn density estimator. It needs the extra `sklearn`."""

from collections.abc import Mapping
from typing import Self

import jax
import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError("normix_mixtures.sklearn needs: pip install scikit-learn") from error

from ._literals import Family
from ._models.fit import fit
from ._tables.arrays import Labelled
from ._tables.frames import is_frame

__all__ = ["MixtureDensity"]


class MixtureDensity(DensityMixin, BaseEstimator):
    """A generalized hyperbolic density, with the options of `normix_mixtures.fit`.

    A degenerate or failed fit raises `ValueError`, so that a search can never select it.

    Args:
        family: `"nig"`, `"t"`, `"vg"`, `"gh"`, `"hyperbolic"` or `"normal"`.
        factors: The number of factors in the dispersion matrix; by default it is full.
        symmetric: Fit no skew.
        fixed: Shape parameters to hold, such as `{"df": 4}` for `"t"`.
        max_iter: The most passes over the data.
        tol: The remaining gain, in nats a row, at which the fit stops.

    Attributes:
        model_: The fitted model.
        result_: The whole `FitResult`.
        converged_: Whether the fit converged.
        n_iter_: Its iterations, and 1 for the normal family's closed form.

    Examples:
        >>> X = np.random.default_rng(0).standard_t(5, (300, 2))
        >>> MixtureDensity("t").fit(X).score_samples(X).shape
        (300,)
    """

    def __init__(
        self,
        family: Family = "nig",
        *,
        factors: int | None = None,
        symmetric: bool = False,
        fixed: Mapping[str, float] | None = None,
        max_iter: int = 2000,
        tol: float = 1e-10,
    ) -> None:
        self.family: Family = family
        self.factors, self.symmetric = factors, symmetric
        self.fixed, self.max_iter, self.tol = fixed, max_iter, tol

    def _checked(self, X: ArrayLike, **options: object) -> Labelled:
        """The rows after scikit-learn's checks, with their labels, which it keeps only if text."""
        rows = np.asarray(validate_data(self, X, dtype=np.float64, **options))  # pyright: ignore[reportArgumentType]
        columns = list(getattr(X, "columns", ())) if is_frame(X) else []
        return Labelled(rows, columns or None)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Fit the rows of `X`. `y` is ignored."""
        rows = self._checked(X, ensure_min_samples=2)
        options = {
            name: getattr(self, name)
            for name in ("factors", "symmetric", "fixed", "max_iter", "tol")
        }
        result = fit(rows, self.family, **options)
        if result.status in ("degenerate", "failed"):
            raise ValueError(result.message)
        self.result_, self.model_ = result, result.model
        self.converged_, self.n_iter_ = result.converged, max(result.n_iter, 1)
        return self

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """The log density of each row."""
        check_is_fitted(self)
        return np.array(self.model_.log_prob(self._checked(X, reset=False)))

    def score(self, X: ArrayLike, y: object = None) -> float:  # pyright: ignore[reportIncompatibleMethodOverride]
        """The mean log density of the rows."""
        return float(self.score_samples(X).mean())

    def sample(
        self, n_samples: int = 1, random_state: int | np.random.RandomState | None = None
    ) -> np.ndarray:
        """Draws from the fitted model."""
        check_is_fitted(self)
        seed = check_random_state(random_state).randint(2**31 - 1)
        return np.array(self.model_.sample(jax.random.key(seed), n_samples))
