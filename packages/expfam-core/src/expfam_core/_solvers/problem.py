"""The Bregman problem and its result."""

from collections.abc import Callable
from types import ModuleType

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from .._backend import Array as AnyArray
from .._inputs import floats
from .._types import ArrayLike

# How far inside a bound a search starts, as a share of the box: enough for the slope in u to show.
_NUDGE = 1e-3


def bregman_objective(
    theta: Float[ArrayLike, "*batch k"],
    eta: Float[ArrayLike, "*batch k"],
    f: Callable[[Array], Array],
) -> Float[Array, ""]:
    r"""The objective of the solvers, $f(\theta) - \theta \cdot \eta$.

    For a convex $f$ it is least where $\nabla f(\theta) = \eta$. If $f$ is a log-partition, it is
    minus the mean log-likelihood, up to a constant.

    Args:
        theta: The point at which to evaluate it.
        eta: The wanted gradient. An infinite entry adds nothing where `theta` is zero.
        f: A JAX function of `theta`.
    """
    theta, eta = floats(theta, eta)
    return f(theta) - jnp.sum(theta * jnp.where((theta == 0) & jnp.isinf(eta), 0, eta), axis=-1)


class BregmanResult(eqx.Module):
    r"""The outcome of a solve. It is a pytree, so it can pass through `jit` and `scan`.

    Attributes:
        theta: The best point found.
        fun: $f(\theta) - \theta \cdot \eta$ there.
        grad_norm: The largest entry of $|\nabla f(\theta) - \eta|$. An entry that pushes against
            a bound counts for no more than the distance to that bound.
        num_steps: The steps taken.
        converged: Whether `grad_norm` met the tolerance.
        elapsed_time: Seconds, with compilation; zero under a trace.
        out_of_steps: Whether the solve used its whole budget.
    """

    theta: Float[Array, " k"]
    fun: Float[Array, ""]
    grad_norm: Float[Array, ""]
    num_steps: Int[Array, ""]
    converged: Bool[Array, ""]
    elapsed_time: float = 0.0
    out_of_steps: Bool[Array, ""] | bool = False

    @property
    def status(self) -> str:
        """`"converged"`, `"max_steps"`, `"not_finite"` or `"stalled"`. It cannot be traced."""
        if self.converged:
            return "converged"
        if not jnp.isfinite(self.fun + self.grad_norm):
            return "not_finite"
        return "max_steps" if self.out_of_steps else "stalled"

    def describe(self) -> str:
        """The status, steps and residual in words."""
        return f"status {self.status} after {self.num_steps} steps, residual {self.grad_norm:.3g}"


class Problem(eqx.Module):
    """The objective and its box. `xp` is `numpy` or `jax.numpy`, whichever the functions take.

    Solvers that know no bounds work in free coordinates u. The map to theta is quadratic at a
    bound, so an optimum on the bound is an ordinary minimum in u (James and Roos, 1975).
    """

    f: Callable
    grad_fn: Callable | None
    hess_fn: Callable | None
    eta: AnyArray
    lower: AnyArray
    upper: AnyArray
    xp: ModuleType = eqx.field(static=True)

    def value(self, theta: AnyArray) -> AnyArray:
        """The objective."""
        return self.f(theta) - theta @ self.eta

    def gradient(self, theta: AnyArray) -> AnyArray:
        """Its gradient."""
        return (self.grad_fn or jax.grad(self.f))(theta) - self.eta

    def hessian(self, theta: AnyArray) -> AnyArray:
        """Its Hessian."""
        return (self.hess_fn or jax.jacfwd(self.gradient))(theta)

    def residual(self, theta: AnyArray, gradient: AnyArray) -> AnyArray:
        """The gradient, cut to the room that the bounds leave. It is zero at the optimum."""
        room = self.xp.where(gradient > 0, theta - self.lower, theta - self.upper)
        return self.xp.where(abs(room) < abs(gradient), room, gradient)

    def error(self, theta: AnyArray) -> AnyArray:
        """The size of the residual."""
        return self.xp.max(abs(self.residual(theta, self.gradient(theta))))

    def resolution(self, theta: AnyArray, value: AnyArray) -> AnyArray:
        """The change in the objective below which its values have lost most of their digits."""
        size = abs(value) + abs(theta) @ abs(self.eta) + 1
        return self.xp.multiply(self.xp.finfo(theta.dtype).eps ** 0.6, size)

    def _sides(self) -> tuple[AnyArray, ...]:
        """Where both bounds are finite, where any is, the bound at u = 0, and the signed span."""
        xp = self.xp
        below, above = xp.isfinite(self.lower), xp.isfinite(self.upper)
        origin = xp.where(below, self.lower, xp.where(above, self.upper, 0))
        span = xp.where(below & above, self.upper - origin, xp.where(above, -1, 1))
        return below & above, below | above, origin, span.astype(origin.dtype)

    def constrain(self, u: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """Theta, and its first and second derivatives in u."""
        xp, (both, any_, origin, span) = self.xp, self._sides()
        root = xp.hypot(1, u)
        box = xp.sin(u) ** 2, xp.sin(2 * u), 2 * xp.cos(2 * u)
        ray = u * (u / (1 + root)), u / root, (1 / root) ** 3
        offset, slope, bend = (
            span * xp.where(both, x, xp.where(any_, y, z))
            for x, y, z in zip(box, ray, (u, 1, 0), strict=True)
        )
        return xp.clip(origin + offset, self.lower, self.upper), slope, bend

    def unconstrain(self, theta: AnyArray) -> AnyArray:
        """The u of a starting point, moved off a bound, where its gradient would vanish."""
        xp, (both, any_, origin, span) = self.xp, self._sides()
        share = abs(theta - origin) / xp.where(span == 0, 1, abs(span))
        share = xp.where(share == 0, _NUDGE, xp.where(both & (share >= 1), 1 - _NUDGE, share))
        box = xp.arcsin(xp.sqrt(xp.minimum(share, 1)))
        return xp.where(both, box, xp.where(any_, xp.sqrt(share) * xp.sqrt(share + 2), theta))

    def local_objective(
        self, u0: AnyArray
    ) -> tuple[AnyArray, Callable[[AnyArray], tuple[AnyArray, AnyArray]]]:
        """A unit of length, and the objective with its gradient in `v = (u - u0) / unit`.

        Line searches compare values, which stop changing long before the gradient reaches
        rounding. So small changes from `u0` are taken from the gradient, by the trapezoid rule,
        and magnified. Restarting a solver on this objective gains the remaining digits.
        """
        xp = self.xp

        def evaluate(u: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
            theta, slope, _ = self.constrain(u)
            return theta, self.value(theta), self.gradient(theta) * slope

        theta0, value0, gradient0 = evaluate(u0)
        size = abs(gradient0).max()
        unit = xp.where((size > 0) & (size < 1), size, 1)

        def objective(v: AnyArray) -> tuple[AnyArray, AnyArray]:
            _, value, gradient = evaluate(u0 + unit * v)
            faint = abs(value - value0) < self.resolution(theta0, value0)
            estimate = (gradient + gradient0) @ v / (2 * unit)
            change = xp.where(faint, estimate, (value - value0) / unit / unit)
            finite = xp.isfinite(change) & xp.isfinite(gradient).all()
            return xp.where(finite, change, xp.inf), xp.where(finite, gradient / unit, 0)

        return unit, objective
