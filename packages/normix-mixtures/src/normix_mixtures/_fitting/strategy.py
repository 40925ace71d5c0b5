"""Which runs of EM a family needs, where each of them starts, and which of them is the fit."""

import dataclasses
import functools

import numpy as np

from expfam_core.engine import NUMPY, Backend

from .._law.law import Law
from .._tracing import is_traced
from . import limits
from .limits import Run
from .outcome import is_sound
from .runs import Runs
from .specification import NESTED, Specification
from .start import leaning_starts

# With fewer rows than this for each parameter, chance alone can make a second maximum.
_FEW_ROWS = 30
# A skew that explains so little, on so many rows, is doubted only with fewer for each parameter.
# That spares a year or two of ordinary returns the further starts, which triple a fit's time.
_WEAK_SKEW, _ENOUGH_ROWS, _VERY_FEW_ROWS = 0.15, 200, 10
_FEW_COLUMNS = 5  # beyond it each row tells Y well enough to leave the skew in no doubt
_RIVAL = 5.0  # nats: a special case this near the best may lie under another peak


def _better(first: Run, second: Run) -> Run:
    """The sound run with the higher likelihood, or else the first."""
    gains = not is_sound(first) or second.log_likelihood > first.log_likelihood + 1e-4
    return second if is_sound(second) and gains else first


def _is_wide(spec: Specification, run: Run) -> bool:
    """Whether this is a sound, concrete run of the general family on many columns."""
    return spec.is_general and spec.d > _FEW_COLUMNS and not is_traced(vars(run)) and is_sound(run)


def _skew_is_in_doubt(spec: Specification, run: Run) -> bool:
    """Whether another skew than the one that `run` found may hold a higher maximum."""
    if spec.symmetric or spec.d > _FEW_COLUMNS or is_traced(vars(run)) or not is_sound(run):
        return False
    plain = run.n_obs >= _ENOUGH_ROWS and limits.shape_of(run.model.law)[1] < _WEAK_SKEW
    few = run.n_obs < (_VERY_FEW_ROWS if plain else _FEW_ROWS) * spec.n_params
    return bool(run.model.law.gamma.any()) and (few or limits.is_near_a_limit(run.model.law))


def _may_beat(name: str, start: Run, best: Run) -> bool:
    """Whether the general family may end above `best`, if it starts from this special case."""
    assert best.model.law.mixing is not None
    # The cusp of a variance gamma can hold a fit on that edge. The NIG law is far from any edge.
    held = name == "nig" and bool(best.model.law.mixing.b == 0)
    return held or not is_sound(best) or start.log_likelihood > best.log_likelihood - _RIVAL


class Strategy:
    """The best run for each specification. A run that several families need is made once."""

    def __init__(self, xp: Backend, runs: Runs) -> None:
        self._xp, self._runs = xp, runs
        self._by_em: dict[Specification, Run] = {}
        self._best: dict[Specification, Run] = {}

    def solve(self, spec: Specification) -> Run:
        """The run that gives the fit of `spec`."""
        if spec not in self._best:
            run = self._em(spec)
            special = [*self._special(spec).values()] if spec.is_general else []
            if _is_wide(spec, run) and not limits.is_near_a_limit(run.model.law):
                special = [nested for nested in special if nested in self._best]
            self._best[spec] = self.finish(spec, run, [*map(self.solve, special)])
        return self._best[spec]

    def finish(self, spec: Specification, run: Run, nested: list[Run]) -> Run:
        """`run`, or a limit of its family if that is better. Under a trace none is sought."""
        if spec.name == "normal" or is_traced(vars(run)) or run.status == "failed":
            return run
        if (limit := self._runs.singular_limit(spec)) is not None:
            guides = [other.model.law for other in nested if limits.is_singular(other.model.law)]
            run = limits.towards_singular(run, limit, guides, _skew_is_in_doubt(spec, run))
        normal = dataclasses.replace(spec, name="normal", p=None, omega=None, symmetric=True)
        run = limits.towards_normal(
            run, spec, lambda: self._em(normal), lambda law: self._runs.score(spec, law)
        )
        run = functools.reduce(limits.at_least, nested, run)
        note = limits.limit_note(run.model.law, spec) if is_sound(run) else ""
        return dataclasses.replace(run, cause=note)

    def _em(self, spec: Specification) -> Run:
        if spec not in self._by_em:
            self._by_em[spec] = self._general(spec) if spec.is_general else self._single(spec)
        return self._by_em[spec]

    def _single(self, spec: Specification) -> Run:
        """The run from the default start, or a better one from a skewed start."""
        run = self._runs.from_default(spec)
        if _skew_is_in_doubt(spec, run):
            plain = NUMPY.tree_map(np.asarray, self._runs.default_start(spec))
            for side, start in leaning_starts(plain, np.asarray(run.model.law.gamma)).items():
                run = self._challenged(run, spec, start, f"skewed {side}")
        return run

    def _challenged(self, best: Run, spec: Specification, start: Law, origin: str) -> Run:
        """The better of `best` and a run from `start`, which is dropped if it is slow to lead."""
        trial = self._runs.from_law(spec, start, origin, trial=True)
        if _better(best, trial) is best:
            return best
        return _better(best, self._runs.from_law(spec, trial.model.law, origin))

    def _special(self, spec: Specification) -> dict[str, Specification]:
        return {
            name: dataclasses.replace(spec, name=name, p=p, omega=omega)
            for name, (p, omega) in NESTED.items()
        }

    def _as_start(self, spec: Specification) -> Run:
        """A special case's run. With many columns it is only rough, unless it is already made."""
        if spec in self._by_em or spec.d <= _FEW_COLUMNS:
            return self._em(spec)
        return self._runs.from_law(spec, self._runs.default_start(spec), trial=True)

    def _general(self, spec: Specification) -> Run:
        """Start from the best special case that is not degenerate, and then from its rivals."""
        xp, runs = self._xp, self._runs
        special = {name: self._as_start(nested) for name, nested in self._special(spec).items()}
        if is_traced([vars(run) for run in special.values()]):
            values = [xp.where(r.converged, r.log_likelihood, -np.inf) for r in special.values()]
            best = xp.argmax(xp.stack(values))
            laws = (run.model.law for run in special.values())
            return runs.from_law(spec, xp.tree_map(lambda *x: xp.stack(x)[best], *laws))
        starts = [(name, run) for name, run in special.items() if is_sound(run)]
        starts.sort(key=lambda pair: -pair[1].log_likelihood)
        best = None
        for name, start in starts:
            if best is None:
                best = runs.from_law(spec, start.model.law, f"from {name}")
            elif spec.d == 1 or _may_beat(name, start, best):
                best = self._challenged(best, spec, start.model.law, f"from {name}")
        return best or runs.from_default(spec)
