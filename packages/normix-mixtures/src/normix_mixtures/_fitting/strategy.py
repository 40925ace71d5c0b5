"""Which runs of EM a family needs, and where each of them starts."""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from em_fitting.engine import Outcome
from expfam_core.engine import Backend

from .._em.estimate import Estimate
from .._law.law import Law
from .._tracing import is_traced
from .outcome import is_sound
from .specification import NESTED, Specification

Run: TypeAlias = Outcome[Estimate]


class Strategy:
    """The best run for each specification. A run that several families need is made once.

    Args:
        xp: The backend of the runs.
        from_default: Makes a run from a family's default start.
        from_law: Makes a run from a given law, and takes a note of where that came from.
    """

    def __init__(
        self,
        xp: Backend,
        from_default: Callable[[Specification], Run],
        from_law: Callable[[Specification, Law, str], Run],
    ) -> None:
        self._xp, self._from_default, self._from_law = xp, from_default, from_law
        self._best: dict[Specification, Run] = {}

    def solve(self, spec: Specification) -> Run:
        """The run that gives the fit of `spec`."""
        if spec not in self._best:
            self._best[spec] = self._general(spec) if spec.is_general else self._from_default(spec)
        return self._best[spec]

    def _general(self, spec: Specification) -> Run:
        """Start from the best special case that is not degenerate, so as never to end below one."""
        xp = self._xp
        special = {
            name: self.solve(dataclasses.replace(spec, name=name, p=p, omega=omega))
            for name, (p, omega) in NESTED.items()
        }
        if is_traced([vars(run) for run in special.values()]):
            values = [xp.where(r.converged, r.log_likelihood, -np.inf) for r in special.values()]
            best = xp.argmax(xp.stack(values))
            laws = (run.model.law for run in special.values())
            return self._from_law(spec, xp.tree_map(lambda *x: xp.stack(x)[best], *laws), "")
        starts = [(name, run) for name, run in special.items() if is_sound(run)]
        starts.sort(key=lambda pair: -pair[1].log_likelihood)
        first = None
        for name, start in starts:
            run = self._from_law(spec, start.model.law, f"from {name}")
            if is_sound(run) and (
                first is None or run.log_likelihood >= starts[0][1].log_likelihood
            ):
                return run
            first = first or run
        return first or self._from_default(spec)
