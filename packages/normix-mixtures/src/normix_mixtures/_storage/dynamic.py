"""A dynamic model, with its state, as plain lists and numbers that are exact to the bit."""

import dataclasses
from typing import Self

import numpy as np

from expfam_core.engine import NUMPY

from .._law.law import as_floats
from .._volatility.checks import check_process
from .._volatility.correlation import Dcc
from .._volatility.garch import Garch
from .._volatility.innovations import spread_of
from .._volatility.process import Process, forecast
from . import documents
from .atomic import FilePath
from .documents import Document
from .records import DYNAMIC_MODEL, Record


@dataclasses.dataclass(frozen=True)
class DynamicRecord:
    """What a file holds of a dynamic model.

    Attributes:
        innovations: Their law, with the columns' names and the origin of the data.
        garch: Each column's recursion.
        dcc: That of the correlations, or `None`.
        variance: The next period's variances.
        Q: The next period's Q, or `None`.
    """

    innovations: Record
    garch: Garch
    dcc: Dcc | None
    variance: np.ndarray
    Q: np.ndarray | None

    @classmethod
    def of(cls, process: Process, innovations: Record) -> Self:
        """The record of a concrete process, given that of its law."""
        garch, _, _, dcc, variance, Q = NUMPY.tree_map(np.asarray, process)
        return cls(
            innovations, garch, dcc, np.asarray(variance), None if Q is None else np.asarray(Q)
        )

    def process(self) -> Process:
        """The process, in float64."""
        law = self.innovations.law()
        spread = NUMPY.call(spread_of, law.mixing, self.innovations.family)
        found = Process(self.garch, law, spread, self.dcc, self.variance, self.Q)
        return as_floats(found)

    def forecast(self) -> Record:
        """The law of the next period, as a static model."""
        law, known = NUMPY.call(forecast, self.process()), self.innovations
        return Record.of(law, known.family, known.columns, known.origin, known.provenance)

    def to_json(self) -> Document:
        """The keys that the guide to volatility lists."""
        return {
            "volatility": {name: x.tolist() for name, x in self.garch._asdict().items()},
            "dcc": self.dcc and {name: x.tolist() for name, x in self.dcc._asdict().items()},
            "state": {
                "variance": self.variance.tolist(),
                "Q": None if self.Q is None else self.Q.tolist(),
            },
            "innovations": self.innovations.to_json(),
        }

    @classmethod
    def from_json(cls, document: Document, path: FilePath) -> Self:
        """The checked inverse of `to_json`, for a document that came from `path`."""
        with documents.checked(path):
            law = dict(document["innovations"])
        innovations = Record.from_json(law, path)
        dtype = innovations.parameters["mu"].dtype
        with documents.checked(path):
            if innovations.storage == "joint":
                raise ValueError("its innovations are a joint law.")
            garch = Garch(*(np.array(document["volatility"][key], dtype) for key in Garch._fields))
            state, dcc, Q = document["state"], None, None
            if document["dcc"] is not None:
                dcc = Dcc(*(np.array(document["dcc"][key], dtype) for key in Dcc._fields))
                Q = np.array(state["Q"], dtype)
            record = cls(innovations, garch, dcc, np.array(state["variance"], dtype), Q)
            check_process(record.process())
            return record

    def save(self, path: FilePath) -> None:
        """Write a dynamic model's file."""
        documents.write(path, DYNAMIC_MODEL, self.to_json())
