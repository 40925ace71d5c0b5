"""Standard errors of the reported parameters, from the observed information."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from expfam_core.engine import NUMPY

from .._em.estimate import Estimate
from .._law.dispersion import Cholesky, LowRank, triangular_root
from .._law.frames import frame_of
from .._law.law import Law, as_floats
from .._law.mixing import NORMAL_KAPPA
from .._tables.labels import Names
from .._tabular import Tabular
from . import louis
from .estimates import conventional, estimates_of, shape_names
from .runners import Data
from .specification import Specification

if TYPE_CHECKING:
    import pandas as pd

MOST_PARAMETERS = 2_500  # each row adds an outer product of this length
_VANISHED = 1e-3  # a part of the dispersion below this share of its column's scale
_SINGULAR = 1e-11  # of the information's least eigenvalue, scaled to a unit diagonal


@dataclasses.dataclass(frozen=True, eq=False)
class StandardErrors(Mapping[str, np.ndarray]):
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

    estimates: dict[str, np.ndarray]
    covariance: np.ndarray
    on_boundary: bool
    note: str
    _columns: Names = dataclasses.field(default=None, repr=False)

    def _table(self) -> Tabular:
        names = self._columns or range(len(self.estimates["mu"]))
        labels = []
        for name, value in self.estimates.items():
            for index in np.ndindex(np.shape(value)):
                # The second axis of F counts factors.
                places = [j if name == "F" and axis else names[j] for axis, j in enumerate(index)]
                labels.append(f"{name}[{', '.join(map(str, places))}]" if places else name)
        estimates = np.concatenate([np.ravel(value) for value in self.estimates.values()])
        errors = np.sqrt(self.covariance.diagonal())
        return Tabular("parameter", labels, {"estimate": estimates, "standard_error": errors})

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame of the estimates and their errors, with a row for each number."""
        return self._table().frame()

    def _repr_html_(self) -> str:
        return self._table().html(self.note)

    def __getitem__(self, name: str) -> np.ndarray:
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


def _free_shape(law: Law, spec: Specification) -> np.ndarray:
    """Whether each of p and omega is estimated. One on its boundary is held there."""
    if law.mixing is None:
        return np.zeros(2, bool)
    p, a, b = law.mixing
    return np.array([spec.p is None and not spec.is_at_floor(p), spec.omega is None and a * b > 0])


def _shape_slopes(law: Law) -> tuple[np.ndarray, np.ndarray]:
    """The slopes of (p, a, b) in (p, omega), and the curvature that a and b share.

    On the scale of the fit, a = kappa + p and b = kappa - p, with kappa = hypot(p, omega).
    """
    if law.mixing is None:
        return np.zeros((3, 2)), np.zeros((2, 2))
    p, a, b = map(float, law.mixing)
    omega, kappa = (a * b) ** 0.5, (a + b) / 2
    slopes = np.array([[kappa, 0], [a, omega], [-b, omega]]) / kappa
    return slopes, np.outer([omega, -p], [omega, -p]) / kappa**3


def _free_directions(law: Law, spec: Specification, size: int) -> np.ndarray:
    """The free directions, one in each column, in terms of the `size` directions of `louis`."""
    d, directions = spec.d, np.eye(size, size - 1)  # p, a and b give way to p and omega
    directions[-3:, -2:] = _shape_slopes(law)[0]
    # Near the normal law only mu + gamma is well determined, so mu moves against gamma.
    directions[:d, d : 2 * d] = -np.eye(d)
    free = np.r_[np.repeat([True, not spec.symmetric], d), np.ones(size - 3 - 2 * d, bool)]
    return directions[:, np.r_[free, _free_shape(law, spec)]]


def _reported_slopes(law: Law, scale: np.ndarray, spec: Specification) -> dict[str, np.ndarray]:
    """The slopes of each reported parameter in the directions of `louis`, on a new last axis."""
    d, (i, k) = spec.d, louis.pairs(law.dispersion)
    B, size = np.asarray(louis.basis(NUMPY, law.dispersion, scale)), 2 * d + len(i) + 3
    own = estimates_of(law, spec)
    slopes = {name: np.zeros((*np.shape(value), size)) for name, value in own.items()}
    slopes["mu"][:, :d], moves = B[:, :d], 2 * d + np.arange(len(i))
    if isinstance(law.dispersion, Cholesky):
        slopes["sigma"][..., moves] = B[:, None, i] * B[:, k] + B[:, None, k] * B[:, i]
    else:
        slopes["F"][i[:-d], k[:-d] - d, moves[:-d]] = scale[i[:-d]]
        slopes["D"][i[-d:], moves[-d:]] = 2 * scale**2
    if law.mixing is None:
        return slopes
    slopes["gamma"][:, d : 2 * d] = B[:, :d]
    _, a, b = map(float, law.mixing)
    by_omega = np.zeros(3)
    if _free_shape(law, spec)[1]:
        by_omega[1:] = (b / a) ** 0.5 / 2, (a / b) ** 0.5 / 2
    for name, (of_p, of_omega) in shape_names(spec).items():
        slopes[name][-3:] = of_p * np.eye(3)[0] + of_omega * by_omega
    if spec.name == "nig":  # reported with s Y in place of Y, where s = sqrt(a / b)
        by_log_s = np.r_[np.zeros(size - 2), 0.5 / a, -0.5 / b]
        for name, power in {"gamma": 1, "sigma": 1, "F": 0.5, "D": 1}.items():
            if name in own:
                moved = slopes[name] - power * own[name][..., None] * by_log_s
                slopes[name] = moved * (b / a) ** (power / 2)
    return slopes


def _boundaries(law: Law, spec: Specification) -> list[str]:
    """A note for each edge of the family that the optimum lies on."""
    _, gamma, dispersion, mixing = law
    if mixing is None:
        return []
    notes = []
    if spec.is_at_floor(mixing.p):
        notes.append("alpha rests on alpha_min. The errors hold it there, and it has none itself.")
    if spec.omega is None and mixing.a * mixing.b == 0:
        family = "Student t (a = 0)" if mixing.a == 0 else "variance gamma (b = 0)"
        notes.append(
            f"The optimum is on the boundary omega = 0, where the law is {family}. The errors hold "
            "omega there, and it has none of its own."
        )
    if (mixing.a + mixing.b) / 2 > NORMAL_KAPPA and None in (spec.p, spec.omega):
        notes.append(
            "The optimum is at the boundary where the law becomes normal, so the shape and gamma "
            "are not identified. Fit the normal family instead."
        )
    frame = frame_of(NUMPY, dispersion)
    whole = np.sqrt(dispersion.diagonal() + gamma**2 / (mixing.a + mixing.b))
    if (dispersion.own_scale() < _VANISHED * whole).any() and (
        spec.factors or frame.square(frame.enter(gamma)) > _VANISHED**-2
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
    estimate: Estimate, spec: Specification, data: Data, n_obs: float, columns: Names
) -> StandardErrors:
    """The errors of a converged fit."""
    if spec.n_params > MOST_PARAMETERS:
        raise ValueError(
            f"Standard errors are limited to {MOST_PARAMETERS:,} parameters, and this model has "
            f"{spec.n_params:,}. Fit fewer columns, or fewer factors."
        )
    law = estimate.law
    if isinstance(law.dispersion, LowRank):
        F = triangular_root(NUMPY, law.dispersion.F)
        law = law._replace(dispersion=law.dispersion._replace(F=F))
    with np.errstate(all="ignore"):
        found, slope = data.mean(louis.information, estimate._replace(law=law))
    law, scale = as_floats((law, estimate.scale))
    free, free_shape = _free_directions(law, spec, len(found)), _free_shape(law, spec)
    information = free.T @ np.asarray(found, float) @ free
    if count := free_shape.sum():
        curvature = _shape_slopes(law)[1][np.ix_(free_shape, free_shape)]
        information[-count:, -count:] -= float(slope) * curvature
    covariance = _covariance(n_obs * information)
    notes = _boundaries(law, spec)
    on_boundary = bool(notes)
    if law.mixing is not None and law.mixing.b == 0 and law.mixing.p < spec.d / 2 + 1:
        notes.append(
            "The density has a cusp or a pole at mu, so the likelihood is not smooth there, and "
            "the errors of mu and gamma are unreliable."
        )
    if covariance is None:
        notes.append("The observed information is not positive definite, so there are no errors.")
        covariance = information * np.nan
    parts = _reported_slopes(law, np.asarray(scale), spec).values()
    slopes = np.vstack([part.reshape(-1, len(free)) for part in parts]) @ free
    estimates = estimates_of(conventional(law, spec.family), spec)
    covariance = slopes @ covariance @ slopes.T
    return StandardErrors(estimates, covariance, on_boundary, " ".join(notes), columns)
