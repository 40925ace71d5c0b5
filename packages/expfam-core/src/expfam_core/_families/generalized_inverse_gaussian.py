"""The generalized inverse Gaussian family, and its three special cases.

Each special case converts to a GIG law, and a GIG law projects on to each. Apart, they would
import each other in a circle. Their mathematics is in `positive`, `matching`, `data_summaries`
and `_gig`.
"""

import math
from typing import Self, Unpack

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from .._backend import Array as AnyArray
from .._dispatch import compute, on_numpy, suits_numpy
from .._gig import draws, moments, normaliser, rules
from .._gig.centred import is_proper
from .._gig.gamma_shape import jensen_gap, log_mass, trigamma
from .._gig.information import Law
from .._gig.moments import TiltedMoments
from .._gig.rules import JAX
from .._inputs import (
    as_shape,
    check_broadcast,
    check_option,
    components,
    floats,
    is_traced,
    positive,
    require,
    stack,
)
from .._solvers.bregman import check_closed_form_options, check_solver
from .._types import ArrayLike, SolverOptions
from . import data_summaries, matching
from .data_summaries import positive_column, summarise
from .positive import PositiveFamily, check_boundary_eps, in_closed_form, sample


def _classical(theta: ArrayLike) -> tuple[AnyArray, AnyArray, AnyArray]:
    first, second, third = components("theta", theta, 3)
    # Subtracting from zero gives a boundary parameter of 0.0 rather than -0.0.
    return first + 1, 0 - 2 * third, 0 - 2 * second


class GeneralizedInverseGaussian(PositiveFamily):
    r"""The generalized inverse Gaussian (GIG) law on the positive numbers.

    Its density is proportional to $x^{p-1} \exp(-(ax + b/x)/2)$. Its statistics are
    $t = (\log x, 1/x, x)$, and $\theta = (p - 1, -b/2, -a/2)$. The boundaries belong to the family:
    $b = 0$ is Gamma$(p, a/2)$, and $a = 0$ is InverseGamma$(-p, b/2)$.

    Args:
        p: The order, any real number. Arrays of parameters broadcast, and give many laws.
        a: Larger values thin the upper tail. It is positive, or zero if `p` is negative.
        b: Larger values thin the tail at zero. It is positive, or zero if `p` is positive.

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

    def __init__(
        self,
        p: Float[ArrayLike, "*batch"],
        a: Float[ArrayLike, "*batch"],
        b: Float[ArrayLike, "*batch"],
    ) -> None:
        law = floats(p, a, b)
        check_broadcast("GIG", p=law[0], a=law[1], b=law[2])
        message = "GIG needs finite p, a > 0 and b > 0, or a = 0 with p < 0, or b = 0 with p > 0"
        require(is_proper, message, p=p, a=a, b=b)
        self.p, self.a, self.b = law

    def _law(self) -> Law:
        return self.p, self.a, self.b

    def _log_density_of_log(self, y: Array) -> AnyArray:
        p, a, b, y = floats(*self._law(), y)
        return rules.log_density_of_log(*jnp.broadcast_arrays(p, a, b), y)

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
        r"""The log-partition, $Z(p, a, b) = \log(2 K_p(\sqrt{ab})) + (p/2) \log(b/a)$.

        $K$ is the modified Bessel function of the second kind. At $a = 0$ or $b = 0$ it is the
        limit.
        """
        return jnp.where(is_proper(*self._law()), normaliser.log_normaliser(*self._law()), jnp.nan)

    def natural_params(self) -> Float[Array, "*batch 3"]:
        """The natural parameters, $(p - 1, -b/2, -a/2)$."""
        p = jnp.where(is_proper(*self._law()), self.p, jnp.nan)
        return stack(p - 1, -self.b / 2, -self.a / 2)

    @staticmethod
    def sufficient_statistics(x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch 3"]:
        r"""The sufficient statistics, $(\log x, 1/x, x)$."""
        (x,) = floats(x)
        return stack(jnp.log(x), 1 / x, x)

    def log_tilt(
        self,
        k: Float[ArrayLike, "*batch"],
        da: Float[ArrayLike, "*batch"],
        db: Float[ArrayLike, "*batch"],
    ) -> Float[Array, "*batch"]:
        r"""$\log E[Y^k \exp(-(da\,Y + db/Y)/2)] = Z(p + k, a + da, b + db) - Z(p, a, b)$.

        This is the density of a normal variance-mean mixture, up to elementary terms. It
        broadcasts, is `inf` where the mean diverges, and does not cancel for a concentrated law.

        It is differentiable to any order, on the boundaries too. There a moment that does not
        exist, such as $E[Y]$ at $a = 0$, $p \ge -1$, is left out of the derivatives: that keeps
        those in the other arguments finite, and makes the one across the boundary meaningless.

        Args:
            k: The power of $Y$, which is added to `p`.
            da: What is added to `a`.
            db: What is added to `b`.
        """
        return normaliser.log_tilt(*floats(*self._law(), k, da, db))

    def tilted_moments(
        self,
        k: Float[ArrayLike, "*batch"],
        da: Float[ArrayLike, "*batch"],
        db: Float[ArrayLike, "*batch"],
    ) -> TiltedMoments:
        r"""`log_tilt`, with $E[\log Y]$, $E[1/Y]$ and $E[Y]$ under GIG$(p + k, a + da, b + db)$.

        One quadrature gives all four. It compiles sooner than `log_tilt` and costs more for
        each point. A mean that does not exist is `inf`; if the tilt diverges the means are NaN.

        Args:
            k: The power of $Y$, which is added to `p`.
            da: What is added to `a`.
            db: What is added to `b`.

        Example:
            >>> print(f"{GIG(3, 2, 0).tilted_moments(k=1, da=2, db=0).E_Y:.4f}")  # Gamma(4, 2)
            2.0000
        """
        return compute(moments.tilted_moments, *floats(*self._law(), k, da, db))

    def _expectation(self) -> Array:
        return stack(*self.tilted_moments(0, 0, 0)[1:])

    def _fisher(self) -> Array:
        law = jnp.broadcast_arrays(*self._law())
        return jnp.asarray(
            on_numpy(moments.covariance, *law) if suits_numpy(*law) else rules.covariance(*law)
        )

    @staticmethod
    def expectation_params_batch(
        p: Float[ArrayLike, "*batch"],
        a: Float[ArrayLike, "*batch"],
        b: Float[ArrayLike, "*batch"],
        backend: str = "jax",
    ) -> Float[Array, "n 3"]:
        r"""Rows of $(E[\log X], E[1/X], E[X])$ for arrays of parameters.

        It is `GIG(p, a, b).expectation_params(backend)`, under the name that normix gives it.
        """
        return GIG(p, a, b).expectation_params(backend)

    def mean(self) -> Float[Array, "*batch"]:
        r"""The mean, $\sqrt{b/a} \, K_{p+1}(\sqrt{ab}) / K_p(\sqrt{ab})$.

        It is `inf` where it does not exist, which is at $a = 0$ with $p \ge -1$.
        """
        return jnp.asarray(self.tilted_moments(0, 0, 0).E_Y)

    def var(self) -> Float[Array, "*batch"]:
        r"""The variance. It is `inf` where it does not exist, at $a = 0$ with $p \ge -2$."""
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
        out = draws.by_scipy(self._law(), as_shape((n,))[0], seed)
        return jnp.asarray(out, self.p.dtype)

    def to_gig(self) -> Self:
        """This law, so that every scalar family has the method."""
        return self

    def to_gamma(self) -> "Gamma":
        r"""The nearest Gamma law, in Kullback-Leibler divergence from this one.

        It matches $E[\log X]$ and $E[X]$, as a fit to very many draws would.
        """
        means = self.tilted_moments(0, 0, 0)
        return Gamma.from_expectation(stack(means.E_log_Y, means.E_Y))

    def to_inverse_gamma(self) -> "InverseGamma":
        r"""The nearest inverse Gamma law, in Kullback-Leibler divergence from this one.

        It matches $E[1/X]$ and $E[\log X]$, as a fit to very many draws would.
        """
        means = self.tilted_moments(0, 0, 0)
        return InverseGamma.from_expectation(stack(-means.E_inv_Y, means.E_log_Y))

    def to_inverse_gaussian(self) -> "InverseGaussian":
        """The nearest inverse Gaussian law, in Kullback-Leibler divergence from this one.

        It matches $E[X]$ and $E[1/X]$, as a fit to very many draws would.
        """
        means = self.tilted_moments(0, 0, 0)
        return InverseGaussian.from_expectation(stack(means.E_Y, means.E_inv_Y))

    @classmethod
    def from_natural(cls, theta: Float[ArrayLike, "*batch k"]) -> Self:
        r"""The law with natural parameters $\theta = (p - 1, -b/2, -a/2)$."""
        return cls(*_classical(theta))

    @classmethod
    def from_expectation(
        cls,
        eta: Float[ArrayLike, "*batch k"],
        *,
        theta0: Float[ArrayLike, "*batch k"] | None = None,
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
        law = cls(*matching.gig(eta, math.nan, math.nan, start, maxiter, tol))
        if verbose:
            jax.debug.print("GIG.from_expectation: p={}, a={}, b={}", *law._law())
        return law

    @classmethod
    def from_moments(
        cls,
        eta: Float[ArrayLike, "*batch k"],
        *,
        p: Float[ArrayLike, "*batch"] = math.nan,
        omega: Float[ArrayLike, "*batch"] = math.nan,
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

        Raises:
            ValueError: If no distribution has these means. Under a trace the parameters are NaN.

        Example:
            >>> law = GIG.from_moments([0.5, 0.75, 2.0], p=-0.5)
            >>> print(f"{law.a:.4f} {law.b:.4f}")
            1.0000 4.0000
        """
        message = "omega must be finite and at least 0, or NaN to leave it free"
        require(lambda x: ~((x < 0) | (x == np.inf)), message, omega=omega)
        message = "A fixed p must be finite, and cannot be 0 if omega is"
        require(lambda p, x: ~np.isinf(p) & ((p != 0) | (x != 0)), message, p=p, omega=omega)
        begin = None if start is None else start._law()
        return cls(*matching.gig(eta, p, omega, begin))

    @classmethod
    def _fit(cls, X: ArrayLike, **options: Unpack[SolverOptions]) -> Self:
        x = positive_column(X, cls.__name__)
        data_summaries.warn_if_too_narrow(x)
        return cls.from_expectation(summarise(data_summaries.gig, x), **options)


GIG = GeneralizedInverseGaussian


def gamma_log_partition(alpha: Array, beta: Array) -> Array:
    """lgamma(alpha) - alpha log(beta), and +inf where the integral diverges."""
    return jnp.where((alpha <= 0) | (beta <= 0), jnp.inf, lax.lgamma(alpha) - alpha * jnp.log(beta))


class Gamma(PositiveFamily):
    r"""The Gamma law, with density $\beta^\alpha x^{\alpha-1} e^{-\beta x} / \Gamma(\alpha)$.

    Its statistics are $t = (\log x, x)$, and $\theta = (\alpha - 1, -\beta)$.

    Args:
        alpha: The shape, above 0. At 1 the law is exponential, and larger values make it narrower
            about its mean.
        beta: The rate, above 0, which is the reciprocal of SciPy's `scale`.

    Example:
        >>> print(f"{Gamma(400, 100).log_prob(4):.12f}")
        0.690291045939
    """

    alpha: Float[Array, "*batch"]
    beta: Float[Array, "*batch"]

    def __init__(self, alpha: Float[ArrayLike, "*batch"], beta: Float[ArrayLike, "*batch"]) -> None:
        self.alpha, self.beta = positive("Gamma", alpha=alpha, beta=beta)

    def _law(self) -> Law:
        return self.alpha, 2 * self.beta, jnp.zeros_like(self.beta)

    def _log_density_of_log(self, y: Array) -> AnyArray:
        return in_closed_form(self._law(), y, lambda A, _: log_mass(JAX, A))

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        return gamma_log_partition(theta[..., 0] + 1, -theta[..., 1])

    def log_partition(self) -> Float[Array, "*batch"]:
        r"""The log-partition, $\log\Gamma(\alpha) - \alpha\log\beta$."""
        return gamma_log_partition(self.alpha, self.beta)

    def natural_params(self) -> Float[Array, "*batch 2"]:
        r"""The natural parameters, $(\alpha - 1, -\beta)$."""
        return stack(self.alpha - 1, -self.beta)

    @staticmethod
    def sufficient_statistics(x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch 2"]:
        r"""The sufficient statistics, $(\log x, x)$."""
        (x,) = floats(x)
        return stack(jnp.log(x), x)

    @eqx.filter_jit
    def _expectation(self) -> Array:
        return stack(jnp.log(self.mean()) - jensen_gap(JAX, self.alpha), self.mean())

    @eqx.filter_jit
    def _fisher(self) -> Array:
        entries = stack(trigamma(JAX, self.alpha), 1 / self.beta, 1 / self.beta, self.var())
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def mean(self) -> Float[Array, "*batch"]:
        r"""The mean, $\alpha / \beta$."""
        return self.alpha / self.beta

    def var(self) -> Float[Array, "*batch"]:
        r"""The variance, $\alpha / \beta^2$."""
        return self.mean() / self.beta

    def to_gig(self, *, boundary_eps: Float[ArrayLike, "*batch"] = 0.0) -> GIG:
        r"""The same law as GIG$(\alpha, 2\beta, 0)$, or with `boundary_eps` in place of zero."""
        check_boundary_eps(boundary_eps)
        return GIG(self.alpha, 2 * self.beta, boundary_eps)

    @classmethod
    def from_natural(cls, theta: Float[ArrayLike, "*batch k"]) -> Self:
        r"""The law with natural parameters $\theta = (\alpha - 1, -\beta)$."""
        first, second = components("theta", theta, 2)
        return cls(first + 1, -second)

    @classmethod
    def from_expectation(
        cls,
        eta: Float[ArrayLike, "*batch k"],
        *,
        theta0: Float[ArrayLike, "*batch k"] | None = None,
        maxiter: int = 100,
        tol: float = 1e-12,
        backend: str = "jax",
        alpha_min: float | None = None,
        **kwargs: object,
    ) -> Self:
        r"""The law with $\eta = (E[\log X], E[X])$, to rounding.

        The shape solves $\log\alpha - \mathrm{digamma}(\alpha) = \log E[X] - E[\log X]$, and
        $\beta = \alpha / E[X]$. The solver's options are accepted, and have no effect.

        Args:
            eta: The means, along the last axis, with $E[\log X] < \log E[X]$.
            alpha_min: A smaller shape is raised to this, and the mean is kept. That is the most
                likely law among those that respect the floor.

        Raises:
            ValueError: If `eta` is infeasible. Under a trace the parameters are NaN.
        """
        check_closed_form_options(backend=backend, **kwargs)
        return cls(*matching.gamma(eta, alpha_min))

    @classmethod
    def _fit(cls, X: ArrayLike, **options: Unpack[SolverOptions]) -> Self:
        mean, gap = summarise(data_summaries.gamma, positive_column(X, cls.__name__))
        unit = cls.from_expectation([-gap, gap.dtype.type(1)], **options)  # the law of X / mean
        return cls(unit.alpha, unit.beta / mean)


class InverseGamma(PositiveFamily):
    r"""The law of $1/G$ for $G \sim \mathrm{Gamma}(\alpha, \beta)$.

    Its density is $\beta^\alpha x^{-\alpha-1} e^{-\beta / x} / \Gamma(\alpha)$. Its statistics are
    $t = (-1/x, \log x)$, and $\theta = (\beta, -\alpha - 1)$.

    Args:
        alpha: The shape, above 0. Moments exist only below this order, so smaller values give a
            heavier tail.
        beta: The rate of $1/X$, above 0, which SciPy calls `scale`.

    Example:
        >>> print(f"{InverseGamma(1, 1).cdf(1):.12f}", InverseGamma(1, 1).mean())
        0.367879441171 inf
    """

    alpha: Float[Array, "*batch"]
    beta: Float[Array, "*batch"]

    def __init__(self, alpha: Float[ArrayLike, "*batch"], beta: Float[ArrayLike, "*batch"]) -> None:
        self.alpha, self.beta = positive("InverseGamma", alpha=alpha, beta=beta)

    def _law(self) -> Law:
        return -self.alpha, jnp.zeros_like(self.beta), 2 * self.beta

    def _log_density_of_log(self, y: Array) -> AnyArray:
        return in_closed_form(self._law(), y, lambda _, B: log_mass(JAX, B))

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        return gamma_log_partition(-theta[..., 1] - 1, theta[..., 0])

    def log_partition(self) -> Float[Array, "*batch"]:
        r"""The log-partition, $\log\Gamma(\alpha) - \alpha\log\beta$."""
        return gamma_log_partition(self.alpha, self.beta)

    def natural_params(self) -> Float[Array, "*batch 2"]:
        r"""The natural parameters, $(\beta, -\alpha - 1)$."""
        return stack(self.beta, -self.alpha - 1)

    @staticmethod
    def sufficient_statistics(x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch 2"]:
        r"""The sufficient statistics, $(-1/x, \log x)$."""
        (x,) = floats(x)
        return stack(-1 / x, jnp.log(x))

    @eqx.filter_jit
    def _expectation(self) -> Array:
        inverse = self.alpha / self.beta
        return stack(-inverse, jensen_gap(JAX, self.alpha) - jnp.log(inverse))

    @eqx.filter_jit
    def _fisher(self) -> Array:
        cross = 1 / self.beta
        entries = stack(self.alpha * cross * cross, cross, cross, trigamma(JAX, self.alpha))
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def mean(self) -> Float[Array, "*batch"]:
        r"""The mean, $\beta / (\alpha - 1)$, and `inf` for $\alpha \le 1$."""
        heavy = self.alpha <= 1
        return jnp.where(heavy, jnp.inf, self.beta / jnp.where(heavy, 1, self.alpha - 1))

    def var(self) -> Float[Array, "*batch"]:
        r"""The variance, $\beta^2 / ((\alpha-1)^2 (\alpha-2))$, or `inf` for $\alpha \le 2$."""
        heavy = self.alpha <= 2
        alpha = jnp.where(heavy, 3, self.alpha)
        return jnp.where(heavy, jnp.inf, (self.beta / (alpha - 1)) ** 2 / (alpha - 2))

    def to_gig(self, *, boundary_eps: Float[ArrayLike, "*batch"] = 0.0) -> GIG:
        r"""The same law as GIG$(-\alpha, 0, 2\beta)$, or with `boundary_eps` in place of zero."""
        check_boundary_eps(boundary_eps)
        return GIG(-self.alpha, boundary_eps, 2 * self.beta)

    @classmethod
    def from_natural(cls, theta: Float[ArrayLike, "*batch k"]) -> Self:
        r"""The law with natural parameters $\theta = (\beta, -\alpha - 1)$."""
        first, second = components("theta", theta, 2)
        return cls(-second - 1, first)

    @classmethod
    def from_expectation(
        cls,
        eta: Float[ArrayLike, "*batch k"],
        *,
        theta0: Float[ArrayLike, "*batch k"] | None = None,
        maxiter: int = 100,
        tol: float = 1e-12,
        backend: str = "jax",
        **kwargs: object,
    ) -> Self:
        r"""The law with $\eta = (-E[1/X], E[\log X])$, to rounding.

        It is the Gamma fit to $1/X$. The solver's options are accepted, and have no effect.

        Args:
            eta: The means, along the last axis, with $E[\log X] > -\log E[1/X]$.

        Raises:
            ValueError: If `eta` is infeasible. Under a trace the parameters are NaN.
        """
        check_closed_form_options(backend=backend, **kwargs)
        return cls(*matching.inverse_gamma(eta))

    @classmethod
    def _fit(cls, X: ArrayLike, **options: Unpack[SolverOptions]) -> Self:
        x = positive_column(X, cls.__name__)
        harmonic, gap = summarise(data_summaries.inverse_gamma, x)
        unit = cls.from_expectation([gap.dtype.type(-1), gap], **options)  # of X / harmonic
        return cls(unit.alpha, unit.beta * harmonic)


class InverseGaussian(PositiveFamily):
    r"""The inverse Gaussian, or Wald, law on the positive numbers.

    Its density is $\sqrt{\lambda/(2\pi x^3)} \exp(-\lambda (x-\mu)^2 / (2\mu^2 x))$.
    Its statistics are $t = (x, 1/x)$, and $\theta = (-\lambda/(2\mu^2), -\lambda/2)$.

    Args:
        mu: The mean $\mu$, above 0.
        lam: The shape $\lambda$, above 0. Smaller values give a heavier tail.

    Example:
        >>> print(f"{InverseGaussian(1.65, 590).cdf(2):.12f}")
        0.999879176327
    """

    mu: Float[Array, "*batch"]
    lam: Float[Array, "*batch"]

    def __init__(self, mu: Float[ArrayLike, "*batch"], lam: Float[ArrayLike, "*batch"]) -> None:
        self.mu, self.lam = positive("InverseGaussian", mu=mu, lam=lam)

    def _law(self) -> Law:
        return jnp.full_like(self.lam, -0.5), self.lam / self.mu / self.mu, self.lam

    def _log_density_of_log(self, y: Array) -> AnyArray:
        def mass(A: AnyArray, B: AnyArray) -> AnyArray:
            return jnp.log(math.pi / B) / 2 + 0.25 / (A + B + self.lam / self.mu)

        return in_closed_form(self._law(), y, mass)

    @staticmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        a, b = -2 * theta[..., 0], -2 * theta[..., 1]
        return jnp.where((a < 0) | (b <= 0), jnp.inf, -jnp.log(b) / 2 - jnp.sqrt(a) * jnp.sqrt(b))

    def natural_params(self) -> Float[Array, "*batch 2"]:
        r"""The natural parameters, $(-\lambda/(2\mu^2), -\lambda/2)$."""
        return -stack(*self._law()[1:]) / 2

    @staticmethod
    def sufficient_statistics(x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch 2"]:
        """The sufficient statistics, $(x, 1/x)$."""
        (x,) = floats(x)
        return stack(x, 1 / x)

    @staticmethod
    def log_base_measure(x: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""The log base measure: $-\log(2\pi x^3)/2$ for positive `x`, and `-inf` otherwise."""
        (x,) = floats(x)
        value = -math.log(2 * math.pi) / 2 - 1.5 * jnp.log(jnp.where(x > 0, x, 1))
        return jnp.where(x > 0, value, -jnp.inf)

    @eqx.filter_jit
    def _expectation(self) -> Array:
        return stack(self.mu, 1 / self.mu + 1 / self.lam)

    @eqx.filter_jit
    def _fisher(self) -> Array:
        cross = -self.mu / self.lam
        entries = stack(self.var(), cross, cross, (1 / self.mu + 2 / self.lam) / self.lam)
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def mean(self) -> Float[Array, "*batch"]:
        r"""The mean, $\mu$."""
        return jnp.where(jnp.isnan(self.lam), jnp.nan, self.mu)

    def var(self) -> Float[Array, "*batch"]:
        r"""The variance, $\mu^3 / \lambda$."""
        return self.mu / self.lam * self.mu * self.mu

    def to_gig(self) -> GIG:
        r"""The same law as GIG$(-1/2, \lambda/\mu^2, \lambda)$."""
        return GIG(*self._law())

    @classmethod
    def from_natural(cls, theta: Float[ArrayLike, "*batch k"]) -> Self:
        r"""The law with natural parameters $(-\lambda/(2\mu^2), -\lambda/2)$."""
        first, second = components("theta", theta, 2)
        a, b = positive("InverseGaussian.from_natural", a=-2 * first, b=-2 * second)
        return cls(jnp.sqrt(b) / jnp.sqrt(a), b)

    @classmethod
    def from_expectation(cls, eta: Float[ArrayLike, "*batch k"], **kwargs: object) -> Self:
        r"""The law with $\eta = (E[X], E[1/X])$: $\mu = E[X]$, and $1/\lambda = E[1/X] - 1/\mu$.

        Args:
            eta: The means, along the last axis, which are positive with $E[X] E[1/X] > 1$.
            **kwargs: The solver's options are accepted, and have no effect.

        Raises:
            ValueError: If `eta` is infeasible. Under a trace the parameters are NaN.
        """
        check_closed_form_options(**kwargs)
        return cls(*matching.inverse_gaussian(eta))

    @classmethod
    def _fit(cls, X: ArrayLike, **options: Unpack[SolverOptions]) -> Self:
        check_closed_form_options(**options)
        x = positive_column(X, cls.__name__)
        return cls(*summarise(data_summaries.inverse_gaussian, x))
