"""The loop on the host, which runs a fit in segments and reports between them."""

import time
from collections.abc import Callable
from typing import TypeAlias, cast

import numpy as np

from ._iteration import State
from ._protocol import Data
from ._report import Report
from ._status import BAD_START, CONVERGED, FAILED, MAX_ITER, RUNNING, Fitted, Outcome

_SEGMENT_SECONDS = 0.25  # between reports, callbacks and a compiled loop's chances to see Ctrl-C
_FIRST_SEGMENT_NUMBERS = 10**7  # data read in the first segment, before there is a timing

Callback: TypeAlias = Callable[[Fitted, int, float], object]


def drive(
    advance: Callable[[State, int], State],
    state: State,
    data: Data,
    size: int | None,
    max_iter: int,
    report: Report,
    callback: Callback[Fitted] | None,
    began: float,
) -> Outcome[Fitted]:
    """Run a fit to its end.

    Args:
        advance: Iterates from a state until the fit ends or has made a given number of passes.
        state: The state before the first pass.
        data: What `advance` passes over.
        size: How many numbers it holds. For a stream it is `None`, and each pass is a segment.
        max_iter: The most iterations.
        report: What to print.
        callback: Called after each segment, as `BatchEMFitter.fit` describes.
        began: When the fit began, by `time.perf_counter`.
    """
    length, passes = 1 if size is None else max(1, _FIRST_SEGMENT_NUMBERS // size), 0
    while int(state.status) == RUNNING and passes <= max_iter:
        segment_began, before = time.perf_counter(), passes
        state = advance(state, min(passes + length, max_iter + 1))
        passes = int(state.passes)
        if size is not None:
            rate = (passes - before) / (time.perf_counter() - segment_began)
            length = max(1, int(_SEGMENT_SECONDS * rate))
        histories = (np.asarray(x)[1:] for x in (state.log_likelihoods, state.changes))
        report.update(passes - 1, *histories)
        if callback is not None:
            callback(cast("Fitted", state.model), passes - 1, float(state.log_likelihood))
    status = MAX_ITER if int(state.status) == RUNNING else int(state.status)
    return Outcome(
        model=cast("Fitted", state.model),
        log_likelihoods=np.asarray(state.log_likelihoods)[1:passes].copy(),
        param_changes=np.asarray(state.changes)[1:passes].copy(),
        n_iter=passes - 1,
        converged=status == CONVERGED,
        elapsed_time=time.perf_counter() - began,
        log_likelihood=float(state.log_likelihood) * float(data.n_obs),
        n_obs=float(data.n_obs),
        status_code=status,
        cause=BAD_START if status == FAILED and passes == 1 else "",
    )
