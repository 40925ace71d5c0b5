"""Fits whose law is then shrunk, even where the table has fewer rows than columns."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from expfam_core.engine import NUMPY

from .._law.density import log_density
from .._law.dispersion import LowRank
from .._law.law import Law, as_floats
from .._law.mixing import Mixing
from .._tables.table import Table
from .._tracing import is_traced
from .given_start import GivenStart
from .outcome import Fit, is_sound
from .problem import Problem
from .runners import Runner
from .runs import Options
from .shrinking import check_shrink, shrunk_law
from .specification import Specification, specify

# With fewer rows for each column, the likelihood of a full dispersion matrix is no guide to the
# tails, or has no maximum. But with so many columns each row shows its own Y.
_ROWS_A_COLUMN, _LEAST_COLUMNS = 3, 10
_FACTORS = 5  # principal components, which are taken out before a row's size is measured
_PRIOR_COLUMNS = 4  # of the usual size, which keep a row of zeros from having a Y of 0
_NORMAL_POINTS = 40  # stand for the normal part, when the law of Y is fitted


def _wide_rows(table: Table) -> np.ndarray | None:
    """The rows, if they are too few for a full fit, and a pilot can stand in for it."""
    if table.matrix is None or table.weights is not None or table.processes.distributed:
        return None
    X = np.asarray(table.matrix, float)
    is_wide = len(X) < _ROWS_A_COLUMN * X.shape[1] and X.shape[1] >= _LEAST_COLUMNS
    return X if is_wide and not np.isnan(X).any() else None


def _row_sizes(X: np.ndarray) -> np.ndarray:
    """Each row's Y up to a factor: the mean square of what the main components leave of it."""
    y = np.ones(len(X))
    for _ in range(3):  # large rows count less each time, so that they make no component
        scaled = (X - np.average(X, axis=0, weights=1 / y)) / np.sqrt(y)[:, None]
        scaled /= np.linalg.norm(scaled, axis=0)
        axes = np.linalg.svd(scaled, full_matrices=False)[2][: min(_FACTORS, len(X) // 10)]
        squares = (scaled - scaled @ axes.T @ axes) ** 2
        sums = y * (squares / (squares.mean(axis=0) + np.finfo(float).eps)).sum(axis=1)
        y = (sums / np.mean(sums) * X.shape[1] + _PRIOR_COLUMNS) / (X.shape[1] + _PRIOR_COLUMNS)
    return y


def _law_given_sizes(X: np.ndarray, y: np.ndarray, mixing: Mixing | None, symmetric: bool) -> Law:
    """The regression of the rows on their known Y, whose dispersion matrix may be singular."""
    roots = np.sqrt(y)[:, None]
    design = 1 / roots if symmetric else np.hstack([1 / roots, roots])
    coefficients = np.linalg.lstsq(design, X / roots, rcond=None)[0]
    residuals = (X / roots - design @ coefficients) / np.sqrt(len(X))
    gamma = np.zeros(X.shape[1]) if symmetric else coefficients[1]
    return Law(coefficients[0], gamma, LowRank(residuals.T, np.zeros(X.shape[1])), mixing)


def _wide_fit(X: np.ndarray, y: np.ndarray, spec: Specification, options: Options) -> Fit:
    """The shrunk fit, whose law of Y is that of one symmetric column with these rows' sizes."""
    normal = NUMPY.normal_quantile((np.arange(_NORMAL_POINTS) + 0.5) / _NORMAL_POINTS)
    points = np.outer(np.sqrt(y), normal / normal.std()).ravel()
    column = Problem(Table(points), Runner(np.dtype(float)), Options(stopping=options.stopping))
    pilot = column.fit_specified(dataclasses.replace(spec, d=1, symmetric=True))
    mixing, variance = pilot.model.mixing, float(pilot.model.dispersion.diagonal()[0])
    sizes = np.ones(len(X)) if mixing is None else y / variance
    law = shrunk_law(_law_given_sizes(X, sizes, mixing, spec.symmetric), len(X))
    return dataclasses.replace(
        pilot,
        model=law,
        specification=spec,
        log_likelihood=float(NUMPY.call(log_density, law, X).sum()),
        n_obs=float(len(X)),
        evidence=None,
        shrunk=True,
    )


def fit_shrunk(
    table: Table,
    runner: Runner,
    options: Options,
    families: Sequence[str],
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    start: GivenStart | None = None,
    alpha_min: float | str | None = None,
) -> list[Fit]:
    """The shrunk fit of each family. Its log-likelihood is that of the shrunk law."""
    check_shrink(options.shrink, options.factors)
    if is_traced(table.matrix, table.weights):
        raise TypeError("A fit with shrink cannot be traced.")
    if (X := _wide_rows(table)) is not None:
        runner.survey(table, 1, False)  # the checks of a factor model, which needs few rows
        y = _row_sizes(X)
        specs = (specify(x, fixed, symmetric, X.shape[1], None, alpha_min) for x in families)
        fits = (_wide_fit(X, y, spec, options) for spec in specs)
        return [dataclasses.replace(fit, columns=table.names) for fit in fits]
    problem, fits = Problem(table, runner, options), []
    for family in families:
        found = problem.fit(family, symmetric, fixed, start, alpha_min)
        if is_sound(found):
            law = shrunk_law(as_floats(found.model), float(found.n_obs))
            value = problem.score(found.specification, law)
            found = dataclasses.replace(found, model=law, log_likelihood=value, shrunk=True)
        fits.append(found)
    return fits
