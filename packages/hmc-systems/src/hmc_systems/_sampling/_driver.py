"""What every way of sampling shares: from checked options and starts to the draws."""

import dataclasses
import sys
import warnings
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree

from .._arguments import as_count, as_key, is_traced
from .._errors import SamplingWarning
from .._integrators._base import Integrator
from .._systems._base import System
from ._draws import Draws, SamplerState
from ._kernel import COLUMNS, Chain, Kernel
from ._metric import window_ends
from ._options import Options
from ._run import run
from ._settings import choose_devices, choose_integrator, first_learner, first_tuning, metric_form
from ._start import dispersed, start_points, with_saved_cache
from ._statistics import collect_stats, list_problems
from ._updates import Updates

_DEFAULT_WARMUP = 1000
# Iterations are counted in int32.
_MOST_ITERATIONS = 2**31 - 2
# A block of output has at most this many numbers for each chain, and at most this many rows, since
# even a short block clears them all.
_BLOCK_NUMBERS, _MOST_ROWS = 2**16, 384
# Each block copies any stretch of the metric, so it then has room for at least this many rows.
_STRETCHED_ROWS = 16


def draw(
    system: System,
    init: np.ndarray | SamplerState,
    key: PRNGKeyArray,
    num_warmup: int | None,
    num_samples: int,
    options: Options,
    updates: Updates | None = None,
    held: np.ndarray | None = None,
    to_variables: Callable[[np.ndarray], PyTree] = lambda rows: rows,
) -> Draws:
    """Run the chains, and warn of anything that went wrong.

    The arguments up to `options` are those of `sample`, but with starts of shape `(chains, dim)`.

    Args:
        updates: Transitions to make before each trajectory.
        held: For new chains, the first values of the variables that only `updates` change.
        to_variables: Gives the result's `positions`, from draws of the position followed by the
            held variables.
    """
    integrator = choose_integrator(system, options.integrator)
    num_samples, thin = as_count(num_samples, "num_samples", 0), options.thin
    key, devices = as_key(key), choose_devices(options.devices)
    refreshment = options.refreshment(system, updates is not None)
    if isinstance(init, SamplerState):
        _check_continuation(system, init, num_warmup, options)
        state = init
    else:
        state = _first_state(integrator, init, held, num_warmup, options)
    total = max(state.iteration, state.num_warmup) + num_samples * thin
    as_count(total, "The total number of iterations", 0, _MOST_ITERATIONS)

    positions = state.positions
    (count, dim), dtype = positions.shape, positions.dtype
    held = positions[:, :0] if state._held is None else state._held
    context = (state._tuning.inverse_metric, updates, held)
    if options.jitter:
        positions = dispersed(integrator, positions, context, options.jitter, key)
    integrator, points = start_points(integrator, positions, context)
    if not jax.config.jax_enable_x64:  # pyright: ignore[reportAttributeAccessIssue]
        _warn(
            "Sampling in float32, because jax_enable_x64 is off. For float64, first call "
            'jax.config.update("jax_enable_x64", True).'
        )
    points = with_saved_cache(points, state._cached)
    if state._momenta is not None:
        points = points._replace(mom=state._momenta)
    numbers, has_momentum = np.arange(count, dtype=np.int32), state._momenta is not None
    chains = Chain._make(
        (points, held, state._tuning, numbers, np.full(count, has_momentum), state._stretch)
    )
    least_rows = 1 if state._stretch is None else _STRETCHED_ROWS
    kernel = Kernel(
        integrator,
        updates,
        key,
        num_warmup=np.asarray(state.num_warmup, np.int32),
        window_ends=window_ends(state.num_warmup),
        target_accept=np.asarray(options.target_accept, dtype),
        adapt_step_size=np.asarray(options.adapt_step_size, bool),
        lengths=options.lengths(),
        refreshment=None if refreshment is None else np.asarray(refreshment, dtype),
        slice_nuts=options.nuts == "slice",
        max_tree_depth=options.max_tree_depth,
        capacity=min(max(_BLOCK_NUMBERS // (dim + len(COLUMNS)), least_rows), _MOST_ROWS),
    )
    outcome = run(
        kernel,
        chains,
        state._learner,
        state.iteration,
        num_samples,
        thin,
        devices,
        options.progress,
    )

    variables = to_variables(outcome.positions)
    problems = list_problems(outcome.columns, outcome.positions[..., :dim], variables)
    if outcome.interrupted:
        problems.append(
            f"Interrupted with {outcome.positions.shape[1]} of {num_samples} draws in each chain. "
            "To go on, pass the result's last_state as init."
        )
    if problems:
        _warn(" ".join(problems))
    last = outcome.chains
    last_state = dataclasses.replace(
        state,
        positions=last.point.pos,
        iteration=outcome.iteration,
        _tuning=last.tuning,
        _held=last.held,
        _momenta=last.point.mom if last.has_momentum.all() else None,
        _stretch=last.stretch,
        _learner=outcome.learner,
        _cached=tuple(jax.tree.leaves(last.point.cache)),
    )
    uses_nuts, has_updates = options.num_steps is None, updates is not None
    stats = collect_stats(outcome.columns, thin, uses_nuts, has_updates)
    warmup_stats = collect_stats(outcome.warmup_columns, 1, uses_nuts, has_updates)
    return Draws(variables, stats, last_state, outcome.interrupted, warmup_stats)


def require_untraced(*arguments: PyTree) -> None:
    """Refuse to sample inside a JAX transformation."""
    # Under jit the arguments may all be constants, but the result of any operation is traced.
    if is_traced(arguments, jax.numpy.positive(0)):
        raise TypeError(
            "Sampling cannot run under jit, vmap or grad. It compiles its own program, and "
            "takes many chains at once."
        )


def _first_state(
    integrator: Integrator,
    positions: np.ndarray,
    held: np.ndarray | None,
    num_warmup: int | None,
    options: Options,
) -> SamplerState:
    step = integrator.step_size if options.step_size is None else options.step_size
    if step is None and not options.adapt_step_size:
        raise ValueError("adapt_step_size=False needs a step_size.")
    warmup = _DEFAULT_WARMUP if num_warmup is None else as_count(num_warmup, "num_warmup", 0)
    form = metric_form(integrator.system, options.adapt_metric)
    tuning = first_tuning(integrator.system, positions, step, form)
    learner = first_learner(form, positions, warmup)
    stretch = None if learner is None else learner.first_stretch(positions)
    return SamplerState(positions, 0, warmup, tuning, None, held, None, stretch, learner)


def _check_continuation(
    system: System, state: SamplerState, num_warmup: int | None, options: Options
) -> None:
    form, step_size = state.metric_form, options.step_size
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


def _warn(message: str) -> None:
    """Warn at the line of the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hmc_systems."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SamplingWarning, stacklevel=level)
