"""From a user's terms and data to designs whose coefficients the data can tell apart."""

from collections.abc import Iterable, Sequence

import numpy as np

from .built import BuiltTerm, DenseTerm
from .design import Design, Layout, gram
from .table import Table
from .terms import Term, intercept, keeping

# A column is a combination of others if they leave less than this share of its sum of squares.
_COLLINEAR = 1e-11
# Time grows as the cube of the number of dense coefficients. At this number a fit takes minutes.
_MOST_DENSE = 5000


def checked_terms(terms: Term | Iterable[Term], name: str) -> list[Term]:
    """The argument `name` as a list of terms."""
    listed = list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    for term in listed:
        if not isinstance(term, Term):
            raise TypeError(f'{name} must list terms such as smooth("x"), not {term!r}.')
    return listed  # pyright: ignore[reportReturnType]


def needed_columns(terms: Iterable[Term | BuiltTerm]) -> list[str]:
    return [name for term in terms for name in term._needs]


def _built(terms: Sequence[Term], table: Table) -> list[BuiltTerm]:
    built: list[BuiltTerm] = [intercept()]
    for term in terms:
        built += term._build(table)
    names = [term.name for term in built]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"The term {name} is given twice.")
    return built


def _collinear_with(squares: np.ndarray) -> dict[int, list[int]]:
    """For each column that earlier ones explain, those that it needs, from their Gram matrix."""
    norms = np.sqrt(squares.diagonal())
    norms = np.where(norms > 0, norms, 1)
    correlations = squares / norms / norms[:, None]
    remainder = correlations.copy()
    independent: list[int] = []
    collinear: dict[int, list[int]] = {}
    for k in range(len(squares)):
        if remainder[k, k] > _COLLINEAR:
            remainder[k:, k:] -= np.outer(remainder[k:, k], remainder[k, k:] / remainder[k, k])
            independent.append(k)
            continue
        block = correlations[np.ix_(independent, independent)]
        shares = np.linalg.solve(block, correlations[independent, k])
        collinear[k] = [independent[j] for j in np.flatnonzero(shares**2 > _COLLINEAR)]
    return collinear


def _precedence(term: DenseTerm) -> tuple[int, int, int]:
    """Simpler terms keep a function that they share. Of a term's levels, the first gives it up."""
    return len(term._diagonals), len(term._needs), 0 if term._by is None else -term._by.level


def _identified(design: Design, terms: Sequence[BuiltTerm], weights: np.ndarray) -> list[BuiltTerm]:
    """The terms, without the unpenalised functions that another term of the same column has.

    So `linear("x")` takes the straight line from `smooth("x")`. Any other collinearity is an error.
    """
    dense = [term for term in terms if isinstance(term, DenseTerm)]
    dense.sort(key=_precedence)
    free = [(term, k) for term in dense for k in np.flatnonzero(~term._diagonals.any(0))]
    if np.count_nonzero(weights) < len(free):
        raise ValueError(
            f"The model has {len(free)} coefficients with no penalty, but only "
            f"{np.count_nonzero(weights)} rows."
        )
    positions = [design.layout.slices[term].start + k for term, k in free]
    squares = gram([design], [[weights]]).dense[np.ix_(positions, positions)]
    kept: dict[BuiltTerm, np.ndarray] = {term: np.ones(term.size, bool) for term in dense}
    for column, others in _collinear_with(squares).items():
        term, k = free[column]
        rivals = list(dict.fromkeys(free[other][0] for other in others))
        overlaps = any(set(term.columns) & set(x._needs) for x in rivals if x is not term)
        if not overlaps or (term._by is None and not len(term._diagonals)):
            raise _collinearity(term, rivals)
        kept[term][k] = False
    reduced = [
        keeping(term, kept[term]) if isinstance(term, DenseTerm) and not kept[term].all() else term
        for term in terms
    ]
    return [term for term in reduced if term.size]


def _collinearity(term: BuiltTerm, rivals: Sequence[BuiltTerm]) -> ValueError:
    others = [rival.name for rival in rivals if rival.columns and rival is not term]
    if not others:
        return ValueError(
            f"{term.name} cannot be estimated: in the rows that count, its columns "
            f"{list(term._needs)} are constant or collinear, or lack a level."
        )
    return ValueError(
        f"{term.name} is collinear with {', '.join(others)}, so the data cannot tell their effects "
        "apart. Leave one out, or make a factor a random_effect."
    )


def _designs(predictors: Sequence[Sequence[BuiltTerm]], table: Table) -> list[Design]:
    layout = Layout(predictors)
    if layout.dense_size > _MOST_DENSE:
        largest = max(layout.dense, key=lambda term: term.size)
        raise ValueError(
            f"The model has {layout.dense_size} dense coefficients, {largest.size} of them in "
            f"{largest.name}, and the limit is {_MOST_DENSE}. Use random_effect for many levels."
        )
    return [Design(layout, terms, table, store=True) for terms in predictors]


def assemble(
    predictors: Sequence[Sequence[Term]], table: Table, weights: np.ndarray
) -> list[Design]:
    """The design of each predictor, all in one layout."""
    if not table.rows:
        raise ValueError("The data have no rows.")
    built = [_built(terms, table) for terms in predictors]
    designs = _designs(built, table)
    counted = (weights > 0).astype(float)
    identified = [_identified(d, terms, counted) for d, terms in zip(designs, built, strict=True)]
    return designs if identified == built else _designs(identified, table)
