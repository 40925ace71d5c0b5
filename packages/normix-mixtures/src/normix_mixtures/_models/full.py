"""Marginal mixtures with a full dispersion matrix."""

from typing import Any, Self

import equinox as eqx
from jaxtyping import Array, Float

from .. import _arguments
from .._core.law import Law
from .._core.start import dispersion_of
from .._data.survey import precision_of, survey
from .._data.table import Table
from . import eta as statistics
from .eta import NormalMixtureEta
from .family import CLASSES
from .joint import JointNormalMixture
from .mixture import Mixture


class NormalMixture(Mixture):
    r"""The law of $X = \mu + \gamma Y + \sqrt{Y} L Z$, with Z standard normal.

    Args:
        joint: The law of (X, Y), which holds the parameters.
        columns: Names for the coordinates.
    """

    _joint: JointNormalMixture
    columns: tuple[str, ...] | None = eqx.field(static=True)

    def __init__(self, joint: JointNormalMixture, *, columns: Any = None) -> None:
        if not isinstance(joint, wanted := self._joint_class()):
            raise TypeError(
                f"{type(self).__name__} takes a {wanted.__name__}, not a {type(joint).__name__}. "
                "To give parameters, use from_classical."
            )
        if self._scalar and joint.d != 1:
            raise ValueError(f"{type(self).__name__} needs d = 1, but d is {joint.d}.")
        self._joint, self.columns = joint, _arguments.column_names(columns, joint.d)

    @classmethod
    def _joint_class(cls) -> type[JointNormalMixture]:
        return CLASSES[cls._family.name, "joint"]

    @classmethod
    def _from_joint(cls, joint: JointNormalMixture) -> Self:
        return cls(joint)

    @classmethod
    def _from_law(cls, law: Law, columns: Any = None) -> Self:
        return cls(cls._joint_class()._from_law(law), columns=columns)

    def _law(self) -> Law:
        return self._joint._law()

    def _shape(self) -> list[Array]:
        return self._joint._shape()

    def _public_statistics(self, eta: NormalMixtureEta) -> NormalMixtureEta:
        return eta

    def _raw_normal_step(self, eta: Any) -> Law:
        return statistics.normal_step(eta)

    @property
    def joint(self) -> Any:
        """The law of (X, Y)."""
        return self._joint

    @property
    def d(self) -> int:
        """The dimension."""
        return self._joint.d

    @property
    def mu(self) -> Float[Array, " d"]:
        """The location."""
        return self._joint.mu

    @property
    def gamma(self) -> Float[Array, " d"]:
        """The skew."""
        return self._joint.gamma

    @property
    def L_Sigma(self) -> Float[Array, "d d"]:
        """The lower Cholesky factor of the dispersion matrix."""
        return self._joint.L_Sigma

    def em_convergence_params(self) -> tuple[Array, Array, Array]:
        """`(mu, gamma, L_Sigma)`."""
        return self.mu, self.gamma, self.L_Sigma

    def replace(self, **updates: Any) -> Self:
        """A copy with new `mu`, `gamma`, `L_Sigma` or `sigma`, parameters of Y, or `columns`."""
        if "sigma" in updates:
            if "L_Sigma" in updates:
                raise ValueError("Give sigma or L_Sigma, not both.")
            sigma = _arguments.floats(sigma=updates.pop("sigma"), mu=self.mu)[0]
            updates["L_Sigma"] = _arguments.cholesky(sigma, self.d)
        current = {"mu": self.mu, "gamma": self.gamma, "L_Sigma": self.L_Sigma}
        fields = self._updated(current, updates, "sigma")
        columns = fields.pop("columns")
        return type(self)(self._joint_class()(**fields), columns=columns)

    @classmethod
    def from_expectation(cls, eta: Any, **kwargs: Any) -> Self:
        """The model of greatest expected likelihood for these statistics."""
        return cls(cls._joint_class().from_expectation(eta, **kwargs))

    @classmethod
    def default_init(cls, X: Any) -> Self:
        """A start for EM: the sample mean and covariance, no skew, and a default law of Y."""
        table = Table(X)
        found, dtype = survey(table), precision_of(table)
        mu, mixing = found.mean.astype(dtype), cls._family.to_mixing(*cls._family.default)
        return cls._from_law(
            Law(mu, 0 * mu, dispersion_of(found, None, None, dtype), mixing), table.names
        )
