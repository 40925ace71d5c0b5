"""The file from which an interrupted fit goes on."""

import time
from pathlib import Path

import numpy as np

from expfam_core.engine import NUMPY

from .._law.law import Law
from .._tables.moments import Survey
from .._tables.processes import Processes
from . import documents
from .atomic import FilePath
from .documents import Document
from .records import Record

_KIND = "normix-mixtures checkpoint"
_IDLE = 10  # wait this many times the cost of a write before the next
_SAME_DATA = 1e-6  # summaries agree to this, in standard deviations, however rows are chunked


class Checkpoint:
    """The latest model of each run of EM that a `fit` or `compare` makes."""

    def __init__(
        self, path: FilePath, found: Survey, options: dict[str, object], processes: Processes
    ) -> None:
        self._path, self._processes, self._due = path, processes, 0.0
        self._header: Document = {
            "options": options,
            "data": {
                "weight": float(found.weight),
                "mean": found.mean.tolist(),
                "scale": found.scale().tolist(),
            },
        }
        self._saved: Document = {}
        self._fresh: dict[str, Law] = {}
        processes.together(self._open)

    def _open(self) -> None:
        if Path(self._path).exists():
            document = documents.read(self._path, _KIND)
            try:
                self._saved = dict(document["runs"])
                same = document["options"] == self._header["options"] and self._same(
                    document["data"]
                )
            except (KeyError, TypeError, ValueError) as error:
                raise ValueError(f"{self._path} is damaged: {error!r}.") from None
            if not same:
                raise ValueError(
                    f"{self._path} is the checkpoint of a fit with other data or options. Delete "
                    "it, or name another file."
                )
        self.flush()  # a path that cannot be written fails now, not after an hour

    def _same(self, theirs: Document) -> bool:
        ours = self._header["data"]
        if len(theirs["mean"]) != len(ours["mean"]):
            return False
        gaps = [np.subtract(theirs[key], ours[key]) / ours["scale"] for key in ("mean", "scale")]
        return max(np.abs(gaps).max(), abs(theirs["weight"] / ours["weight"] - 1)) < _SAME_DATA

    def resume(self, run: str, start: Law) -> Law:
        """Where `run` had got to, or else `start`. Every process takes the first one's."""
        if run in self._saved:
            saved = Record.from_json(self._saved[run], self._path).law()
            start = NUMPY.tree_map(lambda x: x.astype(start.mu.dtype), saved)
        return self._processes.gather(start)[0]

    def record(self, run: str, law: Law) -> None:
        """Note a sound iterate, and write it unless writing would take much of the time."""
        self._fresh[run] = law
        if time.monotonic() >= self._due:
            self.flush()

    def flush(self) -> None:
        """Write all that has been noted."""
        began = time.monotonic()
        for run, law in self._fresh.items():
            self._saved[run] = Record.of(law, "normal" if law.mixing is None else "gh").to_json()
        documents.write(self._path, _KIND, {**self._header, "runs": self._saved})
        self._fresh.clear()
        self._due = began + _IDLE * (time.monotonic() - began)
