"""The three parameterisations of the R package ghyp, under the names that it gives them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bessel_jax import kv_ratio

from .. import _arguments
from .._core.dispersion import Cholesky
from .._core.law import Law, Mixing
from .._models.family import build

_NAMES = {
    "chi.psi": ("lambda", "chi", "psi", "mu", "sigma", "gamma"),
    "alpha.bar": ("lambda", "alpha.bar", "mu", "sigma", "gamma"),
    "alpha.delta": ("lambda", "alpha", "delta", "beta", "mu", "Delta"),
    "normal": ("mu", "sigma"),
}
_ROUNDING = 64 * np.finfo(float).eps  # a psi below this share of alpha² is the t law's zero


def _unit_mean(p: float, omega: float) -> Mixing:
    """The GIG law with sqrt(a b) = omega and a mean of one."""
    if omega > 0:
        ratio = float(kv_ratio(p, omega))
        return Mixing(p, omega * ratio, omega / ratio)
    if -1 <= p <= 0:
        raise ValueError(
            f"With alpha.bar = 0 and lambda = {p}, Y has no mean to set to 1. Use 'chi.psi'."
        )
    return Mixing(p, 2 * p, 0.0) if p > 0 else Mixing(p, 0.0, -2 * (p + 1))


def _checked(parameters: Mapping[str, Any]) -> dict[str, Any]:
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
    for name, value in given.items():
        rank = 2 if name in ("sigma", "Delta") else 1 if name in ("mu", "gamma", "beta") else 0
        array = np.asarray(value, float)
        array = array.reshape((1,) * rank) if array.size == 1 else array
        _arguments.check_shape(name, array, (d,) * rank)
        if name in ("chi", "psi", "alpha.bar", "alpha", "delta") and array < 0:
            raise ValueError(f"{name} must not be negative, but it is {array}.")
        if name == "sigma" and d == 1:
            _arguments.check_positive(name, array)
            array = array**2
        given[name] = array if rank else float(array)
    return given


def from_ghyp(parameters: Mapping[str, Any], columns: Sequence[str] | None = None) -> Any:
    """The generalized hyperbolic model with these parameters of the R package ghyp.

    Args:
        parameters: By R's names, which tell the forms apart: `lambda, chi, psi, mu, sigma, gamma`;
            `lambda, alpha.bar, mu, sigma, gamma`; `lambda, alpha, delta, beta, mu, Delta`; or
            `mu, sigma` for the normal law. For d = 1, `sigma` is a standard deviation, `Delta` may
            be left out, and the result is a distribution of numbers.
        columns: Names for the coordinates.

    Examples:
        >>> model = from_ghyp({"lambda": 1, "chi": 2, "psi": 3, "mu": 0, "sigma": 2, "gamma": 0})
        >>> float(model.a), float(model.b), float(model.sigma()[0, 0])
        (3.0, 2.0, 4.0)
    """
    given = _checked(parameters)
    mu, name = given["mu"], "Delta" if "Delta" in given else "sigma"
    root = Cholesky(_arguments.cholesky(given[name], len(mu), name))
    gamma, mixing = given.get("gamma", np.zeros_like(mu)), None
    if "chi" in given:
        mixing = Mixing(given["lambda"], given["psi"], given["chi"])
    elif "alpha.bar" in given:
        mixing = _unit_mean(given["lambda"], given["alpha.bar"])
    elif "delta" in given:
        gamma, square = given["Delta"] @ given["beta"], given["alpha"] ** 2
        psi = square - given["beta"] @ gamma
        if psi < -_ROUNDING * square:
            raise ValueError(
                f"alpha² must be at least beta' Delta beta, but is less by {-psi:.6g}."
            )
        mixing = Mixing(
            given["lambda"], psi if psi > _ROUNDING * square else 0.0, given["delta"] ** 2
        )
    family = "normal" if mixing is None else "gh"
    return build(Law(mu, gamma, root, mixing), family, columns, scalar=len(mu) == 1)


def to_ghyp(law: Law, form: str) -> dict[str, Any]:
    """The parameters of `law` in one of the three forms."""
    if form not in _NAMES or form == "normal":
        raise ValueError(f"form must be 'chi.psi', 'alpha.bar' or 'alpha.delta', not {form!r}.")
    mu, gamma, sigma = (np.array(x, float) for x in (law.mu, law.gamma, law.dispersion.matrix()))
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
        return values
    values.pop("Delta", None)
    return {k: np.asarray(np.sqrt(x) if k == "sigma" else x).item() for k, x in values.items()}
