"""What a portfolio loses in a period in which some of its assets take a given blow.

A blow is large, and then a log return is far from the change in value. So for log returns a shock
is stated as a change in price, and the losses are compounded, which takes a simulation.
"""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from ..._law import maps
from ..._law.law import Law
from ..._risk.losses import risk
from ..._volatility.horizon import PATHS, simulated_losses
from ..._volatility.process import unchanging
from .request import SEED, Request, Shock


class Stress(NamedTuple):
    """The loss on the shocked assets alone; and the portfolio's median loss and value at risk."""

    shock: Shock
    row: int | None  # of the table, if the shock once happened
    direct: float
    median: float
    value_at_risk: float


def _worst_move(request: Request, column: int) -> tuple[Shock, int]:
    """The column's move that cost the position most, and its row."""
    x = np.asarray(request.table.values[:, column])
    if request.row_weights is not None:
        x = np.where(request.row_weights > 0, x, np.nan)
    row = int(np.nanargmin(request.weights[column] * x))
    return Shock(np.array([column]), np.expm1(x[[row]]) if request.in_logs else x[[row]]), row


def _stressed(request: Request, law: Law, shock: Shock, row: int | None) -> Stress:
    """The losses under the law of the other assets, given the shock."""
    weights, levels = request.weights, np.array([0.5, request.level])
    direct = -float(weights[shock.columns] @ shock.moves)
    rest = np.setdiff1d(np.flatnonzero(weights), shock.columns)
    if not len(rest):
        return Stress(shock, row, direct, direct, direct)
    returns = np.log1p(shock.moves) if request.in_logs else shock.moves
    others = NUMPY.call(maps.conditional, law, shock.columns, rest, returns)
    if request.in_logs:
        losses = simulated_losses(unchanging(others), weights[rest], "log", 1, PATHS, SEED)
        found = np.quantile(losses, levels)
    else:
        found = NUMPY.call(risk, NUMPY.call(maps.project, others, weights[rest]), levels)[0]
    return Stress(shock, row, direct, *(direct + found).tolist())


def stresses(request: Request, law: Law, columns: list[int]) -> list[Stress]:
    """The scenarios that were asked for, and then the worst move of each of these columns."""
    shocks = [(shock, None) for shock in request.shocks]
    shocks += [_worst_move(request, column) for column in columns]
    return [_stressed(request, law, *shock) for shock in shocks]
