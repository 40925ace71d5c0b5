"""Paths of a DCC with many columns, with no matrix to factorise for each path.

After t periods, Q is a matrix A that all paths share, plus a term z z' for each period so far. A is
a weighted sum of the target and the first Q, and one basis makes both of those diagonal. In that
basis a draw with covariance Q is a sum of independent draws for the terms, and Woodbury's identity
gives the inverse of Q that the skew needs. The paths have the law of those of `paths.step`.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from expfam_core.engine import NUMPY

from .innovations import Parts
from .paths import draw_y
from .process import Process

_LEAST_COLUMNS = 25  # with fewer, factorising each path's matrix is as quick


def suits(process: Process, horizon: int) -> bool:
    """Whether these paths are the quicker kind for this model."""
    return process.dcc is not None and len(process.variance) >= max(_LEAST_COLUMNS, horizon)


class Basis(NamedTuple):
    """For a row z, `z @ into` has the target as its identity and the first Q as `diag(first)`."""

    into: np.ndarray
    back: np.ndarray
    first: np.ndarray
    parts: Parts

    @classmethod
    def of(cls, process: Process) -> Self:
        """The basis of a concrete process with a DCC."""
        parts, target = process.parts(NUMPY)
        root = np.linalg.cholesky(np.asarray(target))
        inverse = np.linalg.inv(root)
        first, axes = np.linalg.eigh(inverse @ np.asarray(process.Q) @ inverse.T)
        return cls(inverse.T @ axes, (root @ axes).T, first.clip(0), parts)


def _solved(shared: np.ndarray, terms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """For each path, its vector times the inverse of `diag(shared) + terms.T @ terms`."""
    plain, scaled = vectors / shared, terms / shared
    core = np.eye(terms.shape[1]) + scaled @ terms.transpose(0, 2, 1)
    return (
        plain - (np.linalg.solve(core, terms @ plain[..., None]).transpose(0, 2, 1) @ scaled)[:, 0]
    )


def rows(
    process: Process, basis: Basis, horizon: int, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Each period's returns, with a row for each column and a column for each path."""
    assert process.dcc is not None
    garch, (a, b), d = process.garch, map(float, process.dcc), len(process.variance)
    skew, mixing, spread = np.asarray(basis.parts.skew), basis.parts.mixing, basis.parts.spread
    variance = np.tile(process.variance[:, None], count)
    diagonal = np.tile(np.asarray(process.Q).diagonal(), (count, 1))
    shared, past = basis.first, np.empty((count, horizon, d))
    for t, y in enumerate(draw_y(mixing, rng, (horizon, count))[..., None]):
        terms, scales = past[:, :t], np.sqrt(diagonal)
        noise = np.sqrt(shared) * rng.standard_normal((count, d))
        noise += (rng.standard_normal((count, 1, t)) @ terms)[:, 0]
        z = np.sqrt(y) * (noise @ basis.back) / scales
        if skew.any():
            turned = (skew * scales) @ basis.into
            solved = _solved(shared, terms, turned)
            c = np.sqrt(1 + spread * (solved * turned).sum(axis=1, keepdims=True))
            along = (solved * noise).sum(axis=1, keepdims=True)
            # Along the skew the normal part shrinks by c, to make room for the variance of Y.
            z += skew * ((y - 1) / c - np.sqrt(y) * along * spread / (c * (c + 1)))
        shocks = np.sqrt(variance) * z.T
        yield np.asarray(garch.mu[:, None] + shocks)
        if t + 1 < horizon:
            variance = garch.news(shocks) + garch.beta[:, None] * variance
            shared = 1 - a - b + b * shared
            diagonal = 1 - a - b + a * z * z + b * diagonal
            terms *= np.sqrt(b)
            past[:, t] = np.sqrt(a) * z @ basis.into
