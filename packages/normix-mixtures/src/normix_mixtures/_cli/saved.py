"""The saved model that a command works on."""

from .._storage.records import Record


def open_model(path: str) -> tuple[Record, list[str]]:
    """The law of X in the file, and its columns' names."""
    record = Record.load(path)
    if record.storage == "joint":
        raise ValueError(f"{path} holds a joint law of (X, Y). Save the marginal model instead.")
    d = len(record.parameters["mu"])
    return record, list(record.columns or (f"column {j + 1}" for j in range(d)))
