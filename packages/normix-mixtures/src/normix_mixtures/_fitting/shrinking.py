"""Shrinkage of a fitted law, for tables that have not many more rows than columns.

The eigenvalues of a sample's correlation matrix are spread too widely. They are pulled together by
the quadratic-inverse shrinkage of Ledoit and Wolf (Bernoulli 28, 2022), which has no constant to
choose. The noise in the means and the skews would undo that for an optimiser, so James and Stein's
rule shrinks those. Nothing depends on the columns' units.
"""

import numpy as np

from expfam_core.engine import NUMPY

from .._law.dispersion import Cholesky
from .._law.law import Law
from .._options import check_word

_RANK = 1e-12  # of the largest eigenvalue, below which one is 0 but for rounding


def check_shrink(shrink: str | None, factors: int | None) -> None:
    """Raise unless this is a value of the option that suits the model."""
    if shrink is None:
        return
    check_word("shrink", shrink, ("auto",))
    if factors is not None:
        raise ValueError("shrink is for a full dispersion matrix. Leave out it or factors.")


def _shrunk_eigenvalues(values: np.ndarray, rows: float) -> np.ndarray:
    """For a sample's eigenvalues in rising order, the variances that their vectors really have."""
    d = len(values)
    rank = int(min((values > _RANK * values[-1]).sum(), rows))
    ratio, inverse = d / rows, 1 / values[d - rank :]
    bandwidth = min(ratio**2, ratio**-2) ** 0.35 / d**0.35
    gaps = inverse[:, None] - inverse
    kernel = inverse[:, None] / (gaps**2 + (bandwidth * inverse[:, None]) ** 2)
    theta = (kernel * gaps).mean(axis=0)
    amplitude = theta**2 + (kernel * bandwidth * inverse[:, None]).mean(axis=0) ** 2
    if rank == d:
        rest = 1 - ratio
        shrunk = 1 / (inverse * (rest**2 + 2 * ratio * rest * theta + ratio**2 * amplitude))
    else:
        unseen = 1 / ((d / rank - 1) * inverse.mean())
        shrunk = np.concatenate([np.full(d - rank, unseen), 1 / (inverse * amplitude)])
    return shrunk * values.sum() / shrunk.sum()


def shrunk_matrix(matrix: np.ndarray, rows: float) -> np.ndarray:
    """A dispersion matrix from so many rows, with its correlations shrunk and its diagonal kept."""
    scales = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(matrix / np.outer(scales, scales))
    shrunk = (vectors * _shrunk_eigenvalues(values, rows - 1)) @ vectors.T
    scales = scales / np.sqrt(shrunk.diagonal())
    return (shrunk + shrunk.T) / 2 * np.outer(scales, scales)


def _shrunk_vector(vector: np.ndarray, root: np.ndarray, information: float) -> np.ndarray:
    """An estimate with the covariance `root @ root.T / information`, moved to a common ratio.

    The target has the same ratio to each column's scale.
    """
    scales = np.linalg.norm(root, axis=1)
    white, axis = np.linalg.solve(root, np.column_stack([vector, scales])).T
    common = white @ axis / (axis @ axis)
    distance = information * np.sum((white - common * axis) ** 2)
    noise = max(len(vector) - 3, 0)
    kept = 1 - noise / distance if distance > noise else 0.0
    return common * scales + kept * (vector - common * scales)


def shrunk_law(law: Law, rows: float) -> Law:
    """The law that was fitted to so many rows, shrunk. Its dispersion matrix may be singular."""
    if len(law.mu) == 1:
        return law
    matrix = np.asarray(law.dispersion.matrix(NUMPY))
    root = np.linalg.cholesky(shrunk_matrix(matrix, rows))
    law = law._replace(dispersion=Cholesky(root))
    mu, gamma = np.asarray(law.mu), np.asarray(law.gamma)
    if law.mixing is None:
        return law._replace(mu=_shrunk_vector(mu, root, rows))
    _, inverse_y, y = map(float, NUMPY.call(lambda xp, mixing: mixing.means(xp), law.mixing))
    if not np.isfinite(y):  # there is no mean to shrink
        return law
    mean = _shrunk_vector(mu + y * gamma, root, rows / y)
    if gamma.any():
        gamma = _shrunk_vector(gamma, root, rows * (y - 1 / inverse_y))
    return law._replace(mu=mean - y * gamma, gamma=gamma)
