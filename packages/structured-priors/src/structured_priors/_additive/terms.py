"""What a user writes down as a term, and the terms that have no penalty."""

import abc
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .built import BuiltTerm, DenseTerm, Indicators, Multiplier
from .table import Frame, Table, read_table

if TYPE_CHECKING:
    from collections.abc import Hashable


@dataclass(frozen=True, eq=False, repr=False)
class Term(abc.ABC):
    """One summand of an additive model, before it has seen data.

    `linear`, `factor`, `smooth`, `tensor`, `random_effect` and `field` make one. `fit_additive` and
    `Predictor` take a list of them.
    """

    _kind: str
    _columns: tuple[str, ...]
    _by: str | None

    def __post_init__(self) -> None:
        for name in self._needs:
            if not isinstance(name, str):
                raise TypeError(f"{self._kind} takes the names of columns, not {name!r}.")
        if not self._columns or len(set(self._columns)) < len(self._columns):
            raise ValueError(
                f"{self._kind} needs one or more different columns, not {list(self._columns)}."
            )

    def build(self, frame: Frame) -> list[BuiltTerm]:
        """Fix the term's knots, levels and constraint from data.

        Args:
            frame: A data frame that narwhals reads, or a dict of arrays.

        Returns:
            One built term, or one for each level if `by` names a column of labels.
        """
        table = read_table(frame, self._needs)
        if not table.rows:
            raise ValueError("The data have no rows.")
        return self._build(table)

    def __repr__(self) -> str:
        return self._name if self._by is None else f"{self._name}:{self._by}"

    @property
    def _name(self) -> str:
        return f"{self._kind}({', '.join(self._columns)})"

    @property
    def _needs(self) -> tuple[str, ...]:
        return self._columns if self._by is None else (*self._columns, self._by)

    @abc.abstractmethod
    def _build(self, table: Table) -> list[BuiltTerm]: ...

    def _multiplied(self, term: BuiltTerm, table: Table) -> list[BuiltTerm]:
        """The term times the column `by`, or a copy of it for each of that column's levels."""
        if self._by is None:
            return [term]
        if table.holds_labels(self._by):
            levels = table.groups(self._by).levels
            multipliers = [Multiplier(self._by, levels, k) for k in range(len(levels))]
        else:
            multipliers = [Multiplier(self._by)]
        return [replace(term, name=f"{term.name}:{by}", _by=by) for by in multipliers]


def _unpenalised(
    name: str,
    columns: tuple[str, ...],
    labels: list[str],
    indicators: Indicators | None = None,
) -> DenseTerm:
    size = len(labels)
    functions = indicators or np.asarray
    return DenseTerm(
        name, columns, None, functions, np.arange(size), np.zeros(size), np.zeros((0, size)), labels
    )


def intercept() -> DenseTerm:
    """The constant that every predictor has."""
    return _unpenalised("intercept", (), ["intercept"])


def keeping(term: DenseTerm, kept: np.ndarray) -> DenseTerm:
    """The term with only the coefficients that the mask `kept` marks."""
    return replace(
        term,
        _kept=term._kept[kept],
        _means=term._means[kept],
        _diagonals=term._diagonals[:, kept],
    )


@dataclass(frozen=True, eq=False, repr=False)
class _Linear(Term):
    def _build(self, table: Table) -> list[BuiltTerm]:
        (column,) = self._columns
        if table.holds_labels(column) and table.columns[column].dtype == object:
            return _Factor(self._kind, self._columns, self._by, None)._build(table)
        term = _unpenalised(self._name, self._columns, [column])
        if self._by is None:
            term = replace(term, _means=table.numbers(column).mean(keepdims=True))
        return self._multiplied(term, table)


@dataclass(frozen=True, eq=False, repr=False)
class _Factor(Term):
    _reference: "Hashable | None"

    def _build(self, table: Table) -> list[BuiltTerm]:
        (column,) = self._columns
        levels = table.groups(column).levels
        if len(levels) < 2:
            raise ValueError(f"Column {column!r} has the one level {levels[0]!r}. Leave it out.")
        reference = levels[0] if self._reference is None else self._reference
        if reference not in levels:
            raise ValueError(f"reference is {reference!r}, which column {column!r} does not hold.")
        labels = [f"{column}={level}" for level in levels]
        term = _unpenalised(self._name, self._columns, labels, Indicators(levels))
        # Times a number, the reference level needs a slope too.
        if self._by is None or table.holds_labels(self._by):
            term = keeping(term, np.arange(len(levels)) != levels.index(reference))
        return self._multiplied(term, table)


def linear(column: str, *, by: str | None = None) -> Term:
    """A straight line in one column, with no penalty. Text or categories make it a `factor`.

    Its effect is measured from the column's mean, unless it has `by`.

    Args:
        column: The column's name.
        by: A column of numbers to multiply it by, or one of labels, for a slope in each level.

    Example:
        >>> linear("dose", by="sex")
        linear(dose):sex
    """
    return _Linear("linear", (column,), by)


def factor(column: str, *, reference: "Hashable | None" = None) -> Term:
    """A free effect for each level of a column, as a difference from one reference level.

    A level that the data did not have is an error in new rows.

    Args:
        column: The column's name. Numbers in it count as labels.
        reference: The level whose effect is zero. By default it is the first in sorted order.

    Example:
        >>> (term,) = factor("g").build({"g": ["b", "a", "c"]})
        >>> print(term.basis({"g": ["a", "c"]}))
        [[0. 0.]
         [0. 1.]]
    """
    return _Factor("factor", (column,), None, reference)
