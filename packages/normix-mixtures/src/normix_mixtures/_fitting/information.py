"""Standard errors from the observed information.

A row's log-likelihood is linear in the parameters' normal part, plus the difference of two GIG
log-partitions. Their first and second derivatives are the means and covariances of
(log Y, 1/Y, Y), as in Louis's formula (J. R. Stat. Soc. B 44, 1982). So a quadratic stands in for
each, and differentiating twice touches no Bessel function.
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from .._core import steps
from .._core.dispersion import Cholesky, LowRank
from .._core.estimate import Estimate
from .._core.law import Law, Mixing, geometry
from .specification import Specification

MOST_PARAMETERS = 2_500  # the information takes a pass over the data for each
_DIRECTIONS = 8  # columns of the Hessian at a time
_NORMAL_LIMIT = 1e4  # a kappa beyond which the excess kurtosis, about 3 / kappa, is out of sight
_VANISHED = 1e-3  # a part of the dispersion below this share of its column's scale
_SINGULAR = 1e-11  # of the information's least eigenvalue, scaled to a unit diagonal
_ORDER = ("mu", "gamma", "sigma", "F", "D", "lam", "df", "alpha", "p", "omega")


@dataclasses.dataclass(frozen=True, eq=False)
class StandardErrors(Mapping[str, Any]):
    """Standard errors by parameter name, each shaped like its parameter.

    The names are `mu`, `gamma`, then `sigma` or `F` and `D`, then `lam` (nig), `df` (t), `alpha`
    (vg), or `p` and `omega` = sqrt(ab) (gh), all on the scale that `fit` reports. `F` is rotated
    to be lower triangular. A parameter that is held, or on a boundary, has the error 0.

    Attributes:
        estimates: The parameters, under the same names.
        covariance: Of all the entries of `estimates`, flattened in that order.
        on_boundary: Whether the optimum is on the edge of the family.
        note: What limits these errors, in words; or the empty string.
    """

    estimates: dict[str, Any]
    covariance: np.ndarray
    on_boundary: bool
    note: str

    def __getitem__(self, name: str) -> Any:
        shape, start = np.shape(self.estimates[name]), 0
        for other in list(self)[: list(self).index(name)]:
            start += np.size(self.estimates[other])
        return np.sqrt(self.covariance.diagonal()[start : start + int(np.prod(shape))]).reshape(
            shape
        )[()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)


def reported(law: Law, spec: Specification) -> dict[str, Any]:
    """The identified parameters of a law on the scale of the fit, or on the reported one."""
    shape = {}
    if law.mixing is not None:
        p, a, b = law.mixing
        omega = jnp.where(a * b > 0, jnp.sqrt(jnp.where(a * b > 0, a * b, 1)), 0)
        law = law.rescaled(jnp.sqrt(a / b)) if spec.name == "nig" else law
        special = {"nig": {"lam": omega}, "t": {"df": -2 * p}, "vg": {"alpha": p}}
        shape = special.get(spec.name, {"p": p, "omega": omega})
    frame = law.dispersion
    dispersion = {"sigma": frame.matrix()} if isinstance(frame, Cholesky) else frame._asdict()
    return {
        "mu": law.mu,
        **({} if law.mixing is None else {"gamma": law.gamma}),
        **dispersion,
        **shape,
    }


@jax.jit(static_argnums=1)
def _estimates(model: Any, spec: Specification) -> dict[str, Array]:
    return reported(model._law(), spec)


def estimates_of(model: Any, spec: Specification) -> dict[str, Any]:
    """The identified parameters of a fitted model, in NumPy."""
    found = jax.device_get(_estimates(model, spec))
    return {name: found[name][()] for name in _ORDER if name in found}


def _at(estimate: Estimate, free: Array, offset: Array) -> Law:
    x, restore = ravel_pytree(estimate.em_coordinates())
    return estimate.from_em_coordinates(restore(x.at[free].add(offset))).law


def _quadratic(here: Mixing) -> Callable[[Any], Array]:
    """The change in each law's log-partition from `here`, to second order."""
    gig = here.gig()
    # An infinite moment goes with an a or b that is held at zero, so it has no effect.
    moments = gig.expectation_params(), gig.fisher_information()
    mean, spread = (jnp.where(jnp.isfinite(x), x, 0) for x in moments)

    def change(laws: Mixing) -> Array:
        step = laws.gig().natural_params() - gig.natural_params()
        return jnp.sum(step * (mean + jnp.sum(spread * step[:, None], -1) / 2), -1)

    return change


def _hessian(point: tuple[Estimate, Array], X: Array, weights: Array) -> Array:
    """Of the mean log-likelihood, in the free coordinates."""
    zero = jnp.zeros(len(point[1]), X.dtype)

    def of_rows(X: Array, share: Array, seen: Array | None) -> Array:
        k = -0.5 * (X.shape[1] if seen is None else jnp.sum(seen, dtype=X.dtype))

        def parts(offset: Array) -> tuple[Array, Mixing | None]:
            """The normal part, and the GIG laws: each row's posterior, and then the prior."""
            law = _at(*point, offset)
            law = law if seen is None else steps.observed_part(law, seen)
            _, Q, cross, g = geometry(law, X)
            normal = share @ cross - law.dispersion.log_det() / 2
            if law.mixing is None:
                return normal - share @ Q / 2, None
            posterior = law.mixing.p + k + 0 * Q, law.mixing.a + g + 0 * Q, law.mixing.b + Q
            return normal, Mixing(*map(jnp.append, posterior, law.mixing))

        here, signed = parts(zero)[1], jnp.append(share, -1)
        partitions = None if here is None else _quadratic(here)

        def surrogate(offset: Array) -> Array:
            normal, laws = parts(offset)
            return normal if partitions is None else normal + signed @ partitions(laws)

        product = jax.linearize(jax.grad(surrogate), zero)[1]
        return jax.lax.map(product, jnp.eye(len(zero), dtype=X.dtype), batch_size=_DIRECTIONS)

    return steps.over_rows(of_rows, X, weights)


def _free_coordinates(estimate: Estimate, spec: Specification) -> np.ndarray:
    law, d = estimate.law, spec.d
    location = np.repeat([True, not spec.symmetric], d)
    dispersion = np.tri(d, spec.factors or d, dtype=bool)
    if spec.factors:
        dispersion = np.column_stack([dispersion, np.ones(d, bool)])
    shape = []
    if law.mixing is not None:
        sides = [bool(law.mixing.a > 0), bool(law.mixing.b > 0)]
        if spec.p is None and not spec.omega:
            shape = sides
        else:
            shape = [all(sides) and (spec.p is None or spec.omega is None), False]
    return np.flatnonzero(np.concatenate([location, dispersion.ravel(), np.array(shape, bool)]))


def _boundaries(estimate: Estimate, spec: Specification) -> list[str]:
    _, _, frame, mixing = estimate.law
    if mixing is None:
        return []
    notes = []
    if spec.omega is None and mixing.a * mixing.b == 0:
        family = "Student t (a = 0)" if mixing.a == 0 else "variance gamma (b = 0)"
        notes.append(
            f"The optimum is on the boundary omega = 0, where the law is {family}. The errors hold "
            "omega there, and it has none of its own."
        )
    if (mixing.a + mixing.b) / 2 > _NORMAL_LIMIT and None in (spec.p, spec.omega):
        notes.append(
            "The optimum is at the boundary where the law becomes normal, so the shape and gamma "
            "are not identified. Fit the normal family instead."
        )
    own = np.sqrt(frame.D) if isinstance(frame, LowRank) else frame.L.diagonal()
    whole = np.sqrt(frame.diagonal() + estimate.law.gamma**2 / (mixing.a + mixing.b))
    if (own < _VANISHED * whole).any() and (
        spec.factors or np.sum(frame.enter(estimate.law.gamma) ** 2) > _VANISHED**-2
    ):
        notes.append(
            "The optimum is at or near the boundary where the dispersion of some direction is "
            "zero, so the usual theory does not hold."
        )
    return notes


def _covariance(information: np.ndarray) -> np.ndarray | None:
    diagonal = information.diagonal()
    if not (np.isfinite(information).all() and (diagonal > 0).all()):
        return None
    scale = np.sqrt(np.outer(diagonal, diagonal))
    values, vectors = np.linalg.eigh(information / scale)
    return (vectors / values) @ vectors.T / scale if values[0] > _SINGULAR else None


def standard_errors(
    estimate: Estimate, spec: Specification, data: Any, n_obs: float
) -> StandardErrors:
    """The errors of a converged fit."""
    if spec.n_params > MOST_PARAMETERS:
        raise ValueError(
            f"Standard errors are limited to {MOST_PARAMETERS:,} parameters, and this model has "
            f"{spec.n_params:,}. Fit fewer columns, or fewer factors."
        )
    law = estimate.law
    if isinstance(law.dispersion, LowRank):
        upper = np.linalg.qr(law.dispersion.F.T, mode="r")
        rotated = law.dispersion._replace(F=upper.T * np.sign(upper.diagonal()))
        estimate = estimate._replace(law=law._replace(dispersion=rotated))
    free = _free_coordinates(estimate, spec)
    covariance = _covariance(-n_obs * np.asarray(data.mean(_hessian, (estimate, free)), float))
    slopes, estimates = jax.device_get(_slopes(estimate, free, spec))
    notes = _boundaries(estimate, spec)
    on_boundary = bool(notes)
    if law.mixing is not None and law.mixing.b == 0 and law.mixing.p < spec.d / 2 + 1:
        notes.append(
            "The density has a cusp or a pole at mu, so the likelihood is not smooth there, and "
            "the errors of mu and gamma are unreliable."
        )
    if covariance is None:
        notes.append("The observed information is not positive definite, so there are no errors.")
        covariance = np.full((len(free), len(free)), np.nan)
    names = [name for name in _ORDER if name in estimates]
    slopes = np.vstack([slopes[name].reshape(-1, len(free)) for name in names])
    ordered = {name: estimates[name][()] for name in names}
    return StandardErrors(ordered, slopes @ covariance @ slopes.T, on_boundary, " ".join(notes))


@jax.jit(static_argnums=2)
def _slopes(estimate: Estimate, free: Array, spec: Specification) -> tuple[dict[str, Array], ...]:
    """The reported parameters' derivatives in the free coordinates, and their values."""
    zero = jnp.zeros(len(free), estimate.law.mu.dtype)
    slopes = jax.jacfwd(lambda offset: reported(_at(estimate, free, offset), spec))(zero)
    return slopes, reported(estimate.law, spec)
