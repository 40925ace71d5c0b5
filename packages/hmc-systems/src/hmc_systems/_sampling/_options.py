"""The keyword options that all the sampling functions take. `sample` describes them."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Literal, TypedDict

import numpy as np

from .._arguments import as_count, as_floats
from .._integrators._base import Integrator
from .._systems._base import System
from .._systems._constrained import ConstrainedTractableFlowSystem
from .._systems._euclidean import EuclideanMetricSystem
from .._types import Device

AdaptMetric = Literal["auto", "diagonal", "low_rank", "dense"] | None
Reparameterise = Literal["auto"] | bool | Sequence[str] | Sequence[int]
Walnuts = Literal["auto"] | bool
IntegratorLike = Integrator | Callable[..., Integrator]

# Steps are counted in int32.
_DEEPEST_TREE, _MOST_STEPS = 30, 2**31 - 1


class Keywords(TypedDict, total=False):
    """The options, as `**options` takes them."""

    integrator: IntegratorLike | None
    num_steps: int | tuple[int, int] | None
    nuts: Literal["multinomial", "slice"]
    max_tree_depth: int
    mom_resample_coeff: float
    step_size: float | None
    adapt_step_size: bool
    target_accept: float
    adapt_metric: AdaptMetric
    reparameterise: Reparameterise
    walnuts: Walnuts
    jitter: float
    thin: int
    keep: Sequence[str] | Sequence[int] | None
    checkpoint: str | os.PathLike[str] | None
    progress: bool | None
    devices: Sequence[Device] | None


@dataclasses.dataclass
class Options:
    """The options, checked as far as they can be without the system."""

    integrator: IntegratorLike | None
    num_steps: int | tuple[int, int] | None
    nuts: Literal["multinomial", "slice"]
    max_tree_depth: int
    mom_resample_coeff: float
    step_size: float | None
    adapt_step_size: bool
    target_accept: float
    adapt_metric: AdaptMetric
    reparameterise: Reparameterise
    walnuts: Walnuts
    jitter: float
    thin: int
    keep: Sequence[str] | Sequence[int] | None
    checkpoint: str | os.PathLike[str] | None
    progress: bool | None
    devices: Sequence[Device] | None

    def __post_init__(self) -> None:
        self.thin = as_count(self.thin, "thin")
        self.max_tree_depth = as_count(self.max_tree_depth, "max_tree_depth", 1, _DEEPEST_TREE)
        self.jitter = _as_number(self.jitter, "jitter")
        self.mom_resample_coeff = _as_number(self.mom_resample_coeff, "mom_resample_coeff")
        self.target_accept = _as_number(self.target_accept, "target_accept")
        if isinstance(self.adapt_step_size, str):  # Any text but "" would count as true.
            raise TypeError(f"adapt_step_size must be True or False, not {self.adapt_step_size!r}.")
        if not 0 < self.target_accept < 1:
            raise ValueError(f"target_accept must be between 0 and 1, but is {self.target_accept}.")
        if not 0 <= self.jitter < np.inf:
            raise ValueError(f"jitter must be finite and not negative, but is {self.jitter}.")
        if not 0 < self.mom_resample_coeff <= 1:
            raise ValueError(
                "mom_resample_coeff must be above 0 and at most 1, but is "
                f"{self.mom_resample_coeff}. At 0 the energy would never change."
            )
        if self.nuts not in ("multinomial", "slice"):
            raise ValueError(f'nuts must be "multinomial" or "slice", not {self.nuts!r}.')
        if self.lengths() is not None and self.nuts == "slice":
            raise ValueError('num_steps asks for static HMC, and nuts="slice" for NUTS. Give one.')
        self._check_choices()

    def _check_choices(self) -> None:
        if not _is_choice(self.walnuts):
            raise ValueError(f'walnuts must be "auto", True or False, not {self.walnuts!r}.')
        if self.walnuts is True and self.num_steps is not None:
            raise ValueError("num_steps asks for static HMC, and walnuts=True for NUTS. Give one.")
        if not _is_choice(self.reparameterise):
            wanted = '"auto", True, False or a list'
            self.reparameterise = _as_selection(self.reparameterise, "reparameterise", wanted)
        if self.keep is not None:
            self.keep = _as_selection(self.keep, "keep", "a list")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise TypeError(f"checkpoint must be the path of a folder, not {self.checkpoint!r}.")

    def for_checkpoint(self) -> dict[str, str]:
        """The options that change a run's draws, as text."""
        ignored = ("checkpoint", "progress", "devices", "integrator", "num_steps", "step_size")
        settings = {name: str(value) for name, value in vars(self).items() if name not in ignored}
        step_size = None if self.step_size is None else float(self.step_size)
        return settings | {"num_steps": str(self.lengths()), "step_size": str(step_size)}

    def lengths(self) -> np.ndarray | None:
        """The closed range of static HMC's numbers of steps, or None for NUTS."""
        steps = self.num_steps
        if steps is None:
            return None
        bounds = steps if isinstance(steps, tuple | list) else (steps, steps)
        if len(bounds) != 2:
            raise ValueError(f"num_steps must be an integer or (least, most), not {steps!r}.")
        least = as_count(bounds[0], "num_steps", 1, _MOST_STEPS)
        most = as_count(bounds[1], "The larger num_steps", least, _MOST_STEPS)
        return np.array([least, most], np.int32)

    def refreshment(self, system: System, updates: bool) -> float | None:
        """The weight of the new momentum, or None if none of the old one is kept."""
        if self.mom_resample_coeff == 1:
            return None
        constrained = isinstance(system, ConstrainedTractableFlowSystem)
        if updates and (constrained or not isinstance(system, EuclideanMetricSystem)):
            raise ValueError(
                f"In a {type(system).__name__} the law of the momentum depends on the state, so "
                "none of it can be kept across updates. Leave out mom_resample_coeff."
            )
        return self.mom_resample_coeff


def _is_choice(value: object) -> bool:
    return isinstance(value, bool) or (isinstance(value, str) and value == "auto")


def _as_selection(value: object, name: str, wanted: str) -> list[str] | list[int]:
    """A list of names, or of indices, that is not empty."""
    items = list(value) if isinstance(value, list | tuple | range | np.ndarray) else []
    if items and all(isinstance(item, str) for item in items):
        return [str(item) for item in items]
    if items and all(isinstance(i, int | np.integer) and not isinstance(i, bool) for i in items):
        return [int(item) for item in items]
    raise TypeError(f"{name} must be {wanted} of one or more names or indices, not {value!r}.")


def _as_number(value: float, name: str) -> float:
    return float(value if isinstance(value, int | float) else as_floats(value, name, 0))
