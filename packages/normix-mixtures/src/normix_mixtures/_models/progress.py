"""The `progress` arguments of the entry points, as the jobs take them."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .._jobs.progress import Progress, Step, silent

OnFit: TypeAlias = Callable[[int, int], object]


@contextlib.contextmanager
def counting_fits(progress: bool | OnFit | None) -> Iterator[Progress]:
    """Tell a function of each fit, or keep a line on standard error: by default, on a terminal."""
    if callable(progress):
        yield lambda step: step.total is None or progress(step.done, step.total)
        return
    if not (sys.stderr.isatty() if progress is None else progress):
        yield silent
        return
    has_line = False

    def show(step: Step) -> None:
        nonlocal has_line
        if step.total is not None:
            has_line = True
            print(f"\r{step}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if has_line:
            print(file=sys.stderr)
