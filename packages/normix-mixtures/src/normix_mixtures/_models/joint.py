"""The joint law of (X, Y), which is an exponential family."""

import math
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from expfam_core import ExponentialFamily

from .. import _arguments
from .._core import law as core
from .._core.dispersion import Cholesky
from .._core.law import LOG_TWO_PI, Law, Mixing
from . import divergences, mixing
from . import eta as statistics
from .eta import NormalMixtureEta
from .family import CLASSES, Family

_CANCELLED = 256  # roundings of mu' inv(Sigma) mu, within which a recovered b is zero; a likewise


def _split(name: str, flat: Array) -> tuple[Array, ...]:
    """The six blocks of a vector ordered as the sufficient statistics."""
    d = math.isqrt(max(flat.size - 2, 0)) - 1
    if flat.ndim != 1 or d < 1 or flat.size != (d + 1) ** 2 + 2:
        raise ValueError(f"{name} must have 3 + 2 d + d² entries, but its shape is {flat.shape}.")
    return *flat[:3], flat[3 : 3 + d], flat[3 + d : 3 + 2 * d], flat[3 + 2 * d :].reshape(d, d)


def _decode(theta: Array, family: Family) -> tuple[Law, Array]:
    """The law with natural parameters `theta`, and the normal part of its log-partition."""
    first, second, third, pulled_gamma, pulled_mu, quadratic = _split("theta", theta)
    sigma = jnp.linalg.inv(-quadratic - quadratic.T)
    mu, gamma, frame = sigma @ pulled_mu, sigma @ pulled_gamma, Cholesky(jnp.linalg.cholesky(sigma))

    def remainder(natural: Array, normal: Array, absent: bool) -> Array:
        value = -2 * natural - normal
        zero = absent | (jnp.abs(value) < _CANCELLED * jnp.finfo(value.dtype).eps * normal)
        return value - jax.lax.stop_gradient(jnp.where(zero, value, 0))

    a = remainder(third, gamma @ pulled_gamma, family.name == "t")
    b = remainder(second, mu @ pulled_mu, family.name == "vg")
    law = Law(mu, gamma, frame, Mixing(first + 1 + len(mu) / 2, a, b))
    return law, frame.log_det() / 2 + mu @ pulled_gamma


def _mixing_theta(law: Law) -> Array:
    assert law.mixing is not None
    return law.mixing.gig().natural_params()


@jax.jit
def _conditional_expectations(law: Law, x: Array) -> dict[str, Array]:
    assert law.mixing is not None
    _, Q, _, g = core.geometry(law, x)
    means = law.mixing.gig().tilted_moments(-len(law.mu) / 2, g, Q)
    return {"E_log_Y": means.E_log_Y, "E_inv_Y": means.E_inv_Y, "E_Y": means.E_Y}


class JointNormalMixture(ExponentialFamily):
    r"""The law of $(X, Y)$ with $X \mid Y \sim N(\mu + \gamma Y, Y \Sigma)$.

    An observation is the flat vector $[x_1, \dots, x_d, y]$, and its statistics are
    $t = [\log y, 1/y, y, x, x/y, \mathrm{vec}(xx^\top)/y]$. The log-partition is that of $Y$ as a
    GIG, plus $\frac12 \log\det\Sigma + \mu^\top\Sigma^{-1}\gamma$.

    Attributes:
        mu: The location.
        gamma: The skew.
        L_Sigma: The lower Cholesky factor of the dispersion.
    """

    mu: Float[Array, " d"]
    gamma: Float[Array, " d"]
    L_Sigma: Float[Array, "d d"]
    _family: ClassVar[Family]

    @classmethod
    def _checked(cls, mu: Any, gamma: Any, L_Sigma: Any, **shape: Any) -> tuple[Array, ...]:
        mu, gamma, L, *values = _arguments.floats(mu=mu, gamma=gamma, L_Sigma=L_Sigma, **shape)
        mu, gamma = _arguments.location_and_skew(mu, gamma)
        return mu, gamma, _arguments.lower_factor(L, len(mu)), *cls._family.check(values)

    @classmethod
    def _classical(cls, mu: Any, gamma: Any, sigma: Any, *shape: Any) -> Self:
        mu, gamma, sigma = _arguments.floats(mu=mu, gamma=gamma, sigma=sigma)
        return cls(mu, gamma, _arguments.cholesky(sigma, mu.size), *shape)

    @classmethod
    def _from_law(cls, law: Law) -> Self:
        assert law.mixing is not None
        return cls(law.mu, law.gamma, *law.dispersion, *cls._family.from_mixing(*law.mixing))

    def _shape(self) -> list[Array]:
        return [getattr(self, key) for key in self._family.keys]

    def _law(self) -> Law:
        return Law(
            self.mu, self.gamma, Cholesky(self.L_Sigma), self._family.to_mixing(*self._shape())
        )

    @property
    def d(self) -> int:
        """The dimension of X."""
        return self.mu.shape[-1]

    def subordinator(self) -> Any:
        """The law of Y."""
        return self._family.subordinator(*self._shape())

    def sigma(self) -> Float[Array, "d d"]:
        """The dispersion matrix."""
        return Cholesky(self.L_Sigma).matrix()

    def log_det_sigma(self) -> Float[Array, ""]:
        """The log-determinant of the dispersion matrix."""
        return Cholesky(self.L_Sigma).log_det()

    @eqx.filter_jit
    def natural_params(self) -> Float[Array, " k"]:
        r"""$\theta$, for $Y \sim \mathrm{GIG}(p, a, b)$ and $\Lambda = \Sigma^{-1}$.

        $[p - 1 - d/2,\ -(b + \mu^\top\Lambda\mu)/2,\ -(a + \gamma^\top\Lambda\gamma)/2,\
        \Lambda\gamma,\ \Lambda\mu,\ -\mathrm{vec}(\Lambda)/2]$.
        """
        frame = Cholesky(self.L_Sigma)
        mu, gamma = frame.solve(self.mu), frame.solve(self.gamma)
        head = (
            _mixing_theta(self._law()) - jnp.array([self.d, mu @ self.mu, gamma @ self.gamma]) / 2
        )
        return jnp.concatenate([head, gamma, mu, -frame.solve(frame.identity()).ravel() / 2])

    @staticmethod
    def sufficient_statistics(xy: Any) -> Float[Array, " k"]:  # pyright: ignore[reportIncompatibleMethodOverride]
        """The statistics of one flat observation."""
        (xy,) = _arguments.floats(xy=xy)
        x, y = xy[:-1], xy[-1]
        return jnp.concatenate(
            [jnp.stack([jnp.log(y), 1 / y, y]), x, x / y, jnp.outer(x, x / y).ravel()]
        )

    @staticmethod
    def log_base_measure(xy: Any) -> Float[Array, ""]:  # pyright: ignore[reportIncompatibleMethodOverride]
        r"""$-(d/2) \log 2\pi$ for positive y, and `-inf` otherwise."""
        (xy,) = _arguments.floats(xy=xy)
        return jnp.where(
            xy[-1] > 0, jnp.zeros_like(xy[-1]) - (len(xy) - 1) / 2 * LOG_TWO_PI, -jnp.inf
        )

    @classmethod
    def _log_partition_from_theta(cls, theta: Array) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        law, normal = _decode(theta, cls._family)
        assert law.mixing is not None
        return law.mixing.gig().log_partition() + normal

    @eqx.filter_jit
    def log_partition(self) -> Float[Array, ""]:
        """The log-partition."""
        cross = self.mu @ Cholesky(self.L_Sigma).solve(self.gamma)
        return self.subordinator().to_gig().log_partition() + self.log_det_sigma() / 2 + cross

    @eqx.filter_jit
    def _expectation(self) -> Array:
        inv_y, y, log_y, *rest = jax.tree.leaves(statistics.of_law(self._law()))
        return jnp.concatenate([jnp.stack([log_y, inv_y, y]), *(x.ravel() for x in rest)])

    @eqx.filter_jit
    def _fisher(self) -> Array:
        """By the chain rule from that of Y, so that an entry that does not exist is infinite."""
        theta, gig = self.natural_params(), self.subordinator().to_gig()
        means, spread = gig.expectation_params(), gig.fisher_information()

        def linear_in_means(theta: Array) -> Array:
            law, normal = _decode(theta, self._family)
            return _mixing_theta(law) @ jnp.where(jnp.isinf(means), 0, means) + normal

        mixing_theta = lambda theta: _mixing_theta(_decode(theta, self._family)[0])  # noqa: E731
        slopes, bends = jax.jacfwd(mixing_theta)(theta), jax.hessian(mixing_theta)(theta)
        finite = slopes.T @ jnp.where(jnp.isinf(spread), 0, spread) @ slopes
        unbounded = jnp.abs(slopes.T) @ jnp.isinf(spread) @ jnp.abs(slopes)
        unbounded += jnp.tensordot(jnp.isinf(means), jnp.abs(bends), 1)
        return jnp.where(unbounded > 0, jnp.inf, finite + jax.hessian(linear_in_means)(theta))

    def _observations(self, name: str, x: Any, width: int) -> Array:
        x = _arguments.floats(**{name: x, "mu": self.mu})[0]
        x = x.reshape(1) if x.ndim == 0 else x
        if x.shape[-1] != width:
            raise ValueError(f"{name} must have {width} entries on its last axis, not {x.shape}.")
        return x

    def log_prob(self, x: Any) -> Float[Array, "*batch"]:
        """The log density of flat observations, along any leading axes."""
        xy = self._observations("x", x, self.d + 1)
        return self.log_prob_joint(xy[..., :-1], xy[..., -1])

    def log_prob_joint(self, x: Any, y: Any) -> Float[Array, "*batch"]:
        """The log density of X at `x` and of Y at `y`."""
        return self._log_density(
            self._observations("x", x, self.d), _arguments.floats(y=y, mu=self.mu)[0]
        )

    @eqx.filter_jit
    def _log_density(self, x: Array, y: Array) -> Array:
        outside = (y <= 0) | (y == jnp.inf)
        y = jnp.where(outside, 1, y)
        z = Cholesky(self.L_Sigma).enter(x - self.mu - self.gamma * y[..., None])
        normal = self.d * (LOG_TWO_PI + jnp.log(y)) + self.log_det_sigma() + jnp.sum(z * z, -1) / y
        return jnp.where(outside, -jnp.inf, self.subordinator().log_prob(y) - normal / 2)

    def conditional_expectations(self, x: Any) -> dict[str, Float[Array, "*batch"]]:
        """`E_log_Y`, `E_inv_Y` and `E_Y` given X = x."""
        return _conditional_expectations(self._law(), self._observations("x", x, self.d))

    def sample(self, key: Array, sample_shape: Any = ()) -> Float[Array, "*shape d+1"]:
        """Flat observations, as `log_prob` takes them."""
        x, y = core.sample(self._law(), key, _arguments.sample_shape_of(sample_shape))
        return jnp.concatenate([x, y[..., None]], axis=-1)

    def rvs(self, n: int, seed: int = 42) -> tuple[Float[Array, "n d"], Float[Array, " n"]]:
        """`n` draws of X, and those of Y."""
        return core.sample(self._law(), jax.random.key(seed), _arguments.sample_shape_of(n))

    def entropy(self) -> Float[Array, ""]:
        """The entropy of (X, Y)."""
        gig = self.subordinator().to_gig()
        normal = self.d * (1 + LOG_TWO_PI + gig.expectation_params()[0]) + self.log_det_sigma()
        return gig.entropy() + normal / 2

    def _log_density_power(self, alpha: Array) -> Array:
        gig, less = self.subordinator().to_gig(), alpha - 1
        tilt = gig.log_tilt(less * (gig.p - 1 - self.d / 2), less * gig.a, less * gig.b)
        normal = less * (self.d * LOG_TWO_PI + self.log_det_sigma()) + self.d * jnp.log(alpha)
        return tilt - less * gig.log_partition() - normal / 2

    def kl_divergence(self, other: Any) -> Float[Array, ""]:
        """KL(self ‖ other), for any of the four families."""
        return divergences.kl_divergence(*divergences.paired(self, other))

    def squared_hellinger(self, other: Any) -> Float[Array, ""]:
        """The squared Hellinger distance, for any of the four families."""
        return divergences.squared_hellinger(*divergences.paired(self, other))

    def to_joint_generalized_hyperbolic(self, *, boundary_eps: Any = 0.0) -> Any:
        """The same law as a generalized hyperbolic one; a zero a or b becomes `boundary_eps`."""
        return CLASSES["gh", "joint"]._from_law(mixing.embedded(self._law(), boundary_eps))

    @classmethod
    def from_natural(cls, theta: Any) -> Self:
        """The law with these natural parameters. Entries that the family determines are unused."""
        return cls._from_law(_decode(_arguments.floats(theta=theta)[0], cls._family)[0])

    @classmethod
    def from_expectation(cls, eta: Any, **kwargs: Any) -> Self:
        """The law of greatest likelihood for a `NormalMixtureEta`, or a flat vector of means.

        The normal part has a closed form. Solver options are accepted, and change nothing.
        """
        _arguments.check_solver_options(kwargs)
        if not isinstance(eta, NormalMixtureEta):
            log_y, inv_y, y, *rest = _split("eta", *_arguments.floats(eta=eta))
            eta = NormalMixtureEta(inv_y, y, log_y, *rest)
        shape = mixing.fitted(cls._family, (eta.E_log_Y, eta.E_inv_Y, eta.E_Y))
        return cls._from_law(
            statistics.feasible(statistics.normal_step(eta)._replace(mixing=shape))
        )
