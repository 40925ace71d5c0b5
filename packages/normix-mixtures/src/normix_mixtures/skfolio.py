"""A fitted mixture as a prior estimator of skfolio. It needs the extra `skfolio`."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

try:
    from skfolio.prior import BasePrior, ReturnDistribution
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError("normix_mixtures.skfolio needs: pip install skfolio") from error

from ._literals import Family
from .sklearn import MixtureDensity

__all__ = ["MixturePrior"]


class MixturePrior(BasePrior):
    """The exact mean and covariance of a fitted mixture, and scenarios centred on that mean.

    skfolio works with simple returns, so give it those. The scenarios are independent, so its
    drawdown measures, which read the rows in order, mean nothing here.

    Args:
        family: As in `normix_mixtures.fit`.
        factors: Likewise.
        symmetric: Likewise.
        fixed: Likewise.
        n_samples: How many scenarios to draw, for measures such as CVaR.
        random_state: Their seed.

    Attributes:
        model_: The fitted model.
        return_distribution_: What skfolio's optimisers read.
    """

    def __init__(
        self,
        family: Family = "nig",
        *,
        factors: int | None = None,
        symmetric: bool = False,
        fixed: Mapping[str, float] | None = None,
        n_samples: int = 10_000,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.family: Family = family
        self.factors, self.symmetric, self.fixed = factors, symmetric, fixed
        self.n_samples, self.random_state = n_samples, random_state

    def fit(self, X: ArrayLike, y: object = None, **fit_params: object) -> Self:
        """Fit the returns in `X`, which has a row for each period. `y` is ignored.

        Raises:
            ValueError: If the fit is degenerate, or its tails are too heavy to have a covariance.
        """
        if fit_params:
            raise TypeError(f"MixturePrior.fit has no use for {', '.join(fit_params)}.")
        if not isinstance(self.n_samples, int | np.integer) or self.n_samples < 2:
            raise ValueError(f"n_samples must be a whole number above 1, not {self.n_samples!r}.")
        validate_data(self, X, skip_check_array=True)  # pyright: ignore[reportArgumentType]
        options = {"factors": self.factors, "symmetric": self.symmetric, "fixed": self.fixed}
        density = MixtureDensity(self.family, **options).fit(X)
        self.model_ = density.model_
        mean, covariance = (np.array(x, float) for x in (self.model_.mean(), self.model_.cov()))
        if not np.isfinite(covariance).all():
            raise ValueError(
                f"The fitted {self.family!r} has tails too heavy for a covariance, which skfolio "
                "needs. Fit 'nig', which always has one."
            )
        scenarios = density.sample(self.n_samples, self.random_state).astype(float)
        self.return_distribution_ = ReturnDistribution(
            mu=mean, covariance=covariance, returns=scenarios - scenarios.mean(0) + mean
        )
        return self
