"""Tables of numbers that are not prices or returns, such as weights or forecasts by date."""

import numpy as np

from . import faults, periods, tables
from .options import ReadOptions
from .panel import Panel
from .sources import open_sources


def read_plain(path: str, options: ReadOptions, notes: list[str]) -> Panel:
    """One file's numbers as they are written, oldest first, with NaN for gaps."""
    source, *others = open_sources([path], notes)
    if others:
        raise ValueError(f"{path} holds several files, but one table is needed.")
    arrangement, _ = tables.arrange_source(source, options, notes, may_stream=False)
    panel = arrangement.panel
    faults.check_finite(panel)
    if panel.dates is not None:
        panel = panel._replace(times=periods.coarsest(panel.dates))
    return panel._replace(values=np.ascontiguousarray(panel.values))
