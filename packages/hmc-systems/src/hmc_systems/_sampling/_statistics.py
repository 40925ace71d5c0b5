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


def collect_stats(
    columns: Columns, thin: int, nuts: bool, walnuts: bool, updates: bool
) -> dict[str, np.ndarray]:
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
    if walnuts:
        stats["n_leaves"] = blocks["n_leaves"].astype(int).sum(axis=2)
        stats["failed_reversal"] = _among(blocks["status"], (Status.OTHER_LEVEL,)).any(axis=2)
    if updates:
        stats["failed_update"] = blocks["failed_update"].any(axis=2)
    return stats


def count_divergences(columns: Columns) -> int:
    """How many of these transitions diverged."""
    status = columns[..., COLUMNS.index("status")]
    return int(np.count_nonzero(_among(status, _FAILURES["diverging"][0])))


def list_problems(columns: Columns, variables: PyTree, thin: int, partial: bool) -> list[str]:
    """Sentences on each thing that went wrong after the warm-up, and on its likely remedy.

    Args:
        columns: The statistics of every transition.
        variables: The draws as the user gets them.
        thin: The transitions for each draw.
        partial: Whether some variables were not kept. The log density then stands in for them.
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
    if columns.shape[1] >= LEAST_TO_JUDGE * thin:
        problems += _stuck_chains(column["moved"].mean(axis=1), column["lp"])
    evidence = unmixed(variables)
    if evidence is None and partial:
        evidence = unmixed({"the log density": column["lp"][:, thin - 1 :: thin]})
    if evidence:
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


def _stuck_chains(moved: np.ndarray, log_densities: np.ndarray) -> list[str]:
    """Name the chains that are stuck, from the share of its transitions in which each moved."""
    moving, below = moved >= _STUCK_SHARE, np.zeros(len(moved), bool)
    if moving.any():
        # A frozen chain is no standard for the others: in a funnel's neck the density is highest.
        lively = log_densities[moving]
        best = lively[np.argmax(lively.mean(axis=1))]
        # A chain's usual range is the margin, so that noise in a short run cannot bridge it.
        margin = max(np.ptp(best), np.median(np.ptp(lively, axis=1)))
        below = log_densities.max(axis=1) < best.min() - margin
    kinds = {
        "never moved": moved == 0,
        "hardly moved": (moved > 0) & ~moving,
        "are stuck at a far lower density than another": below & moving,
    }
    sentences = [
        f"These chains {text}: {', '.join(map(str, np.flatnonzero(which)))}."
        for text, which in kinds.items()
        if which.any()
    ]
    return [*sentences, _ANOTHER_START] if sentences else []
