"""The laws of the response, row by row.

Each is a function of a location on the scale of its link, and of the log of its scale. Index 0
below means the location, and index 1 the log scale.
"""

import abc
import math
from typing import ClassVar, Literal, TypeAlias

import numpy as np

FamilyName: TypeAlias = Literal["normal", "t", "binomial", "poisson", "gamma"]
# One value for each row, or one for them all.
ByRow: TypeAlias = np.ndarray | float

# Above this many degrees of freedom, a series gives the t law's constant without cancellation.
_LARGE_DF = 100
# Above this shape, Stirling's series does the same for the gamma law.
_LARGE_SHAPE = 200
# The median of the absolute value of a standard normal variable.
_NORMAL_MEDIAN = 0.6744897501960817


def _refuse(bad: np.ndarray, y: np.ndarray, name: str, rule: str) -> None:
    if bad.any():
        raise ValueError(f"Column {name!r} holds {y[bad][0]:g} at position {bad.argmax()}. {rule}")


class Family(abc.ABC):
    """The law of the responses `y` with prior weights `w`, at given parameters."""

    name: ClassVar[FamilyName]
    link: ClassVar[Literal["identity", "log", "logit"]]
    has_scale: ClassVar[bool] = True

    def __init__(
        self, y: np.ndarray, w: ByRow, location: np.ndarray, log_scale: ByRow, df: float
    ) -> None:
        self.y, self.w, self.location, self.log_scale, self.df = y, w, location, log_scale, df
        self._prepare()

    @classmethod
    @abc.abstractmethod
    def check(cls, y: np.ndarray, name: str, weighted: bool) -> None:
        """Raise if a response is outside the law's support."""

    @abc.abstractmethod
    def _prepare(self) -> None:
        """Work out what the other methods share."""

    @abc.abstractmethod
    def log_density(self) -> np.ndarray:
        """The log-likelihood of each row, without `constant`."""

    def constant(self) -> ByRow:
        """The part of each row's log-likelihood that depends on no parameter."""
        return 0.0

    @abc.abstractmethod
    def score(self, a: int) -> np.ndarray:
        """The derivative of the log density."""

    @abc.abstractmethod
    def information(self, a: int, b: int) -> ByRow:
        """Minus the second derivative of the log density."""

    def expected_information(self, a: int) -> ByRow:
        """The mean of `information(a, a)`. That of `information(0, 1)` is zero in every family."""
        return self.information(a, a)

    def rough_scale(self) -> float:
        """A scale to start from, given the location."""
        return 1.0


class _LocationScale(Family):
    """A log density g(z) - k log(scale), where z is the residual over the scale."""

    link = "identity"

    @classmethod
    def check(cls, y: np.ndarray, name: str, weighted: bool) -> None:
        """Every number is in the support."""

    def _prepare(self) -> None:
        self.precision = np.exp(-self.log_scale)
        self.z = (self.y - self.location) * self.precision

    @property
    @abc.abstractmethod
    def _count(self) -> ByRow:
        """k, the number of observations that a row stands for."""

    @abc.abstractmethod
    def _slope(self) -> np.ndarray:
        """-g'(z)."""

    @abc.abstractmethod
    def _curvature(self) -> ByRow:
        """-g''(z)."""

    def score(self, a: int) -> np.ndarray:
        if a == 0:
            return self._slope() * self.precision
        return self._slope() * self.z - self._count

    def information(self, a: int, b: int) -> ByRow:
        if a == b == 0:
            return self._curvature() * self.precision**2
        mixed = self._slope() + self.z * self._curvature()
        return mixed * (self.z if a == b else self.precision)


class Normal(_LocationScale):
    """The variance is the squared scale over the weight."""

    name = "normal"

    @property
    def _count(self) -> ByRow:
        return np.sign(self.w)

    def log_density(self) -> np.ndarray:
        return -self.w * self.z**2 / 2 - self._count * self.log_scale

    def constant(self) -> ByRow:
        return self._count * np.log(np.where(self.w > 0, self.w, 1) / (2 * np.pi)) / 2

    def _slope(self) -> np.ndarray:
        return self.w * self.z

    def _curvature(self) -> ByRow:
        return self.w

    def expected_information(self, a: int) -> ByRow:
        return self.information(0, 0) if a == 0 else 2 * self._count

    def rough_scale(self) -> float:
        return math.sqrt(np.mean(self.w * (self.y - self.location) ** 2) / np.mean(self._count))


class StudentT(_LocationScale):
    """The weight multiplies the log density."""

    name = "t"

    @property
    def _count(self) -> ByRow:
        return self.w

    def log_density(self) -> np.ndarray:
        half = self.df / 2
        if self.df > _LARGE_DF:
            log_ratio = -1 / (8 * half) + 1 / (192 * half**3) - 1 / (640 * half**5)
        else:
            log_ratio = math.lgamma(half + 0.5) - math.lgamma(half) - math.log(half) / 2
        return self.w * (log_ratio - self.log_scale - (half + 0.5) * np.log1p(self.z**2 / self.df))

    def constant(self) -> ByRow:
        return -self.w * math.log(2 * math.pi) / 2

    def _slope(self) -> np.ndarray:
        return self.w * (self.df + 1) * self.z / (self.df + self.z**2)

    def _curvature(self) -> ByRow:
        squares = self.z**2
        return self.w * (self.df + 1) * (self.df - squares) / (self.df + squares) ** 2

    def expected_information(self, a: int) -> ByRow:
        if a == 0:
            return self.w * (self.df + 1) / (self.df + 3) * self.precision**2
        return self.w * 2 * self.df / (self.df + 3)

    def rough_scale(self) -> float:
        sizes = abs(self.y - self.location)[np.broadcast_to(self.w, len(self.y)) > 0]
        return float(np.median(sizes) or sizes.mean()) / _NORMAL_MEDIAN


def _stirling(k: ByRow, derivative: int) -> np.ndarray:
    """k log k - k - log Gamma(k), or its first or second derivative."""
    from scipy.special import digamma, gammaln, zeta

    if derivative == 0:
        direct = k * np.log(k) - k - gammaln(k)
        series = np.log(k / (2 * np.pi)) / 2 - 1 / (12 * k) + 1 / (360 * k**3)
    elif derivative == 1:
        direct = np.log(k) - digamma(k)
        series = 1 / (2 * k) + 1 / (12 * k**2) - 1 / (120 * k**4)
    else:
        direct = 1 / k - zeta(2, k)
        series = -1 / (2 * k**2) - 1 / (6 * k**3) + 1 / (30 * k**5)
    return np.where(k > _LARGE_SHAPE, series, direct)


class Gamma(Family):
    """The scale is the coefficient of variation, so the shape is the weight over its square."""

    name = "gamma"
    link = "log"

    @classmethod
    def check(cls, y: np.ndarray, name: str, weighted: bool) -> None:
        _refuse(y <= 0, y, name, "A gamma response must be positive.")

    def _prepare(self) -> None:
        self._counted = np.sign(self.w)
        self.shape = self.w * np.exp(-2 * self.log_scale)
        self._positive_shape = self.shape + (1 - self._counted)
        log_ratio = np.log(self.y) - self.location
        self.residual = np.expm1(log_ratio)
        self.half_deviance = self.residual - log_ratio

    def log_density(self) -> np.ndarray:
        return self._counted * _stirling(self._positive_shape, 0) - self.shape * self.half_deviance

    def constant(self) -> ByRow:
        return -self._counted * np.log(self.y)

    def score(self, a: int) -> np.ndarray:
        if a == 0:
            return self.shape * self.residual
        return 2 * self.shape * (self.half_deviance - _stirling(self._positive_shape, 1))

    def information(self, a: int, b: int) -> ByRow:
        if a == b == 0:
            return self.shape * (1 + self.residual)
        return 2 * self.score(0) if a != b else 2 * self.score(1) + self.expected_information(1)

    def expected_information(self, a: int) -> ByRow:
        if a == 0:
            return self.shape
        return -4 * self.shape**2 * _stirling(self._positive_shape, 2)

    def rough_scale(self) -> float:
        return math.sqrt(2 * np.mean(self.w * self.half_deviance) / np.mean(self._counted))

    def pearson_scale(self, edf: float) -> float:
        """The scale from the Pearson statistic, with Fletcher's correction for skewness."""
        counted = np.broadcast_to(self.w, len(self.y)) > 0
        pearson = np.sum(self.w * self.residual**2) / (counted.sum() - edf)
        # The limit, which is mgcv's, keeps the divisor positive.
        return math.sqrt(pearson / (1 + max(2 * self.residual[counted].mean(), -0.9)))


class Poisson(Family):
    """The weight multiplies the log density."""

    name = "poisson"
    link = "log"
    has_scale = False

    @classmethod
    def check(cls, y: np.ndarray, name: str, weighted: bool) -> None:
        _refuse(y < 0, y, name, "A Poisson response cannot be negative.")
        if not weighted:
            rule = "A Poisson response is a count. For a rate, give its exposure as the weights."
            _refuse(~np.isclose(y, y.round()), y, name, rule)

    def _prepare(self) -> None:
        self.mean = np.exp(self.location)

    def log_density(self) -> np.ndarray:
        # Measured from its greatest value, the log density keeps its digits at large counts.
        log_ratio = self.location - np.log(self.y + (self.y == 0))
        return self.w * np.where(self.y > 0, self.y * (log_ratio - np.expm1(log_ratio)), -self.mean)

    def constant(self) -> ByRow:
        from scipy.special import gammaln, xlogy

        return self.w * (xlogy(self.y, self.y) - self.y - gammaln(self.y + 1))

    def score(self, a: int) -> np.ndarray:
        return self.w * (self.y - self.mean)

    def information(self, a: int, b: int) -> ByRow:
        return self.w * self.mean


class Binomial(Family):
    """The response is the share of successes, and the weight is the number of trials."""

    name = "binomial"
    link = "logit"
    has_scale = False

    @classmethod
    def check(cls, y: np.ndarray, name: str, weighted: bool) -> None:
        rule = "A binomial response is 0 or 1, or a share with its number of trials as the weights."
        _refuse((y < 0) | (y > 1) if weighted else (y != 0) & (y != 1), y, name, rule)

    def _prepare(self) -> None:
        self._lesser_odds = np.exp(-abs(self.location))
        self._lesser_chance = self._lesser_odds / (1 + self._lesser_odds)
        self._excess = self.y - (self.location > 0)

    def log_density(self) -> np.ndarray:
        return self.w * (self._excess * self.location - np.log1p(self._lesser_odds))

    def constant(self) -> ByRow:
        from scipy.special import gammaln

        successes = self.w * self.y
        return gammaln(self.w + 1) - gammaln(successes + 1) - gammaln(self.w - successes + 1)

    def score(self, a: int) -> np.ndarray:
        return self.w * (self._excess + np.where(self.location > 0, 1, -1) * self._lesser_chance)

    def information(self, a: int, b: int) -> ByRow:
        return self.w * self._lesser_chance * (1 - self._lesser_chance)


FAMILIES: dict[FamilyName, type[Family]] = {
    family.name: family for family in (Normal, StudentT, Binomial, Poisson, Gamma)
}


def inverse_link(link: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of a link, and its derivative."""
    if link == "identity":
        return values, np.ones_like(values)
    if link == "log":
        with np.errstate(over="ignore"):
            return np.exp(values), np.exp(values)
    log_chance = -np.logaddexp(0, -values)
    return np.exp(log_chance), np.exp(2 * log_chance - values)
