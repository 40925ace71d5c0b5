"""What a portfolio loses in a period in which some of its assets take a given blow."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from ..._law import maps, moments
from ..._law.law import Law
from ..._risk.losses import risk
from .request import Shock


class Stress(NamedTuple):
    """The loss on the shocked assets alone; and the portfolio's mean loss and value at risk."""

    shock: Shock
    row: int | None  # of the table, if the shock once happened
    direct: float
    mean: float
    value_at_risk: float


def worst_move(X: np.ndarray, weights: np.ndarray, column: int) -> tuple[Shock, int]:
    """The column's return that cost the position most, and its row."""
    row = int(np.nanargmin(weights[column] * X[:, column]))
    return Shock(np.array([column]), X[row, [column]]), row


def stressed(law: Law, weights: np.ndarray, level: float, shock: Shock, row: int | None) -> Stress:
    """The losses under the law of the other assets, given the shock."""
    direct = -float(weights[shock.columns] @ shock.returns)
    rest = np.setdiff1d(np.arange(len(weights)), shock.columns)
    if not weights[rest].any():
        return Stress(shock, row, direct, direct, direct)
    others = NUMPY.call(maps.conditional, law, shock.columns, rest, shock.returns)
    one = NUMPY.call(maps.project, others, weights[rest])
    mean, found = NUMPY.call(moments.mean, one), NUMPY.call(risk, one, np.asarray(level))
    return Stress(shock, row, direct, direct - float(mean[0]), direct + float(found.value_at_risk))
