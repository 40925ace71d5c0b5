"""The statistics of a run's transitions, and what they say has gone wrong."""

import numpy as np
from jaxtyping import Float, PyTree

from .._diagnostics._verdict import LEAST_TO_JUDGE, unmixed
from .._integrators._base import Status
from ._kernel import COLUMNS

Columns = Float[np.ndarray, "chains transitions columns"]

_FAILURES = {
    "diverging": ((Status.DIVERGED, Status.NOT_FINITE), "diverged"),
    "convergence_error": ((Status.NOT_CONVERGED,), "met a solve that did not converge"),
    "non_reversible_step": ((Status.NOT_REVERSIBLE,), "met a step that was not reversible"),
}
# The odd deepest tree is harmless. More than this share of them means slow exploration.
_DEEP_SHARE = 0.05
# A steep slope overflows now and then, but at a wall nearly every divergence is not finite.
_WALL_SHARE = 0.5
# A chain is stuck if it moves in less than this share of its draws.
_STUCK_SHARE = 0.05
_ANOTHER_START = "Try another start, by init or jitter."


def collect_stats(columns: Columns, thin: int, nuts: bool, updates: bool) -> dict[str, np.ndarray]:
    """The statistics of the draws kept, from the rows of all the transitions."""
    chains, transitions, _ = columns.shape
    shape = (chains, transitions // thin, thin)
    blocks = {name: columns[..., index].reshape(shape) for index, name in enumerate(COLUMNS)}
    stats = {
        name: blocks[name][..., -1].copy()
        for name in ("lp", "energy", "step_size", "acceptance_rate")
    }
    stats["n_steps"] = blocks["n_steps"].astype(int).sum(axis=2)
    if nuts:
        stats["tree_depth"] = blocks["tree_depth"][..., -1].astype(int)
        stats["reached_max_treedepth"] = blocks["reached_max_treedepth"].any(axis=2)
    for name, (codes, _) in _FAILURES.items():
        stats[name] = _among(blocks["status"], codes).any(axis=2)
    if updates:
        stats["failed_update"] = blocks["failed_update"].any(axis=2)
    return stats


def list_problems(columns: Columns, positions: np.ndarray, variables: PyTree) -> list[str]:
    """Sentences on each thing that went wrong after the warm-up, and on its likely remedy.

    Args:
        columns: The statistics of every transition.
        positions: The draws of the coordinates that the trajectories move.
        variables: The draws as the user gets them.
    """
    column = {name: columns[..., index] for index, name in enumerate(COLUMNS)}
    total, problems = column["status"].size, _failed_steps(column["status"])
    if failed := np.count_nonzero(column["failed_update"]):
        problems.append(
            f"In {failed} of {total} transitions the updates were undone, as they led to a value, "
            "a log density or a gradient that was not finite. Check that they stay in the support."
        )
    deepest = np.count_nonzero(column["reached_max_treedepth"])
    if deepest > _DEEP_SHARE * total:
        problems.append(
            f"{deepest} of {total} trees reached max_tree_depth: raise it, try "
            'adapt_metric="dense", and check that the target is proper.'
        )
    if positions.shape[1] >= LEAST_TO_JUDGE:
        problems += _stuck_chains(positions, column["lp"])
    if evidence := unmixed(variables):
        problems.append(
            f"The chains have not mixed: {evidence}, so estimates from them are unreliable. Raise "
            "num_warmup and num_samples. If R-hat stays high, the target may have separate modes "
            "or need reparameterising. summary() shows every variable."
        )
    return problems


def _among(status: np.ndarray, codes: tuple[Status, ...]) -> np.ndarray:
    return np.logical_or.reduce([status == code.value for code in codes])


def _failed_steps(status: np.ndarray) -> list[str]:
    counts = {text: np.count_nonzero(_among(status, codes)) for codes, text in _FAILURES.values()}
    if not any(counts.values()):
        return []
    listed = " and ".join(f"{count} {text}" for text, count in counts.items() if count)
    remedy = "raise target_accept, or reparameterise."
    if np.count_nonzero(status == Status.NOT_FINITE.value) > _WALL_SHARE * sum(counts.values()):
        remedy = (
            "most hit a wall, where the log density is -inf or NaN. If a parameter is bounded, "
            "give sample_density a transform for it, such as PositiveTransform() or "
            f"IntervalTransform(lower, upper). Otherwise {remedy}"
        )
    return [
        f"Of {status.size} transitions after warm-up, {listed}. Those steps were rejected, but "
        f"part of the target may be out of reach: {remedy}"
    ]


def _stuck_chains(positions: np.ndarray, log_densities: np.ndarray) -> list[str]:
    moved = (positions[:, 1:, 0] != positions[:, :-1, 0]).mean(axis=1)
    for chain in np.flatnonzero(moved < _STUCK_SHARE):  # Its other coordinates may have moved.
        moved[chain] = (positions[chain, 1:] != positions[chain, :-1]).any(axis=1).mean()
    best = log_densities[np.argmax(log_densities.mean(axis=1))]
    # The best chain's own range is the margin, so that noise in a short run cannot bridge it.
    below = log_densities.max(axis=1) < best.min() - np.ptp(best)
    kinds = {
        "never moved": moved == 0,
        "hardly moved": (moved > 0) & (moved < _STUCK_SHARE),
        "are stuck at a far lower density than another": below & (moved >= _STUCK_SHARE),
    }
    sentences = [
        f"These chains {text}: {', '.join(map(str, np.flatnonzero(which)))}."
        for text, which in kinds.items()
        if which.any()
    ]
    return [*sentences, _ANOTHER_START] if sentences else []
