"""The joint law of (X, Y), which is an exponential family."""

import abc
from typing import TYPE_CHECKING, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import ArrayLike

from expfam_core import GIG, ExponentialFamily

from .._jax import divergences, draws
from .._jax.dispatch import compute, floats, on_host, to_jax
from .._jax.rules import JAX
from .._law import density, moments
from .._law.dispersion import Cholesky
from .._law.families import Family, law_of, parameter_names, parameters_of
from .._law.frames import Whitened
from .._law.law import LOG_TWO_PI, Law
from . import descriptions, natural, parameters, statistics, subordinators
from .arguments import Observations, Points, check_solver_options
from .parameters import Matrix, Number, Vector
from .scales import paired
from .statistics import NormalMixtureEta
from .subordinators import SUBORDINATORS, Subordinator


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

    if TYPE_CHECKING:  # each subclass has this constructor, with its own parameters of Y

        def __init__(
            self, mu: Vector, gamma: Vector, L_Sigma: Matrix, *shape: Number, **named: Number
        ) -> None: ...

    @classmethod
    def _checked(cls, mu: Vector, gamma: Vector, L_Sigma: Matrix, **shape: Number) -> list[Array]:
        family = cls._family.name
        return parameters.checked(family, None, mu=mu, gamma=gamma, L_Sigma=L_Sigma, **shape)[0]

    @classmethod
    def _classical(cls, mu: Vector, gamma: Vector, sigma: Matrix, *shape: Number) -> Self:
        return cls(*parameters.from_classical(mu, gamma, sigma)[0], *shape)

    @classmethod
    def _from_law(cls, law: Law) -> Self:
        return cls(**parameters_of(law, cls._family.name))

    @staticmethod
    @abc.abstractmethod
    def _general() -> type["JointNormalMixture"]:
        """The class of the joint generalized hyperbolic law."""

    def _shape(self) -> list[Array]:
        return [getattr(self, key) for key in self._family.keys]

    @property
    def _law(self) -> Law:
        names = parameter_names(self._family.name, False)
        return law_of(on_host({name: getattr(self, name) for name in names}), self._family.name)

    def _frame(self) -> Whitened:
        return Whitened(JAX, Cholesky(self.L_Sigma))

    def __repr__(self) -> str:
        return descriptions.printed(self, parameter_names(self._family.name, False))

    @property
    def d(self) -> int:
        """The dimension of X."""
        return self.mu.shape[-1]

    def subordinator(self) -> Subordinator:
        """The law of Y."""
        return SUBORDINATORS[self._family](*self._shape())

    def sigma(self) -> Float[Array, "d d"]:
        """The dispersion matrix."""
        return to_jax(compute(moments.sigma, self._law))

    def log_det_sigma(self) -> Float[Array, ""]:
        """The log-determinant of the dispersion matrix."""
        return to_jax(compute(moments.log_det_sigma, self._law))

    @eqx.filter_jit
    def natural_params(self) -> Float[Array, " k"]:
        r"""$\theta$, for $Y \sim \mathrm{GIG}(p, a, b)$ and $\Lambda = \Sigma^{-1}$.

        $[p - 1 - d/2,\ -(b + \mu^\top\Lambda\mu)/2,\ -(a + \gamma^\top\Lambda\gamma)/2,\
        \Lambda\gamma,\ \Lambda\mu,\ -\mathrm{vec}(\Lambda)/2]$.
        """
        frame = self._frame()
        mu, gamma = frame.pull(frame.enter(jnp.stack([self.mu, self.gamma])))
        head = (
            natural.mixing_theta(self._law)
            - jnp.array([self.d, mu @ self.mu, gamma @ self.gamma]) / 2
        )
        return jnp.concatenate([head, gamma, mu, -frame.pull(frame.inverse.T).ravel() / 2])

    @staticmethod
    def sufficient_statistics(xy: ArrayLike) -> Float[Array, " k"]:  # pyright: ignore[reportIncompatibleMethodOverride]
        r"""The statistics $[\log y, 1/y, y, x, x/y, \mathrm{vec}(xx^\top)/y]$.

        Args:
            xy: One observation: the d entries of x, and then y, which is above 0.
        """
        xy = to_jax(floats(xy=xy)[0])
        x, y = xy[:-1], xy[-1]
        return jnp.concatenate(
            [jnp.stack([jnp.log(y), 1 / y, y]), x, x / y, jnp.outer(x, x / y).ravel()]
        )

    @staticmethod
    def log_base_measure(xy: ArrayLike) -> Float[Array, ""]:  # pyright: ignore[reportIncompatibleMethodOverride]
        r"""$-(d/2) \log 2\pi$ for positive y, and `-inf` otherwise."""
        xy = to_jax(floats(xy=xy)[0])
        return jnp.where(
            xy[-1] > 0, jnp.zeros_like(xy[-1]) - (len(xy) - 1) / 2 * LOG_TWO_PI, -jnp.inf
        )

    @classmethod
    def _log_partition_from_theta(cls, theta: Array) -> Array:  # pyright: ignore[reportIncompatibleMethodOverride]
        law, normal = natural.decode(theta, cls._family)
        assert law.mixing is not None
        return GIG(*law.mixing).log_partition() + normal

    @eqx.filter_jit
    def log_partition(self) -> Float[Array, ""]:
        """The log of the constant that normalises the density; the class gives its formula."""
        frame = self._frame()
        cross = frame.inner(frame.enter(self.mu), frame.enter(self.gamma))
        return self.subordinator().to_gig().log_partition() + self.log_det_sigma() / 2 + cross

    @eqx.filter_jit
    def _expectation(self) -> Array:
        inv_y, y, log_y, *rest = jax.tree.leaves(statistics.of_law(JAX, self._law))
        return jnp.concatenate([jnp.stack([log_y, inv_y, y]), *(x.ravel() for x in rest)])

    @eqx.filter_jit
    def _fisher(self) -> Array:
        """By the chain rule from that of Y, so that an entry that does not exist is infinite."""
        theta, gig = self.natural_params(), self.subordinator().to_gig()
        means, spread = gig.expectation_params(), gig.fisher_information()

        def linear_in_means(theta: Array) -> Array:
            law, normal = natural.decode(theta, self._family)
            return natural.mixing_theta(law) @ jnp.where(jnp.isinf(means), 0, means) + normal

        mixing_theta = lambda theta: natural.mixing_theta(natural.decode(theta, self._family)[0])  # noqa: E731
        slopes, bends = jax.jacfwd(mixing_theta)(theta), jax.hessian(mixing_theta)(theta)
        finite = slopes.T @ jnp.where(jnp.isinf(spread), 0, spread) @ slopes
        unbounded = jnp.abs(slopes.T) @ jnp.isinf(spread) @ jnp.abs(slopes)
        unbounded += jnp.tensordot(jnp.isinf(means), jnp.abs(bends), 1)
        return jnp.where(unbounded > 0, jnp.inf, finite + jax.hessian(linear_in_means)(theta))

    def _observations(self, name: str, x: Observations, width: int) -> Array:
        x = to_jax(floats(**{name: x, "mu": self.mu})[0])
        x = x.reshape(1) if x.ndim == 0 else x
        if x.shape[-1] != width:
            raise ValueError(f"{name} must have {width} entries on its last axis, not {x.shape}.")
        return x

    def log_prob(self, x: Observations) -> Float[Array, "*batch"]:
        """The log density of flat observations, along any leading axes.

        Args:
            x: The d entries of x and then y, on the last axis. A y of 0 or less gives `-inf`.
        """
        xy = self._observations("x", x, self.d + 1)
        return self.log_prob_joint(xy[..., :-1], xy[..., -1])

    def log_prob_joint(self, x: Observations, y: Points) -> Float[Array, "*batch"]:
        r"""The log density, $\log N(x; \mu + \gamma y, y \Sigma) + \log f_Y(y)$.

        Args:
            x: Values of X, with d entries on the last axis.
            y: Values of Y, which broadcast against the other axes. 0 or less gives `-inf`.
        """
        return self._log_density(
            self._observations("x", x, self.d), to_jax(floats(y=y, mu=self.mu)[0])
        )

    @eqx.filter_jit
    def _log_density(self, x: Array, y: Array) -> Array:
        outside = (y <= 0) | (y == jnp.inf)
        y = jnp.where(outside, 1, y)
        z = self._frame().enter(x - self.mu - self.gamma * y[..., None])
        normal = self.d * (LOG_TWO_PI + jnp.log(y)) + self.log_det_sigma() + jnp.sum(z * z, -1) / y
        return jnp.where(outside, -jnp.inf, self.subordinator().log_prob(y) - normal / 2)

    def conditional_expectations(self, x: Observations) -> dict[str, Float[Array, "*batch"]]:
        """The means of log Y, 1/Y and Y given X = x, which an E-step needs.

        Args:
            x: Values of X, with d entries on the last axis.

        Returns:
            Arrays under the keys `"E_log_Y"`, `"E_inv_Y"` and `"E_Y"`.
        """
        means = compute(density.means_given, self._law, self._observations("x", x, self.d))
        return dict(sorted(zip(("E_log_Y", "E_inv_Y", "E_Y"), map(to_jax, means), strict=True)))

    def sample(
        self, key: PRNGKeyArray, sample_shape: int | tuple[int, ...] = ()
    ) -> Float[Array, "*shape d+1"]:
        """Draws of (X, Y), with y last, as `log_prob` takes them.

        Args:
            key: A JAX random key.
            sample_shape: The leading axes of the result.
        """
        x, y = draws.sample(self._law, key, draws.as_shape(sample_shape))
        return jnp.concatenate([x, y[..., None]], axis=-1)

    def rvs(self, n: int, seed: int = 42) -> tuple[Float[Array, "n d"], Float[Array, " n"]]:
        """`n` draws of X, and those of Y.

        Args:
            n: The number of draws.
            seed: The same seed gives the same draws.
        """
        return draws.sample(self._law, draws.key_of(seed), draws.as_shape(n))

    def entropy(self) -> Float[Array, ""]:
        r"""The entropy of (X, Y), in nats.

        It is that of Y plus $\frac12 (d \log 2\pi e + d\,E[\log Y] + \log\det\Sigma)$.
        """
        gig = self.subordinator().to_gig()
        normal = self.d * (1 + LOG_TWO_PI + gig.expectation_params()[0]) + self.log_det_sigma()
        return gig.entropy() + normal / 2

    def _log_density_power(self, alpha: Array) -> Array:
        gig, less = self.subordinator().to_gig(), alpha - 1
        tilt = gig.log_tilt(less * (gig.p - 1 - self.d / 2), less * gig.a, less * gig.b)
        normal = less * (self.d * LOG_TWO_PI + self.log_det_sigma()) + self.d * jnp.log(alpha)
        return tilt - less * gig.log_partition() - normal / 2

    def kl_divergence(self, other: ExponentialFamily) -> Float[Array, ""]:
        r"""The Kullback-Leibler divergence $E[\log f - \log g]$, under this law $f$.

        Args:
            other: A joint law of any of the four families, with the same d.
        """
        return divergences.kl_divergence(*paired(self, other))

    def squared_hellinger(self, other: ExponentialFamily) -> Float[Array, ""]:
        r"""The squared Hellinger distance $1 - \int\sqrt{fg}$, from 0 to 1.

        Args:
            other: A joint law of any of the four families, with the same d.
        """
        return divergences.squared_hellinger(*paired(self, other))

    def to_joint_generalized_hyperbolic(
        self, *, boundary_eps: Number = 0.0
    ) -> "JointNormalMixture":
        """The same law, as a generalized hyperbolic one.

        Args:
            boundary_eps: What a zero `a` or `b` becomes. The default keeps the law exactly.
        """
        return self._general()._from_law(subordinators.embedded(self._law, boundary_eps))

    @classmethod
    def from_natural(cls, theta: ArrayLike) -> Self:
        """The law with these natural parameters. Entries that the family determines are unused.

        Args:
            theta: A vector in the order of `natural_params`.
        """
        return cls._from_law(natural.decode(to_jax(floats(theta=theta)[0]), cls._family)[0])

    @classmethod
    def from_expectation(cls, eta: NormalMixtureEta | ArrayLike, **kwargs: object) -> Self:
        """The law of greatest likelihood for a `NormalMixtureEta`, or a flat vector of means.

        The normal part has a closed form. Solver options are accepted, and change nothing.
        """
        check_solver_options(kwargs)
        if not isinstance(eta, NormalMixtureEta):
            log_y, inv_y, y, *rest = natural.split("eta", to_jax(*floats(eta=eta)))
            eta = NormalMixtureEta(inv_y, y, log_y, *rest)
        shape = subordinators.fitted(cls._family, (eta.E_log_Y, eta.E_inv_Y, eta.E_Y))
        return cls._from_law(
            statistics.feasible(compute(statistics.normal_step, eta)._replace(mixing=shape))
        )
