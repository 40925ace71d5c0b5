"""Terms that have seen their data: each has a basis, penalties and a constraint."""

import abc
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .bases import Functions, row_blocks
from .table import Frame, Table, read_table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NOT_SEEN = "which was not in the data that the term was built from."
# The number of points along each axis at which an effect is shown, for a curve and for a surface.
_CURVE_POINTS = 200
_SURFACE_POINTS = 40


@dataclass(frozen=True)
class Multiplier:
    """What multiplies a term in each row: a column, or the indicator of one of its `levels`."""

    column: str
    levels: Sequence[Hashable] = ()
    level: int = 0

    def __call__(self, table: Table) -> np.ndarray:
        if self.levels:
            return table.positions(self.column, self.levels, _NOT_SEEN) == self.level
        return table.numbers(self.column)

    @property
    def unit(self) -> Hashable:
        """The value of the column that leaves the term as it is."""
        return self.levels[self.level] if self.levels else 1.0

    def __str__(self) -> str:
        return f"{self.column}={self.unit}" if self.levels else self.column


class Inputs(NamedTuple):
    """What a term needs of each row: its points or its level's position, and its multiplier."""

    values: np.ndarray
    multiplier: np.ndarray

    def take(self, rows: slice | np.ndarray) -> "Inputs":
        return Inputs(self.values[rows], self.multiplier[rows])


@dataclass(frozen=True, eq=False, repr=False)
class BuiltTerm(abc.ABC):
    r"""A term whose knots, levels and constraint have been fixed from data.

    Its effect on any rows is `basis(rows) @ beta`, and its roughness is $\beta^T K \beta$ for each
    K in `penalties`. `Term.build` makes one, and a fit or a predictor lists its own in `terms`.

    Attributes:
        name: Such as `"smooth(x)"`, `"smooth(x):z"` or `"smooth(x):g=a"`.
        columns: The columns that it is a function of, without the one that multiplies it.

    Example:
        >>> from structured_priors import smooth
        >>> (term,) = smooth("x", size=5).build({"x": np.arange(10)})
        >>> term.basis({"x": [2.5, 11.0]}).shape, term.penalties[0].shape
        ((2, 4), (4, 4))
    """

    name: str
    columns: tuple[str, ...]
    _by: Multiplier | None

    @property
    @abc.abstractmethod
    def size(self) -> int:
        """The number of coefficients."""

    @property
    @abc.abstractmethod
    def penalties(self) -> "list[np.ndarray | csr_array]":
        """One matrix for each smoothing parameter. Those of levels and regions are sparse."""

    @property
    def constraint(self) -> np.ndarray:
        r"""The rows A for which the coefficients must meet $A \beta = 0$.

        Only a field has one. A smooth's basis has absorbed its constraint: each of its columns
        sums to zero over the data.
        """
        return np.zeros((0, self.size))

    @abc.abstractmethod
    def basis(self, frame: Frame) -> "np.ndarray | csr_array":
        """The design matrix of some rows. It is sparse for a random effect or a field.

        Args:
            frame: A data frame or a dict of arrays, with the term's columns.
        """

    def __repr__(self) -> str:
        return f"BuiltTerm({self.name!r}, size={self.size})"

    @property
    def _needs(self) -> tuple[str, ...]:
        return self.columns if self._by is None else (*self.columns, self._by.column)

    def _inputs(self, table: Table) -> Inputs:
        if self._by is None:
            return Inputs(self._read(table), np.broadcast_to(1.0, table.rows))
        return Inputs(self._read(table), self._by(table))

    @abc.abstractmethod
    def _read(self, table: Table) -> np.ndarray: ...

    @abc.abstractmethod
    def _grid(self, table: Table) -> dict[str, np.ndarray]:
        """The values of `columns` at which to show the effect, given the data."""


@dataclass(frozen=True, eq=False)
class Indicators:
    """The indicator of each level, from the levels' positions."""

    levels: Sequence[Hashable]

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return (positions[:, None] == np.arange(len(self.levels))).astype(float)


@dataclass(frozen=True, eq=False, repr=False)
class DenseTerm(BuiltTerm):
    """The columns `_kept` of some functions, less their `_means`, with diagonal penalties.

    Attributes:
        _diagonals: A row for each penalty, and a column for each function that is kept.
        _labels: The name of each function, for a term with no penalty.
    """

    _functions: Functions
    _kept: np.ndarray
    _means: np.ndarray
    _diagonals: np.ndarray
    _labels: Sequence[str] = ()

    @property
    def size(self) -> int:
        return len(self._kept)

    @property
    def penalties(self) -> "list[np.ndarray | csr_array]":
        return [np.diag(diagonal) for diagonal in self._diagonals]

    def basis(self, frame: Frame) -> np.ndarray:
        table = read_table(frame, self._needs)
        inputs = self._inputs(table)
        matrix = np.empty((table.rows, self.size))
        for rows in row_blocks(table.rows, self.size):
            matrix[rows] = self._evaluate(inputs.take(rows))
        return matrix

    def _read(self, table: Table) -> np.ndarray:
        if isinstance(self._functions, Indicators):
            return table.positions(self.columns[0], self._functions.levels, _NOT_SEEN)
        return table.points(self.columns) if self.columns else np.ones((table.rows, 1))

    def _evaluate(self, inputs: Inputs) -> np.ndarray:
        matrix = self._functions(inputs.values).take(self._kept, axis=1)
        matrix -= self._means
        if self._by is not None:
            matrix *= inputs.multiplier[:, None]
        return matrix

    def _grid(self, table: Table) -> dict[str, np.ndarray]:
        if isinstance(self._functions, Indicators):
            return {self.columns[0]: _as_column(self._functions.levels)}
        points = table.points(self.columns)
        steps = _CURVE_POINTS if len(self.columns) == 1 else _SURFACE_POINTS
        axes = [np.linspace(x.min(), x.max(), steps) for x in points.T[:2]]
        axes += [np.median(x, keepdims=True) for x in points.T[2:]]
        grids = np.meshgrid(*axes, indexing="ij")
        return {name: grid.ravel() for name, grid in zip(self.columns, grids, strict=True)}


@dataclass(frozen=True, eq=False, repr=False)
class IndexedTerm(BuiltTerm):
    """One coefficient for each level, with a sparse penalty: a random effect or a field.

    Attributes:
        _unknown: The end of the error for a level that is not in `_levels`, or None if such a
            level has the effect zero.
        _shares: The weights of the levels in the sum that must be zero, if there is one.
        _polygons: The rings of each region, for pictures.
    """

    _levels: Sequence[Hashable]
    _penalty: "csr_array"
    _rank: int
    _unknown: str | None = None
    _shares: np.ndarray | None = None
    _polygons: Mapping[Hashable, list[np.ndarray]] | None = None

    @property
    def size(self) -> int:
        return len(self._levels)

    @property
    def penalties(self) -> "list[np.ndarray | csr_array]":
        return [self._penalty.copy()]

    @property
    def constraint(self) -> np.ndarray:
        return super().constraint if self._shares is None else self._shares[None].copy()

    @property
    def _is_random_effect(self) -> bool:
        return self._unknown is None

    def basis(self, frame: Frame) -> "csr_array":
        from scipy import sparse

        positions, multiplier = self._inputs(read_table(frame, self._needs))
        rows = np.flatnonzero(positions >= 0)
        entries = multiplier[rows], (rows, positions[rows])
        return sparse.csr_array(entries, (len(positions), self.size))

    def _read(self, table: Table) -> np.ndarray:
        return table.positions(self.columns[0], self._levels, self._unknown)

    def _grid(self, table: Table) -> dict[str, np.ndarray]:
        return {self.columns[0]: _as_column(self._levels)}


def _as_column(levels: Sequence[Hashable]) -> np.ndarray:
    if isinstance(levels[0], int | float):
        return np.array(levels)
    return np.fromiter(levels, object, len(levels))


def find_term(terms: Mapping[str, BuiltTerm], name: str) -> BuiltTerm:
    """The term with this name, or the only one that is a function of the column with this name."""
    if isinstance(name, str) and name in terms:
        return terms[name]
    found = {label: term for label, term in terms.items() if name in term.columns}
    if len(found) != 1:
        raise ValueError(f"{name!r} does not name one term. Choose from {list(found or terms)}.")
    return next(iter(found.values()))
