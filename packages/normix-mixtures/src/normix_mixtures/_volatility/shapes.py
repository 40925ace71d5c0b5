"""Coordinates for each family's law of Y, on the scale where E[Y] = 1."""

import math
from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._law.mixing import Mixing, on_unit_scale
from .innovations import spread_of

STEP = 1e-3  # of a difference in a coordinate. It moves the estimate by under 1e-6.
_NORMAL = math.log(1e3)  # beyond this, the excess kurtosis of about 0.003 is out of sight
_REACH = 1.0  # a step may change a shape parameter by a factor of e
# For each coordinate: its start, with tails like those of daily residuals, and its bounds.
_COORDINATES: dict[str, list[tuple[float, float, float]]] = {
    "normal": [],
    "t": [(math.log(4), math.log(0.02), _NORMAL)],  # log(df - 2)
    "nig": [(math.log(2), math.log(1e-3), _NORMAL)],  # log lam
    "vg": [(math.log(2.5), math.log(0.55), _NORMAL)],  # log alpha; at 1/2 the density has a pole
    "hyperbolic": [(0.0, math.log(1e-3), _NORMAL)],  # log omega
    "gh": [(0.0, -_NORMAL, _NORMAL), (0.0, math.log(1e-3), _NORMAL)],  # asinh p, log omega
}


class Shape(NamedTuple):
    """A family, for `d` columns."""

    family: str
    d: int

    def start(self) -> np.ndarray:
        """The coordinates to try first."""
        return np.array([start for start, _, _ in _COORDINATES[self.family]])

    def limits(self) -> list[tuple[float, float, float]]:
        """The coordinates' part of a `Box`."""
        return [(low, high, _REACH) for _, low, high in _COORDINATES[self.family]]

    def reported(self, x: np.ndarray) -> dict[str, tuple[float, float]]:
        """The parameter that each coordinate stands for, and its derivative in that coordinate."""
        if self.family == "normal":
            return {}
        size = math.exp(x[-1])
        name = {"t": "df", "nig": "lam", "vg": "vg_alpha"}.get(self.family, "gh_omega")
        order = {"p": (math.sinh(x[0]), math.cosh(x[0]))} if self.family == "gh" else {}
        return order | {name: (size + 2 * (self.family == "t"), size)}

    def mixing(self, x: np.ndarray) -> tuple[Mixing | None, float]:
        """The law of Y at these coordinates, and its V."""
        if self.family == "normal":
            return None, 0.0
        size = math.exp(x[-1])
        special = {
            "t": (-1 - size / 2, 0, size),
            "nig": (-0.5, size, size),
            "vg": (size, 2 * size, 0),
        }
        if self.family in special:
            law = Mixing(*np.array(special[self.family]))
        else:
            p = math.sinh(x[0]) if self.family == "gh" else (self.d + 1) / 2
            law = on_unit_scale(NUMPY, *np.array([p, size]))
            law = law.scaled(1 / law.means(NUMPY)[2])
        return law, float(spread_of(NUMPY, law, self.family))

    def coordinates(self, mixing: Mixing | None) -> np.ndarray:
        """The coordinates within the bounds that are nearest to a law of Y, on any scale."""
        if mixing is None:
            return np.zeros(0)
        p, omega = float(mixing.p), math.sqrt(mixing.a * mixing.b)
        size = {"t": -2 * p - 2, "vg": p}.get(self.family, omega)
        x = [math.asinh(p)] * (self.family == "gh") + [math.log(size) if size > 0 else -math.inf]
        return np.clip(x, *np.array(self.limits()).T[:2])

    def is_heaviest(self, x: np.ndarray) -> bool:
        """Whether the tails are as heavy, and the peak as sharp, as the bounds allow."""
        if self.family in ("normal", "hyperbolic") or x[-1] > self.limits()[-1][0]:
            return False
        # The general family ends there on its way to a t or a variance gamma law that is sound.
        return self.family != "gh" or -1 <= math.sinh(x[0]) <= 0.5


def edge_family(family: str, mixing: Mixing | None) -> str:
    """The family itself, or the special case on whose edge a fit of `"gh"` has ended."""
    if family != "gh" or mixing is None:
        return family
    return "t" if mixing.a == 0 else "vg" if mixing.b == 0 else family
