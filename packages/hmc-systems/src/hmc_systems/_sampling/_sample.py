"""Sampling from a system."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from jaxtyping import Float, PRNGKeyArray

from .._arguments import as_floats
from .._systems._base import System
from .._types import ArrayLike, Device
from ._draws import Draws, SamplerState
from ._driver import draw, require_untraced
from ._options import AdaptMetric, IntegratorLike, Options, Reparameterise, Walnuts
from ._updates import PositionUpdate, PositionUpdates


def sample(
    system: System,
    init: Float[ArrayLike, "*chains dim"] | SamplerState,
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    integrator: IntegratorLike | None = None,
    num_steps: int | tuple[int, int] | None = None,
    nuts: Literal["multinomial", "slice"] = "multinomial",
    max_tree_depth: int = 10,
    mom_resample_coeff: float = 1.0,
    updates: Sequence[PositionUpdate] = (),
    step_size: float | None = None,
    adapt_step_size: bool = True,
    target_accept: float = 0.8,
    adapt_metric: AdaptMetric = "auto",
    reparameterise: Reparameterise = "auto",
    walnuts: Walnuts = "auto",
    jitter: float = 0.0,
    thin: int = 1,
    keep: Sequence[str] | Sequence[int] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    devices: Sequence[Device] | None = None,
) -> Draws:
    r"""Draw from a system's target distribution by Hamiltonian Monte Carlo (HMC).

    By default it runs the no-U-turn sampler (NUTS), which chooses the length of each trajectory.
    Static HMC takes a set number of steps instead.

    All chains run in one compiled program, which a later call with the same code and shapes reuses.
    The model's data are read anew in each call. Ctrl-C returns the draws made so far. Call it
    outside `jit`.

    Args:
        system: The target and its dynamics, such as an `EuclideanMetricSystem`.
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
        nuts: How NUTS picks a state from its trajectory: in proportion to its density, or
            uniformly from a slice, as in Hoffman and Gelman (2014).
        max_tree_depth: The most doublings of a NUTS trajectory.
        mom_resample_coeff: $c$, above 0 and at most 1. Before each trajectory the momentum $p$
            becomes $\sqrt{1 - c^2} \, p + c n$, where $n$ is a new draw.
        updates: Further transitions, made in order before each trajectory. Each is a JAX function
            `(key, pos)` that returns a new position, and leaves the target invariant.
        step_size: The step size to begin with. It overrides the integrator's.
        adapt_step_size: Whether the warm-up changes the step size.
        target_accept: The mean acceptance rate to aim for. A higher one gives shorter steps.
        adapt_metric: The form of constant metric that each chain learns, or None to keep the
            system's. For an unconstrained Euclidean system with no metric of its own, "auto"
            chooses the form during the warm-up, and records it in `last_state.metric_form`.
        reparameterise: Whether the warm-up may learn a change of coordinates that straightens
            funnels, in which some coordinates, the heads, set the scale and location of others.
            "auto" tries if `adapt_metric` is "auto" and chooses, the step size adapts and there
            are no `updates`. True insists on trying, and False forbids it. A list names the only
            heads to try: by index here, and by name in the other sampling functions. A map is
            kept only if it helps on draws that it was not fitted to. Draws are always returned in
            the model's own coordinates.
        walnuts: Whether NUTS cuts a step into shorter ones wherever it changes the energy by over
            2, as in Bou-Rabee, Carpenter, Kleppe and Liu (2026). For an `EuclideanMetricSystem`,
            "auto" turns to that if a map is learned, or if the warm-up ends with divergences.
        jitter: Moves each coordinate of each start by a uniform amount up to this, so that R-hat
            can reveal separate modes. A start that lands outside the support is drawn again.
        thin: Transitions for each draw kept.
        keep: What to keep of each draw, or None for all: indices of coordinates here, and names of
            variables in the other sampling functions. The rest takes no memory.
        checkpoint: A folder in which to save the run as it goes. If it holds an earlier run of the
            same call, that run goes on, and the result is as if it had never stopped. It holds a
            pickle, so use only a folder that you trust.
        progress: Whether to show a progress bar, with a count of divergences. By default one
            appears on a terminal.
        devices: The devices to spread the chains over: by default all of this process's.

    Returns:
        Draws whose `positions` is a NumPy array of shape `(chains, num_samples, dim)`.

    Raises:
        ValueError: If a chain cannot start. The message names the chain and the cause.

    Warns:
        SamplingWarning: Once, with a summary, if steps failed, trees were cut short, a chain was
            stuck, the chains have not mixed or the run was interrupted; and if x64 is off.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from hmc_systems import EuclideanMetricSystem
        >>> system = EuclideanMetricSystem(lambda q: jnp.sum((q - 3) ** 2) / 2)
        >>> draws = sample(system, jnp.zeros((4, 2)), jax.random.key(0))
        >>> print(draws.positions.shape, draws.positions.mean().round())
        (4, 1000, 2) 3.0
    """
    require_untraced(system, init, key)
    options = Options(
        integrator=integrator,
        num_steps=num_steps,
        nuts=nuts,
        max_tree_depth=max_tree_depth,
        mom_resample_coeff=mom_resample_coeff,
        step_size=step_size,
        adapt_step_size=adapt_step_size,
        target_accept=target_accept,
        adapt_metric=adapt_metric,
        reparameterise=reparameterise,
        walnuts=walnuts,
        jitter=jitter,
        thin=thin,
        keep=keep,
        checkpoint=checkpoint,
        progress=progress,
        devices=devices,
    )
    if isinstance(init, SamplerState) and init._layout is not None and init._layout.held:
        raise ValueError("init is the last_state of a run with updates. Go on with sample_density.")
    start = init if isinstance(init, SamplerState) else as_positions(init)
    transitions = PositionUpdates(updates, system) if updates else None
    return draw(system, start, key, num_warmup, num_samples, options, transitions)


def as_options(keywords: Mapping[str, object]) -> Options:
    """Keyword arguments of `sample` that another function was given, with the defaults."""
    defaults = sample.__kwdefaults__ or {}
    names = [field.name for field in dataclasses.fields(Options)]
    if unknown := [name for name in keywords if name not in names]:
        raise TypeError(f"There is no option {unknown[0]!r}. The options are {', '.join(names)}.")
    return Options(**{name: keywords.get(name, defaults[name]) for name in names})  # pyright: ignore[reportArgumentType]


def check_precision(positions: np.ndarray) -> None:
    """Refuse starts in a precision that is too low to sample in."""
    if positions.dtype not in (np.float32, np.float64):
        raise TypeError(f"init must be float32 or float64, not {positions.dtype}.")


def as_positions(init: ArrayLike) -> np.ndarray:
    """Checked starts, of shape `(chains, dim)`."""
    if isinstance(init, Draws):
        raise TypeError("init is a Draws. To go on from it, pass its last_state.")
    positions = np.asarray(as_floats(init, "init"))
    if positions.ndim not in (1, 2) or positions.size == 0:
        raise ValueError(f"init must have shape (chains, dim) or (dim,), not {positions.shape}.")
    check_precision(positions)
    return np.atleast_2d(positions)
