"""What the shared methods need of the model that they are called on."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable
from typing import ClassVar, Generic, Protocol, Self, TypeVar

from .._law.families import Family
from .._law.law import Law
from .._tables.files.origin import Origin
from .._tables.labels import Names
from .._tables.provenance import Provenance


class Wrapper(Protocol):
    """A model that holds a law of X."""

    _scalar: ClassVar[bool]  # whether an observation is a number, not a vector

    @property
    def columns(self) -> Names:
        """The names of the coordinates."""
        ...

    @property
    def d(self) -> int:
        """The dimension."""
        ...

    @property
    def family(self) -> str:
        """The name that `fit` gives the family."""
        ...

    @property
    def _law(self) -> Law:
        """The law, with NumPy's arrays wherever it needs no JAX.

        It is a property because Equinox builds a new pytree each time that a method is looked up.
        """
        ...

    @classmethod
    def _from_law(cls, law: Law, columns: Iterable[Hashable] | None = None) -> Self: ...


class Mixture(Wrapper, Protocol):
    """One in which Y is not constant."""

    _family: ClassVar[Family]


Made = TypeVar("Made")
Same = TypeVar("Same", bound=Wrapper)
Scalar = TypeVar("Scalar", bound=Wrapper, covariant=True)
Full = TypeVar("Full", bound=Wrapper, covariant=True)
Part = TypeVar("Part", bound=Wrapper, covariant=True)
General = TypeVar("General", bound=Wrapper, covariant=True)


@dataclasses.dataclass(frozen=True)
class Relatives(Generic[Scalar, Full, Part, General]):
    """The classes of the models that derive from one.

    Attributes:
        scalar: The same family, for a single number.
        full: The same family, with a full dispersion matrix.
        part: The same family, for some of the columns.
        general: The family of a conditional law, in which the dispersion keeps its form.
    """

    scalar: type[Scalar]
    full: type[Full]
    part: type[Part]
    general: type[General]


class Related(Wrapper, Protocol[Scalar, Full, Part, General]):
    """A model that knows its `Relatives`."""

    @staticmethod
    def _relatives() -> Relatives[Scalar, Full, Part, General]: ...


def origin_of(model: object) -> Origin | None:
    """What the model's numbers measure, if that is known."""
    return vars(model).get("_origin")


def with_origin(model: Made, origin: Origin | None) -> Made:
    """A model that has just been made, now with this origin.

    The origin is no part of the pytree. So models of different periods can still be stacked, and
    share compiled code, and a model that comes out of a JAX transformation has none.
    """
    if origin is not None:
        object.__setattr__(model, "_origin", origin)
    return model


def provenance_of(model: object) -> Provenance | None:
    """What the model remembers of its fit, if it came from one."""
    return vars(model).get("_provenance")


def with_provenance(model: Made, provenance: Provenance | None) -> Made:
    """A model that has just been made, now with this memory. Like the origin, it is no leaf."""
    if provenance is not None:
        object.__setattr__(model, "_provenance", provenance)
    return model


def rebuilt(cls: type[Same], law: Law, source: Wrapper) -> Same:
    """A model of class `cls` for the same columns as `source`, with another law."""
    return with_origin(cls._from_law(law, source.columns), origin_of(source))
