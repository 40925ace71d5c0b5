"""The methods that give a model's density, draws and moments."""

from jaxtyping import Array, Float, PRNGKeyArray

from expfam_core import engine

from .._jax import draws
from .._jax.dispatch import compute, to_jax
from .._law import density, moments
from .._tails.shape import skewness_and_kurtosis
from .arguments import Observations, observations
from .protocols import Wrapper


def _event(self: Wrapper, value: engine.Array) -> Array:
    """A result with an axis of coordinates, which a distribution of numbers leaves out."""
    return to_jax(value[..., 0] if self._scalar else value)


def log_prob(self: Wrapper, x: Observations) -> Float[Array, "*batch"]:
    r"""The log density, $\log \int N(x; \mu + \gamma y, y \Sigma)\, f_Y(y)\, dy$.

    It is `-inf` at an infinite point, `inf` at a pole, and NaN for a row that holds NaN.

    Args:
        x: One observation, or many along leading axes. The columns of a frame, or the index of a
            series, are matched with the model's columns by label.
    """
    return to_jax(compute(density.log_density, self._law, observations(self, x)))


def pdf(self: Wrapper, x: Observations) -> Float[Array, "*batch"]:
    """The density at `x`, which is given as in `log_prob`.

    In many dimensions it soon underflows to 0, which `log_prob` does not.
    """
    return to_jax(compute(density.density, self._law, observations(self, x)))


def marginal_log_likelihood(self: Wrapper, X: Observations) -> Float[Array, ""]:
    """The mean log density of the rows of `X`.

    Multiply it by the number of rows to compare it with a fit's `log_likelihood`.
    """
    return to_jax(compute(density.mean_log_density, self._law, observations(self, X)))


def sample(
    self: Wrapper, key: PRNGKeyArray, sample_shape: int | tuple[int, ...] = ()
) -> Float[Array, "*shape d"]:
    """Exact draws, which are differentiable in the parameters. Each new shape compiles once.

    Args:
        key: A key from `jax.random.key`.
        sample_shape: The number of draws, or their leading axes. By default there is one draw.
    """
    return _event(self, draws.sample(self._law, key, draws.as_shape(sample_shape))[0])


def rvs(self: Wrapper, n: int, seed: int = 42) -> Float[Array, "n d"]:
    """`n` exact draws, one in each row.

    The same `seed` gives the same draws, which are those of `sample(jax.random.key(seed), n)`.
    """
    return sample(self, draws.key_of(seed), (n,))


def mean(self: Wrapper) -> Float[Array, " d"]:
    r"""The mean, $\mu + E[Y] \gamma$.

    It is infinite on the side of a skewed tail that is too heavy to have one, and NaN if both are.
    """
    return _event(self, compute(moments.mean, self._law))


def cov(self: Wrapper) -> Float[Array, "d d"]:
    r"""The covariance matrix, $E[Y] \Sigma + \mathrm{Var}[Y] \gamma\gamma^\top$.

    An entry that does not exist is not finite.
    """
    return to_jax(compute(moments.covariance, self._law))


def var(self: Wrapper) -> Float[Array, " d"]:
    """The variance of each coordinate, or `inf` where there is none.

    It is the diagonal of `cov`, found without the rest of that matrix.
    """
    return _event(self, compute(moments.variance, self._law))


def std(self: Wrapper) -> Float[Array, " d"]:
    """The standard deviation of each coordinate, or `inf` where there is none.

    For returns it is the volatility over one period of the data.
    """
    return _event(self, compute(moments.deviation, self._law))


def sigma(self: Wrapper) -> Float[Array, "d d"]:
    r"""The dispersion matrix $\Sigma$: the covariance of X given Y = 1.

    In a mixture it is not the covariance, which `cov` gives.
    """
    return to_jax(compute(moments.sigma, self._law))


def log_det_sigma(self: Wrapper) -> Float[Array, ""]:
    r"""$\log\det\Sigma$, of the dispersion matrix.

    It depends on the scale of Y, which `regularize_det_sigma` sets.
    """
    return to_jax(compute(moments.log_det_sigma, self._law))


def skewness(self: Wrapper) -> Float[Array, " d"]:
    r"""The skewness of each coordinate, $E[(X - E X)^3] / \mathrm{Var}[X]^{3/2}$.

    It is infinite or NaN where it does not exist.
    """
    return _event(self, compute(skewness_and_kurtosis, self._law)[0])


def kurtosis(self: Wrapper) -> Float[Array, " d"]:
    """The excess kurtosis of each coordinate, which is 0 for the normal law.

    It is `inf` without a fourth moment, and NaN without a variance.
    """
    return _event(self, compute(skewness_and_kurtosis, self._law)[1])
