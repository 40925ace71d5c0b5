"""The starting models that `default_init` gives, as normix defines them."""

import numpy as np

from expfam_core.engine import NUMPY

from .._em.estimate import Estimate
from .._em.shape import Shape
from .._fitting.runners import Stopping
from .._fitting.start import normal_start
from .._jax.dispatch import with_precision
from .._jax.runner import open_table
from .._law.families import GH, NIG, VG, Family, T
from .._law.law import Law
from .._tables.labels import Names
from .._tables.validity import check_rank
from .._tracing import is_traced
from .arguments import Source

_TRIAL_STEPS = 5


def default_start(X: Source, family: Family, factors: int | None) -> tuple[Law, Names]:
    """The law with the sample's mean and dispersion, no skew and a default Y; and its columns.

    With a full dispersion, the general family also tries a few EM steps of each special case, and
    takes the most likely.
    """
    table, runner = open_table(X)
    found = runner.survey(table, factors, False)
    if not is_traced(found):
        check_rank(found, table.names, runner.dtype)
    d, dtype = len(found.mean), runner.working_dtype
    data = (
        None if family is not GH and factors is None else runner.lay_out(table, factors, False, d)
    )
    normal = normal_start(runner, found, lambda: data, factors)  # pyright: ignore[reportArgumentType]

    def plain(family: Family) -> Law:
        return normal._replace(mixing=family.to_mixing(*np.array(family.default, dtype)))

    if data is None or factors is not None:
        return with_precision(plain(family), runner.dtype), table.names
    laws, values = [], []
    for trial, steps in ((GH, 0), (VG, _TRIAL_STEPS), (T, _TRIAL_STEPS), (NIG, _TRIAL_STEPS)):
        shape = Shape(*np.array([trial.p, trial.omega], dtype))
        frame = with_precision((found.mean, found.scale()), dtype)
        start = Estimate(plain(trial), shape, np.asarray(False)[()], *frame, xp=runner.xp)
        run = runner.run(start, data, Stopping(steps, 0.0, accelerate=False), None)
        xp = runner.between_passes(vars(run))
        cut_short = xp.logical_and(run.n_iter < steps, xp.logical_not(run.converged))
        laws.append(run.model.law if steps else plain(trial))
        values.append(xp.where(cut_short, -np.inf, run.log_likelihood))
    xp = runner.between_passes(values)
    best = xp.argmax(xp.stack(values))
    law = NUMPY.tree_map(lambda *leaves: xp.stack(leaves)[best], *laws)
    return with_precision(law, runner.dtype), table.names
