"""The generalized inverse Gaussian family."""

import math
import warnings
from typing import TYPE_CHECKING, Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from .._gig import inversion, moments, normaliser
from .._gig.centred import is_proper
from .._gig.information import Law
from .._gig.moments import TiltedMoments
from .._inputs import (
    as_shape,
    check_broadcast,
    check_option,
    components,
    floats,
    is_traced,
    require,
    stack,
)
from .._solvers.bregman import check_solver
from .positive import PositiveFamily, log_support, sample

if TYPE_CHECKING:
    from .gamma import Gamma
    from .inverse_gamma import InverseGamma
    from .inverse_gaussian import InverseGaussian


def _classical(theta: Any) -> Law:
    first, second, third = components("theta", theta, 3)
    # Subtracting from zero gives a boundary parameter of 0.0 rather than -0.0.
    return first + 1, 0 - 2 * third, 0 - 2 * second


class GeneralizedInverseGaussian(PositiveFamily):
    r"""The GIG law, with density proportional to $x^{p-1} \exp(-(ax + b/x)/2)$.

    Its statistics are $t = (\log x, 1/x, x)$, and $\theta = (p - 1, -b/2, -a/2)$. The boundaries
    belong to the family: $b = 0$ is Gamma$(p, a/2)$, and $a = 0$ is InverseGamma$(-p, b/2)$.

    Args:
        p: The order, any real number.
        a: Positive, or zero if `p` is negative.
        b: Positive, or zero if `p` is positive.

    Example:
        >>> law = GIG(1.9891, 7.1958, 0.9276)
        >>> print(law.expectation_params())
        [-0.3935732   1.72296084  0.77495462]
        >>> print(f"{GIG.from_expectation(law.expectation_params()).a:.8f}")
        7.19580000
    """

    p: Float[Array, "*batch"]
    a: Float[Array, "*batch"]
    b: Float[Array, "*batch"]

    def __init__(self, p: Any, a: Any, b: Any) -> None:
        law = floats(p, a, b)
        check_broadcast("GIG", p=law[0], a=law[1], b=law[2])
        message = "GIG needs finite p, a > 0 and b > 0, or a = 0 with p < 0, or b = 0 with p > 0"
        require(is_proper, message, p=p, a=a, b=b)
        self.p, self.a, self.b = law

    def _law(self) -> Law:
        return self.p, self.a, self.b

    def _log_mass(self, A: Array, B: Array) -> Array:
        return moments.shape_moments(A, B).log_mass

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        return normaliser.log_normaliser(*floats(*_classical(theta)))

    @classmethod
    def _grad_log_partition(cls, theta: Array) -> Array:
        return cls.from_natural(theta).expectation_params()

    @classmethod
    def _hessian_log_partition(cls, theta: Array) -> Array:
        return cls.from_natural(theta).fisher_information()

    @eqx.filter_jit
    def log_partition(self) -> Float[Array, "*batch"]:
        r"""$Z(p, a, b) = \log(2 K_p(\sqrt{ab})) + (p/2) \log(b/a)$, or its boundary limit."""
        return jnp.where(is_proper(*self._law()), normaliser.log_normaliser(*self._law()), jnp.nan)

    def natural_params(self) -> Float[Array, "*batch 3"]:
        """$(p - 1, -b/2, -a/2)$."""
        p = jnp.where(is_proper(*self._law()), self.p, jnp.nan)
        return stack(p - 1, -self.b / 2, -self.a / 2)

    @staticmethod
    def sufficient_statistics(x: Any) -> Float[Array, "*batch 3"]:
        r"""$(\log x, 1/x, x)$."""
        (x,) = floats(x)
        return stack(jnp.log(x), 1 / x, x)

    @staticmethod
    def log_base_measure(x: Any) -> Float[Array, "*batch"]:
        """Zero for positive `x`, and `-inf` otherwise."""
        return log_support(x)

    def log_tilt(self, k: Any, da: Any, db: Any) -> Float[Array, "*batch"]:
        r"""$\log E[Y^k \exp(-(da\,Y + db/Y)/2)] = Z(p + k, a + da, b + db) - Z(p, a, b)$.

        This is the density of a normal variance-mean mixture, up to elementary terms. It
        broadcasts, is `inf` where the mean diverges, and does not cancel for a concentrated law.

        It is differentiable to any order, on the boundaries too. There a moment that does not
        exist, such as $E[Y]$ at $a = 0$, $p \ge -1$, is left out of the derivatives: that keeps
        those in the other arguments finite, and makes the one across the boundary meaningless.
        """
        return normaliser.log_tilt(*floats(*self._law(), k, da, db))

    def tilted_moments(self, k: Any, da: Any, db: Any) -> TiltedMoments:
        r"""`log_tilt`, with $E[\log Y]$, $E[1/Y]$ and $E[Y]$ under GIG$(p + k, a + da, b + db)$.

        One quadrature gives all four. It compiles sooner than `log_tilt` and costs more for
        each point. A mean that does not exist is `inf`; if the tilt diverges the means are NaN.
        """
        return moments.tilted_moments(*floats(*self._law(), k, da, db))

    def _expectation(self) -> Array:
        return stack(*self.tilted_moments(0, 0, 0)[1:])

    def _fisher(self) -> Array:
        return moments.covariance(*jnp.broadcast_arrays(*self._law()))

    @staticmethod
    def expectation_params_batch(
        p: Any, a: Any, b: Any, backend: str = "jax"
    ) -> Float[Array, "n 3"]:
        r"""Rows of $(E[\log X], E[1/X], E[X])$ for arrays of parameters."""
        return GIG(p, a, b).expectation_params(backend)

    def mean(self) -> Float[Array, "*batch"]:
        """The mean, and `inf` where it does not exist."""
        return self.tilted_moments(0, 0, 0).E_Y

    def var(self) -> Float[Array, "*batch"]:
        """The variance, and `inf` where it does not exist."""
        return self._fisher()[..., 2, 2]

    def rvs(self, n: int, seed: int = 42, method: str = "devroye") -> Float[Array, "n *batch"]:
        """`n` draws from an integer seed.

        Args:
            n: The number of draws.
            seed: The seed.
            method: `"devroye"` for the exact rejection sampler of `sample`, `"pinv"` for
                numerical inversion, or `"scipy"` for SciPy's sampler, which cannot be traced.
        """
        check_option("method", method, ("devroye", "pinv", "scipy"))
        if method != "scipy":
            return sample(self._law(), jax.random.key(seed), as_shape((n,)), method)
        if is_traced(self, seed):
            raise TypeError("method='scipy' cannot be traced. Use 'devroye' or 'pinv'.")
        from scipy.stats import geninvgauss  # Importing scipy.stats takes most of a second.

        law = np.broadcast_arrays(*(np.asarray(x, float) for x in self._law()))
        out, rng = np.empty(as_shape((n,)) + law[0].shape), np.random.default_rng(seed)
        for index in np.ndindex(law[0].shape):
            p, a, b = (x[index] for x in law)
            if b == 0:
                column = rng.gamma(p, 2 / a, n)
            elif a == 0:
                column = 1 / rng.gamma(-p, 2 / b, n)
            else:
                column = geninvgauss.rvs(p, a**0.5 * b**0.5, size=n, random_state=rng)
                column *= b**0.5 / a**0.5
            out[:, *index] = column
        return jnp.asarray(out, self.p.dtype)

    def to_gig(self) -> Self:
        """This law, so that every scalar family has the method."""
        return self

    # The three special cases import this module, so the projections import them on use.

    def to_gamma(self) -> "Gamma":
        r"""The Gamma law $q$ of least KL(self ‖ q), which matches $E[\log X]$ and $E[X]$."""
        from .gamma import Gamma

        means = self.tilted_moments(0, 0, 0)
        return Gamma.from_expectation(stack(means.E_log_Y, means.E_Y))

    def to_inverse_gamma(self) -> "InverseGamma":
        r"""The inverse Gamma law of least KL(self ‖ q), matching $E[1/X]$ and $E[\log X]$."""
        from .inverse_gamma import InverseGamma

        means = self.tilted_moments(0, 0, 0)
        return InverseGamma.from_expectation(stack(-means.E_inv_Y, means.E_log_Y))

    def to_inverse_gaussian(self) -> "InverseGaussian":
        """The inverse Gaussian law of least KL(self ‖ q), matching $E[X]$ and $E[1/X]$."""
        from .inverse_gaussian import InverseGaussian

        means = self.tilted_moments(0, 0, 0)
        return InverseGaussian.from_expectation(stack(means.E_Y, means.E_inv_Y))

    @classmethod
    def from_natural(cls, theta: Any) -> Self:
        r"""The law with $\theta = (p - 1, -b/2, -a/2)$."""
        return cls(*_classical(theta))

    @classmethod
    def from_expectation(
        cls,
        eta: Any,
        *,
        theta0: Any = None,
        maxiter: int = 500,
        tol: float = 1e-10,
        backend: str = "jax",
        method: str = "newton",
        verbose: int = 0,
    ) -> Self:
        r"""The law of greatest likelihood for $\eta = (E[\log X], E[1/X], E[X])$.

        Inside the family it matches `eta`. If $E[1/X]$ or $E[X]$ is too large for that, or
        infinite, the optimum is the Gamma or inverse Gamma law that matches the other two, and
        `b` or `a` is exactly zero. It is differentiable in `eta`, implicitly.

        Args:
            eta: The means, along the last axis.
            theta0: Natural parameters to start from, which only save steps.
            maxiter: The most steps. Outside a trace, running out of them warns.
            tol: The relative residual at which one last Newton step ends the search.
            backend: `"jax"` or `"cpu"`, which run the same computation.
            method: `"newton"`, `"lbfgs"` or `"bfgs"`, which all run the same Newton method.
            verbose: Print the result if at least one.

        Raises:
            ValueError: If no distribution has these means. Under a trace the parameters are NaN.
        """
        check_solver(backend, method)
        start = None if theta0 is None else _classical(theta0)
        law = cls._solve(eta, math.nan, math.nan, start, maxiter, tol)
        if verbose:
            jax.debug.print("GIG.from_expectation: p={}, a={}, b={}", *law._law())
        return law

    @classmethod
    def from_moments(
        cls,
        eta: Any,
        *,
        p: Any = math.nan,
        omega: Any = math.nan,
        start: "GeneralizedInverseGaussian | None" = None,
    ) -> Self:
        r"""Like `from_expectation`, with $p$, $\omega = \sqrt{ab}$ or both held fixed.

        The scale $\sqrt{b/a}$ is always free. NaN marks `p` or `omega` as free, and both may be
        traced, so one compiled function serves every special case.

        Args:
            eta: $(E[\log X], E[1/X], E[X])$, along the last axis.
            p: The fixed order, such as -1/2 for the inverse Gaussian.
            omega: The fixed $\sqrt{ab}$. At zero the sign of `p`, or else of `start.p`, picks
                the Gamma or the inverse Gamma family; with neither, the better fit does.
            start: A law to start from.
        """
        message = "omega must be finite and at least 0, or NaN to leave it free"
        require(lambda x: ~((x < 0) | (x == np.inf)), message, omega=omega)
        message = "A fixed p must be finite, and cannot be 0 if omega is"
        require(lambda p, x: ~np.isinf(p) & ((p != 0) | (x != 0)), message, p=p, omega=omega)
        return cls._solve(eta, p, omega, None if start is None else start._law(), 500, 1e-10)

    @classmethod
    def _solve(cls, eta: Any, p: Any, omega: Any, start: Any, maxiter: Any, tol: Any) -> Self:
        means = components("eta", eta, 3)
        arrays = floats(*means, p, omega, *((math.nan,) * 3 if start is None else start))
        *law, feasible, converged = inversion.solve(*arrays, maxiter=maxiter, tol=tol)
        if not is_traced(feasible, means):
            require(
                lambda *_: feasible,
                "eta is infeasible: GIG needs -log E[1/X] < E[log X] < log E[X], with at most "
                "one infinite mean, whose parameter is free to be 0",
                **dict(zip(("E_log_X", "E_inv_X", "E_X"), means, strict=True)),
            )
            if not np.all(converged):
                message = f"The GIG solver did not converge in {maxiter} steps. Raise maxiter."
                warnings.warn(message, RuntimeWarning, stacklevel=3)
        return cls(*law)


GIG = GeneralizedInverseGaussian
