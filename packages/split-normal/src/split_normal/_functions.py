"""The distribution's methods as functions of its parameters, in the style of `scipy.stats`."""

from typing import Generic

from numpy.typing import ArrayLike

from ._backend import Key
from ._distribution import Distribution, Floats


class Functions(Generic[Floats, Key]):
    """Each back end's module exports these, bound to its own class."""

    def __init__(self, cls: type[Distribution[Floats, Key]]) -> None:
        self._cls = cls

    def pdf(self, x: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The density $\sqrt{2/\pi} \exp(-(x - \mu)^2 / 2\sigma^2) / (\sigma_1 + \sigma_2)$.

        $\sigma$ is $\sigma_1$ left of the mode, and $\sigma_2$ right of it.

        Args:
            x: The points. All arguments broadcast.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.

        Example:
            >>> import split_normal as sn
            >>> print(f"{sn.numpy.pdf(0, loc=0, scale_1=1, scale_2=3):.4f}")
            0.1995
        """
        return self._cls(loc, scale_1, scale_2).pdf(x)

    def logpdf(
        self, x: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike
    ) -> Floats:
        r"""The logarithm of `pdf`, finite far beyond where that underflows.

        Args:
            x: The points. All arguments broadcast.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).log_prob(x)

    def cdf(self, x: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The distribution function $P(X \le x)$.

        Args:
            x: The points. All arguments broadcast.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.

        Example:
            >>> import split_normal as sn
            >>> print(f"{sn.numpy.cdf(0, loc=0, scale_1=1, scale_2=3):.4f}")
            0.2500
        """
        return self._cls(loc, scale_1, scale_2).cdf(x)

    def logcdf(
        self, x: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike
    ) -> Floats:
        r"""The logarithm of `cdf`, accurate where that underflows or rounds to 1.

        Args:
            x: The points. All arguments broadcast.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).log_cdf(x)

    def sf(self, x: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The upper tail $P(X > x)$, accurate where `1 - cdf` would round to zero.

        Args:
            x: The points. All arguments broadcast.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).sf(x)

    def logsf(self, x: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The logarithm of `sf`, accurate where that underflows or rounds to 1.

        Args:
            x: The points. All arguments broadcast.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).log_sf(x)

    def ppf(self, p: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The quantile: the x with $P(X \le x) = p$.

        Args:
            p: Probabilities. Outside [0, 1] the result is NaN.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.

        Example:
            >>> import split_normal as sn
            >>> print(f"{sn.numpy.ppf(0.5, loc=200, scale_1=10, scale_2=15):.4f}")
            203.1564
        """
        return self._cls(loc, scale_1, scale_2).ppf(p)

    def isf(self, p: ArrayLike, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The x with $P(X > x) = p$, accurate for tiny p.

        Args:
            p: Probabilities. Outside [0, 1] the result is NaN.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).isf(p)

    def mean(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The mean, $\mu + \sqrt{2/\pi} (\sigma_2 - \sigma_1)$.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).mean()

    def median(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The median, which lies between the mode and the mean.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).median()

    def var(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The variance, $(1 - 2/\pi)(\sigma_2 - \sigma_1)^2 + \sigma_1 \sigma_2$.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).var()

    def std(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The standard deviation: the square root of `var`.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).std()

    def skewness(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The third central moment, over the standard deviation cubed.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).skewness()

    def kurtosis(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The excess kurtosis, which is 0 when the two scales are equal.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).kurtosis()

    def entropy(self, loc: ArrayLike, scale_1: ArrayLike, scale_2: ArrayLike) -> Floats:
        r"""The entropy in nats, $1/2 + \log(\sqrt{\pi/2} \, (\sigma_1 + \sigma_2))$.

        Args:
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
        """
        return self._cls(loc, scale_1, scale_2).entropy()

    def sample(
        self,
        key: Key,
        loc: ArrayLike,
        scale_1: ArrayLike,
        scale_2: ArrayLike,
        sample_shape: int | tuple[int, ...] = (),
    ) -> Floats:
        r"""Independent draws, whose shape is `sample_shape` followed by that of the parameters.

        Args:
            key: For JAX a random key, and for NumPy a seed or a `Generator`.
            loc: The mode $\mu$.
            scale_1: The scale $\sigma_1$ left of the mode, above 0.
            scale_2: The scale $\sigma_2$ right of the mode, above 0.
            sample_shape: The number of draws, or a shape.
        """
        return self._cls(loc, scale_1, scale_2).sample(key, sample_shape)
