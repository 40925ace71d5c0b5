"""The four families, each as a way to name and constrain the GIG law of Y."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar

from jaxtyping import Array

from expfam_core import GIG, Gamma, InverseGamma, InverseGaussian

from .._arguments import check_positive, check_shape
from .._core.law import Law, Mixing


@dataclasses.dataclass(frozen=True)
class Family:
    """A family of laws for Y.

    Attributes:
        name: What `fit` calls it.
        keys: The names of its parameters.
        subordinator: Its class in expfam-core.
        to_mixing: The GIG parameters, from its own.
        from_mixing: The inverse of that.
        nearest: The KL projection of a GIG on to it.
        default: Its parameters in `default_init`.
        p: The p that it holds fixed, or NaN.
        omega: The sqrt(ab) that it holds fixed, or NaN.
    """

    name: str
    keys: tuple[str, ...]
    subordinator: Any
    to_mixing: Callable[..., Mixing]
    from_mixing: Callable[..., tuple[Any, ...]]
    nearest: Callable[[GIG], Any]
    default: tuple[float, ...]
    p: float = math.nan
    omega: float = math.nan

    def check(self, values: list[Array]) -> list[Array]:
        """The parameters, after checking those that are concrete."""
        for key, value in zip(self.keys, values, strict=True):
            check_shape(key, value, ())
            if self.subordinator is not GIG:
                check_positive(key, value)
        if self.subordinator is GIG:
            GIG(*values)
        return values


VG = Family(
    "vg",
    ("alpha", "beta"),
    Gamma,
    lambda alpha, beta: Mixing(alpha, 2 * beta, 0 * beta),
    lambda p, a, b: (p, a / 2),
    GIG.to_gamma,
    (2.0, 1.0),
    omega=0.0,
)
T = Family(
    "t",
    ("alpha", "beta"),
    InverseGamma,
    lambda alpha, beta: Mixing(-alpha, 0 * beta, 2 * beta),
    lambda p, a, b: (-p, b / 2),
    GIG.to_inverse_gamma,
    (3.0, 1.0),
    omega=0.0,
)
NIG = Family(
    "nig",
    ("mu_ig", "lam"),
    InverseGaussian,
    # The sign of a traced mu_ig is kept, so that a negative one gives NaN.
    lambda mu_ig, lam: Mixing(0 * lam - 0.5, lam / mu_ig / abs(mu_ig), lam),
    lambda p, a, b: ((b / a) ** 0.5, b),
    GIG.to_inverse_gaussian,
    (1.0, 1.0),
    p=-0.5,
)
GH = Family("gh", ("p", "a", "b"), GIG, Mixing, Mixing, lambda gig: gig, (1.0, 1.0, 1.0))
FAMILIES = {family.name: family for family in (NIG, T, VG, GH)}

# The public class for each family and storage: "full", "univariate", "factor" or "joint".
# Methods that return another class look it up here, since that class's module imports theirs.
CLASSES: dict[tuple[str, str], Any] = {}
Class = TypeVar("Class", bound=type)


def register(name: str, storage: str) -> Callable[[Class], Class]:
    """Enter a class in `CLASSES`."""

    def enter(cls: Class) -> Class:
        CLASSES[name, storage] = cls
        return cls

    return enter


def build(law: Law, name: str, columns: Any = None, scalar: bool = False) -> Any:
    """The public model of family `name` for `law`."""
    storage = "univariate" if scalar else "factor" if hasattr(law.dispersion, "F") else "full"
    return CLASSES[name, storage]._from_law(law, columns)
