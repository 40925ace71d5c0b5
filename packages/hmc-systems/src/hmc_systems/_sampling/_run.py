"""The host's loop over blocks of iterations: adaptation, progress, thinning and Ctrl-C."""

import contextlib
import dataclasses
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from .._reparam._map import reparameterised
from .._types import Device
from ._course import Course
from ._kernel import COLUMNS, Chain, Kernel
from ._learner import Learner
from ._program import Program, distribute
from ._statistics import Columns, count_divergences

# Blocks aim at this length, which bounds the wait for the progress bar and for Ctrl-C.
_BLOCK_SECONDS = 0.25
# The first block is short, as nothing is known of its cost, and later ones grow by this at most.
_FIRST_BLOCK, _BLOCK_GROWTH = 4, 16
# Each block factorises a dense metric, which costs as much as several iterations for every hundred
# coordinates. So it has at least one iteration for each this many, however long that takes.
_DENSE_COORDINATES = 32
# A run that ends sooner than this shows no progress bar unless one is asked for.
_QUIET_SECONDS = 1.0
# The change of energy that WALNUTS allows a leaf. A tuned step seldom exceeds it in the bulk of a
# target, so refinement, and the failed reversals that come with it, are kept for the narrow parts.
_TOLERANCE = 2.0


class Progress(NamedTuple):
    """All that a run needs in order to go on after `iteration` iterations.

    Attributes:
        extra_steps: Gradients spent on the way down from steep starts, and not yet reported.
    """

    chains: Chain
    learner: Learner | None
    course: Course
    iteration: int
    extra_steps: np.ndarray | None = None


class Block(NamedTuple):
    """The output of the iterations from `first` on.

    Attributes:
        draws: For each, the position in the target's coordinates, and then the held variables.
        columns: Their statistics.
    """

    first: int
    draws: np.ndarray
    columns: Columns


@contextlib.contextmanager
def _deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into an event, so that it cannot land inside a block or a callback."""
    pressed = threading.Event()
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield pressed
        return

    def handler(*_: object) -> None:
        pressed.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handler)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def run(
    kernel: Kernel,
    progress: Progress,
    last: int,
    devices: Sequence[Device],
    show: bool | None,
    take: Callable[[Block, Progress], None],
) -> Progress:
    """Advance the chains up to iteration `last`, or until Ctrl-C, and hand each block to `take`."""
    (count, dim), warm = progress.chains.point.pos.shape, int(kernel.num_warmup)
    bar = tqdm(
        total=last - progress.iteration,
        desc="Warm-up" if progress.iteration < warm else "Sampling",
        disable=None if show is None else not show,
        delay=0 if show else _QUIET_SECONDS,
    )
    program = _program_of(kernel, progress, count, devices)
    progress = progress._replace(chains=program.place(progress.chains))
    length, divergences, metric = _FIRST_BLOCK, 0, progress.chains.tuning.inverse_metric
    least = 1 + dim // _DENSE_COORDINATES if metric is not None and metric.ndim == 3 else 1
    with bar, _deferred_interrupt() as pressed, contextlib.suppress(KeyboardInterrupt):
        while progress.iteration < last and not pressed.is_set():
            chains, learner, course, done, _ = progress
            pauses = course.next_pause(done), learner and learner.next_pause(done, dim)
            stop = min(done + min(length, kernel.capacity), last, *filter(None, pauses))
            began = time.perf_counter()
            advanced, rows = program.advance(chains, done, stop)
            rows = np.asarray(rows)[:count, : stop - done]
            rate = (stop - done) / (time.perf_counter() - began)
            length = max(least, min(int(rate * _BLOCK_SECONDS), _BLOCK_GROWTH * (stop - done)))
            block = _as_block(rows, progress)
            steps = block.columns[..., COLUMNS.index("n_steps")]
            if learner is not None and (missed := learner.missed_pause(done, steps)) is not None:
                length = missed - done
                continue

            advanced = advanced._replace(stretch=chains.stretch)
            after = Progress(advanced, learner, course, stop)
            after = _adapt(after, block, rows, bool(kernel.adapt_step_size))
            if _differ(after.course, course):
                program = _program_of(kernel, after, count, devices)
            if after.chains is not advanced:
                after = after._replace(chains=program.place(after.chains))
            if progress.extra_steps is not None:
                steps[:, 0] += progress.extra_steps
            take(block, after)
            progress = after
            if stop > warm:
                divergences += count_divergences(block.columns[:, max(warm - done, 0) :])
                bar.set_description("Sampling", refresh=False)
                bar.set_postfix_str(f"{divergences} divergent", refresh=False)
            bar.update(stop - done)
    return progress


def _program_of(
    kernel: Kernel, progress: Progress, count: int, devices: Sequence[Device]
) -> Program:
    """The compiled kernel, with the map and the transition of the present course."""
    course, dtype = progress.course, progress.chains.point.pos.dtype
    kernel = dataclasses.replace(
        kernel,
        integrator=reparameterised(kernel.integrator, course.reparameterisation),
        tolerance=np.asarray(_TOLERANCE, dtype) if course.walnuts else None,
    )
    return distribute(kernel, count, devices)


def _differ(one: Course, other: Course) -> bool:
    return one.reparameterisation is not other.reparameterisation or one.walnuts != other.walnuts


def _as_block(rows: np.ndarray, before: Progress) -> Block:
    """The kernel's rows, with the map taken out of the positions and the log densities."""
    dim = before.chains.point.pos.shape[1]
    size = dim + before.chains.held.shape[1]
    draws, log_det = before.course.to_target(rows[..., :size])
    columns = rows[..., size : size + len(COLUMNS)].copy()
    columns[..., COLUMNS.index("lp")] -= log_det
    return Block(before.iteration, draws, columns)


def _adapt(progress: Progress, block: Block, rows: np.ndarray, adapt_step_size: bool) -> Progress:
    """Show a block to the course and the learner, and let them act if it ends a window."""
    chains, learner, course, stop, _ = progress
    course = course.observe(block.first, block.columns[..., COLUMNS.index("status")])
    dim = chains.point.pos.shape[1]
    if learner is not None and learner.next_pause(block.first, dim) is not None:
        steps = block.columns[..., COLUMNS.index("n_steps")]
        learner = learner.observe(block.first, rows[..., :dim], rows[..., -dim:], steps)
        if stop in course.searches:
            course, learner, chains = course.revise(learner, chains, adapt_step_size)
        if stop in learner.ends:
            learner, revised = learner.revise(stop, chains, adapt_step_size)
            chains = chains if revised is None else revised
    return Progress(chains, learner, course, stop)
