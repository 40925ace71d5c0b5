"""The abstract exponential family."""

import abc
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from ._divergences import kl_divergence_from_psi, squared_hellinger_from_psi
from ._inputs import floats, is_traced, require
from ._observations import observations, reject_rows
from ._solvers.bregman import check_solver, solve_quietly
from ._solvers.problem import bregman_objective


class ExponentialFamily(eqx.Module):
    r"""A family of densities $h(x) \exp(\theta \cdot t(x) - \psi(\theta))$.

    A subclass declares its parameters as fields and implements `_log_partition_from_theta`,
    `natural_params`, `sufficient_statistics` and `log_base_measure`. Densities, expectation
    parameters, Fisher information and divergences follow. Fitting also needs `from_natural`.

    Optional hooks are `_theta_bounds` and `_initial_theta` for the solver, `_event_ndim` where
    the rank of an observation is ambiguous, `_log_base_measure_constant` for the entropies, and
    `_grad_log_partition` and `_hessian_log_partition` for closed forms.
    """

    @staticmethod
    @abc.abstractmethod
    def _log_partition_from_theta(theta: Array) -> Array:
        r"""$\psi(\theta)$, which is NaN or infinite outside the family."""

    @abc.abstractmethod
    def natural_params(self) -> Float[Array, "*batch k"]:
        r"""The natural parameters $\theta$."""

    @staticmethod
    @abc.abstractmethod
    def sufficient_statistics(x: Any) -> Float[Array, " k"]:
        """$t(x)$ of one observation."""

    @staticmethod
    @abc.abstractmethod
    def log_base_measure(x: Any) -> Float[Array, ""]:
        r"""$\log h(x)$ of one observation, which is `-inf` off the support."""

    @classmethod
    def _grad_log_partition(cls, theta: Array) -> Array:
        return jax.grad(cls._log_partition_from_theta)(theta)

    @classmethod
    def _hessian_log_partition(cls, theta: Array) -> Array:
        return jax.jacfwd(cls._grad_log_partition)(theta)

    @classmethod
    def _theta_bounds(cls) -> tuple[Any, Any] | None:
        """Lower and upper bounds on the natural parameters, if they lie in a box."""
        return None

    @classmethod
    def _initial_theta(cls, eta: Array) -> Array:
        """Where the solver starts: the best of a few plain vectors that are inside the family."""
        trials = jnp.asarray([0.0, -0.5, 0.5, -2.0, 2.0], eta.dtype)[:, None] * jnp.ones_like(eta)
        if (bounds := cls._theta_bounds()) is not None:
            lower, upper = (jnp.asarray(bound, eta.dtype) for bound in bounds)
            margin = jnp.minimum((upper - lower) / 2, 1)
            trials = jnp.clip(trials, lower + margin, upper - margin)
        values = jax.vmap(lambda theta: cls.bregman_divergence(theta, eta))(trials)
        return trials[jnp.argmin(jnp.where(jnp.isfinite(values), values, jnp.inf))]

    def _event_ndim(self, x: Array) -> int:
        """The rank of one observation: the least at which $t$ has the shape of theta."""
        wanted, cause = jax.eval_shape(self.natural_params).shape, None
        for rank in range(x.ndim + 1):
            one = jax.ShapeDtypeStruct(x.shape[x.ndim - rank :], x.dtype)
            try:
                if jax.eval_shape(self.sufficient_statistics, one).shape == wanted:
                    return rank
            except (IndexError, TypeError, ValueError) as error:
                cause = error
        raise ValueError(
            f"x has shape {x.shape}, and no trailing part of that is an observation whose "
            f"statistics have the shape {wanted} of {type(self).__name__}'s natural parameters."
        ) from cause

    def _log_base_measure_constant(self) -> Any:
        r"""The value of $\log h$ on the support, for a family in which it is constant."""
        raise NotImplementedError(
            f"The entropies of {type(self).__name__} need the mean of log h. If log h is "
            "constant on the support, return it from _log_base_measure_constant()."
        )

    def log_partition(self) -> Float[Array, "*batch"]:
        r"""The log-partition $\psi(\theta)$."""
        return self._log_partition_from_theta(self.natural_params())

    def expectation_params(self, backend: str = "jax") -> Float[Array, "*batch k"]:
        r"""$\eta = E[t(X)] = \nabla\psi(\theta)$. Both back ends run the same computation."""
        check_solver(backend)
        return self._expectation()

    def fisher_information(self, backend: str = "jax") -> Float[Array, "*batch k k"]:
        r"""$\mathrm{Cov}[t(X)] = \nabla^2\psi(\theta)$. Both back ends run the same computation."""
        check_solver(backend)
        return self._fisher()

    @eqx.filter_jit
    def _expectation(self) -> Array:
        return self._grad_log_partition(self.natural_params())

    @eqx.filter_jit
    def _fisher(self) -> Array:
        return self._hessian_log_partition(self.natural_params())

    def log_prob(self, x: Any) -> Float[Array, "*batch"]:
        """The log density of one observation, or of many along leading axes."""
        return self._log_prob(*floats(x))

    @eqx.filter_jit
    def _log_prob(self, x: Array) -> Array:
        theta = self.natural_params()

        def one(x: Array) -> Array:
            base = self.log_base_measure(x)
            outside = base == -jnp.inf
            # Off the support the statistics may be NaN, which must reach no gradient.
            x = jnp.where(outside, jax.lax.stop_gradient(x), x)
            statistics = jnp.where(outside, 0, self.sufficient_statistics(x))
            return jnp.where(outside, -jnp.inf, self.log_base_measure(x) + theta @ statistics)

        for _ in range(x.ndim - self._event_ndim(x)):
            one = jax.vmap(one)
        return one(x) - self.log_partition()

    def pdf(self, x: Any) -> Float[Array, "*batch"]:
        """The density."""
        return jnp.exp(self.log_prob(x))

    def mean(self) -> Array:
        """The mean, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement mean().")

    def var(self) -> Array:
        """The variance, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement var().")

    def std(self) -> Array:
        """The standard deviation."""
        return jnp.sqrt(self.var())

    def cdf(self, x: Any) -> Array:
        """The distribution function, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement cdf().")

    def sample(self, key: Array, sample_shape: Any = ()) -> Any:
        """Draws with `sample_shape` as their leading axes, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement sample().")

    def rvs(self, n: int, seed: int = 42) -> Any:
        """`n` draws from an integer seed."""
        return self.sample(jax.random.key(seed), (n,))

    def log_density_power(self, alpha: Any) -> Float[Array, "*batch"]:
        r"""$\log \int f^\alpha$ for $\alpha > 0$."""
        require(lambda x: (x > 0) & (x < np.inf), "alpha must be positive and finite", alpha=alpha)
        return self._log_density_power(floats(alpha, *jax.tree.leaves(self))[0])

    def _log_density_power(self, alpha: Array) -> Array:
        theta, base = self.natural_params(), self._log_base_measure_constant()
        powered = jnp.vectorize(lambda power: self._log_partition_from_theta(power * theta))(alpha)
        return powered - alpha * self.log_partition() + (alpha - 1) * base

    def entropy(self) -> Float[Array, "*batch"]:
        r"""The entropy $-E[\log f(X)]$."""
        theta, eta = self.natural_params(), self.expectation_params()
        eta = jnp.where((theta == 0) & jnp.isinf(eta), 0, eta)
        return self.log_partition() - theta @ eta - self._log_base_measure_constant()

    @eqx.filter_jit
    def varentropy(self) -> Float[Array, "*batch"]:
        r"""The variance of $\log f(X)$."""
        one = jnp.ones((), self.natural_params().dtype)
        slope = lambda alpha: jax.jvp(self._log_density_power, (alpha,), (one,))[1]  # noqa: E731
        return jax.jvp(slope, (one,), (one,))[1]

    def renyi(self, alpha: Any) -> Float[Array, "*batch"]:
        r"""The Rényi entropy $\log(\int f^\alpha) / (1 - \alpha)$, the entropy at $\alpha = 1$."""
        power = self.log_density_power(alpha)
        excess = jnp.asarray(alpha, power.dtype) - 1
        # Within this distance of one, the tangent line is more precise than the quotient.
        radius = float(jnp.finfo(power.dtype).eps) ** (1 / 3)
        if not is_traced(alpha) and np.all(np.abs(np.asarray(alpha) - 1) >= radius):
            return -power / excess
        near = jnp.abs(excess) < radius
        tangent = self.entropy() - self.varentropy() * excess / 2
        return jnp.where(near, tangent, -power / jnp.where(near, 1, excess))

    def _paired_theta(self, other: Any) -> tuple[Array, Array]:
        if type(other) is not type(self):
            names = f"{type(self).__name__} and {type(other).__name__}"
            raise TypeError(f"There is no divergence between {names}: they share no family.")
        mine, theirs = self.natural_params(), other.natural_params()
        if mine.shape != theirs.shape:
            raise ValueError(
                "The two laws differ in dimension: their natural parameters have shapes "
                f"{mine.shape} and {theirs.shape}."
            )
        return mine, theirs

    def kl_divergence(self, other: Any) -> Float[Array, "*batch"]:
        r"""$\mathrm{KL}(\text{self} \,\|\, \text{other})$."""
        psi, eta = self._log_partition_from_theta, lambda _: self.expectation_params()
        return kl_divergence_from_psi(psi, eta, *self._paired_theta(other))

    def squared_hellinger(self, other: Any) -> Float[Array, "*batch"]:
        r"""The squared Hellinger distance $1 - \int \sqrt{fg}$."""
        psi = self._log_partition_from_theta
        return squared_hellinger_from_psi(psi, *self._paired_theta(other))

    @classmethod
    def from_natural(cls, theta: Any) -> Self:
        r"""The law with natural parameters $\theta$."""
        raise NotImplementedError(f"Implement {cls.__name__}.from_natural(theta) to fit it.")

    @classmethod
    def bregman_divergence(cls, theta: Any, eta: Any) -> Float[Array, ""]:
        r"""$\psi(\theta) - \theta \cdot \eta$: an objective that can be negative."""
        return bregman_objective(theta, eta, cls._log_partition_from_theta)

    @classmethod
    def from_expectation(
        cls,
        eta: Any,
        *,
        theta0: Any = None,
        maxiter: int = 500,
        tol: float = 1e-10,
        backend: str = "jax",
        method: str = "lbfgs",
        verbose: int = 0,
    ) -> Self:
        r"""The law whose statistics have mean $\eta$, by `solve_bregman`.

        It is differentiable in `eta`, implicitly. The options are those of `solve_bregman`.

        Raises:
            ValueError: If the solver finds no such law. Under a trace the parameters are NaN.
        """
        (eta,) = floats(eta)
        start = cls._initial_theta(jax.lax.stop_gradient(eta)) if theta0 is None else theta0
        result = solve_quietly(
            cls._log_partition_from_theta,
            eta,
            [start],
            backend=backend,
            method=method,
            bounds=cls._theta_bounds(),
            max_steps=maxiter,
            tol=tol,
            verbose=verbose,
        )
        if not is_traced(result.converged) and not result.converged:
            raise ValueError(
                f"Found no {cls.__name__} with eta={eta}: {result.describe()}. Either eta is "
                "infeasible, or the solver needs a better theta0 or a larger maxiter."
            )
        return cls.from_natural(jnp.where(result.converged, result.theta, jnp.nan))

    @classmethod
    def _mean_statistics(cls, X: Any) -> Array:
        X = observations(X)
        outside = jax.vmap(cls.log_base_measure)(X) == -jnp.inf
        reject_rows(X, outside, f"is outside the support of {cls.__name__}")
        eta = jnp.mean(jax.vmap(cls.sufficient_statistics)(X), axis=0)
        return jnp.where(jnp.any(outside), jnp.nan, eta)

    @classmethod
    def _fit(cls, X: Any, **options: Any) -> Self:
        return cls.from_expectation(cls._mean_statistics(X), **options)

    @classmethod
    def fit_mle(
        cls, X: Any, *, theta0: Any = None, maxiter: int = 500, tol: float = 1e-10, verbose: int = 0
    ) -> Self:
        """The maximum-likelihood law for the rows of `X`, which matches their mean statistics."""
        return cls._fit(X, theta0=theta0, maxiter=maxiter, tol=tol, verbose=verbose)

    def fit(
        self, X: Any, *, maxiter: int = 500, tol: float = 1e-10, verbose: int = 0, **kwargs: Any
    ) -> Self:
        """Like `fit_mle`, starting from this law. Other keywords go to `from_expectation`."""
        options = {"theta0": self.natural_params(), **kwargs}
        return self._fit(X, maxiter=maxiter, tol=tol, verbose=verbose, **options)

    @classmethod
    def default_init(cls, X: Any) -> Self:
        """A starting law for the data, which is the maximum-likelihood one."""
        return cls._fit(X)
