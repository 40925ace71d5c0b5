"""Dynamic conditional correlation (Engle, J. Bus. Econ. Stat. 20, 2002).

Q[t + 1] = (1 - a - b) target + a z[t] z[t]' + b Q[t], and R[t] is Q[t] scaled to a unit diagonal.
"""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

from .innovations import Forms
from .kernels import factorise, packing, recur

_CHUNK_NUMBERS = 2**17  # entries of the matrices of one chunk of periods, which stay in the cache
_LEAST_CHUNK = 15  # periods; with the one after them they fill a block of `recur`


class Dcc(NamedTuple):
    """The weights of the latest residuals and of the latest Q."""

    a: Array
    b: Array

    def news(self, target: Array, products: Array) -> Array:
        """What products of residuals add to the next Q, with a row for each entry of `target`."""
        return (1 - self.a - self.b) * target[:, None] + self.a * products


def entries(xp: Backend, dcc: Dcc, target: Array, first: Array, products: Array) -> Array:
    """Some entries of Q in each of n periods, starting with `first`, and in the period after."""
    inputs = xp.concatenate([first[:, None], dcc.news(target, products)], axis=1)
    return xp.with_rule(recur, dcc.b, inputs)


def packed(matrix: Array) -> Array:
    """A symmetric matrix in the form that `kernels` describes."""
    row, column, _ = packing(len(matrix))
    return matrix[row, column]


def unit_diagonal(Q: Array) -> Array:
    """The correlation matrix of Q."""
    scales = Q.diagonal() ** -0.5
    return Q * scales * scales[:, None]


def last_matrix(xp: Backend, dcc: Dcc, target: Array, first: Array, z: Array) -> Array:
    """Q for the period after the residuals `z`, which needs none of those before it."""
    n = z.shape[1]
    weights = dcc.b ** xp.arange(n - 1, -1, -1)
    news = dcc.a * xp.outer_sum((z * weights).T, z.T)
    return dcc.b**n * first + (1 - dcc.a - dcc.b) * weights.sum() * target + (news + news.T) / 2


def forms(xp: Backend, dcc: Dcc, target: Array, first: Array, z: Array, skew: Array) -> Forms:
    """The `Forms` of each period's residuals under its own R."""
    d, n = z.shape
    row, column, places = packing(d)
    size = xp.batch(max(_CHUNK_NUMBERS // d**2, _LEAST_CHUNK), n)
    target, state, found = packed(target), packed(first), []
    for start in range(0, n, size):
        part = z[:, start : start + size]
        Q = entries(xp, dcc, target, state, part[row] * part[column])
        Q, state = Q[:, :-1], Q[:, -1]
        scales = xp.sqrt(Q[places.diagonal()])
        lower, (u, v) = xp.with_rule(
            factorise, Q, xp.stack([part * scales, skew[:, None] * scales])
        )
        log_det = 2 * xp.log(lower[np.arange(d), np.arange(d)] / scales).sum(0)
        found.append(xp.stack([(u * u).sum(0), (u * v).sum(0), (v * v).sum(0), log_det]))
    return Forms(*xp.concatenate(found, axis=1))
