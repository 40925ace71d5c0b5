"""The host's loop over blocks of iterations: progress, thinning and Ctrl-C."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from tqdm import tqdm

from .._types import Device
from ._kernel import COLUMNS, Chain, Kernel
from ._learner import Learner
from ._program import distribute

# Blocks aim at this length, which bounds the wait for the progress bar and for Ctrl-C.
_BLOCK_SECONDS = 0.25
# The first block is short, as nothing is known of its cost, and later ones grow by this at most.
_FIRST_BLOCK, _BLOCK_GROWTH = 4, 16
# Each block factorises a dense metric, which costs as much as several iterations for every hundred
# coordinates. So it has at least one iteration for each this many, however long that takes.
_DENSE_COORDINATES = 32
# A run that ends sooner than this shows no progress bar unless one is asked for.
_QUIET_SECONDS = 1.0


class Outcome(NamedTuple):
    """The chains after `iteration` iterations, the draws kept, and a row for every transition.

    Each draw is the position followed by the held variables.
    """

    chains: Chain
    learner: Learner | None
    iteration: int
    positions: np.ndarray
    warmup_columns: np.ndarray
    columns: np.ndarray
    interrupted: bool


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
    chains: Chain,
    learner: Learner | None,
    first: int,
    num_samples: int,
    thin: int,
    devices: Sequence[Device],
    progress: bool | None,
) -> Outcome:
    """Finish the warm-up from iteration `first`, and then keep every `thin`-th draw."""
    (count, dim), dtype = chains.point.pos.shape, chains.point.pos.dtype
    warm = max(int(kernel.num_warmup), first)
    last = warm + num_samples * thin
    size = dim + chains.held.shape[1]
    positions = np.empty((count, num_samples, size), dtype)
    columns = np.empty((count, last - first, len(COLUMNS)), dtype)
    advance, place = distribute(kernel, count, devices)
    chains = place(chains)

    def store(rows: np.ndarray, begin: int) -> None:
        """Keep the draws of a block whose first is transition `begin` after the warm-up."""
        rows, begin = rows[:, max(-begin, 0) :], max(begin, 0)
        kept = rows[:, (thin - 1 - begin) % thin :: thin, :size]
        positions[:, begin // thin : begin // thin + kept.shape[1]] = kept

    bar = tqdm(
        total=last - first,
        desc="Warm-up" if first < warm else "Sampling",
        disable=None if progress is None else not progress,
        delay=0 if progress else _QUIET_SECONDS,
    )
    done, length, metric = first, _FIRST_BLOCK, chains.tuning.inverse_metric
    least = 1 + dim // _DENSE_COORDINATES if metric is not None and metric.ndim == 3 else 1
    with bar, _deferred_interrupt() as pressed, contextlib.suppress(KeyboardInterrupt):
        while done < last and not pressed.is_set():
            stop = min(done + min(length, kernel.capacity), last)
            pause = None if learner is None else learner.next_pause(done, dim)
            stop = stop if pause is None else min(stop, pause)
            began = time.perf_counter()
            advanced, rows = advance(chains, done, stop)
            rows = np.asarray(rows)[:count, : stop - done]
            rate = (stop - done) / (time.perf_counter() - began)
            length = max(least, min(int(rate * _BLOCK_SECONDS), _BLOCK_GROWTH * (stop - done)))
            advanced, taught = advanced._replace(stretch=chains.stretch), learner
            stats = columns[:, done - first : stop - first] = rows[..., size : size + len(COLUMNS)]
            if learner is not None and pause is not None:
                steps = stats[..., COLUMNS.index("n_steps")]
                if (missed := learner.missed_pause(done, steps)) is not None:
                    length = missed - done
                    continue
                taught = learner.observe(done, rows[..., :dim], rows[..., -dim:], steps)
                if stop in learner.ends:
                    taught, revised = taught.revise(stop, advanced, bool(kernel.adapt_step_size))
                    advanced = advanced if revised is None else place(revised)
            if stop > warm:
                store(rows, done - warm)
                bar.set_description("Sampling", refresh=False)
            chains, learner, done = advanced, taught, stop
            bar.update(rows.shape[1])

    kept = max(done - warm, 0) // thin
    chains = jax.tree.map(lambda leaf: np.asarray(leaf)[:count], chains)
    warmup, after = columns[:, : min(done, warm) - first], columns[:, warm - first :]
    return Outcome(
        chains, learner, done, positions[:, :kept], warmup, after[:, : kept * thin], done < last
    )
