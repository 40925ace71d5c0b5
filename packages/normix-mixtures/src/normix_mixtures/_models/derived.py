"""The methods that give the laws of portfolios, of some columns, and of some given the others."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import cast, overload

import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from .._jax.dispatch import compute, floats
from .._law import maps
from .._law.checks import check_shape
from .._law.law import Law
from .._tables import labels
from .._tables.arrays import as_numbers, by_column, labelled_vector
from .._tables.frames import is_frame
from .._tracing import is_traced
from . import arguments
from .arguments import ByColumn, Column
from .protocols import Full, General, Part, Related, Same, Scalar, Wrapper, origin_of, with_origin


def _of_columns(cls: type[Same], law: Law, source: Wrapper, positions: np.ndarray) -> Same:
    """A model of the columns of `source` at `positions`, with their names."""
    names = None if source.columns is None else [source.columns[j] for j in positions]
    if (origin := origin_of(source)) is not None and len(origin.source_columns) == source.d:
        kept = tuple(origin.source_columns[j] for j in positions)
        origin = dataclasses.replace(origin, source_columns=kept)
    return with_origin(cls._from_law(law, names), origin)


def project(self: Related[Scalar, Full, Part, General], weights: ByColumn) -> Scalar:
    r"""The law of a portfolio, $w^\top X$: a distribution of numbers, in the same family.

    Its parameters are $w^\top\mu$, $w^\top\gamma$ and $w^\top\Sigma w$, with the same law of Y.

    Args:
        weights: One for each column. A mapping or a series is matched by label, and gives 0 to the
            columns that it leaves out.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0, 0], [[1, 0], [0, 2]], columns=["a", "b"])
        >>> float(model.project({"b": 0.5}).std())
        1.0
    """
    law = compute(maps.project, self._law, arguments.weights(self, weights))
    return with_origin(self._relatives().scalar._from_law(law), origin_of(self))


def _has_independent_rows(law: Law, matrix: np.ndarray) -> bool:
    rows = matrix * np.sqrt(np.asarray(law.dispersion.diagonal()))
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return bool(lengths.all()) and np.linalg.matrix_rank(rows / lengths) == len(rows)


def affine(
    self: Related[Scalar, Full, Part, General],
    matrix: Float[Array, "k d"] | ArrayLike,
    shift: Float[Array, " k"] | ArrayLike | None = None,
) -> Full:
    """The law of `matrix @ X + shift`, in the same family, with a full dispersion matrix.

    Args:
        matrix: Of shape (k, d) and rank k. For d = 1 a number will do. A frame's columns are
            matched with the model's by label, with 0 for any that it leaves out, and its index
            names the result's columns.
        shift: A number or k of them; by default 0. A series is matched with the index of `matrix`.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([1, 2], [[1, 0], [0, 1]])
        >>> model.affine([[1, 1], [1, -1]]).mean().tolist()  # of the sum and the difference
        [3.0, -1.0]
    """
    law, names = self._law, None
    if is_frame(matrix) and (given := as_numbers(matrix, "matrix")).values.ndim == 2:
        values = np.asarray(given.values)
        matrix = labels.arrange("matrix", values, given.columns, self.columns, self.d, fill=0.0)
        if given.index is not None and not labels.is_default(given.index):
            names = labels.as_names(given.index, len(values))
    if is_frame(shift) or isinstance(shift, Mapping):
        shift = cast("ArrayLike", by_column("shift", shift, names, len(np.atleast_2d(matrix))))
    A, b, _ = floats(matrix=matrix, shift=0.0 if shift is None else shift, mu=law.mu)
    A = A.reshape(1, 1) if A.ndim == 0 else A
    check_shape("matrix", A, (len(A) if A.ndim == 2 else 1, self.d))
    check_shape("shift", b, (len(A),) if b.ndim else ())
    if len(A) > self.d or not (is_traced(A, law) or _has_independent_rows(law, np.asarray(A))):
        raise ValueError("The rows of matrix must be independent, or the result has no density.")
    cls = self._relatives().scalar if self._scalar else self._relatives().full
    return cast("Full", cls._from_law(compute(maps.affine, law, A, b), names))


@overload
def marginal(self: Related[Scalar, Full, Part, General], columns: str | int) -> Scalar: ...  # pyright: ignore[reportOverlappingOverload]
@overload
def marginal(self: Related[Scalar, Full, Part, General], columns: Iterable[Column]) -> Part: ...
@overload
def marginal(self: Related[Scalar, Full, Part, General], columns: Column) -> Scalar: ...
def marginal(
    self: Related[Scalar, Full, Part, General], columns: Column | Iterable[Column]
) -> Scalar | Part:
    """The law of some columns, in the same family. A factor model stays one.

    Args:
        columns: Labels or positions. A single one that is not in a list gives a distribution of
            numbers.

    Examples:
        >>> import normix_mixtures as nm
        >>> float(nm.Normal([0, 0], [[1, 0], [0, 2]], columns=["a", "b"]).marginal("b").std())
        2.0
    """
    law, relatives = self._law, self._relatives()
    if labels.is_one_label(columns, self.columns):
        index = labels.select([cast("Column", columns)], self.columns, self.d)
        unit = (np.arange(self.d) == index).astype(law.mu.dtype)
        return _of_columns(relatives.scalar, compute(maps.project, law, unit), self, index)
    index = labels.select(cast("Iterable[Column]", columns), self.columns, self.d)
    return _of_columns(relatives.part, compute(maps.marginal, law, index), self, index)


def _conditions(self: Wrapper, columns: object, values: object) -> tuple[np.ndarray, object]:
    """The positions of the known columns, and their values in that order."""
    names, d = self.columns, self.d
    if values is None and isinstance(columns, Mapping):
        return labels.select(columns, names, d), list(columns.values())
    if values is None and is_frame(columns):
        entries, own = labelled_vector("columns", columns)
        if own is None:
            raise ValueError("A series with no index names no columns. Give columns and values.")
        known = labels.match("columns", own, names, d, complete=False)
        return labels.select(own, names, d) if known is None else known, entries
    if values is None:
        raise TypeError("Give the columns' values too, as in conditional({'A': -0.1}).")
    single = labels.is_one_label(columns, names)
    known = labels.select(cast("Iterable[Column]", [columns] if single else columns), names, d)
    chosen = labels.as_names([j if names is None else names[j] for j in known], len(known))
    if isinstance(values, Mapping):  # an integer in it means a column of the model
        places = labels.select(values, names, d).tolist()
        keys = [j if names is None else names[j] for j in places]
        values = dict(zip(map(str, keys), values.values(), strict=True))
    return known, by_column("values", values, chosen, len(known))


def conditional(
    self: Related[Scalar, Full, Part, General],
    columns: Column | Iterable[Column] | ByColumn,
    values: ByColumn | None = None,
) -> General:
    """The law of the other columns when `columns` take `values`, as in a stress test.

    It is generalized hyperbolic, whichever family the mixture is, and a factor model stays one.

    Args:
        columns: Labels or positions; or a mapping or a series from them to the values.
        values: One for each of `columns`. A mapping or a series is matched with them by label.

    Examples:
        >>> import normix_mixtures as nm
        >>> model = nm.Normal([0, 0], [[1, 0], [0.5, 1]], columns=["a", "b"])
        >>> model.conditional({"a": -2.0}).mean().tolist()
        [-1.0]
    """
    known, given = _conditions(self, columns, values)
    rest = np.flatnonzero(np.bincount(known, minlength=self.d) == 0)
    if rest.size == 0:
        raise ValueError("Conditioning on every column leaves nothing random.")
    at = arguments.like(self, values=given)
    at = at.reshape(1) if at.ndim == 0 else at
    check_shape("values", at, known.shape)
    law = compute(maps.conditional, self._law, known, rest, at)
    return _of_columns(self._relatives().general, law, self, rest)
