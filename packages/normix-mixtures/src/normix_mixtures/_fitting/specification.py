"""Which model a fit is for: the family, and what is held fixed in it."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple, SupportsFloat

from .._law.families import FAMILIES
from .._options import check_switches

# For each family: what may be fixed, as the GIG's p or omega = sqrt(ab) times a factor.
_FIXABLE: dict[str, dict[str, tuple[str, float]]] = {
    "normal": {},
    "nig": {"lam": ("omega", 1), "omega": ("omega", 1)},
    "t": {"df": ("p", -0.5), "alpha": ("p", -1)},
    "vg": {"alpha": ("p", 1)},
    "gh": {"p": ("p", 1), "omega": ("omega", 1)},
    "hyperbolic": {"omega": ("omega", 1)},
}
# The special cases of the general family, each with the p and omega that it holds.
NESTED = {"nig": (-0.5, None), "t": (None, 0.0), "vg": (None, 0.0)}
_COMPARED = ("normal", "nig", "t", "vg", "gh")
_START_KAPPA = 3.0  # tails about as heavy as those of daily returns
_START_MARGIN = 1.5  # above d/2, so that a variance gamma start is smooth at mu
# Floors under alpha, less d/2, that keep the density at mu finite; and E[1/Y] given x = mu too.
_NAMED_FLOORS = {"density": 0.1, "inverse_moment": 1.1}
_FLOOR_ROUNDING = 1e-6  # enough for float32


@dataclasses.dataclass(frozen=True)
class Specification:
    """A family, with p and omega = sqrt(ab) where they are fixed and `None` where free.

    `least_p` is a floor under the shape of a variance gamma.
    """

    name: str
    p: float | None
    omega: float | None
    symmetric: bool
    d: int
    factors: int | None
    least_p: float | None = None

    @property
    def family(self) -> str:
        """The family whose class holds the model."""
        return "gh" if self.name == "hyperbolic" else self.name

    @property
    def is_general(self) -> bool:
        """Whether both shape parameters are free, so that the other families are special cases."""
        return self.name == "gh" and self.p is None and self.omega is None

    @property
    def n_params(self) -> int:
        """The number of free, identified parameters."""
        d, r = self.d, self.factors
        dispersion = (
            d * (d + 1) // 2 if r is None else min(d * (r + 1) - r * (r - 1) // 2, d * (d + 1) // 2)
        )
        shape = 0 if self.name == "normal" else (self.p is None) + (self.omega is None)
        return d * (1 if self.symmetric else 2) + dispersion + shape

    def is_at_floor(self, p: SupportsFloat) -> bool:
        """Whether a fitted p rests on `least_p`."""
        floor = self.least_p if self.p is None else None
        return floor is not None and float(p) <= floor * (1 + _FLOOR_ROUNDING)

    def held(self) -> tuple[float, float]:
        """p and omega, with NaN for a free one."""
        return (
            math.nan if self.p is None else self.p,
            math.nan if self.omega is None else self.omega,
        )

    def starting_shape(self) -> tuple[float, float]:
        """p and omega to start from."""
        p = {"t": -_START_KAPPA, "vg": max(_START_KAPPA, self.d / 2 + _START_MARGIN)}.get(
            self.name, -0.5
        )
        return p if self.p is None else self.p, _START_KAPPA if self.omega is None else self.omega


class Dynamics(NamedTuple):
    """What moves over time in a model. `decay` is an EWMA's, or `None` where it is fitted."""

    volatility: str | None = None
    correlation: str = "constant"
    decay: float | None = None


def check_criterion(criterion: str) -> None:
    """Raise unless fits can be ranked by this."""
    if criterion not in ("aic", "bic"):
        raise ValueError(f"criterion must be 'aic' or 'bic', not {criterion!r}.")


def check_family(
    name: str, fixed: Mapping[str, float] | None, factors: int | None
) -> dict[str, float]:
    """The fixed p and omega that `fixed` asks for."""
    if not isinstance(name, str) or name not in _FIXABLE:
        raise ValueError(f"family must be one of {', '.join(map(repr, _FIXABLE))}, not {name!r}.")
    if name == "normal" and factors is not None:
        raise ValueError("factors needs a mixture family: the normal model has a full covariance.")
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f"fixed must be a mapping such as {{'df': 4}}, not {fixed!r}.")
    held: dict[str, float] = {}
    for key, value in (fixed or {}).items():
        if key not in _FIXABLE[name]:
            raise ValueError(
                f"Cannot fix {key!r} in {name!r}, which can fix {list(_FIXABLE[name])}."
            )
        target, factor = _FIXABLE[name][key]
        if target in held:
            raise ValueError(f"fixed={dict(fixed or {})} sets one parameter twice.")
        if not hasattr(value, "__float__"):
            raise TypeError(f"The fixed {key} must be a number, not {value!r}.")
        if not (math.isfinite(value) and (value > 0 or key == "p")):
            edge = " For omega = 0, fit 't' or 'vg'." if key == "omega" else ""
            kind = "finite" if key == "p" else "finite and positive"
            raise ValueError(f"The fixed {key} must be {kind}, not {value}.{edge}")
        held[target] = factor * float(value)
    return held


def least_alpha(alpha_min: float | str | None, d: int) -> float | None:
    """The number that `alpha_min` stands for, in `d` dimensions."""
    if alpha_min is None:
        return None
    if isinstance(alpha_min, str) and alpha_min in _NAMED_FLOORS:
        return d / 2 + _NAMED_FLOORS[alpha_min]
    if isinstance(alpha_min, bool) or not (
        isinstance(alpha_min, numbers.Real) and 0 <= float(alpha_min) < math.inf
    ):
        raise ValueError(
            "alpha_min must be a finite number that is not negative, 'density' or "
            f"'inverse_moment', not {alpha_min!r}."
        )
    return float(alpha_min)


def specify(
    name: str,
    fixed: Mapping[str, float] | None,
    symmetric: bool,
    d: int,
    factors: int | None,
    alpha_min: float | str | None = None,
) -> Specification:
    """The checked specification. Only the variance gamma has a use for `alpha_min`."""
    held, floor = check_family(name, fixed, factors), least_alpha(alpha_min, d)
    if name != "vg":
        floor = None
    elif floor is not None and held.get("p", math.inf) < floor:
        raise ValueError(f"The fixed alpha, {held['p']:g}, is below alpha_min, {floor:g}.")
    if name == "hyperbolic":
        held["p"] = (d + 1) / 2
    elif name != "normal":
        own = {"p": FAMILIES[name].p, "omega": FAMILIES[name].omega}
        held |= {key: value for key, value in own.items() if not math.isnan(value)}
    check_switches(symmetric=symmetric)
    symmetric = bool(symmetric) or name == "normal"
    return Specification(name, held.get("p"), held.get("omega"), symmetric, d, factors, floor)


def families_to_compare(
    families: Sequence[str] | None, factors: int | None, criterion: str
) -> list[str]:
    """The checked names of the families that `compare` fits."""
    if families is None:
        families = _COMPARED if factors is None else _COMPARED[1:]
    names = [families] if isinstance(families, str) else list(dict.fromkeys(families))
    if not names:
        raise ValueError("families must name at least one family.")
    check_criterion(criterion)
    for name in names:
        check_family(name, None, factors)
    return names
