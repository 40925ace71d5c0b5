"""SciPy's frozen `genhyperbolic`, `norminvgauss`, `t` and `norm`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._law.dispersion import Cholesky
from .._law.law import Law
from .._law.mixing import Mixing

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_frozen

_FAMILIES = {"genhyperbolic": "gh", "norminvgauss": "nig", "t": "t", "norm": "normal"}
# SciPy's form holds our a b only as a difference of squares, which must keep half its digits.
_RESOLUTION = np.finfo(float).eps ** 0.5


def _parameters(frozen: "rv_frozen") -> dict[str, float]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    for name, value in given.items():
        if np.ndim(value) or not (np.isfinite(value) or (name == "df" and value == math.inf)):
            raise ValueError(f"SciPy's {name} must be one finite number, not {value!r}.")
        if name in ("scale", "df") and value <= 0:
            raise ValueError(f"SciPy's {name} must be positive, not {value!r}.")
    return {name: float(value) for name, value in given.items()}


def law_from(frozen: "rv_frozen") -> tuple[Law, str]:
    """The law that equals a frozen distribution, and its family."""
    name = getattr(getattr(frozen, "dist", None), "name", None)
    if name not in _FAMILIES:
        raise TypeError(
            f"from_scipy takes a frozen {', '.join(_FAMILIES)}, such as scipy.stats.t(5), not "
            f"{name or type(frozen).__name__}."
        )
    given, family = _parameters(frozen), _FAMILIES[name]
    gamma, mixing = 0.0, None
    if given.get("df") == math.inf:
        family = "normal"
    elif family == "t":
        mixing = Mixing(*np.array([-given["df"] / 2, 0.0, given["df"]]))
    elif family != "normal":
        p, a, b = given.get("p", -0.5), given["a"], given["b"]
        if abs(b) > a or (abs(b) == a and (p >= 0 or family == "nig")):
            raise ValueError(f"SciPy's {name} needs |b| < a, but a is {a} and b is {b}.")
        gamma, mixing = b * given["scale"], Mixing(*np.array([p, (a - b) * (a + b), 1.0]))
    root = Cholesky(np.array([[given["scale"]]]))
    return Law(np.array([given["loc"]]), np.array([gamma]), root, mixing), family


def to_scipy(law: Law, family: str) -> "rv_frozen":
    """The frozen distribution that equals a law with d = 1."""
    from scipy import stats

    mu, gamma = float(law.mu[0]), float(law.gamma[0])
    sigma = math.sqrt(law.dispersion.diagonal()[0])
    if law.mixing is None:
        return stats.norm(mu, sigma)
    p, a, b = map(float, law.mixing)
    if a == 0 and gamma == 0:
        return stats.t(-2 * p, mu, sigma * math.sqrt(b / (-2 * p)))
    scale, skew = sigma * math.sqrt(b), gamma * math.sqrt(b) / sigma
    if a * b <= _RESOLUTION * skew**2:
        kind = "variance gamma" if b == 0 else "skewed t"
        raise ValueError(
            f"SciPy has no {kind} law, and its parameters cannot hold one so close to it (a b is "
            f"{a * b:.3g}). Use this model's own methods, or to_ghyp."
        )
    steepness = math.sqrt(a * b + skew**2)
    if family == "nig":
        return stats.norminvgauss(steepness, skew, mu, scale)
    return stats.genhyperbolic(p, steepness, skew, mu, scale)
