"""Which method forecasts a portfolio's risk, and the returns in the form that it needs."""

import dataclasses
import typing
from collections.abc import Mapping

import numpy as np

from .._forecast.historical import Historical
from .._forecast.joint import Joint
from .._forecast.portfolio import OwnVolatility
from .._forecast.presets import PRESETS, preset_for
from .._forecast.protocols import Method
from .._literals import MethodName
from .._options import check_count, check_switches, check_word
from .._tables import filling
from .._tables.files.origin import Origin
from .._tables.filling import Label
from .._volatility.horizon import kind_of, warn_of_percentages
from .._volatility.series import Series, as_series
from .._volatility.specification import Choices
from .._warn import warn

METHODS: tuple[str, ...] = typing.get_args(MethodName)


@dataclasses.dataclass(frozen=True)
class Recipe:
    """A method with its options, which are checked. `fit_risk` describes them.

    `choices` are those of the joint model, and any other method needs them left at their defaults.
    """

    method: str = "portfolio"
    choices: Choices = dataclasses.field(default_factory=Choices)
    period: str | None = None
    tracker: bool = False

    def __post_init__(self) -> None:
        check_word("method", self.method, METHODS)
        check_switches(tracker=self.tracker)
        defaults = vars(Choices())
        changed = [name for name, value in vars(self.choices).items() if value != defaults[name]]
        if changed and self.method != "joint":
            raise ValueError(
                f"{changed[0]} describes the joint model, and the method is {self.method!r}. Leave "
                "it out, or choose the method 'joint'."
            )
        if self.period is not None:
            check_word("period", self.period, tuple(PRESETS))
            if self.method == "joint":
                raise ValueError("period chooses constants that the joint model does not have.")

    def usual_window(self, origin: Origin | None) -> int:
        """How many rows of this origin a fit takes by default."""
        return preset_for(origin, self.period).window

    def method_for(self, origin: Origin | None, window: int | None = None) -> Method:
        """The method for rows of this origin. Updates let its history grow to `window` rows."""
        if window is not None:
            check_count("window", window, 1)
        if self.method == "joint":
            return Joint(self.choices)
        if self.method == "historical":
            return Historical(window or 0)
        return OwnVolatility(self.method, preset_for(origin, self.period), window or 0)


def of_kind(series: Series, kind: str | None) -> Series:
    """The rows, which are said to be returns of this kind, if that is not `None`."""
    if kind is None:
        return series
    origin = dataclasses.replace(series.origin or Origin(), kind=kind_of(kind, series.origin, ""))
    return series._replace(origin=origin)


def in_value(series: Series) -> Series:
    """The rows as returns whose weighted sum is the change in a portfolio's value."""
    if series.origin is None or series.kind != "log":
        return series
    warn_of_percentages(float(np.median(abs(series.values), axis=0).max()), "log")
    origin = dataclasses.replace(series.origin, kind="simple")
    return series._replace(values=np.expm1(series.values), origin=origin)


def _filled(series: Series, proxies: Mapping[Label, Label] | None) -> Series:
    """The rows with 0 for each holiday, and proxies before a listing or in a long halt."""
    if filling.lose_moves(series.values):
        warn(filling.LOST_MOVES)
    values, proxied, _ = filling.fill_returns(series.values, series.names, proxies)
    if series.proxied is not None:
        proxied |= series.proxied
    return series._replace(values=np.ascontiguousarray(values), proxied=proxied)


def prepared(
    X: object, kind: str | None, missing: str, proxies: Mapping[Label, Label] | None = None
) -> Series:
    """A user's table as a series of this `kind` of return, with its gaps filled if asked."""
    check_word("missing", missing, ("raise", "fill"))
    if proxies and missing != "fill":
        raise ValueError('A proxy fills gaps, so it needs missing="fill".')
    series = of_kind(as_series(X, gaps=missing == "fill"), kind)
    return _filled(series, proxies) if missing == "fill" else series
