"""From the options of `sample` to an integrator and a first tuning."""

from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import ArrayLike

from .._arguments import as_positive
from .._integrators._base import Integrator
from .._integrators._constrained import ConstrainedLeapfrogIntegrator
from .._integrators._explicit import LeapfrogIntegrator
from .._integrators._implicit import ImplicitLeapfrogIntegrator
from .._matrices._diagonal import IdentityMatrix
from .._systems._base import System, TractableFlowSystem
from .._systems._constrained import ConstrainedTractableFlowSystem
from .._systems._euclidean import EuclideanMetricSystem, GaussianEuclideanMetricSystem
from .._types import Device
from ._course import Course
from ._kernel import Tuning
from ._learner import Learner, affordable
from ._metric import Moments, window_ends
from ._naming import Naming
from ._options import AdaptMetric, IntegratorLike, Options
from ._step_size import StepSize, first_log_size


def choose_integrator(system: System, integrator: IntegratorLike | None) -> Integrator:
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


def first_tuning(
    system: System, positions: np.ndarray, step_size: ArrayLike | None, form: AdaptMetric
) -> Tuning:
    """The tuning with which every chain begins."""
    (count, dim), dtype = positions.shape, positions.dtype
    log_size = first_log_size(dim)
    if step_size is not None:
        log_size = np.log(float(as_positive(step_size, "step_size")))
    search, zero = StepSize.start(np.full(count, log_size, dtype)), np.zeros(count, dtype)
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
    moments = (
        zero,
        np.zeros((count, 2, dim), dtype),
        np.zeros((count, 2, *first.shape), dtype),
    )
    stacked = np.broadcast_to(first.astype(dtype), (count, *first.shape))
    return Tuning._make((search, stacked, Moments._make(moments)))


def first_learner(form: AdaptMetric, positions: np.ndarray, num_warmup: int) -> Learner | None:
    """The learner of a new run, if its form of metric needs one."""
    if not (form == "low_rank" or (form == "auto" and affordable(positions))):
        return None
    return Learner(form == "auto", _ends(num_warmup), "diagonal" if form == "auto" else "low_rank")


def first_course(
    system: System,
    options: Options,
    learner: Learner | None,
    num_warmup: int,
    naming: Naming,
    updates: bool,
) -> Course:
    """The course of a new run: whether it may learn a map, and whether it may turn to WALNUTS."""
    plain = type(system) is EuclideanMetricSystem
    wish = options.reparameterise
    if wish == "auto":
        seek = plain and not updates and options.adapt_step_size
        seek = seek and learner is not None and learner.choosing
    else:
        seek = wish is not False
        if seek and not (plain and not updates and learner is not None and learner.ends):
            raise ValueError(
                "reparameterise needs an EuclideanMetricSystem with no updates, a warm-up of at "
                'least 20 iterations, and a metric that adapts as "auto" or "low_rank". '
                "Leave it out."
            )
    named = None
    if not isinstance(wish, bool | str):
        named = np.unique(naming.coordinates(wish, "reparameterise"))
    walnuts = None if options.walnuts == "auto" else options.walnuts
    if walnuts is None and not (plain and options.adapt_step_size and options.num_steps is None):
        walnuts = False
    return Course.plan(_ends(num_warmup), seek, named, walnuts)


def _ends(num_warmup: int) -> tuple[int, ...]:
    return tuple(int(end) for end in window_ends(num_warmup) if end < num_warmup)


def metric_form(system: System, adapt_metric: AdaptMetric) -> AdaptMetric:
    """The form of metric to adapt. It stays "auto" only if the warm-up has a choice to make."""
    if adapt_metric is None or adapt_metric is False:
        return None
    if adapt_metric not in ("auto", "diagonal", "low_rank", "dense"):
        raise ValueError(
            'adapt_metric must be "auto", "diagonal", "low_rank", "dense" or None, not '
            f"{adapt_metric!r}."
        )
    euclidean = isinstance(system, EuclideanMetricSystem)
    constrained = isinstance(system, ConstrainedTractableFlowSystem)
    gaussian = isinstance(system, GaussianEuclideanMetricSystem)
    if adapt_metric == "auto":
        unset = euclidean and isinstance(system.metric, IdentityMatrix)
        return None if constrained or not unset else "diagonal" if gaussian else "auto"
    if not euclidean:
        raise ValueError(
            f"A {type(system).__name__} has no constant metric to adapt. Leave adapt_metric out."
        )
    if constrained and getattr(system, "dens_wrt_hausdorff", True):
        raise ValueError(
            "With dens_wrt_hausdorff=True the metric defines the surface measure, so adapting it "
            "would change the target. Leave adapt_metric out."
        )
    if adapt_metric == "low_rank" and (constrained or gaussian):
        raise ValueError(
            f'A {type(system).__name__} cannot learn a low-rank metric. Use "diagonal" or "dense".'
        )
    return adapt_metric


def choose_devices(devices: Sequence[Device] | None) -> list[Device]:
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
