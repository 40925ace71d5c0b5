"""How a job says how far it has got."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias


class Step(NamedTuple):
    """A moment in a job: the fits done out of a `total`, or the iterations and their likelihood."""

    name: str
    done: int = 0
    total: int | None = None
    log_likelihood: float | None = None

    def __str__(self) -> str:
        if self.total is not None:
            return f"{self.name}: {self.done} of {self.total} fits"
        if self.log_likelihood is not None:
            return f"{self.name}: iteration {self.done}, log-likelihood {self.log_likelihood:.2f}"
        return self.name


Progress: TypeAlias = Callable[[Step], object]


def silent(step: Step) -> None:
    """The progress that nobody watches."""
