"""Which returns a mandate allows, and which of its constraints conflict if it allows none."""

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from .mandate import Mandate
from .program import Program, program_of

_SLACK = 1e-12  # the rounding allowed in a constraint, relative to its terms
_TOLERANCE = 1e-10  # the least that the linear solver accepts
_INFEASIBLE, _UNBOUNDED = 2, 3  # statuses of SciPy's linprog


def _greatest(program: Program, gains: np.ndarray) -> float | None:
    """The most that `gains @ moves` can be, or `None` if no moves are feasible."""
    from scipy import optimize  # slow to import, and bounds alone never need it

    # It has no annotations, and Pyright would take many seconds to infer them.
    linprog = cast("Callable[..., optimize.OptimizeResult]", optimize.linprog)
    norms = abs(program.rows).max(1, initial=0)
    norms = np.tile(np.where(norms > 0, norms, 1), 2)
    rows = np.vstack([program.rows, -program.rows]) / norms[:, None]
    sides = np.r_[program.most, -program.least] / norms / program.unit
    if not len(gains):
        return 0.0 if (sides >= -_TOLERANCE).all() else None
    kept, size = np.isfinite(sides), abs(gains).max() or 1.0
    found = linprog(
        -gains / size,
        rows[kept],
        sides[kept],
        bounds=np.column_stack([program.lower, program.upper]) / program.unit,
        # Presolving can fail to tell an infeasible program from an unbounded one.
        options={"presolve": False, "primal_feasibility_tolerance": _TOLERANCE},
    )
    if found.status == _INFEASIBLE:
        return None
    if found.status != _UNBOUNDED and not found.success:
        raise ValueError(f"The constraints could not be checked: {found.message}")
    return math.inf if found.status == _UNBOUNDED else float(-found.fun * size * program.unit)


def _is_feasible(mandate: Mandate, means: np.ndarray, target: float | None) -> bool:
    program = program_of(mandate, means, target)
    return _greatest(program, np.zeros(len(program.owner))) is not None


def _in_conflict(mandate: Mandate, means: np.ndarray, target: float | None) -> str:
    """Constraints that cannot all hold, though they could if any one of them were lifted."""
    needed = []
    for name in mandate.names():
        if _is_feasible(mandate.without(name), means, target):
            needed.append(name)
        else:
            mandate = mandate.without(name)
    return " and ".join(filter(None, [", ".join(needed[:-1]), *needed[-1:]]))


def check_feasible(mandate: Mandate, means: np.ndarray) -> None:
    """Raise, naming the constraints that are in conflict, unless some weights meet them all."""
    if not (mandate.has_only_bounds or _is_feasible(mandate, means, None)):
        raise ValueError(
            f"The constraints are infeasible: no weights meet {_in_conflict(mandate, means, None)} "
            "together. Loosen one of them."
        )


def check_bounds(mandate: Mandate) -> None:
    """Raise if the bounds by themselves, or with the budget, leave no weights."""
    low, high, (_, _, least, most) = mandate.low, mandate.high, mandate.invested
    # A message gives the weights themselves, and not their excess over a benchmark.
    shift = mandate.benchmark.sum()
    low, high, least, most = (
        low + mandate.benchmark,
        high + mandate.benchmark,
        least + shift,
        most + shift,
    )
    if np.any(low > high) or np.any(low == np.inf) or np.any(high == -np.inf):
        raise ValueError(f"No weight lies between the bounds {low} and {high}.")
    slack = _SLACK * mandate.unit
    if low.sum() > most + slack or high.sum() < least - slack:
        total = f"{least:.6g}" if least == most else f"between {least:.6g} and {most:.6g}"
        raise ValueError(
            f"The bounds and the budget are infeasible: weights must sum to {total}, but the "
            f"lower bounds sum to {low.sum():.6g} and the upper to {high.sum():.6g}."
        )


def extreme_return(mandate: Mandate, means: np.ndarray, sign: int) -> float:
    """The greatest (1) or least (-1) expected return. With costs, any lower one is allowed."""
    if mandate.has_only_bounds:
        # By duality it is the least over c of c B + the sum of max (mean - c) w, at c in the means.
        signed, low, high = sign * means, mandate.low, mandate.high

        def bound(c: float) -> float:
            above, below = signed > c, signed < c
            best = (signed - c)[above] @ high[above] + (signed - c)[below] @ low[below]
            return float(c * mandate.invested.lower + best)

        return sign * min(map(bound, signed))
    if sign < 0 and mandate.costs.any():
        return -math.inf
    program = program_of(mandate, means, None)
    gain = _greatest(program, sign * (means[program.owner] - program.cost))
    if gain is None:
        check_feasible(mandate, means)
    return float(means @ program.anchor) - mandate.cost(program.anchor) + sign * (gain or 0.0)


def check_target(mandate: Mandate, means: np.ndarray, target: float, offset: float) -> None:
    """Raise unless the mandate allows this expected return. A message adds `offset` to returns."""
    least, most = (extreme_return(mandate, means, sign) for sign in (-1, 1))
    slack = _SLACK * abs(means).max() * mandate.unit
    if np.isfinite(target) and least - slack <= target <= most + slack:
        return
    simple = mandate.has_only_bounds or not np.isfinite(target)
    within = "the bounds" if simple else _in_conflict(mandate, means, target) or "this model"
    raise ValueError(
        f"The target return {target + offset:.6g} is infeasible with {within}: expected returns "
        f"run from {least + offset:.6g} to {most + offset:.6g}."
    )
