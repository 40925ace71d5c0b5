"""Formulas on NumPy, where nothing is compiled and the cost is mostly the number of calls."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Concatenate, cast

import numpy as np

from ._backend import Arguments, Array, Backend, Result, Tree

# Below this size LAPACK's general inverse is as quick as halving the triangular matrix again.
_SMALL_MATRIX = 48
# OpenBLAS shares out a product of more multiplications than this. For a narrow matrix that gains
# nothing, and its waiting threads make it many times slower on a machine that is busy.
_ONE_THREAD = 2**18
_LEAST_SLICE = 128  # rows; a matrix too wide for slices this long does gain from threads
_REAL, _NUMBER = frozenset((np.float64, float)), frozenset((np.float64, float, int))


def _slices(rows: int, cost: int) -> tuple[int, int]:
    """The number and length of slices that keep a product on one thread, at `cost` for a row."""
    length = _ONE_THREAD // max(cost, 1)
    return (rows // length, length) if _LEAST_SLICE <= length < rows else (0, 0)


def _stacked(columns: np.ndarray, count: int, length: int) -> np.ndarray:
    """A view of the first `count * length` columns of a matrix, as `count` matrices."""
    return columns[:, : count * length].reshape(len(columns), count, length).transpose(1, 0, 2)


def _multiply(matrix: Array, columns: Array, out: np.ndarray) -> None:
    """Write `matrix @ columns` to `out`."""
    count, length = _slices(columns.shape[1], matrix.size)
    if count:
        np.matmul(
            matrix, _stacked(np.asarray(columns), count, length), out=_stacked(out, count, length)
        )
    np.matmul(matrix, columns[:, count * length :], out=out[:, count * length :])


class NumpyBackend(Backend):
    """The backend for concrete values, which must be in float64."""

    def __init__(self) -> None:
        super().__init__(np)

    def __reduce__(self) -> str:
        return "NUMPY"

    # On scalars these three of NumPy's functions cost many times more than arithmetic.

    @staticmethod
    def where(mask: Array | bool, x: Array | float, y: Array | float) -> Array:
        """`np.where`."""
        if type(mask) is np.bool_:
            taken, other = (x, y) if mask else (y, x)
            kind = type(taken)
            if kind is np.float64 and type(other) in _NUMBER:
                return taken  # pyright: ignore[reportReturnType]
            if kind in _NUMBER and type(other) in _REAL:
                return np.float64(taken)  # pyright: ignore[reportReturnType]
        chosen = np.where(mask, x, y)
        return chosen if chosen.ndim else chosen[()]

    @staticmethod
    def clip(x: Array, low: Array | float, high: Array | float) -> Array:
        """`np.clip`."""
        return np.minimum(np.maximum(x, low), high)

    @staticmethod
    def stack(arrays: Sequence[Array], axis: int = 0) -> Array:
        """`np.stack`."""
        return np.array(arrays) if axis == 0 else np.stack(arrays, axis)

    def call(
        self,
        formula: Callable[Concatenate[Backend, Arguments], Result],
        *arrays: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        # Formulas compute both sides of a `where`, and the side not taken may overflow.
        with np.errstate(all="ignore"):
            return formula(self, *arrays, **options)

    def with_rule(
        self,
        formula: Callable[Concatenate[Backend, Arguments], Result],
        *arrays: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        return formula(self, *arrays, **options)

    def constant(self, tree: Tree) -> Tree:
        return tree

    def while_loop(
        self, going: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        while going(state):
            state = step(state)
        return state

    def repeat(self, times: int, step: Callable[[Tree], Tree], state: Tree) -> Tree:
        for _ in range(times):
            state = step(state)
        return state

    def either(
        self, condition: Array, if_true: Callable[[], Tree], if_false: Callable[[], Tree]
    ) -> Tree:
        return if_true() if condition else if_false()

    def batch(self, needed: Array | int, compiled: int) -> int:
        return math.ceil(float(needed))

    def map_blocks(self, function: Callable[[Tree], Array], vectors: Tree, size: int) -> Array:
        first = vectors
        while isinstance(first, tuple | list):
            first = first[0]
        length = len(cast("Array", first))
        if length <= size:
            return function(vectors)
        parts = (
            function(self.tree_map(lambda x, i=i: x[i : i + size], vectors))
            for i in range(0, length, size)
        )
        return np.concatenate(list(parts), axis=-1)

    def sum_blocks(self, function: Callable[..., Tree], arrays: Sequence[Array], size: int) -> Tree:
        total = function(*(x[:size] for x in arrays))
        for i in range(size, len(arrays[0]), size):
            total = self.tree_map(np.add, total, function(*(x[i : i + size] for x in arrays)))
        return total

    def piecewise(
        self,
        mask: Array,
        inside: Callable[..., Sequence[Array]],
        outside: Callable[..., Sequence[Array]],
        *arrays: Array,
    ) -> Sequence[Array]:
        chosen = np.flatnonzero(mask)
        if len(chosen) in (0, mask.size):
            return (inside if len(chosen) else outside)(*arrays)
        chosen = chosen[0] if len(chosen) == 1 else chosen  # a scalar is quicker than a short array
        results = [np.ascontiguousarray(x) for x in outside(*arrays)]
        for result, part in zip(results, inside(*(x.take(chosen) for x in arrays)), strict=True):
            result.ravel()[chosen] = part
        return results

    def tree_map(self, function: Callable[..., Array], tree: Tree, *others: Tree) -> Tree:
        if tree is None:
            return tree
        if not isinstance(tree, tuple | list):
            return cast("Tree", function(tree, *others))
        branches = zip(tree, *cast("tuple[tuple, ...]", others), strict=True)
        rebuild = getattr(tree, "_make", type(tree))
        return cast("Tree", rebuild([self.tree_map(function, *branch) for branch in branches]))

    def sums(self, arrays: Sequence[Array]) -> Sequence[Array]:
        return [np.add.reduce(x) for x in arrays]

    def polynomial(self, coefficients: Sequence[float | Array], x: Array) -> Array:
        # Horner's scheme in place, which makes no further arrays.
        total = coefficients[-1] * x
        for coefficient in coefficients[-2:0:-1]:
            total += coefficient
            total *= x
        return total + coefficients[0]

    def spline(self, table: Array, panel: Array, x: Array) -> Sequence[Array]:
        # With the points sorted by panel, each panel is one product of matrices. That is several
        # times quicker than gathering every point's coefficients.
        functions, panels, terms = table.shape
        keys = np.asarray(panel).astype(np.min_scalar_type(panels))
        order = np.argsort(keys, kind="stable")
        powers, values = np.empty((terms, len(x))), np.empty((functions, len(x)))
        powers[0], powers[1] = 1, x.take(order)
        for k in range(2, terms):
            np.multiply(powers[k - 1], powers[1], out=powers[k])
        ends = np.searchsorted(keys.take(order), np.arange(panels + 1, dtype=keys.dtype)).tolist()
        for j in range(panels):
            part = slice(ends[j], ends[j + 1])
            _multiply(table[:, j], powers[:, part], values[:, part])
        places = np.empty_like(order)
        places[order] = np.arange(len(x))
        return [row.take(places) for row in values]

    def normal_quantile(self, q: Array) -> Array:
        from statistics import NormalDist  # SciPy's would take longer to import than a fit takes

        inverse = NormalDist().inv_cdf
        values = [inverse(x) if 0 < x < 1 else math.nan for x in np.ravel(q).tolist()]
        return np.reshape(values, q.shape)[()]

    def cholesky(self, matrix: Array) -> Array:
        try:
            return np.linalg.cholesky((matrix + matrix.mT) / 2)
        except np.linalg.LinAlgError:
            return matrix * np.nan

    def inverse_lower(self, lower: Array) -> Array:
        if (size := lower.shape[-1]) <= _SMALL_MATRIX:
            try:
                # An upper triangular matrix needs no pivoting, so this is back substitution.
                return np.linalg.inv(lower.mT).mT
            except np.linalg.LinAlgError:
                return lower * np.nan
        top, bottom, inverse = slice(size // 2), slice(size // 2, None), np.zeros(lower.shape)
        first = inverse[..., top, top] = self.inverse_lower(lower[..., top, top])
        second = inverse[..., bottom, bottom] = self.inverse_lower(lower[..., bottom, bottom])
        inverse[..., bottom, top] = -second @ (lower[..., bottom, top] @ first)
        return inverse

    def transform(self, rows: Array, matrix: Array) -> Array:
        if not rows.ndim == matrix.ndim == 2:
            return rows @ matrix.mT
        # Column by column in memory, so that later operations on all rows run in long loops.
        out = np.empty((len(matrix), len(rows)))
        _multiply(matrix, rows.T, out)
        return out.T

    def row_dots(self, left: Array, right: Array) -> Array:
        return np.einsum("...i,...i->...", left, right)

    def outer_sum(self, left: Array, right: Array) -> Array:
        count, length = _slices(left.shape[-2], left.shape[-1] * right.shape[-1])
        if not (count and left.ndim == right.ndim == 2):
            return left.mT @ right
        first, second = (_stacked(np.asarray(x).T, count, length) for x in (left, right))
        return (first @ second.mT).sum(0) + left[count * length :].T @ right[count * length :]


NUMPY = NumpyBackend()
"""The backend that runs a formula on NumPy."""
