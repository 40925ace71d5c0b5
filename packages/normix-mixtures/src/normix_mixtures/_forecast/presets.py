"""The constants of the two-speed volatility, for each length of period.

Those for days follow a study of eight markets. The others were chosen on intraday, weekly and
monthly rows of real prices, and `benchmarks/calibration.py` measures any of them on other data.
"""

from typing import NamedTuple

from .._tables.files.origin import Origin

_CLOCK_UNITS = ("hour", "minute", "second")


class Preset(NamedTuple):
    """The constants for one length of period.

    Attributes:
        period: Its name, as the option `period` takes it.
        rows: What such rows are called.
        window: How many of the latest rows are fitted by default.
        slow_decay: The weight that the slow average gives to its last value.
        fast_decay: That of the fast average, and of the recent direction.
        blend: The usual weights of the long-run level, the slow average and the fast one.
        mean_width: How far the mean may stray from 0, in standard deviations of a return.
        lag_width: How far the weight of the last return in the mean may stray from 0.
    """

    period: str
    rows: str
    window: int
    slow_decay: float
    fast_decay: float
    blend: tuple[float, float, float]
    mean_width: float
    lag_width: float


PRESETS = {
    preset.period: preset
    for preset in (
        Preset("intraday", "intraday", 2000, 0.975, 0.65, (0.15, 0.40, 0.45), 0.02, 0.1),
        Preset("day", "daily", 1000, 0.975, 0.8, (0.15, 0.40, 0.45), 0.02, 0.04),
        Preset("week", "weekly", 520, 0.95, 0.7, (0.25, 0.35, 0.40), 0.03, 0.04),
        Preset("month", "monthly", 240, 0.9, 0.7, (0.40, 0.25, 0.35), 0.05, 0.04),
    )
}


def preset_for(origin: Origin | None, period: str | None = None) -> Preset:
    """The preset of `period`, or the nearest to the rows' own. Rows that do not say are daily."""
    if period is not None:
        return PRESETS[period]
    own = (origin and origin.period) or "day"
    count, _, unit = own.rpartition(" ")
    unit = unit.removesuffix("s")
    if unit.endswith(_CLOCK_UNITS):
        return PRESETS["intraday"]
    days = int(count or 1) * {"day": 1, "week": 7}.get(unit, 30)
    return PRESETS["day" if days < 4 else "week" if days < 18 else "month"]
