"""Opening a saved model of any kind: static, dynamic, or of one portfolio's risk."""

from typing import TYPE_CHECKING

from . import documents
from .atomic import FilePath
from .records import DYNAMIC_MODEL, MODEL, RISK_MODEL, Record

if TYPE_CHECKING:
    from .._jobs.forecast import RiskForecast
    from .dynamic import DynamicRecord


def read_model(path: FilePath) -> "Record | DynamicRecord | RiskForecast":
    """What a model file holds. A static one does not import the code for the others."""
    document = documents.read(path, MODEL, DYNAMIC_MODEL, RISK_MODEL)
    if document["format"] == MODEL:
        return Record.from_json(document, path)
    if document["format"] == DYNAMIC_MODEL:
        from .dynamic import DynamicRecord

        return DynamicRecord.from_json(document, path)
    from . import risk

    return risk.from_json(document, path)
