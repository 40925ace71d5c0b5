"""The four families, each as a way to name and constrain the GIG law of Y."""

import dataclasses
import math
from collections.abc import Callable, Mapping

from expfam_core.engine import Array

from .dispersion import Cholesky, LowRank
from .law import Law
from .mixing import Mixing


@dataclasses.dataclass(frozen=True)
class Family:
    """A family of laws for Y.

    Attributes:
        name: What `fit` calls it.
        keys: The names of its parameters.
        to_mixing: The GIG parameters, from its own.
        from_mixing: The inverse of that.
        default: Its parameters in `default_init`.
        p: The p that it holds fixed, or NaN.
        omega: The sqrt(ab) that it holds fixed, or NaN.
    """

    name: str
    keys: tuple[str, ...]
    to_mixing: Callable[..., Mixing]
    from_mixing: Callable[..., tuple[Array, ...]]
    default: tuple[float, ...]
    p: float = math.nan
    omega: float = math.nan


VG = Family(
    "vg",
    ("alpha", "beta"),
    lambda alpha, beta: Mixing(alpha, 2 * beta, 0 * beta),
    lambda p, a, b: (p, a / 2),
    (2.0, 1.0),
    omega=0.0,
)
T = Family(
    "t",
    ("alpha", "beta"),
    lambda alpha, beta: Mixing(-alpha, 0 * beta, 2 * beta),
    lambda p, a, b: (-p, b / 2),
    (3.0, 1.0),
    omega=0.0,
)
NIG = Family(
    "nig",
    ("mu_ig", "lam"),
    # The sign of a traced mu_ig is kept, so that a negative one gives NaN.
    lambda mu_ig, lam: Mixing(0 * lam - 0.5, lam / mu_ig / abs(mu_ig), lam),
    lambda p, a, b: ((b / a) ** 0.5, b),
    (1.0, 1.0),
    p=-0.5,
)
GH = Family("gh", ("p", "a", "b"), Mixing, Mixing, (1.0, 1.0, 1.0))
FAMILIES = {family.name: family for family in (NIG, T, VG, GH)}


def parameter_names(family: str, factors: bool) -> tuple[str, ...]:
    """The names of a model's parameters, as its constructor and a saved file have them."""
    if family == "normal":
        return "mu", "L_Sigma"
    return "mu", "gamma", *(("F", "D") if factors else ("L_Sigma",)), *FAMILIES[family].keys


def parameters_of(law: Law, family: str) -> dict[str, Array]:
    """A law's parameters, under the names that `family` gives them."""
    if law.mixing is None:
        values = law.mu, *law.dispersion
    else:
        values = law.mu, law.gamma, *law.dispersion, *FAMILIES[family].from_mixing(*law.mixing)
    names = parameter_names(family, isinstance(law.dispersion, LowRank))
    return dict(zip(names, values, strict=True))


def law_of(values: Mapping[str, Array], family: str) -> Law:
    """The inverse of `parameters_of`."""
    mu = values["mu"]
    dispersion = LowRank(values["F"], values["D"]) if "F" in values else Cholesky(values["L_Sigma"])
    if family == "normal":
        return Law(mu, 0 * mu, dispersion, None)
    shape = (values[key] for key in FAMILIES[family].keys)
    return Law(mu, values["gamma"], dispersion, FAMILIES[family].to_mixing(*shape))
