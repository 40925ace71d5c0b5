"""From the options of `sample` to an integrator and a first tuning."""

from typing import Any

import jax
import numpy as np

from .._arguments import as_count, as_positive
from .._integrators._base import Integrator
from .._integrators._constrained import ConstrainedLeapfrogIntegrator
from .._integrators._explicit import LeapfrogIntegrator
from .._integrators._implicit import ImplicitLeapfrogIntegrator
from .._matrices._diagonal import IdentityMatrix
from .._systems._base import System, TractableFlowSystem
from .._systems._constrained import ConstrainedTractableFlowSystem
from .._systems._euclidean import EuclideanMetricSystem
from ._kernel import Tuning
from ._metric import Moments
from ._step_size import StepSize

# On a standard normal the leapfrog accepts most steps of this size times dim^(-1/4).
_FIRST_STEP = 0.5


def choose_integrator(system: System, integrator: Any) -> Integrator:
    """The integrator given, or made by the class given, or the usual one for the system."""
    if not isinstance(system, System):
        raise TypeError(
            f"system must be a System, not {system!r}. For a log density, use sample_density."
        )
    if integrator is None:
        if isinstance(system, ConstrainedTractableFlowSystem):
            return ConstrainedLeapfrogIntegrator(system)
        if isinstance(system, TractableFlowSystem):
            return LeapfrogIntegrator(system)
        return ImplicitLeapfrogIntegrator(system)  # pyright: ignore[reportCallIssue]
    made = integrator(system) if callable(integrator) else integrator
    if not isinstance(made, Integrator):
        raise TypeError(f"integrator must be an Integrator or its class, not {integrator!r}.")
    if made.system is not system:
        raise ValueError("integrator was made for another system. Pass its class instead.")
    return made


def trajectory_lengths(num_steps: Any) -> np.ndarray | None:
    """The closed range of static HMC's numbers of steps, or None for NUTS."""
    if num_steps is None:
        return None
    bounds = num_steps if isinstance(num_steps, tuple | list) else (num_steps, num_steps)
    if len(bounds) != 2:
        raise ValueError(f"num_steps must be an integer or (least, most), not {num_steps!r}.")
    least = as_count(bounds[0], "num_steps")
    return np.array([least, as_count(bounds[1], "The larger num_steps", least)], np.int32)


def first_tuning(
    system: System, positions: np.ndarray, step_size: Any, adapt_metric: str | None
) -> Tuning:
    """The tuning with which every chain begins."""
    (count, dim), dtype = positions.shape, positions.dtype
    if step_size is None:
        step_size = _FIRST_STEP * dim**-0.25
    else:
        step_size = float(as_positive(step_size, "step_size"))
    log_size, zero = np.full(count, np.log(step_size), dtype), np.zeros(count, dtype)
    search = StepSize(*(log_size, log_size, log_size, zero, zero))  # pyright: ignore[reportArgumentType]
    form = metric_form(system, adapt_metric)
    if form is None:
        return Tuning(search, None, None)

    assert isinstance(system, EuclideanMetricSystem)
    inverse = system._inverse_metric
    if isinstance(inverse, IdentityMatrix) and inverse.shape[0] in (None, dim):
        first = np.eye(dim) if form == "dense" else np.ones(dim)
    elif form == "dense" or inverse.shape[0] != dim:
        first = np.asarray(inverse @ np.eye(dim))
        first = first if form == "dense" else np.diagonal(first)
    else:
        first = np.asarray(inverse.diagonal)
    moments: Any = (
        zero,
        np.zeros((count, 2, dim), dtype),
        np.zeros((count, 2, *first.shape), dtype),
    )
    stacked: Any = np.broadcast_to(first.astype(dtype), (count, *first.shape))
    return Tuning(search, stacked, Moments(*moments))


def metric_form(system: System, adapt_metric: str | None) -> str | None:
    """The form of metric to adapt, with "auto" resolved."""
    if adapt_metric is None or adapt_metric is False:
        return None
    if adapt_metric not in ("auto", "diagonal", "dense"):
        raise ValueError(
            f'adapt_metric must be "auto", "diagonal", "dense" or None, not {adapt_metric!r}.'
        )
    euclidean = isinstance(system, EuclideanMetricSystem)
    constrained = isinstance(system, ConstrainedTractableFlowSystem)
    if adapt_metric == "auto":
        unset = euclidean and isinstance(system.metric, IdentityMatrix)
        return "diagonal" if unset and not constrained else None
    if not euclidean:
        raise ValueError(
            f"A {type(system).__name__} has no constant metric to adapt. Leave adapt_metric out."
        )
    if constrained and getattr(system, "dens_wrt_hausdorff", True):
        raise ValueError(
            "With dens_wrt_hausdorff=True the metric defines the surface measure, so adapting it "
            "would change the target. Leave adapt_metric out."
        )
    return adapt_metric


def choose_devices(devices: Any) -> list[Any]:
    """The devices given, or JAX's default device if one is set, or all of this process's."""
    if devices is None:
        default = jax.config.jax_default_device  # pyright: ignore[reportAttributeAccessIssue]
        if default is None or isinstance(default, str):
            return jax.local_devices(backend=default)
        return [default]
    if not (
        isinstance(devices, list | tuple)
        and all(isinstance(device, jax.Device) for device in devices)
        and 0 < len(devices) == len(set(devices))
    ):
        raise ValueError(f"devices must be a list of different JAX devices, not {devices!r}.")
    return list(devices)
