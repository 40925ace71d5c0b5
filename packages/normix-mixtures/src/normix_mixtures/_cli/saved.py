"""The saved model that a command works on."""

from typing import TYPE_CHECKING, NamedTuple

from .._storage.kinds import read_model
from .._storage.records import Record
from .console import say

if TYPE_CHECKING:
    from typing_extensions import TypeIs

    from .._jobs.forecast import RiskForecast
    from .._storage.dynamic import DynamicRecord


class Saved(NamedTuple):
    """The law of the next row, its columns' names, and the dynamic model behind it, if any."""

    model: Record
    names: list[str]
    dynamic: "DynamicRecord | None"


def is_risk_model(found: object) -> "TypeIs[RiskForecast]":
    """Whether a file held a risk model, whose class is too slow to import just to ask."""
    return hasattr(found, "forecaster")


def open_saved(path: str) -> Saved:
    """The model of the assets that a file holds."""
    found = read_model(path)
    if is_risk_model(found):
        raise ValueError(
            f"{path} holds one portfolio's risk model, and this needs a model of the assets. Make "
            "one with `normix fit --out`."
        )
    return of_assets(found, path)


def of_assets(found: "Record | DynamicRecord", path: str) -> Saved:
    """A model of the assets, which came from `path`."""
    record, dynamic = (found, None) if isinstance(found, Record) else (found.forecast(), found)
    if record.storage == "joint":
        raise ValueError(f"{path} holds a joint law of (X, Y). Save the marginal model instead.")
    if dynamic is not None:
        end = (record.origin and record.origin.end) or "the last row that it saw"
        say(f"{path} is a dynamic model, so this is its forecast from {end}.")
    for note in record.notes():
        say(f"Warning: from the fit of {path}: {note}")
    d = len(record.parameters["mu"])
    return Saved(record, list(record.columns or (f"column {j + 1}" for j in range(d))), dynamic)


def open_model(path: str) -> tuple[Record, list[str]]:
    """The law of X in the file, and its columns' names. A dynamic model gives its forecast."""
    return open_saved(path)[:2]
