"""The parameters that a dynamic fit reports, and their standard errors."""

import math
from typing import NamedTuple

import numpy as np

from .._fitting.standard_errors import StandardErrors
from .._tables.labels import describe_column
from .._text import listing
from .column_fit import ColumnFit
from .column_likelihood import TO_GARCH
from .dependence_fit import Search
from .fit import DynamicFit
from .garch import Garch
from .newton import Box, Point
from .residual_likelihood import dcc_at

KINDS = ("sandwich", "hessian", "outer_product")
_SINGULAR = 1e-10  # of the information's least eigenvalue, scaled to a unit diagonal
_ROUGH_VG = 1.5  # below this shape, the variance gamma's log density has no second derivative


class _Block(NamedTuple):
    """A search, with the reported parameters: their places, values and derivatives in its own."""

    label: str
    point: Point
    box: Box
    reported: dict[tuple[str, int], tuple[float, np.ndarray]]


def _of_column(fit: DynamicFit, j: int, column: ColumnFit) -> _Block:
    likelihood, point = column.likelihood, column.summit.point
    k, axes = likelihood.size, np.eye(len(point.x))
    slopes = column.units()[:, None] * TO_GARCH @ likelihood.basis @ axes[:k]
    unused = {"ewma": ("omega", "leverage"), "garch": ("leverage",)}.get(
        fit.choices.volatility or ""
    )
    reported = {
        (name, j): (value, slope)
        for name, value, slope in zip(Garch._fields, column.recursion(), slopes, strict=True)
        if name not in (unused or ())
    }
    if fit.dependence is not None:  # the law that is reported is that of all the residuals
        return _Block(describe_column(fit.series.names, j), point, likelihood.box, reported)
    shape = likelihood.shape.reported(point.x[k : len(point.x) - likelihood.skewed])
    for i, (name, (value, slope)) in enumerate(shape.items()):
        reported[name, -1] = value, slope * axes[k + i]
    if likelihood.skewed:
        reported["skew", -1] = point.x[-1], axes[-1]
    return _Block(describe_column(fit.series.names, j), point, likelihood.box, reported)


def _of_search(search: Search) -> _Block:
    point, likelihood = search.summit.point, search.likelihood
    axes, reported, first = np.eye(len(point.x)), {}, 2 * likelihood.moves
    if likelihood.moves:
        a, b = map(float, dcc_at(point.x))
        reported = {
            ("dcc_a", -1): (a, a * (axes[1] - axes[0])),
            ("dcc_b", -1): (b, (1 - b) * axes[0]),
        }
    shape = likelihood.shape.reported(likelihood.shape_part(point.x))
    for i, (name, (value, slope)) in enumerate(shape.items()):
        reported[name, -1] = value, slope * axes[first + i]
    return _Block("the residuals' law", point, likelihood.box, reported)


def _blocks(fit: DynamicFit) -> list[_Block]:
    blocks = [_of_column(fit, j, column) for j, column in enumerate(fit.columns)]
    blocks += map(_of_search, fit.dependence.searches if fit.dependence else [])
    return [block for block in blocks if block.reported]


def _gathered(blocks: list[_Block]) -> dict[str, np.ndarray]:
    values: dict[str, list[float]] = {}
    for block in blocks:
        for (name, _), (value, _) in block.reported.items():
            values.setdefault(name, []).append(value)
    return {name: np.array(x if name in Garch._fields else x[0])[()] for name, x in values.items()}


def estimates(fit: DynamicFit) -> dict[str, np.ndarray]:
    """The reported parameters: a vector of each of the recursion's, and then single numbers."""
    found = _gathered(_blocks(fit))
    if fit.dependence is not None and not fit.dependence.searches:
        shape = fit.dependence.shape
        own = shape.reported(shape.coordinates(fit.process.law.mixing))
        found |= {name: np.array(value)[()] for name, (value, _) in own.items()}
    return found


def _root(block: _Block, kind: str) -> np.ndarray:
    """A matrix M for which M M' is the covariance of the block's reported parameters.

    For the sandwich it has a column for each row of the data, so that blocks can be stacked.
    """
    free = ~block.box.holds(block.point.x)
    _, hessian, scores = block.point.slopes()
    rows = scores()[free]
    information = rows @ rows.T if kind == "outer_product" else -hessian[free][:, free]
    slopes = np.array([slope[free] for _, slope in block.reported.values()])
    scales = np.sqrt(information.diagonal())
    unknown = np.full((len(slopes), rows.shape[1]), np.nan)
    if not np.isfinite(scaled := information / np.outer(scales, scales)).all():
        return unknown
    values, vectors = np.linalg.eigh(scaled)
    if np.any(values < _SINGULAR):
        return unknown
    half = vectors / scales[:, None] / np.sqrt(values)
    return slopes @ half @ half.T @ rows if kind == "sandwich" else slopes @ half


@np.errstate(all="ignore")
def standard_errors(fit: DynamicFit, kind: str) -> StandardErrors:
    """The errors of `estimates`, of one of the `KINDS`."""
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {KINDS}, not {kind!r}.")
    if kind != "sandwich" and fit.dependence is not None:
        raise ValueError(
            "Several columns are fitted by quasi-likelihood, for which only kind='sandwich' holds."
        )
    if not fit.converged:
        raise ValueError(f"There are no standard errors, as the fit's status is {fit.status}.")
    blocks = _blocks(fit)
    found, roots = _gathered(blocks), [_root(block, kind) for block in blocks]
    places = [(list(found).index(name), j) for block in blocks for name, j in block.reported]
    root = np.concatenate(roots)[sorted(range(len(places)), key=places.__getitem__)]
    held = [block.label for block in blocks if block.box.holds(block.point.x).any()]
    lost = [block.label for block, x in zip(blocks, roots, strict=True) if np.isnan(x).any()]
    notes = {
        f"A parameter of {listing(held)} is on its bound, and is taken as known.": held,
        f"The data do not determine the parameters of {listing(lost)}.": lost,
        "The errors of the residuals' law take the volatilities, the long-run correlations and the "
        "direction of the skew as known.": len(blocks) > len(fit.columns),
        "The density has a sharp peak, so the errors are a rough guide.": (
            found.get("vg_alpha", math.inf) < _ROUGH_VG
        ),
    }
    note = " ".join(sentence for sentence, applies in notes.items() if applies)
    return StandardErrors(found, root @ root.T, bool(held), note, fit.series.names)
