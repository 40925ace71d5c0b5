"""Smooth terms: curves, surfaces and tensor products."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from .._options import choice, count, positive_number
from . import radial, splines
from .bases import Basis, Functions, TensorProduct, column_means
from .built import BuiltTerm, DenseTerm
from .radial import Kernel
from .table import Table
from .terms import Term

BasisName: TypeAlias = Literal["tp", "cr", "cc", "ps", "cp", "kriging"]
Period: TypeAlias = tuple[float, float]

_RADIAL = ("tp", "kriging")
_CYCLIC = ("cc", "cp")
_P_SPLINES = ("ps", "cp")
# The default sizes are mgcv's. A radial one counts penalised functions, for 1, 2 or more columns.
_SPLINE_SIZE = 10
_MARGIN_SIZE = 5
_RADIAL_SIZES = {"tp": (8, 27, 100), "kriging": (10, 30, 100)}


@dataclass(frozen=True)
class _Recipe:
    """How to make one basis from its columns."""

    columns: tuple[str, ...]
    basis: BasisName
    size: int
    period: Period | None = None
    order: int = 2
    kernel: Kernel = "matern1.5"
    length: float | None = None

    @property
    def subject(self) -> str:
        if len(self.columns) == 1:
            return f"Column {self.columns[0]!r} has"
        return f"Columns {list(self.columns)} have"

    def build(self, table: Table) -> Basis:
        distinct = _distinct_rows(table.points(self.columns))
        self._check(distinct)
        if self.basis in _RADIAL:
            return self._radial(distinct)
        x = distinct[:, 0]
        period = (self.period or (x[0], x[-1])) if self.basis in _CYCLIC else None
        if self.basis in _P_SPLINES:
            return splines.p_spline(x, self.size, self.order, period)
        return splines.regression_spline(x, self.size, period)

    def _check(self, distinct: np.ndarray) -> None:
        for name, values in zip(self.columns, distinct.T, strict=True):
            if values.min() == values.max():
                raise ValueError(f"Column {name!r} is constant, so it cannot have a smooth.")
        # The knots of a P-spline do not come from the data, and its penalty bridges the gaps.
        needed = self.order + 1 if self.basis in _P_SPLINES else self.size
        if len(distinct) < needed:
            remedy = "Use linear or factor."
            if len(distinct) >= _least_size(self.basis, len(self.columns), self.order):
                remedy = f"Give size={len(distinct)} or less."
            raise ValueError(
                f"{self.subject} {len(distinct)} distinct values, too few for the basis "
                f"{self.basis!r} of size {self.size}. {remedy}"
            )

    def _radial(self, distinct: np.ndarray) -> Basis:
        try:
            if self.basis == "tp":
                return radial.thin_plate(distinct, self.size)
            return radial.kriging(distinct, self.size, self.kernel, self.length)
        except radial.UnresolvedBasisError:
            raise ValueError(
                f"{self.subject} values too close together, beside their range, for the basis "
                f"{self.basis!r} of size {self.size}. Transform them, lower the size, or use "
                'basis="cr".'
            ) from None


def _distinct_rows(points: np.ndarray) -> np.ndarray:
    """The distinct rows in ascending order. `np.unique` is many times slower along an axis."""
    ordered = np.sort(points, axis=0) if points.shape[1] == 1 else points[np.lexsort(points.T)]
    is_new = np.ones(len(ordered), bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(1)
    return ordered[is_new]


@dataclass(frozen=True, eq=False, repr=False)
class _Smooth(Term):
    """One basis, or the tensor product of several."""

    _recipes: Sequence[_Recipe]
    _interaction: bool = False

    def _build(self, table: Table) -> list[BuiltTerm]:
        functions, diagonals = self._functions(table)
        size = diagonals.shape[1]
        kept, means = np.arange(size), np.zeros(size)
        # A smooth that multiplies a number keeps its level, which is that number's mean slope.
        multiplies_number = self._by is not None and not table.holds_labels(self._by)
        if not self._interaction and not multiplies_number:
            # The first function is constant. Centring the others changes no penalty.
            kept = kept[1:]
            means = column_means(functions, table.points(self._columns), size)
        term = DenseTerm(
            self._name, self._columns, None, functions, kept, means[kept], diagonals[:, kept]
        )
        terms = self._multiplied(term, table)
        for each in terms:
            self._check_level(each, table)
        return terms

    def _functions(self, table: Table) -> tuple[Functions, np.ndarray]:
        if len(self._recipes) == 1:
            basis = self._recipes[0].build(table)
            return basis, basis.penalty[None]
        product = TensorProduct([self._margin(recipe, table) for recipe in self._recipes])
        return product, product.penalties

    def _margin(self, recipe: _Recipe, table: Table) -> Basis:
        basis = recipe.build(table)
        points = table.points(recipe.columns)
        if self._interaction:
            basis = basis.centred(points)
        if recipe.basis in ("cr", "cc"):  # their coefficients are values already
            return basis
        return basis.by_values(points.min(), points.max())

    def _check_level(self, term: BuiltTerm, table: Table) -> None:
        """The rows in which a term is not zero must show its trend."""
        if term._by is None:
            return
        rows = term._by(table) != 0
        for name in self._columns:
            values = table.numbers(name)[rows]
            if not len(values) or values.min() == values.max():
                raise ValueError(
                    f"Column {name!r} has fewer than 2 distinct values in the rows where "
                    f"{term._by} applies, so {term.name} cannot be fitted."
                )


def _nullity(basis: BasisName, dimensions: int) -> int:
    return radial.thin_plate_nullity(dimensions) if basis == "tp" else dimensions + 1


def _least_size(basis: BasisName, dimensions: int, order: int) -> int:
    if basis in _RADIAL:
        return _nullity(basis, dimensions) + 1
    if basis in _P_SPLINES:
        return max(4, order + 1)
    return 4 if basis == "cc" else 3


def _size(size: object, basis: BasisName, dimensions: int, order: int) -> int:
    if size is None and basis in _RADIAL:
        return _nullity(basis, dimensions) + _RADIAL_SIZES[basis][min(dimensions, 3) - 1]
    if size is None:
        return _SPLINE_SIZE
    least = _least_size(basis, dimensions, order)
    size = count(size, f"size, for the basis {basis!r},", least)
    if basis in _RADIAL and size > radial.MOST_KNOTS:
        raise ValueError(f"size, for the basis {basis!r}, must be at most {radial.MOST_KNOTS}.")
    return size


def _period(period: object) -> Period:
    ends = np.asarray(period)
    is_pair = ends.shape == (2,) and ends.dtype.kind in "iuf"
    if not is_pair or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ValueError(f"period must be two ascending numbers, such as (0, 24), not {period!r}.")
    return float(ends[0]), float(ends[1])


def _names(columns: tuple[str | Sequence[str], ...]) -> tuple[str, ...]:
    """The names, whether they were given one by one or as a list."""
    names: list[str] = []
    for entry in columns:
        names += entry if isinstance(entry, list | tuple) else [entry]  # pyright: ignore
    return tuple(names)


def _for_each(value: object, name: str, columns: tuple[str, ...]) -> list[object]:
    if not isinstance(value, list | tuple):
        return [value] * len(columns)
    if len(value) != len(columns):
        raise ValueError(f"{name} has {len(value)} entries, but there are {len(columns)} columns.")
    return list(value)


def _one_for_each_column(
    columns: tuple[str, ...], basis: object, size: object, period: object, order: int | None
) -> list[_Recipe]:
    bases: list[BasisName] = [
        choice(name, "basis", get_args(BasisName)) for name in _for_each(basis, "basis", columns)
    ]
    if order is not None and not set(bases) & set(_P_SPLINES):
        raise ValueError('order is for the bases "ps" and "cp" only.')
    order = 2 if order is None else count(order, "order", 1)
    cyclic = [column for column, name in zip(columns, bases, strict=True) if name in _CYCLIC]
    if period is None:
        period = {}
    elif not isinstance(period, Mapping):
        period = dict.fromkeys(cyclic or columns, period)
    for column in period:
        if column not in cyclic:
            raise ValueError(f'A period for {column!r} needs that column\'s basis "cc" or "cp".')
    periods = {column: _period(ends) for column, ends in period.items()}
    sizes = _for_each(size, "size", columns)
    return [
        _Recipe((column,), name, _size(each, name, 1, order), periods.get(column), order)
        for column, name, each in zip(columns, bases, sizes, strict=True)
    ]


def smooth(
    *columns: str | Sequence[str],
    basis: BasisName = "tp",
    size: int | None = None,
    by: str | None = None,
    period: Period | None = None,
    order: int | None = None,
    kernel: Kernel | None = None,
    length: float | None = None,
) -> Term:
    """A smooth function of one column or several, which sums to zero over the data.

    Over several columns, `"tp"` and `"kriging"` use the distance between points, so the columns
    should share a unit. The other bases then give a `tensor` product, with `size` in each margin.

    Args:
        *columns: The names of the columns, one by one or as a list.
        basis: `"tp"` is a thin-plate regression spline, `"cr"` a cubic regression spline and
            `"ps"` a cubic P-spline. `"cc"` and `"cp"` are the cyclic forms of those two.
            `"kriging"` is a Gaussian process with a linear trend.
        size: An upper limit on the flexibility, counted as mgcv's `k`. The penalty chooses how
            much of it is used. The default is mgcv's too: 10 for a spline in one column.
        by: A column of numbers, whose coefficient this smooth then is. It keeps its level in that
            case. Or a column of labels, for a smooth in each level; add a `factor` for their means.
        period: The two ends of a cycle, such as `(0, 24)`. By default they are the least and the
            greatest value, which then count as the same point.
        order: The order of the differences that a P-spline penalises, 2 by default.
        kernel: The correlation function for kriging, `"matern1.5"` by default.
        length: The distance that the kernel takes as its unit. By default it is the greatest
            distance between two points.

    Example:
        >>> smooth("hour", basis="cc", period=(0, 24), by="weekday")
        smooth(hour):weekday
    """
    names = _names(columns)
    basis = choice(basis, "basis", get_args(BasisName))
    if basis != "kriging" and (kernel is not None or length is not None):
        raise ValueError('kernel and length are for basis="kriging" only.')
    if basis not in _RADIAL:
        if size is None and len(names) > 1:
            size = _MARGIN_SIZE
        return _Smooth("smooth", names, by, _one_for_each_column(names, basis, size, period, order))
    if period is not None or order is not None:
        raise ValueError(f"The basis {basis!r} has no period and no order.")
    recipe = _Recipe(
        names,
        basis,
        _size(size, basis, max(len(names), 1), 2),
        kernel=choice(kernel or "matern1.5", "kernel", get_args(Kernel)),
        length=None if length is None else positive_number(length, "length"),
    )
    return _Smooth("smooth", names, by, [recipe])


def tensor(
    *columns: str | Sequence[str],
    basis: BasisName | Sequence[BasisName] = "cr",
    size: int | Sequence[int] = _MARGIN_SIZE,
    by: str | None = None,
    period: Period | Mapping[str, Period] | None = None,
    order: int | None = None,
    interaction: bool = False,
) -> Term:
    """A surface with its own smoothness along each column, so that their units do not matter.

    Args:
        *columns: The names of two or more columns, one by one or as a list.
        basis: The basis of every margin, or one for each, as in `smooth`.
        size: The size of every margin, or one for each. The surface has their product.
        by: As in `smooth`.
        period: The ends of the cycle for the cyclic margins, or a dict of them by column.
        order: As in `smooth`.
        interaction: Leave out the functions of fewer columns, so that it can stand beside a
            `smooth` of each. The term's name then starts with `interaction`.

    Example:
        >>> tensor("day", "depth", basis=["cc", "cr"], size=[8, 5], period=(0, 365))
        tensor(day, depth)
    """
    names = _names(columns)
    if len(names) < 2:
        raise ValueError(
            f"tensor needs two or more columns, not {list(names)}. Use smooth for one."
        )
    recipes = _one_for_each_column(names, basis, size, period, order)
    return _Smooth("interaction" if interaction else "tensor", names, by, recipes, interaction)
