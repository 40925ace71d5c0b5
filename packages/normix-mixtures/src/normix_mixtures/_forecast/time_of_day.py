"""How much larger or smaller intraday returns are at each time of day.

A return belongs to the time of the row before it, which is when its period starts. So the next
forecast needs only the last row's time, and the return across a night has a factor of its own.
"""

from typing import NamedTuple

import numpy as np

_DAY = 86_400  # seconds
_BANDWIDTH = 1800  # seconds: the standard deviation of the kernel that smooths over the day
_SMOOTH_PRIOR = 20  # rows of the overall size, which draw the smooth profile towards being flat
_NOISE = 1.0  # the relative standard deviation of one return's size
_STANDS_OUT = 2.0  # standard errors from the smooth profile, at which a time starts to keep its own
_MOST_TIMES = 1440  # times of day. Rows closer than a minute share their minute's.


def _seconds(dates: np.ndarray) -> np.ndarray:
    seconds = dates.astype("datetime64[s]").astype(np.int64) % _DAY
    return seconds - seconds % (_DAY // _MOST_TIMES)


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The seconds between each pair of times, the shorter way round the clock."""
    gaps = abs(first[:, None] - second)
    return np.minimum(gaps, _DAY - gaps)


def _standing_out(total: np.ndarray, count: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """From 0 to 1, how clearly a time's returns are larger than the smooth profile says."""
    score = np.maximum(total - count * smooth, 0) / (_NOISE * smooth * np.sqrt(count + 1))
    return 1 - (_STANDS_OUT / np.maximum(score, _STANDS_OUT)) ** 2


def _factors(total: np.ndarray, count: np.ndarray, smooth: np.ndarray) -> np.ndarray:
    """The smooth profile, moved to a time's own mean size as far as that stands out."""
    own = (total + smooth) / (count + 1)
    return smooth + _standing_out(total, count, smooth) * (own - smooth)


class Profile(NamedTuple):
    """Times of day in seconds, in order, and the factor of the periods that start at each."""

    times: np.ndarray
    factors: np.ndarray

    def after(self, dates: np.ndarray) -> np.ndarray:
        """The factors of the periods that start at these dates. A new time takes the nearest's."""
        return self.factors[_distances(_seconds(dates), self.times).argmin(1)]

    def ahead(self, dates: np.ndarray, periods: int) -> np.ndarray:
        """The factors of the periods after the last date, if the times follow as they last did."""
        seconds = _seconds(dates)
        earlier = np.flatnonzero(seconds[:-1] == seconds[-1])
        cycle = dates[earlier[-1] : -1] if len(earlier) else dates[-1:]
        return np.resize(self.after(cycle), periods)


def fit_profile(dates: np.ndarray, returns: np.ndarray) -> tuple[Profile, np.ndarray]:
    """The profile, and each row's factor as the other rows alone would give it.

    Leaving a row out of its own factor keeps the residuals as large as those of new rows will be.
    """
    times, slot = np.unique(_seconds(dates[:-1]), return_inverse=True)
    sizes = abs(returns[1:]) / abs(returns).mean()
    total, count = np.bincount(slot, sizes), np.bincount(slot).astype(float)
    kernel = np.exp(-((_distances(times, times) / _BANDWIDTH) ** 2) / 2)
    # A time that stands out, as the night does, must not raise the profile around it.
    rough = (kernel @ total + _SMOOTH_PRIOR) / (kernel @ count + _SMOOTH_PRIOR)
    usual = 1 - _standing_out(total, count, rough)
    overall = (usual @ total + 1) / (usual @ count + 1)
    near_total = kernel @ (usual * total) + _SMOOTH_PRIOR * overall
    near_count = kernel @ (usual * count) + _SMOOTH_PRIOR
    profile = Profile(times, _factors(total, count, near_total / near_count))
    smooth = (near_total[slot] - usual[slot] * sizes) / (near_count[slot] - usual[slot])
    left_out = _factors(total[slot] - sizes, count[slot] - 1, smooth)
    return profile, np.concatenate([[1], left_out])
