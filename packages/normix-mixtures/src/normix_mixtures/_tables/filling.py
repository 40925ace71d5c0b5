"""Gaps filled so that no price move is lost: holidays by the last price, the rest by proxies."""

import zlib
from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from .._errors import FitError
from .._text import listing
from . import labels
from .labels import Names, describe_column

Label = TypeVar("Label", bound=Hashable)

# A run of gaps this long is a halt and not a holiday. At the end a shorter one is, since no later
# price makes up for the zeros that it would get.
_HALT, _FINAL_HALT = 20, 6
_LEAST_RETURNS = 30  # from which an asset's volatility is known to within about 15%
_MOST_FACTORS, _RETURNS_A_FACTOR = 10, 25
_POOL_GROWTH = 1.25  # the factors are found again when so many times as many columns are complete
_ACTIVITY_ROWS = 21  # over which the other assets show how rough the market was
_DONOR_STEP = 10  # the residuals that are drawn from grow in such steps, so most days change none

LOST_MOVES = (
    "The gaps in these returns come in pairs, as when prices with gaps are differenced. The move "
    "across each gap is then lost, and the risk is understated. Fill the prices in their place, "
    'with read_returns(..., prices=True, missing="fill").'
)


class Filled(NamedTuple):
    """Returns with no gaps, which of them are proxies, and sentences on what was done."""

    values: np.ndarray
    proxied: np.ndarray
    notes: list[str]


class _Market(NamedTuple):
    """The principal components of the complete columns, and how rough each period was."""

    factors: np.ndarray
    activity: np.ndarray
    columns: int

    @classmethod
    def of(cls, returns: np.ndarray) -> "_Market":
        sizes = abs(returns).mean(axis=0)
        scaled = returns[:, sizes > 0] / sizes[sizes > 0]
        _, axes = np.linalg.eigh(scaled.T @ scaled)
        factors = scaled @ axes[:, ::-1][:, :_MOST_FACTORS]
        activity = np.ones(len(returns))
        if scaled.size:
            box = np.ones(min(_ACTIVITY_ROWS, len(returns)))
            # One more row of the usual size keeps a quiet spell from having no activity at all.
            total = np.convolve(abs(scaled).mean(axis=1), box, "same") + 1
            activity = total / (np.convolve(activity, box, "same") + 1)
        return cls(factors, activity, returns.shape[1])

    def proxy(self, x: np.ndarray, seed: int) -> np.ndarray:
        """For each NaN of `x`, its regression on the factors plus one of its own residuals."""
        seen, unseen = np.flatnonzero(~np.isnan(x)), np.flatnonzero(np.isnan(x))
        factors = self.factors[:, : len(seen) // _RETURNS_A_FACTOR]
        loadings = np.linalg.lstsq(factors[seen], x[seen], rcond=None)[0]
        residuals = x[seen] - factors[seen] @ loadings
        unbiased = np.sqrt(len(seen) / (len(seen) - len(loadings) - 1))
        standard = unbiased * (residuals - residuals.mean()) / self.activity[seen]
        draws = np.random.default_rng(seed).random(len(x))[unseen]
        donors = (draws * (len(seen) - len(seen) % _DONOR_STEP)).astype(int)
        return factors[unseen] @ loadings + self.activity[unseen] * standard[donors]


def _runs(gaps: np.ndarray) -> np.ndarray:
    """The start and the stop of each run of gaps, as rows."""
    return np.flatnonzero(np.diff(gaps, prepend=False, append=False)).reshape(-1, 2)


def _is_holiday(start: int, stop: int, rows: int) -> bool:
    return start > 0 and stop - start < (_FINAL_HALT if stop == rows else _HALT)


def _named_proxies(proxies: Mapping[Label, Label] | None, names: Names, d: int) -> dict[int, int]:
    if not proxies:
        return {}
    if not isinstance(proxies, Mapping):
        raise TypeError(
            f"proxies must map columns to columns, as in {{'NEW': 'OLD'}}: {proxies!r}."
        )
    return {
        int(labels.select([asset], names, d)[0]): int(labels.select([proxy], names, d)[0])
        for asset, proxy in proxies.items()
    }


def _copy_named(values: np.ndarray, named: dict[int, int]) -> None:
    """Give each asset the returns that its named proxy has, through any chain of them."""
    for _ in named:
        for asset, proxy in named.items():
            np.copyto(values[:, asset], values[:, proxy], where=np.isnan(values[:, asset]))


def _check_histories(values: np.ndarray, columns: list[int], names: Names) -> None:
    counts = (~np.isnan(values)).sum(axis=0)
    short = [
        f"{describe_column(names, j)} has {counts[j]}"
        for j in columns
        if counts[j] < _LEAST_RETURNS
    ]
    if short:
        raise FitError(
            f"A history is too short to proxy. That takes {_LEAST_RETURNS} returns, but "
            f"{listing(short)}. Name a column that stands in for it (--proxy NEW=OLD, or in Python "
            "proxies={'NEW': 'OLD'}), or leave it out."
        )


def _proxy_all(values: np.ndarray, names: Names, named: dict[int, int]) -> None:
    """Fill every NaN in place, from the longest history to the shortest."""
    _copy_named(values, named)
    gaps = np.isnan(values).sum(axis=0)
    waiting = [j for j in np.flatnonzero(gaps).tolist() if j not in named]
    waiting.sort(key=lambda j: (gaps[j], names[j] if names else ""))
    _check_histories(values, waiting, names)
    complete, market = np.flatnonzero(gaps == 0).tolist(), None
    for j in waiting:
        if market is None or len(complete) >= _POOL_GROWTH * market.columns:
            market = _Market.of(values[:, complete])
        seed = zlib.crc32(str(names[j] if names else j).encode(errors="replace"))
        values[np.isnan(values[:, j]), j] = market.proxy(values[:, j], seed)
        complete.append(j)
    _copy_named(values, named)
    if len(left := np.flatnonzero(np.isnan(values).any(axis=0))):
        raise ValueError(f"The proxies of {describe_column(names, left[0])} lead back to it.")


def _notes(holidays: np.ndarray, proxied: np.ndarray, names: Names) -> list[str]:
    def shown(counts: np.ndarray) -> str:
        order = [j for j in np.argsort(-counts, kind="stable") if counts[j]]
        return listing([f"{counts[j]:,} of {describe_column(names, j)}" for j in order], 5)

    notes = []
    if holidays.any():
        notes.append(f"The last price stands in short gaps, such as holidays: {shown(holidays)}.")
    if proxied.any():
        counts = shown(proxied.sum(axis=0))
        notes.append(f"Returns before a listing or in a long halt are proxies: {counts}.")
    return notes


def fill_returns(
    returns: np.ndarray, names: Names, proxies: Mapping[Label, Label] | None = None
) -> Filled:
    """Fill returns, of which the one after a holiday is taken to span it."""
    values, (n, d) = np.array(returns, float, order="F"), returns.shape
    holidays = np.zeros(d, int)
    for j in np.flatnonzero(np.isnan(values).any(axis=0)):
        for start, stop in _runs(np.isnan(values[:, j])):
            if _is_holiday(start, stop, n):
                values[start:stop, j] = 0
                holidays[j] += stop - start
    proxied = np.isnan(values)
    _proxy_all(values, names, _named_proxies(proxies, names, d))
    return Filled(values, proxied, _notes(holidays, proxied, names))


def fill_changes(
    levels: np.ndarray, names: Names, proxies: Mapping[Label, Label] | None = None
) -> Filled:
    """The filled changes of prices or log prices. Those in a halt add up to the move across it."""
    levels, (n, d) = np.array(levels, float, order="F"), levels.shape
    holidays, halts = np.zeros(d, int), []
    for j in np.flatnonzero(np.isnan(levels).any(axis=0)):
        for start, stop in _runs(np.isnan(levels[:, j])):
            if _is_holiday(start, stop, n):
                levels[start:stop, j] = levels[start - 1, j]
                holidays[j] += stop - start
            elif start > 0 and stop < n:
                halts.append((j, start, stop))
    values = np.diff(levels, axis=0)
    proxied = np.isnan(values)
    _proxy_all(values, names, _named_proxies(proxies, names, d))
    for j, start, stop in halts:
        across = values[start - 1 : stop, j]
        across += (levels[stop, j] - levels[start - 1, j] - across.sum()) / len(across)
    return Filled(values, proxied, _notes(holidays, proxied, names))


def lose_moves(returns: np.ndarray) -> bool:
    """Whether the gaps look like those of prices that were differenced with their gaps in place.

    Each missing price then takes two returns with it, so no gap stands alone.
    """
    n, lengths = len(returns), []
    for column in np.isnan(returns).T:
        lengths += [stop - start for start, stop in _runs(column) if start > 0 and stop < n]
    return lengths.count(2) > 2 and 1 not in lengths
