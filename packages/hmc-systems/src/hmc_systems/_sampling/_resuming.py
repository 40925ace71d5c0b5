"""Between a `SamplerState`, which users hold and store, and the chains that the kernel runs."""

import dataclasses

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from .._arguments import as_count
from .._integrators._base import Integrator
from .._reparam._map import reparameterised
from .._systems._base import System
from .._systems._euclidean import EuclideanMetricSystem
from ._draws import SamplerState
from ._kernel import Chain
from ._naming import Naming
from ._options import Options
from ._run import Progress
from ._settings import first_course, first_learner, first_tuning, metric_form
from ._start import Context, dispersed, probe, start_points, with_saved_cache
from ._steep import descended, is_steep
from ._updates import Updates, given

_DEFAULT_WARMUP = 1000


def first_state(
    integrator: Integrator,
    positions: np.ndarray,
    held: np.ndarray | None,
    num_warmup: int | None,
    options: Options,
    naming: Naming,
    updates: Updates | None,
) -> SamplerState:
    """The state of a new run."""
    step = integrator.step_size if options.step_size is None else options.step_size
    if step is None and not options.adapt_step_size:
        raise ValueError("adapt_step_size=False needs a step_size.")
    warmup = _DEFAULT_WARMUP if num_warmup is None else as_count(num_warmup, "num_warmup", 0)
    system = integrator.system
    form = metric_form(system, options.adapt_metric)
    tuning = first_tuning(system, positions, step, form)
    learner = first_learner(form, positions, warmup)
    stretch = None if learner is None else learner.first_stretch(positions, len(positions))
    course = first_course(system, options, learner, warmup, naming, updates is not None)
    return SamplerState(
        positions, 0, warmup, tuning, _held=held, _stretch=stretch, _learner=learner, _course=course
    )


def check_continuation(
    system: System, state: SamplerState, num_warmup: int | None, options: Options
) -> None:
    """Refuse options that a run which goes on from `state` could not follow."""
    form, step_size, course = state.metric_form, options.step_size, state._course
    metric_form(system, form if state._learner is None else "low_rank")
    # A run that chose its own form began with a diagonal one, so that name still fits it.
    fitting = ("auto", form, "diagonal" if state._learner and state._learner.choosing else form)
    same_step = step_size is None or np.allclose(state.step_size, step_size, rtol=1e-6, atol=0)
    if num_warmup not in (None, 0) or not same_step or options.adapt_metric not in fitting:
        raise ValueError(
            "A run that goes on from last_state keeps its tuning, so leave out num_warmup, "
            "step_size and adapt_metric. To tune again, start from last_state.positions."
        )
    if options.jitter:
        raise ValueError("A run that goes on from last_state has its starts. Leave out jitter.")
    if state.positions.dtype != jax.dtypes.canonicalize_dtype(state.positions.dtype):
        raise ValueError("last_state is in float64. Turn on jax_enable_x64 to go on from it.")
    mapped = course.reparameterisation is not None or course.will_search(state.iteration)
    wanted = options.reparameterise is not False
    if options.reparameterise != "auto" and (not course.searches if wanted else mapped):
        raise ValueError(
            "A run that goes on from last_state keeps its coordinates. Leave out reparameterise."
        )


def adapted_to(
    state: SamplerState, system: System, options: Options, updates: bool
) -> SamplerState:
    """A state to go on from, less what its warm-up chose or planned but these options rule out."""
    course = state._course
    if options.walnuts != "auto" or options.num_steps is not None:
        course = dataclasses.replace(course, walnuts=options.walnuts is True, watched=range(0))
    if updates or type(system) is not EuclideanMetricSystem:
        # Its tuning is in the target's units, so it still serves, though less well.
        course = dataclasses.replace(course, reparameterisation=None, searches=())
    return dataclasses.replace(state, _course=course)


def moved_starts(
    integrator: Integrator,
    updates: Updates | None,
    state: SamplerState,
    jitter: float,
    key: PRNGKeyArray,
) -> SamplerState:
    """A new run's state, with its starts dispersed by `jitter`."""
    positions = dispersed(integrator, state.positions, _context(state, updates), jitter, key)
    return dataclasses.replace(state, positions=positions)


def model_values(
    integrator: Integrator, updates: Updates | None, state: SamplerState
) -> np.ndarray:
    """Values by which a checkpoint knows the model of the run that begins at `state`."""
    return probe(integrator, state.positions, _context(state, updates))


def resume(
    integrator: Integrator, updates: Updates | None, state: SamplerState, same_model: bool
) -> Progress:
    """Checked chains. `same_model` says that the model is known to be that of their last run."""
    course, context, positions = state._course, _context(state, updates), _own_positions(state)
    count, held = len(positions), context[2]
    integrator = reparameterised(integrator, course.reparameterisation)
    points, extra_steps = start_points(integrator, positions, context), state._extra_steps
    if _may_descend(integrator, state) and is_steep(points.cache["neg_log_dens"]).any():
        densities = [given(integrator, updates, own).system._density for own in held]
        positions, extra_steps = descended(densities, positions, points.cache["neg_log_dens"])
        points = start_points(integrator, positions, context)
    points = with_saved_cache(points, state._cached, same_model)
    if state._momenta is not None:
        points = points._replace(mom=state._momenta)
    numbers, has_momentum = np.arange(count, dtype=np.int32), state._momenta is not None
    chains = Chain._make(
        (points, held, state._tuning, numbers, np.full(count, has_momentum), state._stretch)
    )
    return Progress(chains, state._learner, course, state.iteration, extra_steps)


def suspend(progress: Progress, earlier: SamplerState) -> SamplerState:
    """The state of the chains that began at an earlier one."""
    count, course = len(earlier.positions), progress.course
    # Devices may hold extra chains, to make equal shares.
    chains = jax.tree.map(lambda leaf: np.asarray(leaf)[:count], progress.chains)
    return SamplerState(
        course.to_target(chains.point.pos)[0],
        progress.iteration,
        earlier.num_warmup,
        chains.tuning,
        _held=chains.held,
        _momenta=chains.point.mom if chains.has_momentum.all() else None,
        _stretch=chains.stretch,
        _learner=progress.learner,
        _cached=tuple(jax.tree.leaves(chains.point.cache)),
        _course=course,
        _mapped=None if course.reparameterisation is None else chains.point.pos,
        _extra_steps=progress.extra_steps,
    )


def _context(state: SamplerState, updates: Updates | None) -> Context:
    held = state.positions[:, :0] if state._held is None else state._held
    return state._tuning.inverse_metric, updates, held


def _own_positions(state: SamplerState) -> np.ndarray:
    """The positions in the chains' coordinates, to the last digit unless a user changed them."""
    reparameterisation = state._course.reparameterisation
    if reparameterisation is None or state._mapped is None:
        return state.positions
    if np.array_equal(state._course.to_target(state._mapped)[0], state.positions):
        return state._mapped
    return np.asarray(reparameterisation.inverse(state.positions)[0])


def _may_descend(integrator: Integrator, state: SamplerState) -> bool:
    is_new = state.iteration == 0 and state._extra_steps is None
    return is_new and state.num_warmup > 0 and type(integrator.system) is EuclideanMetricSystem
