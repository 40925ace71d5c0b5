"""Marginal mixtures whose dispersion matrix is F F' + diag(D)."""

from typing import Any, Self

import equinox as eqx
from jaxtyping import Array, Float

from .. import _arguments
from .._core.dispersion import LowRank
from .._core.law import Law
from .._core.start import dispersion_of
from .._data.layout import lay_out
from .._data.survey import precision_of, survey
from .._data.table import Table
from . import eta as statistics
from .eta import FactorMixtureStats, NormalMixtureEta
from .mixture import Mixture


class FactorNormalMixture(Mixture):
    r"""The law of $X = \mu + \gamma Y + \sqrt{Y} (F Z + \sqrt{D} E)$, with Z and E standard normal.

    Densities, draws, projections and `normix_mixtures.fit` form no d x d matrix. `sigma`, `cov`,
    the divergences and the methods that follow normix's `FactorMixtureStats` do.

    Attributes:
        mu: The location.
        gamma: The skew.
        F: The loadings.
        D: The positive variances that the factors leave.
        columns: Names for the coordinates, or `None`.
    """

    mu: Float[Array, " d"]
    gamma: Float[Array, " d"]
    F: Float[Array, "d r"]
    D: Float[Array, " d"]
    _parameters: tuple[Array, ...]
    columns: tuple[str, ...] | None = eqx.field(static=True)

    def __init__(self, mu: Any, gamma: Any, F: Any, D: Any, columns: Any, **shape: Any) -> None:
        mu, gamma, F, D, *values = _arguments.floats(mu=mu, gamma=gamma, F=F, D=D, **shape)
        self.mu, self.gamma = _arguments.location_and_skew(mu, gamma)
        _arguments.check_shape("F", F, (self.d, max(F.shape[1], 1) if F.ndim == 2 else 1))
        _arguments.check_shape("D", D, (self.d,))
        _arguments.check_positive("D", D)
        self.F, self.D, self._parameters = F, D, tuple(self._family.check(values))
        self.columns = _arguments.column_names(columns, self.d)

    @classmethod
    def _from_law(cls, law: Law, columns: Any = None) -> Self:
        assert law.mixing is not None
        shape = dict(zip(cls._family.keys, cls._family.from_mixing(*law.mixing), strict=True))
        return cls(law.mu, law.gamma, *law.dispersion, columns=columns, **shape)

    def _law(self) -> Law:
        return Law(
            self.mu, self.gamma, LowRank(self.F, self.D), self._family.to_mixing(*self._parameters)
        )

    def _shape(self) -> list[Array]:
        return list(self._parameters)

    def _public_statistics(self, eta: NormalMixtureEta) -> FactorMixtureStats:
        return statistics.with_factors(self._law(), eta)

    def _raw_normal_step(self, eta: Any) -> Law:
        if not isinstance(eta, FactorMixtureStats):
            raise TypeError(
                f"A factor model's M-step takes FactorMixtureStats, not {type(eta).__name__}."
            )
        return statistics.factor_step(eta)

    @property
    def d(self) -> int:
        """The dimension."""
        return self.mu.shape[-1]

    @property
    def r(self) -> int:
        """The number of factors."""
        return self.F.shape[-1]

    def em_convergence_params(self) -> tuple[Array, Array, Array]:
        """`(mu, gamma, F F' + D)`, which a rotation of the factors leaves alone."""
        return self.mu, self.gamma, self.sigma()

    def replace(self, **updates: Any) -> Self:
        """A copy with new `mu`, `gamma`, `F`, `D`, `columns`, `subordinator` or its parameters."""
        if "subordinator" in updates:
            law, wanted = updates.pop("subordinator"), self._family.subordinator
            if not isinstance(law, wanted):
                raise TypeError(
                    f"subordinator must be a {wanted.__name__}, not {type(law).__name__}."
                )
            values = (getattr(law, "mu" if key == "mu_ig" else key) for key in self._family.keys)
            updates = dict(zip(self._family.keys, values, strict=True)) | updates
        current = {"mu": self.mu, "gamma": self.gamma, "F": self.F, "D": self.D}
        return type(self)(**self._updated(current, updates, "subordinator"))

    @classmethod
    def default_init(cls, X: Any, *, r: int = 1) -> Self:
        """A start for EM: the sample mean, `r` principal components, and a default law of Y."""
        table = Table(X)
        found, dtype = survey(table, r), precision_of(table)
        dispersion = dispersion_of(found, lay_out(table, False), r, dtype)
        mu, mixing = found.mean.astype(dtype), cls._family.to_mixing(*cls._family.default)
        return cls._from_law(Law(mu, 0 * mu, dispersion, mixing), table.names)
