"""The names of a run's coordinates and variables, and the options that choose among them."""

import collections
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, PyTree

from .._diagnostics._variables import entry_name, named_leaves
from .._reparam._map import SCALE, Reparameterisation
from ._layout import within

# From draws `(chains, draws, size)` of the position and the held variables, and the iteration that
# made each, to the variables that the user gets.
Convert = Callable[[Float[np.ndarray, "chains draws size"], Int[np.ndarray, " draws"]], PyTree]
# For each coordinate that is reparameterised, the names of its heads of "scale" and of "location".
Heads = dict[str, dict[str, tuple[str, ...]]]

# The summary names this many heads of each kind for a variable.
_HEADS_SHOWN = 4


class Naming(NamedTuple):
    """The name and shape of each part of the position, in order, and the way to the variables."""

    shapes: dict[str, tuple[int, ...]]
    convert: Convert

    @classmethod
    def of_vector(cls, dim: int) -> "Naming":
        """The naming of `sample`, whose draws are the positions themselves."""
        return cls({"pos": (dim,)}, lambda rows, _: rows)

    def entries(self) -> list[str]:
        """The name of each coordinate, such as `b[0, 1]`."""
        return [
            entry_name(name, shape, index)
            for name, shape in self.shapes.items()
            for index in range(math.prod(shape))
        ]

    def coordinates(self, chosen: Sequence[str | int], option: str) -> Int[np.ndarray, " chosen"]:
        """The indices of coordinates given by index, or by the name of a parameter or entry."""
        entries, indices = self.entries(), []
        for item in chosen:
            if isinstance(item, str):
                matches = [i for i, entry in enumerate(entries) if _covers(item, entry)]
                if not matches:
                    raise ValueError(
                        f"{option} names {item!r}, but the parameters are {', '.join(self.shapes)}."
                    )
                indices += matches
            elif -len(entries) <= item < len(entries):
                indices.append(item % len(entries))
            else:
                raise ValueError(f"{option} has index {item}, but there are {len(entries)} in all.")
        return np.array(indices, int)

    def keeping(self, keep: Sequence[str | int] | None) -> Convert:
        """`convert`, with only the chosen variables, or for `sample` the chosen coordinates."""
        if keep is None:
            return self.convert

        def convert(rows: np.ndarray, iterations: np.ndarray) -> PyTree:
            variables = self.convert(rows, iterations)
            if variables is rows:
                return rows[..., self.coordinates(keep, "keep")]
            named = named_leaves(variables)
            groups = [str(group) for group in keep]
            for group in groups:
                if not any(within(name, group) for name in named):
                    raise ValueError(
                        f"keep names {group!r}, but the variables are {', '.join(named)}."
                    )
            return {name: named[name] for name in named if any(within(name, g) for g in groups)}

        return convert

    def heads(self, reparameterisation: Reparameterisation | None) -> Heads:
        """What a map has learned, by name."""
        if reparameterisation is None:
            return {}
        entries, used, found = self.entries(), reparameterisation.weights != 0, {}
        kinds = {"scale": used[SCALE], "location": used.any(axis=0) & ~used[SCALE]}
        for own in np.flatnonzero(used.any(axis=(0, 1))):
            heads = reparameterisation.heads[:, own]
            found[entries[own]] = {
                kind: tuple(entries[head] for head in np.unique(heads[terms[:, own]]))
                for kind, terms in kinds.items()
            }
        return found


def describe_heads(heads: Heads) -> list[str]:
    """A line for each variable that is reparameterised, with its commonest heads."""
    by_variable = collections.defaultdict(list)
    for entry, own in heads.items():
        by_variable[entry.partition("[")[0]].append(own)
    lines = []
    for name, members in by_variable.items():
        parts = []
        for kind in ("scale", "location"):
            counts = collections.Counter(head for own in members for head in own[kind])
            if counts:
                shown = ", ".join(head for head, _ in counts.most_common(_HEADS_SHOWN))
                rest = len(counts) - _HEADS_SHOWN
                parts.append(f"{kind} from {shown}" + (f" and {rest} more" if rest > 0 else ""))
        lines.append(f"Reparameterised {len(members)} of {name}: {'; '.join(parts)}.")
    return lines


def _covers(name: str, entry: str) -> bool:
    return name.replace(" ", "") == entry.replace(" ", "") or within(entry.partition("[")[0], name)
