"""The three parameterisations of the R package ghyp, under the names that it gives them."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from expfam_core.engine import NUMPY

from .._law import checks
from .._law.dispersion import Cholesky
from .._law.law import Law
from .._law.mixing import Mixing

_NAMES = {
    "chi.psi": ("lambda", "chi", "psi", "mu", "sigma", "gamma"),
    "alpha.bar": ("lambda", "alpha.bar", "mu", "sigma", "gamma"),
    "alpha.delta": ("lambda", "alpha", "delta", "beta", "mu", "Delta"),
    "normal": ("mu", "sigma"),
}
_ROUNDING = 64 * np.finfo(float).eps  # a psi below this share of alpha² is the t law's zero


def _mixing(p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Mixing:
    return Mixing(*np.array([p, a, b], float))


def _unit_mean(p: float, omega: float) -> Mixing:
    """The GIG law with sqrt(a b) = omega and a mean of one."""
    if omega > 0:
        ratio = float(NUMPY.call(lambda xp: _mixing(p, omega, omega).means(xp)[2]))
        return _mixing(p, omega * ratio, omega / ratio)
    if -1 <= p <= 0:
        raise ValueError(
            f"With alpha.bar = 0 and lambda = {p}, Y has no mean to set to 1. Use 'chi.psi'."
        )
    return _mixing(p, 2 * p, 0.0) if p > 0 else _mixing(p, 0.0, -2 * (p + 1))


def _checked(parameters: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """Finite arrays of the right shapes, with the dispersion as a matrix."""
    d = np.size(parameters.get("mu", 0))
    given = dict(parameters) | (
        {"Delta": parameters.get("Delta", 1.0)} if d == 1 and "delta" in parameters else {}
    )
    if not any(set(names) == set(given) for names in _NAMES.values()):
        forms = "; ".join(", ".join(names) for names in _NAMES.values())
        raise ValueError(
            f"The names must be one of these sets: {forms}. They are {list(parameters)}."
        )
    arrays = {}
    for name, value in given.items():
        rank = 2 if name in ("sigma", "Delta") else 1 if name in ("mu", "gamma", "beta") else 0
        array = np.asarray(value, float)
        array = array.reshape((1,) * rank) if array.size == 1 else array
        checks.check_shape(name, array, (d,) * rank)
        if name in ("chi", "psi", "alpha.bar", "alpha", "delta") and array < 0:
            raise ValueError(f"{name} must not be negative, but it is {array}.")
        if name == "sigma" and d == 1:
            checks.check_positive(name, array)
            array = array**2
        arrays[name] = array[()]
    return arrays


def law_from(parameters: Mapping[str, ArrayLike]) -> Law:
    """The law with these parameters, in whichever form their names show."""
    given = _checked(parameters)
    mu, name = given["mu"], "Delta" if "Delta" in given else "sigma"
    root = Cholesky(checks.checked_cholesky(name, given[name]))
    gamma, mixing = given.get("gamma", np.zeros_like(mu)), None
    if "chi" in given:
        mixing = _mixing(given["lambda"], given["psi"], given["chi"])
    elif "alpha.bar" in given:
        mixing = _unit_mean(float(given["lambda"]), float(given["alpha.bar"]))
    elif "delta" in given:
        gamma, square = given["Delta"] @ given["beta"], given["alpha"] ** 2
        psi = square - given["beta"] @ gamma
        if psi < -_ROUNDING * square:
            raise ValueError(
                f"alpha² must be at least beta' Delta beta, but is less by {-psi:.6g}."
            )
        mixing = _mixing(
            given["lambda"], psi if psi > _ROUNDING * square else 0.0, given["delta"] ** 2
        )
    return Law(mu, gamma, root, mixing)


def to_ghyp(law: Law, form: str) -> dict[str, np.ndarray | float]:
    """The parameters of `law` in one of the three forms."""
    if form not in _NAMES or form == "normal":
        raise ValueError(f"form must be 'chi.psi', 'alpha.bar' or 'alpha.delta', not {form!r}.")
    mu, gamma, sigma = (
        np.array(x, float) for x in (law.mu, law.gamma, law.dispersion.matrix(NUMPY))
    )
    if law.mixing is None:
        values = {"mu": mu, "sigma": sigma}
    else:
        p, a, b = map(float, law.mixing)
        if form == "chi.psi":
            ordered = p, b, a, mu, sigma, gamma
        elif form == "alpha.bar":
            omega = math.sqrt(a) * math.sqrt(b)
            unit = _unit_mean(p, omega)
            mean = unit.a / a if a else b / unit.b
            ordered = p, omega, mu, mean * sigma, mean * gamma
        else:
            k = math.exp(np.linalg.slogdet(sigma)[1] / len(mu))
            beta = np.linalg.solve(sigma, gamma)
            ordered = p, math.sqrt((a + gamma @ beta) / k), math.sqrt(b * k), beta, mu, sigma / k
        values = dict(zip(_NAMES[form], ordered, strict=True))
    if len(mu) > 1:
        return {k: np.asarray(x) if np.ndim(x) else float(x) for k, x in values.items()}
    values.pop("Delta", None)
    return {k: np.asarray(np.sqrt(x) if k == "sigma" else x).item() for k, x in values.items()}
