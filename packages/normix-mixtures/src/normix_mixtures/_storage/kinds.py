"""Opening a saved model of either kind, static or dynamic."""

from typing import TYPE_CHECKING

from . import documents
from .atomic import FilePath
from .records import DYNAMIC_MODEL, MODEL, Record

if TYPE_CHECKING:
    from .dynamic import DynamicRecord


def read_model(path: FilePath) -> "Record | DynamicRecord":
    """What a model file holds. Only a dynamic one imports the code for those."""
    document = documents.read(path, MODEL, DYNAMIC_MODEL)
    if document["format"] == MODEL:
        return Record.from_json(document, path)
    from .dynamic import DynamicRecord

    return DynamicRecord.from_json(document, path)
