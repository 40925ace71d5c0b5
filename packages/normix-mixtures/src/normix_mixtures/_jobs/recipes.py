"""Which method forecasts a portfolio's risk, and the returns in the form that it needs."""

import dataclasses
import typing

import numpy as np

from .._forecast.historical import Historical
from .._forecast.joint import Joint
from .._forecast.portfolio import OwnVolatility
from .._forecast.presets import PRESETS, preset_for
from .._forecast.protocols import Method
from .._options import MethodName, check_count, check_switches, check_word
from .._tables.files.origin import Origin
from .._volatility.horizon import kind_of, warn_of_percentages
from .._volatility.series import Series
from .._volatility.specification import Choices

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
