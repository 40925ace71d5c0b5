"""The methods that write a mixture with another scale of Y, or compare it with another."""

from typing import TypeVar

from jaxtyping import Array, Float

from .._jax import divergences
from .._jax.dispatch import compute
from .._law import maps
from .._law.families import Family
from .._law.law import Law
from .._tables import labels
from . import arguments, subordinators
from .parameters import Number
from .protocols import Full, General, Mixture, Part, Related, Scalar, Wrapper, rebuilt

Same = TypeVar("Same", bound=Mixture)


def regularize_det_sigma(self: Same, target_log_det: Number = 0.0) -> Same:
    r"""The same distribution, with Y rescaled so that $\log\det\Sigma$ is the target.

    Replacing $(Y, \gamma, \Sigma)$ by $(sY, \gamma/s, \Sigma/s)$ leaves the law of X as it is.
    """
    target = arguments.like(self, target_log_det=target_log_det)
    return rebuilt(type(self), compute(maps.with_log_det, self._law, target), self)


def regularize_det_sigma_one(self: Same) -> Same:
    r"""The same distribution, with Y rescaled so that $\det\Sigma = 1$."""
    return regularize_det_sigma(self)


def regularize_a_eq_b(self: Same) -> Same:
    """The same distribution, with Y rescaled so that its GIG parameters a and b are equal.

    If either is zero, as in the t and variance gamma families, nothing changes.
    """
    return rebuilt(type(self), compute(maps.with_equal_sides, self._law), self)


def _in_family(self: Wrapper, cls: type[General], law: Law) -> General:
    """`law` as a model of class `cls`, or of its scalar form if `self` is scalar."""
    target = getattr(cls, "_relatives")().scalar if self._scalar else cls  # noqa: B009
    return rebuilt(target, law, self)


def nearest(self: Mixture, cls: type[General], family: Family) -> General:
    """The model of class `cls` whose Y, from `family`, is nearest in KL divergence."""
    return _in_family(self, cls, subordinators.projected(self._law, family))


def to_generalized_hyperbolic(
    self: Related[Scalar, Full, Part, General], *, boundary_eps: Number = 0.0
) -> General:
    """The same distribution in the general family.

    Args:
        boundary_eps: What an `a` or `b` of zero becomes. The default keeps the law exactly.
    """
    return _in_family(
        self, self._relatives().general, subordinators.embedded(self._law, boundary_eps)
    )


def paired(first: object, second: object) -> tuple[Law, Law]:
    """The laws of two joint or marginal mixtures, with their columns in one order."""
    if getattr(second, "_family", None) is None:
        names = f"{type(first).__name__} and {type(second).__name__}"
        raise TypeError(f"There is no divergence between {names}: they share no family.")
    f, g = (getattr(model, "_law") for model in (first, second))  # noqa: B009
    if len(f.mu) != len(g.mu):
        raise ValueError(f"The two laws differ in dimension: {len(f.mu)} and {len(g.mu)}.")
    ours, theirs = (getattr(model, "columns", None) for model in (first, second))
    order = None if theirs is None else labels.match("This model", ours, theirs, len(f.mu))
    return f, g if order is None else compute(maps.marginal, g, order)


def kl_divergence(self: Mixture, other: Mixture) -> Float[Array, ""]:
    """KL(self ‖ other) of the joint laws of (X, Y), for any of the four families.

    It bounds that of the laws of X from above, and depends on the scale of each Y.
    """
    return divergences.kl_divergence(*paired(self, other))


def squared_hellinger(self: Mixture, other: Mixture) -> Float[Array, ""]:
    r"""The squared Hellinger distance $1 - \int\sqrt{fg}$ of the joint laws of (X, Y).

    It bounds that of the laws of X from above, and depends on the scale of each Y.
    """
    return divergences.squared_hellinger(*paired(self, other))
