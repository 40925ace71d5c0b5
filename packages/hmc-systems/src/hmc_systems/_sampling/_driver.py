"""What every way of sampling shares: from checked options and starts to the draws."""

import dataclasses

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree

from .._arguments import as_count, as_key, is_traced
from .._errors import warn
from .._integrators._base import Integrator
from .._systems._base import System
from .._tracing import keyed_by
from ._checkpoint import Checkpoint
from ._current import current_model
from ._draws import Draws, SamplerState
from ._kernel import COLUMNS, Kernel
from ._metric import window_ends
from ._naming import Naming
from ._options import Options
from ._recorder import Recorder
from ._resuming import (
    adapted_to,
    check_continuation,
    first_state,
    model_values,
    moved_starts,
    resume,
    suspend,
)
from ._run import Block, Progress, run
from ._settings import choose_devices, choose_integrator
from ._start import require_finite
from ._statistics import collect_stats, list_problems
from ._updates import Updates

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
    naming: Naming | None = None,
) -> Draws:
    """Run the chains, and warn of anything that went wrong.

    The arguments up to `options` are those of `sample`, but with starts of shape `(chains, dim)`.

    Args:
        updates: Transitions to make before each trajectory.
        held: For new chains, the first values of the variables that only `updates` change.
        naming: The names of the coordinates, and the way from them to the result's `positions`.
    """
    integrator = choose_integrator(system, options.integrator)
    num_samples, key = as_count(num_samples, "num_samples", 0), as_key(key)
    devices = choose_devices(options.devices)
    dim = (init.positions if isinstance(init, SamplerState) else init).shape[1]
    naming = naming or Naming.of_vector(dim)
    if isinstance(init, SamplerState):
        check_continuation(system, init, num_warmup, options)
        state = adapted_to(init, system, options, updates is not None)
    else:
        state = first_state(integrator, init, held, num_warmup, options, naming, updates)
    held = state.positions[:, :0] if state._held is None else state._held
    require_finite(state.positions, held)
    recorder = _recorder(state, held, num_samples, options, naming)
    integrator, model_key = current_model(integrator, updates, state.positions[0], held[0])
    kernel = _kernel(integrator, updates, key, state, options)
    with keyed_by(model_key):
        checkpoint, saved = None, None
        if options.checkpoint is not None:
            identity = _settings(state, kernel, options), model_values(integrator, updates, state)
            checkpoint = Checkpoint(options.checkpoint, *identity, recorder)
            saved = checkpoint.restore()
        if saved is None and options.jitter:
            state = moved_starts(integrator, updates, state, options.jitter, key)
        progress = resume(integrator, updates, saved or state, same_model=saved is not None)
        if not jax.config.jax_enable_x64:  # pyright: ignore[reportAttributeAccessIssue]
            warn(
                "Sampling in float32, because jax_enable_x64 is off. For float64, first call "
                'jax.config.update("jax_enable_x64", True).'
            )

        def take(block: Block, progress: Progress) -> None:
            recorder.add(block)
            if checkpoint is not None and checkpoint.is_due():
                checkpoint.try_to_save(suspend(progress, state))

        if checkpoint is not None:  # A folder that cannot be written fails now, and not later.
            checkpoint.save(suspend(progress, state))
        progress = run(kernel, progress, recorder.last, devices, options.progress, take)

    last_state = suspend(progress, state)
    draws, problems = _result(recorder, last_state, options, naming, updates is not None)
    if checkpoint is not None:
        checkpoint.try_to_save(last_state)
        problems += checkpoint.problems()
    if problems:
        warn(" ".join(problems))
    last_state = dataclasses.replace(last_state, _layout=state._layout)
    return dataclasses.replace(draws, last_state=last_state)


def require_untraced(*arguments: PyTree) -> None:
    """Refuse to sample inside a JAX transformation."""
    # Under jit the arguments may all be constants, but the result of any operation is traced.
    if is_traced(arguments, jax.numpy.positive(0)):
        raise TypeError(
            "Sampling cannot run under jit, vmap or grad. It compiles its own program, and "
            "takes many chains at once."
        )


def _recorder(
    state: SamplerState, held: np.ndarray, num_samples: int, options: Options, naming: Naming
) -> Recorder:
    warm = max(state.iteration, state.num_warmup)
    last = warm + num_samples * options.thin
    as_count(last, "The total number of iterations", 0, _MOST_ITERATIONS)
    no_draws = np.hstack([state.positions, held])[:, None][:, :0]
    convert = naming.keeping(options.keep)
    return Recorder((state.iteration, warm, last), options.thin, no_draws, convert)


def _kernel(
    integrator: Integrator,
    updates: Updates | None,
    key: PRNGKeyArray,
    state: SamplerState,
    options: Options,
) -> Kernel:
    dim, dtype = state.positions.shape[1], state.positions.dtype
    refreshment = options.refreshment(integrator.system, updates is not None)
    least_rows = 1 if state._stretch is None else _STRETCHED_ROWS
    return Kernel(
        integrator,
        updates,
        key,
        num_warmup=np.asarray(state.num_warmup, np.int32),
        window_ends=window_ends(state.num_warmup),
        target_accept=np.asarray(options.target_accept, dtype),
        adapt_step_size=np.asarray(options.adapt_step_size, bool),
        lengths=options.lengths(),
        refreshment=None if refreshment is None else np.asarray(refreshment, dtype),
        tolerance=None,
        slice_nuts=options.nuts == "slice",
        max_tree_depth=options.max_tree_depth,
        capacity=min(max(_BLOCK_NUMBERS // (dim + len(COLUMNS)), least_rows), _MOST_ROWS),
    )


def _settings(state: SamplerState, kernel: Kernel, options: Options) -> dict[str, object]:
    """All that decides a run's draws but for the model, under the names of the arguments."""
    start = [state.positions, state._held, state.iteration]
    return {
        "key": np.asarray(jax.random.key_data(kernel.key)),
        "num_chains": len(state.positions),
        "init": np.concatenate([np.ravel(part) for part in start if part is not None]),
        "precision": state.positions.dtype.name,
        "num_warmup": state.num_warmup,
        "integrator": type(kernel.integrator).__name__,
        **options.for_checkpoint(),
    }


def _result(
    recorder: Recorder, last_state: SamplerState, options: Options, naming: Naming, updates: bool
) -> tuple[Draws, list[str]]:
    """The draws, and sentences on what went wrong in them."""
    variables, warmup, after = recorder.result(last_state.iteration)
    problems = list_problems(after, variables, options.thin, options.keep is not None)
    interrupted = last_state.iteration < recorder.last
    if interrupted:
        made, wanted = after.shape[1], recorder.last - recorder.warm
        problems.append(
            f"Interrupted with {made // options.thin} of {wanted // options.thin} draws in each "
            "chain. To go on, pass the result's last_state as init."
        )
    course = last_state._course
    kinds = options.num_steps is None, course.walnuts, updates
    stats, warmup_stats = (
        collect_stats(after, options.thin, *kinds),
        collect_stats(warmup, 1, *kinds),
    )
    heads = naming.heads(course.reparameterisation)
    return Draws(variables, stats, last_state, interrupted, warmup_stats, heads), problems
