"""The fit of rows in memory, as one step of a larger job."""

import numpy as np

from .._law.law import Law
from .._tables.arrays import Labelled
from .._tables.table import Table
from .given_start import GivenStart
from .outcome import Fit
from .problem import Problem
from .runners import Runner
from .runs import Options
from .shrunk_fit import fit_shrunk
from .specification import specify


def refit(
    rows: Labelled, family: str, symmetric: bool, options: Options, earlier: Law | None
) -> Fit:
    """The fit of rows in memory from the law of an `earlier` one, or afresh if that fails."""
    table, runner = Table(rows), Runner(np.dtype(float))
    if options.shrink is not None:
        return fit_shrunk(table, runner, options, [family], symmetric)[0]
    problem = Problem(table, runner, options)
    if earlier is not None:
        spec = specify(family, None, symmetric, len(earlier.mu), options.factors)
        found = problem.fit(family, symmetric, None, GivenStart(earlier, spec.family, None, "fit"))
        if found.converged:
            return found
    return problem.fit(family, symmetric)
