"""A model as plain lists and numbers, exact to the bit."""

import dataclasses
import datetime
from collections.abc import Hashable
from typing import Self

import numpy as np

from expfam_core.engine import NUMPY

from .._law.checks import checked_parameters
from .._law.dispersion import LowRank
from .._law.families import FAMILIES, law_of, parameter_names, parameters_of
from .._law.law import Law
from .._tables.files.origin import Origin
from .._tables.labels import Name, Names, as_names, original
from .._tables.provenance import Provenance
from . import documents
from .atomic import FilePath
from .documents import Document

# The kinds of file.
MODEL = "normix-mixtures model"
DYNAMIC_MODEL = "normix-mixtures dynamic model"
RISK_MODEL = "normix-mixtures risk model"
_STORAGES = ("full", "univariate", "factor", "joint")  # the normal family has the first two


def _encoded(label: Hashable) -> object:
    """A column's label as JSON. One of a type that JSON cannot hold is kept as its text."""
    if isinstance(label, tuple):
        return list(map(_encoded, label))
    if isinstance(label, datetime.date):
        return {"time" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    plain = isinstance(label, int | None) or (isinstance(label, float) and np.isfinite(label))
    return label if plain else str(label)


def _decoded(label: object) -> Hashable:
    if isinstance(label, list):
        return tuple(map(_decoded, label))
    if isinstance(label, dict):
        kind = datetime.date if "date" in label else datetime.datetime
        return kind.fromisoformat(label.get("date") or label["time"])
    return label


def columns_to_json(columns: Names) -> Document:
    """The columns' names, and also their labels if those were not all text."""
    if columns is None or not any(isinstance(name, Name) for name in columns):
        return {"columns": columns}
    return {"columns": columns, "labels": [_encoded(original(name)) for name in columns]}


def columns_from_json(document: Document, d: int) -> Names:
    """The inverse of `columns_to_json`. A name that was edited by hand wins over its label."""
    names = as_names(document["columns"], d)
    if names is None or (labels := document.get("labels")) is None:
        return names
    pairs = zip(names, as_names(map(_decoded, labels), d) or (), strict=True)
    return tuple(typed if typed == name else name for name, typed in pairs)


def origin_to_json(origin: Origin | None) -> Document:
    """The key `origin`, or nothing if it is not known."""
    return {} if origin is None else {"origin": dataclasses.asdict(origin)}


def origin_from_json(document: Document) -> Origin | None:
    """The inverse of `origin_to_json`."""
    if (saved := document.get("origin")) is None:
        return None
    words = {key: saved[key] for key in ("kind", "period", "start", "end")}
    if not all(isinstance(word, str | None) for word in words.values()):
        raise ValueError(f"its origin is {saved!r}")
    sources, files = (tuple(map(str, saved[key])) for key in ("source_columns", "files"))
    return Origin(**words, source_columns=sources, files=files)


def provenance_to_json(known: Provenance | None) -> Document:
    """The key `fit`, or nothing if the model came from none."""
    if known is None:
        return {}
    entries = {
        name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in vars(known).items()
    }
    return {"fit": {name: x for name, x in entries.items() if x is not None}}


def provenance_from_json(document: Document, d: int) -> Provenance | None:
    """The inverse of `provenance_to_json`."""
    if (saved := document.get("fit")) is None:
        return None
    sizes, unchanged = (
        np.array(saved[key], kind).reshape(d) if key in saved else None
        for key, kind in (("sizes", float), ("unchanged", int))
    )
    doubts, rows = tuple(map(str, saved["doubts"])), float(saved["rows"])
    return Provenance(str(saved["status"]), doubts, rows, sizes, unchanged, bool(saved["shrunk"]))


@dataclasses.dataclass(frozen=True)
class Record:
    """What a file holds of a model.

    Attributes:
        family: `"normal"`, `"nig"`, `"t"`, `"vg"` or `"gh"`.
        storage: `"full"`, `"univariate"`, `"factor"` or `"joint"`.
        columns: The names of the coordinates.
        parameters: The arrays, of one floating type, under the names that the model gives them.
        origin: What the numbers measure, if that is known.
        provenance: How the fit ended, and its doubts.
    """

    family: str
    storage: str
    columns: Names
    parameters: dict[str, np.ndarray]
    origin: Origin | None = None
    provenance: Provenance | None = None

    @classmethod
    def of(
        cls,
        law: Law,
        family: str,
        columns: Names = None,
        origin: Origin | None = None,
        provenance: Provenance | None = None,
    ) -> Self:
        """The record of a concrete law, as a full or a factor model."""
        values = {name: np.asarray(x) for name, x in parameters_of(law, family).items()}
        storage = "factor" if isinstance(law.dispersion, LowRank) else "full"
        return cls(family, storage, columns, values, origin, provenance)

    def law(self) -> Law:
        """The law, in float64."""
        values = {name: np.asarray(x, float)[()] for name, x in self.parameters.items()}
        return NUMPY.call(lambda _: law_of(values, self.family))

    def notes(self) -> list[str]:
        """The doubts that qualify every figure from this model."""
        return [] if self.provenance is None else self.provenance.notes(self.columns)

    def to_json(self) -> Document:
        """The keys that the manual's page on file formats lists."""
        values = self.parameters
        if values["mu"].ndim != 1 or not all(np.isfinite(x).all() for x in values.values()):
            raise ValueError("Only a single model with finite parameters can be saved.")
        return {
            "family": self.family,
            "storage": self.storage,
            "dtype": values["mu"].dtype.name,
            **columns_to_json(self.columns),
            "parameters": {name: value.tolist() for name, value in values.items()},
            **origin_to_json(self.origin),
            **provenance_to_json(self.provenance),
        }

    @classmethod
    def from_json(cls, document: Document, path: FilePath) -> Self:
        """The checked inverse of `to_json`, for a document that came from `path`."""
        with documents.checked(path):
            family, storage, dtype = (document[key] for key in ("family", "storage", "dtype"))
            if storage not in (_STORAGES if family in FAMILIES else _STORAGES[:2]):
                raise KeyError((family, storage))
            if dtype not in ("float32", "float64"):
                raise ValueError(f"dtype is {dtype!r}")
            names = parameter_names(family, storage == "factor")
            given = {name: np.array(document["parameters"][name], dtype) for name in names}
            values = {name: np.asarray(x) for name, x in checked_parameters(family, given).items()}
            if (d := len(values["mu"])) != 1 and storage == "univariate":
                raise ValueError(f"a univariate model needs d = 1, but d is {d}.")
            columns = columns_from_json(document, d)
            return cls(
                family,
                storage,
                columns,
                values,
                origin_from_json(document),
                provenance_from_json(document, d),
            )

    def save(self, path: FilePath) -> None:
        """Write a model file."""
        documents.write(path, MODEL, self.to_json())
