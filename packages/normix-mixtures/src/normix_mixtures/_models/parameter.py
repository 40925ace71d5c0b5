"""The parameters of Y as read-only attributes of a marginal model."""

from typing import Any


def parameter(position: int) -> Any:
    """The property for the family's parameter at `position`."""
    return property(lambda self: self._shape()[position], doc="A parameter of the law of Y.")
