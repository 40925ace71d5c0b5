"""The result of a run."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from .._integrators._base import Status
from ._kernel import COLUMNS, Tuning

_FAILURES = {
    "diverging": (Status.DIVERGED, "diverged"),
    "convergence_error": (Status.NOT_CONVERGED, "met a solve that did not converge"),
    "non_reversible_step": (Status.NOT_REVERSIBLE, "met a step that was not reversible"),
}
# The odd deepest tree is harmless. More than this share of them means slow exploration.
_DEEP_SHARE = 0.05
# With fewer transitions than this, a healthy chain may reject them all by chance.
_LEAST_TO_JUDGE = 20


@dataclass(frozen=True, eq=False)
class SamplerState:
    """Where a run stopped. Pass it as `init` to go on. It holds only arrays, and pickles.

    Attributes:
        positions: The last position of each chain, `(chains, dim)`, before any transforms.
        iteration: How many transitions each chain has made, warm-up included.
        num_warmup: The length of the warm-up, which is unfinished if `iteration` is less.
    """

    positions: np.ndarray
    iteration: int
    num_warmup: int
    _tuning: Tuning = field(repr=False)
    _layout: Any = field(default=None, repr=False)

    @property
    def step_size(self) -> np.ndarray:
        """The step size of each chain."""
        return np.exp(self._tuning.step_size.average)

    @property
    def inverse_metric(self) -> Any:
        """The adapted inverse metrics, `(chains, dim)` or `(chains, dim, dim)`, or None."""
        return self._tuning.inverse_metric


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """The draws after warm-up, as NumPy arrays.

    Attributes:
        positions: From `sample`, an array `(chains, draws, dim)`. From `sample_density`, a pytree
            like `init`, whose leaves gain the leading axes `(chains, draws)`.
        stats: Arrays `(chains, draws)` under ArviZ's names: `lp`, `energy`, `step_size`,
            `acceptance_rate`, `n_steps`, `diverging`, and for NUTS `tree_depth` and
            `reached_max_treedepth`; also `convergence_error` and `non_reversible_step`. With
            thinning, `n_steps` and the flags cover all transitions since the draw before.
        last_state: The state from which the run can go on.
        interrupted: Whether Ctrl-C ended the run early.
    """

    positions: Any
    stats: dict[str, np.ndarray]
    last_state: SamplerState
    interrupted: bool

    def __repr__(self) -> str:
        chains, draws = self.stats["lp"].shape
        shapes = {name: value.shape[2:] for name, value in named_leaves(self.positions).items()}
        return f"Draws(chains={chains}, draws={draws}, variables={shapes})"

    def to_arviz(self, *, var_names: Any = None, coords: Any = None, dims: Any = None) -> Any:
        """An `xarray.DataTree` for ArviZ 1, with the groups `posterior` and `sample_stats`.

        Args:
            var_names: For draws from `sample`, a name for each coordinate. Without it they form
                one variable, `pos`. Draws from `sample_density` have their own names, and nested
                ones are joined by dots.
            coords: Labels along named dimensions, as in `arviz.from_dict`.
            dims: The names of each variable's dimensions, as in `arviz.from_dict`.
        """
        posterior = named_leaves(self.positions)
        if var_names is not None:
            if not isinstance(self.positions, np.ndarray) or self.positions.ndim != 3:
                raise ValueError("var_names is only for draws of one vector. Leave it out.")
            dim = self.positions.shape[2]
            if isinstance(var_names, str) or not len(var_names) == len(set(var_names)) == dim:
                raise ValueError(f"var_names must be {dim} different names, not {var_names!r}.")
            posterior = dict(zip(var_names, np.moveaxis(self.positions, 2, 0), strict=True))
        if reserved := {"chain", "draw"} & set(posterior):
            raise ValueError(f"ArviZ reserves the name {reserved.pop()!r}. Rename that variable.")
        try:
            from arviz_base import from_dict  # pyright: ignore[reportMissingImports]
        except ImportError as error:
            raise ImportError(
                "to_arviz needs ArviZ 1, which needs Python 3.12: pip install 'arviz>=1'."
            ) from error
        groups = {"posterior": posterior, "sample_stats": self.stats}
        return from_dict(groups, sample_dims=["chain", "draw"], coords=coords, dims=dims)


def leaf_name(path: Any) -> str:
    """The name of the variable at a path in a pytree."""
    return jax.tree_util.keystr(path, simple=True, separator=".") or "pos"


def named_leaves(tree: Any) -> dict[str, Any]:
    """The leaves of a pytree by name."""
    leaves = jax.tree.leaves_with_path(tree)
    named = {leaf_name(path): leaf for path, leaf in leaves}
    if len(named) < len(leaves):
        raise ValueError("Two parameters have the same dotted name. Rename one.")
    return named


def collect_stats(columns: np.ndarray, thin: int, nuts: bool) -> dict[str, np.ndarray]:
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
    for name, (status, _) in _FAILURES.items():
        stats[name] = (blocks["status"] == status.value).any(axis=2)
    return stats


def list_problems(columns: np.ndarray, positions: np.ndarray) -> list[str]:
    """A sentence for each thing that went wrong after the warm-up."""
    status = columns[..., COLUMNS.index("status")]
    counts = [
        f"{count} {text}"
        for code, text in _FAILURES.values()
        if (count := np.count_nonzero(status == code.value))
    ]
    problems = []
    if counts:
        problems.append(
            f"Of {status.size} transitions after warm-up, {' and '.join(counts)}. Those steps were "
            "rejected, but part of the target may be out of reach: raise target_accept, or "
            "reparameterise."
        )
    deepest = np.count_nonzero(columns[..., COLUMNS.index("reached_max_treedepth")])
    if deepest > _DEEP_SHARE * status.size:
        problems.append(
            f"{deepest} of {status.size} trees reached max_tree_depth: raise it, try "
            'adapt_metric="dense", and check that the target is proper.'
        )
    if positions.shape[1] >= _LEAST_TO_JUDGE:
        stuck = np.flatnonzero((positions[:, 1:] == positions[:, :1]).all(axis=(1, 2)))
        if stuck.size:
            problems.append(f"These chains never moved: {', '.join(map(str, stuck))}.")
    return problems
