"""Sampling from a system."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from .._arguments import as_count, as_floats, as_key, is_traced
from .._errors import SamplingWarning
from .._integrators._base import Integrator
from .._systems._base import System
from ._draws import Draws, SamplerState, collect_stats, list_problems
from ._kernel import COLUMNS, Chain, Kernel
from ._metric import window_ends
from ._run import run
from ._settings import (
    choose_devices,
    choose_integrator,
    first_tuning,
    metric_form,
    trajectory_lengths,
)
from ._start import start_points

_DEFAULT_WARMUP = 1000
# Iterations and steps are counted in int32.
_MOST_ITERATIONS, _DEEPEST_TREE = 2**31 - 2, 30
# A block of output has at most this many rows, and at most this many numbers for each chain.
_BLOCK_ROWS, _BLOCK_NUMBERS = 1024, 2**16


def sample(
    system: System,
    init: Any,
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    integrator: Integrator | Callable[[Any], Integrator] | None = None,
    num_steps: int | tuple[int, int] | None = None,
    max_tree_depth: int = 10,
    step_size: float | None = None,
    adapt_step_size: bool = True,
    target_accept: float = 0.8,
    adapt_metric: Literal["auto", "diagonal", "dense"] | None = "auto",
    thin: int = 1,
    progress: bool | None = None,
    devices: Sequence[Any] | None = None,
) -> Draws:
    """Draw from a system's target with NUTS or static HMC.

    All chains run in one compiled program, which a later call with the same functions and shapes
    reuses. Ctrl-C returns the draws made so far. Call it outside `jit`.

    Args:
        system: Any system.
        init: The starts, `(chains, dim)`, or `(dim,)` for one chain. Or the `last_state` of an
            earlier run, to go on with its step sizes and metrics.
        key: A JAX random key. Going on with the same key gives the draws of one longer run.
        num_warmup: Iterations that adapt and are discarded: 1000 unless given. A run that goes on
            has only what was left of its first warm-up.
        num_samples: Draws to keep from each chain.
        integrator: An integrator of this system, its class, or a function from the system to one.
            The default is the explicit, implicit or constrained leapfrog, as the system needs.
        num_steps: None for NUTS. For static HMC, the steps in a trajectory, or `(least, most)` to
            draw their number anew each time.
        max_tree_depth: The most doublings of a NUTS trajectory.
        step_size: The step size to begin with. It overrides the integrator's.
        adapt_step_size: Whether the warm-up changes the step size.
        target_accept: The mean acceptance rate to aim for. A higher one gives shorter steps.
        adapt_metric: The form of constant metric that each chain learns, or None to keep the
            system's. "auto" is "diagonal" for an unconstrained Euclidean system with no metric of
            its own, and otherwise None.
        thin: Transitions for each draw kept.
        progress: Whether to show a progress bar. By default one appears on a terminal.
        devices: The devices to spread the chains over: by default all of this process's.

    Raises:
        ValueError: If a chain cannot start. The message names the chain and the cause.

    Warns:
        SamplingWarning: Once, with a summary, if steps failed, trees were cut short, a chain never
            moved or the run was interrupted; and if x64 is off.

    Example:
        >>> import jax.numpy as jnp
        >>> from hmc_systems import EuclideanMetricSystem
        >>> system = EuclideanMetricSystem(lambda q: jnp.sum((q - 3) ** 2) / 2)
        >>> draws = sample(system, jnp.zeros((4, 2)), jax.random.key(0))
        >>> print(draws.positions.shape, draws.positions.mean().round())
        (4, 1000, 2) 3.0
    """
    require_untraced(system, init, key)
    chosen = choose_integrator(system, integrator)
    num_samples, thin = as_count(num_samples, "num_samples", 0), as_count(thin, "thin")
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept must be between 0 and 1, but is {target_accept}.")
    if isinstance(init, SamplerState):
        _check_continuation(system, init, num_warmup, step_size, adapt_metric)
        state = init
    else:
        step = chosen.step_size if step_size is None else step_size
        if step is None and not adapt_step_size:
            raise ValueError("adapt_step_size=False needs a step_size.")
        positions = _as_positions(init)
        warmup = _DEFAULT_WARMUP if num_warmup is None else as_count(num_warmup, "num_warmup", 0)
        state = SamplerState(
            positions, 0, warmup, first_tuning(system, positions, step, adapt_metric)
        )
    total = max(state.iteration, state.num_warmup) + num_samples * thin
    as_count(total, "The total number of iterations", 0, _MOST_ITERATIONS)
    count, dim = state.positions.shape
    settings = {
        "key": as_key(key),
        "num_warmup": np.asarray(state.num_warmup, np.int32),
        "window_ends": window_ends(state.num_warmup),
        "target_accept": np.asarray(target_accept, state.positions.dtype),
        "adapt_step_size": np.asarray(adapt_step_size, bool),
        "lengths": trajectory_lengths(num_steps),
        "max_tree_depth": as_count(max_tree_depth, "max_tree_depth", 1, _DEEPEST_TREE),
        "capacity": min(_BLOCK_ROWS, max(1, _BLOCK_NUMBERS // (dim + len(COLUMNS)))),
    }
    devices = choose_devices(devices)

    chosen, points = start_points(chosen, state.positions, state.inverse_metric)
    if not jax.config.jax_enable_x64:  # pyright: ignore[reportAttributeAccessIssue]
        _warn(
            "Sampling in float32, because jax_enable_x64 is off. For float64, first call "
            'jax.config.update("jax_enable_x64", True).'
        )
    numbers: Any = np.arange(count, dtype=np.int32)
    chains = Chain(points, state._tuning, numbers)
    kernel = Kernel(chosen, **settings)
    outcome = run(kernel, chains, state.iteration, num_samples, thin, devices, progress)

    problems = list_problems(outcome.columns, outcome.positions)
    if outcome.interrupted:
        problems.append(
            f"Interrupted with {outcome.positions.shape[1]} of {num_samples} draws in each chain. "
            "To go on, pass the result's last_state as init."
        )
    if problems:
        _warn(" ".join(problems))
    last = np.asarray(outcome.chains.point.pos)
    return Draws(
        outcome.positions,
        collect_stats(outcome.columns, thin, nuts=num_steps is None),
        SamplerState(last, outcome.iteration, state.num_warmup, outcome.chains.tuning),
        outcome.interrupted,
    )


def require_untraced(*arguments: Any) -> None:
    """Refuse to sample inside a JAX transformation."""
    if is_traced(arguments, jax.numpy.positive(0)):
        raise TypeError(
            "Sampling cannot run under jit, vmap or grad. It compiles its own program, and "
            "takes many chains at once."
        )


def _as_positions(init: Any) -> np.ndarray:
    if isinstance(init, Draws):
        raise TypeError("init is a Draws. To go on from it, pass its last_state.")
    positions = np.asarray(as_floats(init, "init"))
    if positions.ndim not in (1, 2) or positions.size == 0:
        raise ValueError(f"init must have shape (chains, dim) or (dim,), not {positions.shape}.")
    if positions.dtype not in (np.float32, np.float64):
        raise TypeError(f"init must be float32 or float64, not {positions.dtype}.")
    return np.atleast_2d(positions)


def _check_continuation(
    system: System, state: SamplerState, num_warmup: Any, step_size: Any, adapt_metric: Any
) -> None:
    inverse = state.inverse_metric
    form = None if inverse is None else "dense" if inverse.ndim == 3 else "diagonal"
    metric_form(system, form)
    same_step = step_size is None or np.allclose(state.step_size, step_size, rtol=1e-6, atol=0)
    if num_warmup not in (None, 0) or not same_step or adapt_metric not in ("auto", form):
        raise ValueError(
            "A run that goes on from last_state keeps its tuning, so leave out num_warmup, "
            "step_size and adapt_metric. To tune again, start from last_state.positions."
        )
    if state.positions.dtype != jax.dtypes.canonicalize_dtype(state.positions.dtype):
        raise ValueError("last_state is in float64. Turn on jax_enable_x64 to go on from it.")


def _warn(message: str) -> None:
    """Warn at the line of the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hmc_systems."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SamplingWarning, stacklevel=level)
