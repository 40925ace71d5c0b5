"""The warm-up's two answers to a scale that varies: a learned map, and WALNUTS.

Either one changes the compiled program, so neither is compiled until it is chosen. Both are chosen
at the ends of windows, and are fixed before the last part of the warm-up.
"""

import dataclasses
import itertools

import numpy as np
from jaxtyping import Float

from .._integrators._base import Status
from .._reparam._choice import better_map, convert
from .._reparam._fit import Indices
from .._reparam._map import Reparameterisation
from ._kernel import Chain
from ._learner import Learner
from ._step_size import StepSize, first_log_size

# A map is sought after each window of this many iterations. Earlier windows see the chains' way in,
# and not the target. A warm-up with no such window uses its last.
_LEAST_WINDOW = 70
# After the metric changes, this many iterations find a step size. Their divergences do not count.
_SETTLING = 15
# WALNUTS takes over if more than this share of the last window's transitions diverged.
_MOST_DIVERGENT = 0.004
# No step is short enough for a wall, where the energy is not finite. So this share must be finite.
_LEAST_FINITE = 0.1


@dataclasses.dataclass(frozen=True, eq=False)
class Course:
    """How the chains move, and what the warm-up may still change about that.

    Attributes:
        reparameterisation: The map from the chains' coordinates to the target's, if any.
        walnuts: Whether trees are built from the leaves of WALNUTS.
        searches: The iterations after which a map is sought.
        named: The coordinates that the user named as heads, if any.
        watched: The iterations whose divergences may call for WALNUTS. Empty if nothing may.
        finite: How many of those have had a finite error in the energy.
        infinite: How many have not.
    """

    reparameterisation: Reparameterisation | None = None
    walnuts: bool = False
    searches: tuple[int, ...] = ()
    named: Indices | None = None
    watched: range = range(0)
    finite: int = 0
    infinite: int = 0

    @classmethod
    def plan(
        cls, ends: tuple[int, ...], seek: bool, named: Indices | None, walnuts: bool | None
    ) -> "Course":
        """A new run's course, from its windows' ends. If `walnuts` is None, the warm-up chooses."""
        windows = list(itertools.pairwise((0, *ends)))
        searches = tuple(end for begin, end in windows if end - begin >= _LEAST_WINDOW) or ends[-1:]
        watched = range(0)
        if walnuts is None and windows:
            watched = range(windows[-1][0] + _SETTLING, windows[-1][1])
        return cls(None, bool(walnuts), searches if seek else (), named, watched)

    def next_pause(self, done: int) -> int | None:
        """The next iteration after which the course may change."""
        return min((end for end in (*self.searches, self.watched.stop) if end > done), default=None)

    def will_search(self, done: int) -> bool:
        """Whether a map is still to be sought."""
        return any(end > done for end in self.searches)

    def observe(self, first: int, status: Float[np.ndarray, "chains draws"]) -> "Course":
        """Take in the statuses of a block that began at iteration `first`."""
        if self.walnuts or first >= self.watched.stop:
            return self
        watched = status[:, max(self.watched.start - first, 0) :]
        finite = self.finite + np.count_nonzero(watched == Status.DIVERGED.value)
        infinite = self.infinite + np.count_nonzero(watched == Status.NOT_FINITE.value)
        ended = first + status.shape[1] == self.watched.stop
        many = finite + infinite > _MOST_DIVERGENT * len(status) * len(self.watched)
        walnuts = ended and many and finite >= _LEAST_FINITE * (finite + infinite)
        return dataclasses.replace(self, finite=finite, infinite=infinite, walnuts=walnuts)

    def revise(
        self, learner: Learner, chains: Chain, adapt_step_size: bool
    ) -> tuple["Course", Learner, Chain]:
        """Seek a better map in the learner's window, and move all to its coordinates."""
        old, pair = self.reparameterisation, np.concatenate(learner.kept, axis=2)
        new = better_map(pair, old, self.named)
        if new is old:
            return self, learner, chains
        new = None if new is None else new.astype(pair.dtype)
        with np.errstate(all="ignore"):
            pair = convert(pair, old, new)
            moved = _in_new_coordinates(chains, old, new, pair)
        if not all(np.isfinite(part).all() for part in (*moved.point.cache.values(), pair)):
            return self, learner, chains
        if adapt_step_size:
            guess = np.full_like(moved.tuning.step_size.average, first_log_size(pair.shape[3]))
            moved = moved._replace(tuning=moved.tuning._replace(step_size=StepSize.start(guess)))
        # A map is seldom exact, and WALNUTS costs no further compilation beside it.
        walnuts = self.walnuts or bool(self.watched)
        course = dataclasses.replace(self, reparameterisation=new, walnuts=walnuts)
        learner = learner.restarted(pair)
        stretch = learner.first_stretch(np.asarray(moved.point.pos), pair.shape[1])
        return course, learner, moved._replace(stretch=stretch)

    def to_target(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Positions in the target's coordinates, and the log determinant of the map at each."""
        if self.reparameterisation is None:
            return positions, 0.0
        with np.errstate(all="ignore"):
            moved, law = self.reparameterisation.forward(positions)
            return np.asarray(moved), np.asarray(law.log_det())


def _in_new_coordinates(
    chains: Chain, old: Reparameterisation | None, new: Reparameterisation | None, pair: np.ndarray
) -> Chain:
    """The chains under a new map, with the diagonal metric of a window in its coordinates."""
    point, cache = chains.point, chains.point.cache
    before = np.array([point.pos, cache["grad_neg_log_dens"]])
    after = convert(before, old, new)
    value = np.asarray(cache["neg_log_dens"])
    if old is not None:
        value = value + old.forward(before[0])[1].log_det()
    if new is not None:
        value = value - new.forward(after[0])[1].log_det()
    point = point._replace(
        pos=after[0], cache={"neg_log_dens": value, "grad_neg_log_dens": after[1]}
    )
    of_position, of_gradient = pair.std(axis=(1, 2), dtype=float)
    inverse = (of_position / of_gradient).astype(pair.dtype)
    usable = np.isfinite(inverse) & (inverse > 0)
    inverse = np.where(usable, inverse, np.asarray(chains.tuning.inverse_metric))
    return chains._replace(point=point, tuning=chains.tuning._replace(inverse_metric=inverse))
