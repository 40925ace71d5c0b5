"""The part of the warm-up that runs in NumPy, for `adapt_metric="auto"` and `"low_rank"`.

The compiled kernel renews a diagonal metric after each window. The run pauses there, and the
learner stretches that metric along the directions that the window's draws call for. The stretch
has fixed shapes whatever its rank, so a change of form compiles nothing.

A window is *cheap* if its draws took few steps under a diagonal metric. While windows are cheap,
the learner studies only one of them, and the run does not pause after the others. If one of those
turns out to have been costly, its block is run again up to its end. So the draws are those of a run
that pauses every time.
"""

import dataclasses
import itertools
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from .._matrices._stretched import GROUP, Stretch
from ._directions import (
    Directions,
    Factors,
    Rows,
    Scales,
    Trial,
    Window,
    cross_validate,
    principal_directions,
    remaining_scales,
    standardise,
)
from ._kernel import Chain
from ._step_size import StepSize

Form = Literal["diagonal", "low_rank", "dense"]
Steps = Float[np.ndarray, "chains draws"]

# The most directions of a low-rank metric. At this rank its products cost about as much as the
# rest of a step.
_MOST_RANK = 32
# The default warm-up's longest window has 357 draws, too few for a dense metric above this size.
_MOST_DENSE = 350
# A window is thinned to at most this many draws, or to this many a dimension if a dense metric is
# possible. The work of an estimate grows as the square of the number.
_MOST_DRAWS, _DRAWS_A_DIMENSION = 180, 4
# For the sake of memory it is thinned further, to this many positions' entries over all chains,
# but never below this many draws. A run too large for both keeps to a diagonal metric by default.
_MOST_ENTRIES, _LEAST_DRAWS = 2**24, 32
# How many times a low-rank metric's scales and directions are estimated again. More gain little.
_REFINEMENTS = 2
# A richer form must promise this many times fewer steps than a simpler one.
_LEAST_GAIN = 1.1
# In many dimensions each step of a dense metric is dear, so it must promise this many times fewer
# again.
_DENSE_GAIN = 1.4
# While a diagonal metric takes under this many steps a draw, an early change saves little, and on
# a small model the learner's own work would show. It then studies only one window: the first
# with this many draws and as many a dimension as above, or else the last.
_SHORT_TREE, _DECISIVE_DRAWS = 16, 100
# A window that is said to have taken this many steps is never cheap, and so is always studied.
_MOST_STEPS = 2**62


class _Estimate(NamedTuple):
    """A form, and each chain's stretch. Directions whose factor is 1 are not in use."""

    form: Form
    scales: Scales
    directions: Directions
    factors: Factors


@dataclasses.dataclass(frozen=True)
class Learner:
    """What the host carries through the warm-up.

    Attributes:
        choosing: Whether it chooses the form, or keeps to a low-rank one.
        ends: The iterations at which windows end.
        form: The form of the present metric.
        kept: This window's positions and gradients so far, each part `(2, chains, draws, dim)`.
        steps: The steps that the window has taken so far, over all chains.
        cheap: Whether the last window's draws were cheap, under a diagonal metric.
    """

    choosing: bool
    ends: tuple[int, ...]
    form: Form
    kept: tuple[np.ndarray, ...] = ()
    steps: int = 0
    cheap: bool = True

    def first_stretch(self, positions: Float[np.ndarray, "chains dim"], count: int) -> Stretch:
        """The identity for each position, with room for any form that `count` chains may choose."""
        (chains, dim), dtype = positions.shape, positions.dtype
        most_rank = dim if self._may_be_dense(count, dim) else min(dim, _MOST_RANK)
        room = -(-most_rank // GROUP) * GROUP
        arrays = np.zeros((chains, room, dim), dtype), np.ones((chains, room), dtype)
        return Stretch._make((np.ones((chains, dim), dtype), *arrays, np.zeros(chains, np.int32)))

    def restarted(self, pair: Float[np.ndarray, "2 chains draws dim"]) -> "Learner":
        """The learner with its window in new coordinates, in which no stretch is known yet."""
        form = "diagonal" if self.choosing else self.form
        return dataclasses.replace(self, form=form, kept=(pair,), steps=_MOST_STEPS)

    def next_pause(self, done: int, dim: int) -> int | None:
        """Where the run must next pause, after `done` iterations. None if no window is left."""
        ends = [end for end in self.ends if end > done]
        if not ends or not self.cheap or self.form != "diagonal":
            return next(iter(ends), None)
        return decisive if (decisive := self._decisive_end(dim)) > done else ends[-1]

    def missed_pause(self, first: int, steps: Steps) -> int | None:
        """The first end of a costly window inside a block that began at iteration `first`."""
        begin, before = first, self.steps
        for end in (end for end in self.ends if first < end < first + steps.shape[1]):
            total = before + steps[:, begin - first : end - first].sum(dtype=float)
            if not self._is_cheap(end, total / len(steps)):
                return end
            begin, before = end, 0
        return None

    def observe(self, first: int, positions: Rows, gradients: Rows, steps: Steps) -> "Learner":
        """Take in a block that began at iteration `first`, and has missed no pause."""
        count, length, dim = positions.shape
        begin, end = self._window(first + length - 1)
        kept, before = (self.kept, self.steps) if begin < first else ((), 0)
        most = max(_MOST_DRAWS, _DRAWS_A_DIMENSION * dim * self._may_be_dense(count, dim))
        most = max(min(most, _MOST_ENTRIES // (count * dim)), _LEAST_DRAWS)
        stride = -(-(end - begin) // most)
        chosen = slice(max(begin - first, (begin - first) % stride), None, stride)
        pair = np.array([positions[:, chosen], gradients[:, chosen]])
        total = before + int(steps[:, max(begin - first, 0) :].sum(dtype=float))
        return dataclasses.replace(self, kept=(*kept, pair), steps=total)

    def revise(
        self, done: int, chains: Chain, adapt_step_size: bool
    ) -> tuple["Learner", Chain | None]:
        """End a window. The chains come back only if their stretch has changed."""
        _, count, _, dim = self.kept[0].shape
        cheap = self._is_cheap(done, self.steps / count)
        learner = Learner(self.choosing, self.ends, self.form, cheap=cheap)
        if cheap and done != self._decisive_end(dim):
            return learner, None

        variances = np.asarray(chains.tuning.inverse_metric)[:count]
        window = standardise(np.concatenate(self.kept, axis=2, dtype=float), variances)
        if self.form == "diagonal" and window.is_standard():
            return learner, None
        estimate = self._estimate(window)
        if estimate.form == self.form == "diagonal":
            return learner, None
        learner = Learner(self.choosing, self.ends, estimate.form, cheap=False)
        return learner, _with_stretch(chains, estimate, adapt_step_size)

    def _window(self, iteration: int) -> tuple[int, int]:
        begin = max((end for end in self.ends if end <= iteration), default=0)
        return begin, min(end for end in self.ends if end > iteration)

    def _is_cheap(self, end: int, steps_a_chain: float) -> bool:
        """Whether the window that has this end took few steps, under a diagonal metric."""
        length = end - self._window(end - 1)[0]
        return self.form == "diagonal" and steps_a_chain < _SHORT_TREE * length

    def _decisive_end(self, dim: int) -> int:
        """The end of the one window that is studied however cheap it was."""
        enough = max(_DECISIVE_DRAWS, _DRAWS_A_DIMENSION * dim)
        windows = itertools.pairwise((0, *self.ends))
        return next((end for begin, end in windows if end - begin >= enough), self.ends[-1])

    def _may_be_dense(self, chains: int, dim: int) -> bool:
        return self.choosing and dim <= _MOST_DENSE and chains * dim**2 <= _MOST_ENTRIES

    def _estimate(self, window: Window) -> _Estimate:
        (count, _, dim), trial = window.positions.shape, cross_validate(window)
        ones, margin = np.ones((count, dim)), np.log(_LEAST_GAIN)
        low_rank, low_rank_cost = _low_rank(window, trial)
        if not self.choosing:
            return low_rank
        # Each form is charged for the error of its fitted factors in the draws held out.
        costs = {"diagonal": trial.log_cost(1.0), "low_rank": low_rank_cost + margin}
        if self._may_be_dense(count, dim):
            costs["dense"] = trial.log_cost(trial.fitted) + margin
            # In few dimensions a low rank saves no work, and a dense fit uses all the draws.
            if dim <= _MOST_RANK:
                costs["low_rank"] += margin
            else:
                costs["dense"] += np.log(_DENSE_GAIN)
        form = min(costs, key=costs.__getitem__)
        if form == "diagonal":
            return _Estimate(form, ones, trial.directions[:, :0], trial.fitted[:, :0])
        return _Estimate(form, ones, *principal_directions(window)) if form == "dense" else low_rank


def affordable(positions: Float[np.ndarray, "chains dim"]) -> bool:
    """Whether a learner for these chains would fit in the memory that a default may take."""
    return positions.size * _LEAST_DRAWS <= _MOST_ENTRIES


def _low_rank(window: Window, trial: Trial) -> tuple[_Estimate, float]:
    """A low-rank metric and its cost, from estimates of its directions and its scales in turn."""
    count, _, dim = window.positions.shape
    scales, factors = np.ones((count, dim)), trial.confirmed(_MOST_RANK)
    for _ in range(_REFINEMENTS if dim > _MOST_RANK else 0):
        if np.all(factors == 1):
            break
        scales = scales * remaining_scales(window.in_units(scales), trial.directions, factors)
        trial = cross_validate(window.in_units(scales))
        factors = trial.confirmed(_MOST_RANK)
    cost = trial.log_cost(np.where(factors == 1, 1, trial.fitted))
    return _Estimate("low_rank", scales, trial.directions, factors), cost


def _with_stretch(chains: Chain, estimate: _Estimate, adapt_step_size: bool) -> Chain:
    """The chains with a new stretch, and with step sizes to suit it."""
    assert chains.stretch is not None
    old_scales, old_directions, old_factors, _ = map(np.asarray, chains.stretch)
    (count, room, dim), dtype = old_directions.shape, old_directions.dtype
    own = np.minimum(np.arange(count), len(estimate.scales) - 1)  # Devices may hold extra chains.
    order = np.argsort(estimate.factors == 1, axis=1, kind="stable")[own, :room]
    scales, directions, factors = (
        estimate.scales[own],
        np.zeros((count, room, dim)),
        np.ones((count, room)),
    )
    factors[:, : order.shape[1]] = estimate.factors[own[:, None], order]
    directions[:, : order.shape[1]] = estimate.directions[own[:, None], order]
    directions[factors == 1] = 0
    rank = np.count_nonzero(factors != 1, axis=1).astype(np.int32)

    # By the new estimate, the squared frequencies under the old stretch were the eigenvalues of
    # new⁻¹ old. The step can grow by the root of their mean, and this is their sum.
    ratios, old, new = (old_scales / scales)[:, None], old_factors - 1.0, 1 / factors - 1
    trace = (
        np.sum(ratios**2, axis=(1, 2))
        + np.einsum("ci,cij->c", old, (old_directions * ratios) ** 2)
        + np.einsum("ci,cij->c", new, (directions * ratios) ** 2)
        + np.einsum("ci,cij,cj->c", old, (old_directions * ratios @ directions.mT) ** 2, new)
    )
    guess = np.asarray(chains.tuning.step_size.average)
    guess = guess + adapt_step_size * np.log(np.where(trace > 0, trace / dim, 1)) / 2
    return chains._replace(
        tuning=chains.tuning._replace(step_size=StepSize.start(guess.astype(dtype))),
        stretch=Stretch._make((*(a.astype(dtype) for a in (scales, directions, factors)), rank)),
    )
