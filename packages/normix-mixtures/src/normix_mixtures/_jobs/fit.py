"""The static fits of one table."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from .._fitting.given_start import GivenStart
from .._fitting.outcome import Fit
from .._fitting.problem import Problem
from .._fitting.runners import Runner
from .._fitting.runs import Options
from .._fitting.shrunk_fit import fit_shrunk
from .._tables.table import Table
from .progress import Progress, Step


def fit_static(
    table: Table,
    families: Sequence[str],
    options: Options,
    *,
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    start: GivenStart | None = None,
    alpha_min: float | str | None = None,
    runner: Runner | None = None,
    progress: Progress | None = None,
) -> list[Fit]:
    """A fit of each family, in their order. The table is read and checked once for them all."""
    if progress is not None:

        def on_iteration(family: str, done: int, log_likelihood: float) -> None:
            progress(Step(family, done, log_likelihood=log_likelihood))

        options = dataclasses.replace(options, on_iteration=on_iteration)
    runner = runner or Runner(np.dtype(float))
    if options.shrink is not None:
        return fit_shrunk(table, runner, options, families, symmetric, fixed, start, alpha_min)
    problem = Problem(table, runner, options)
    return [problem.fit(family, symmetric, fixed, start, alpha_min) for family in families]
