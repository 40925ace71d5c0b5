"""The abstract exponential family."""

import abc
from functools import partial
from typing import Self, Unpack, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, PRNGKeyArray, PyTree

from ._divergences import kl_divergence_from_psi, squared_hellinger_from_psi
from ._inputs import floats, is_traced, require
from ._observations import observations, reject_rows
from ._solvers.bregman import check_solver, solve_quietly
from ._solvers.problem import bregman_objective
from ._types import ArrayLike, Bounds, SolverOptions


class ExponentialFamily(eqx.Module):
    r"""A family of densities $f(x) = h(x) \exp(\theta \cdot t(x) - \psi(\theta))$.

    Here $t$ is the vector of sufficient statistics, $\theta$ that of natural parameters, and $h$
    the base measure. The log-partition $\psi$ makes the density integrate to 1. Its gradient is
    $\eta = E[t(X)]$, the expectation parameters. An instance is one law of the family.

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
        r"""The natural parameters $\theta$ of this law, along the last axis."""

    @staticmethod
    @abc.abstractmethod
    def sufficient_statistics(x: Float[Array, "*event"]) -> Float[Array, " k"]:
        """The sufficient statistics $t(x)$ of one observation `x`.

        Their mean over the data is all that the likelihood depends on.
        """

    @staticmethod
    @abc.abstractmethod
    def log_base_measure(x: Float[Array, "*event"]) -> Float[Array, ""]:
        r"""$\log h(x)$ of one observation, which is `-inf` off the support."""

    @classmethod
    def _grad_log_partition(cls, theta: Array) -> Array:
        return jax.grad(cls._log_partition_from_theta)(theta)

    @classmethod
    def _hessian_log_partition(cls, theta: Array) -> Array:
        return jax.jacfwd(cls._grad_log_partition)(theta)

    @classmethod
    def _theta_bounds(cls) -> Bounds | None:
        """Lower and upper bounds on the natural parameters, if they lie in a box."""
        return None

    @classmethod
    @partial(jax.jit, static_argnums=0)
    def _initial_theta(cls, eta: Array) -> Array:
        """Where the solver starts: the best of a few constant vectors, kept inside the bounds."""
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

    def _log_base_measure_constant(self) -> Array | float:
        r"""The value of $\log h$ on the support, for a family in which it is constant."""
        raise NotImplementedError(
            f"The entropies of {type(self).__name__} need the mean of log h. If log h is "
            "constant on the support, return it from _log_base_measure_constant()."
        )

    def log_partition(self) -> Float[Array, "*batch"]:
        r"""The log-partition, $\psi(\theta) = \log \int h(x) \exp(\theta \cdot t(x)) \, dx$."""
        return self._log_partition_from_theta(self.natural_params())

    def expectation_params(self, backend: str = "jax") -> Float[Array, "*batch k"]:
        r"""The means of the sufficient statistics, $\eta = E[t(X)] = \nabla\psi(\theta)$.

        A mean that does not exist is infinite. `from_expectation` is the inverse.

        Args:
            backend: `"jax"` or `"cpu"`, which run the same computation.
        """
        check_solver(backend)
        return self._expectation()

    def fisher_information(self, backend: str = "jax") -> Float[Array, "*batch k k"]:
        r"""The Fisher information of one observation about the natural parameters.

        It is the matrix $\mathrm{Cov}[t(X)] = \nabla^2\psi(\theta)$.

        Args:
            backend: `"jax"` or `"cpu"`, which run the same computation.
        """
        check_solver(backend)
        return self._fisher()

    @eqx.filter_jit
    def _expectation(self) -> Array:
        return self._grad_log_partition(self.natural_params())

    @eqx.filter_jit
    def _fisher(self) -> Array:
        return self._hessian_log_partition(self.natural_params())

    def log_prob(self, x: Float[ArrayLike, "..."]) -> Float[Array, "*batch"]:
        r"""The log density, $\log f(x)$.

        Args:
            x: One observation, or many along leading axes.

        Returns:
            A value for each observation. Off the support it is `-inf`, and the gradients from the
            other observations stay finite.
        """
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

    def pdf(self, x: Float[ArrayLike, "..."]) -> Float[Array, "*batch"]:
        """The density $f(x)$, which is the exponential of `log_prob` and takes the same `x`."""
        return jnp.exp(self.log_prob(x))

    def mean(self) -> Array:
        """The mean, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement mean().")

    def var(self) -> Array:
        """The variance, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement var().")

    def std(self) -> Array:
        """The standard deviation, which is the square root of `var`."""
        return jnp.sqrt(self.var())

    def cdf(self, x: Float[ArrayLike, "..."]) -> Array:
        """The distribution function, where the family implements it."""
        raise NotImplementedError(f"{type(self).__name__} does not implement cdf().")

    def sample(self, key: PRNGKeyArray, sample_shape: int | tuple[int, ...] = ()) -> PyTree:
        """Random draws, where the family implements them.

        Args:
            key: A JAX random key.
            sample_shape: The leading axes of the result. The default gives one draw.
        """
        raise NotImplementedError(f"{type(self).__name__} does not implement sample().")

    def rvs(self, n: int, seed: int = 42) -> PyTree:
        """Random draws from an integer seed: `sample` with the key `jax.random.key(seed)`.

        Args:
            n: The number of draws, which is the length of the result's first axis.
            seed: The same seed gives the same draws.
        """
        return self.sample(jax.random.key(seed), (n,))

    def log_density_power(self, alpha: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""The log of the integral of a power of the density, $\log \int f^\alpha$.

        Args:
            alpha: The power, above 0. The result is `inf` where the integral diverges.
        """
        require(lambda x: (x > 0) & (x < np.inf), "alpha must be positive and finite", alpha=alpha)
        return self._log_density_power(floats(alpha, *jax.tree.leaves(self))[0])

    def _log_density_power(self, alpha: Array) -> Array:
        theta, base = self.natural_params(), self._log_base_measure_constant()
        powered = jnp.vectorize(lambda power: self._log_partition_from_theta(power * theta))(alpha)
        return powered - alpha * self.log_partition() + (alpha - 1) * base

    def entropy(self) -> Float[Array, "*batch"]:
        r"""The differential entropy $-E[\log f(X)]$, in nats."""
        theta, eta = self.natural_params(), self.expectation_params()
        eta = jnp.where((theta == 0) & jnp.isinf(eta), 0, eta)
        return self.log_partition() - theta @ eta - self._log_base_measure_constant()

    @eqx.filter_jit
    def varentropy(self) -> Float[Array, "*batch"]:
        r"""The variance of $\log f(X)$.

        It does not depend on the units of $X$. It is 1/2 for a scalar normal law.
        """
        one = jnp.ones((), self.natural_params().dtype)
        slope = lambda alpha: jax.jvp(self._log_density_power, (alpha,), (one,))[1]  # noqa: E731
        return jax.jvp(slope, (one,), (one,))[1]

    def renyi(self, alpha: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch"]:
        r"""The Rényi entropy $\log(\int f^\alpha) / (1 - \alpha)$, in nats.

        Args:
            alpha: The order, above 0. At 1 the result is `entropy`.
        """
        power = self.log_density_power(alpha)
        excess = jnp.asarray(alpha, power.dtype) - 1
        # Within this distance of one, the tangent line is more precise than the quotient.
        radius = float(jnp.finfo(power.dtype).eps) ** (1 / 3)
        if not is_traced(alpha) and np.all(np.abs(np.asarray(alpha) - 1) >= radius):
            return -power / excess
        near = jnp.abs(excess) < radius
        tangent = self.entropy() - self.varentropy() * excess / 2
        return jnp.where(near, tangent, -power / jnp.where(near, 1, excess))

    def _paired_theta(self, other: "ExponentialFamily") -> tuple[Array, Array]:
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

    def kl_divergence(self, other: Self) -> Float[Array, "*batch"]:
        r"""The Kullback-Leibler divergence $E_f[\log f - \log g]$, where $f$ is this law.

        Args:
            other: $g$, a law of the same family and dimension.
        """
        psi, eta = self._log_partition_from_theta, lambda _: self.expectation_params()
        return kl_divergence_from_psi(psi, eta, *self._paired_theta(other))

    def squared_hellinger(self, other: Self) -> Float[Array, "*batch"]:
        r"""The squared Hellinger distance $1 - \int \sqrt{fg}$, which lies between 0 and 1.

        Args:
            other: $g$, a law of the same family and dimension.
        """
        psi = self._log_partition_from_theta
        return squared_hellinger_from_psi(psi, *self._paired_theta(other))

    @classmethod
    def from_natural(cls, theta: Float[ArrayLike, " k"]) -> Self:
        r"""The law with natural parameters $\theta$: the inverse of `natural_params`.

        A subclass implements it to make `from_expectation`, `fit_mle` and `fit` work.
        """
        raise NotImplementedError(f"Implement {cls.__name__}.from_natural(theta) to fit it.")

    @classmethod
    def bregman_divergence(
        cls, theta: Float[ArrayLike, " k"], eta: Float[ArrayLike, " k"]
    ) -> Float[Array, ""]:
        r"""The objective of a fit, $\psi(\theta) - \theta \cdot \eta$.

        Up to a constant it is minus the mean log-likelihood. Despite its name, it can be negative.

        Args:
            theta: The natural parameters at which to evaluate it.
            eta: The mean of the sufficient statistics over the data.
        """
        return bregman_objective(theta, eta, cls._log_partition_from_theta)

    @classmethod
    def from_expectation(
        cls,
        eta: Float[ArrayLike, " k"],
        *,
        theta0: Float[ArrayLike, " k"] | None = None,
        maxiter: int = 500,
        tol: float = 1e-10,
        backend: str = "jax",
        method: str = "lbfgs",
        verbose: int = 0,
    ) -> Self:
        r"""The law whose sufficient statistics have the mean $\eta$.

        It solves $\nabla\psi(\theta) = \eta$ by `solve_bregman`, and is differentiable in `eta`.

        Args:
            eta: The means, in the order of `sufficient_statistics`.
            theta0: Natural parameters to start from, inside the family.
            maxiter: The most steps.
            tol: The largest error allowed in an entry of `eta`.
            backend: `"jax"`, or `"cpu"` for SciPy's solvers, which cannot be traced.
            method: `"lbfgs"`, `"bfgs"` or `"newton"`.
            verbose: Print a summary if at least one.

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
    @partial(jax.jit, static_argnums=0)
    def _mean_statistics(cls, X: Array) -> tuple[Array, Array]:
        """The mean of $t$ over the rows, or NaN if any is off the support; and which are."""
        outside = jax.vmap(cls.log_base_measure)(X) == -jnp.inf
        eta = jnp.mean(jax.vmap(cls.sufficient_statistics)(X), axis=0)
        return jnp.where(jnp.any(outside), jnp.nan, eta), outside

    @classmethod
    def _fit(cls, X: Float[ArrayLike, "n ..."], **options: Unpack[SolverOptions]) -> Self:
        X = observations(X)
        eta, outside = cls._mean_statistics(X)
        reject_rows(X, outside, f"is outside the support of {cls.__name__}")
        return cls.from_expectation(eta, **options)

    @classmethod
    def fit_mle(
        cls,
        X: Float[ArrayLike, "n ..."],
        *,
        theta0: Float[ArrayLike, " k"] | None = None,
        maxiter: int = 500,
        tol: float = 1e-10,
        verbose: int = 0,
    ) -> Self:
        """The maximum-likelihood law for independent observations.

        It is `from_expectation` of their mean sufficient statistics. Where the family allows, it
        is computed about the data's own mean, and so stays precise for data that vary little.

        Args:
            X: The data, with one observation in each row.
            theta0: As in `from_expectation`.
            maxiter: As in `from_expectation`.
            tol: As in `from_expectation`.
            verbose: As in `from_expectation`.

        Raises:
            ValueError: If the data are not finite, lie off the support or determine no law. The
                message names the row or column.

        Example:
            >>> from expfam_core import InverseGaussian
            >>> law = InverseGaussian.fit_mle([1.0, 2.0, 4.0])
            >>> print(f"{law.mu:.4f} {law.lam:.4f}")
            2.3333 6.4615
        """
        return cls._fit(X, theta0=theta0, maxiter=maxiter, tol=tol, verbose=verbose)

    def fit(
        self,
        X: Float[ArrayLike, "n ..."],
        *,
        maxiter: int = 500,
        tol: float = 1e-10,
        verbose: int = 0,
        **kwargs: object,
    ) -> Self:
        """Like `fit_mle`, but the solver starts from this law, which is not changed.

        Args:
            X: The data, with one observation in each row.
            maxiter: As in `from_expectation`.
            tol: As in `from_expectation`.
            verbose: As in `from_expectation`.
            **kwargs: Other keywords of `from_expectation`, such as `backend` and `method`.
        """
        options = {
            "theta0": self.natural_params(),
            "maxiter": maxiter,
            "tol": tol,
            "verbose": verbose,
        }
        return self._fit(X, **cast("SolverOptions", options | kwargs))

    @classmethod
    def default_init(cls, X: Float[ArrayLike, "n ..."]) -> Self:
        """A starting law for the data `X`, which is the one that `fit_mle` gives."""
        return cls._fit(X)
