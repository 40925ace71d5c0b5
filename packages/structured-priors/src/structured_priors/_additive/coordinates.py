"""Coordinates in which a predictor's posterior is nearly standard normal, worked out on NumPy.

Each penalised term is rotated so that its penalty and the information in the data are both
diagonal. Given the smoothness, a coefficient with information h, prior precision s and score g then
has about the posterior N(g / (h + s), 1 / (h + s)), and its parameter is the standardised value.
Where the data say little that is the non-centred form, and where they say much it is the centred.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .bases import complement
from .built import BuiltTerm, DenseTerm, IndexedTerm
from .design import Design, gram
from .penalties import balancing_weight

# An indexed term with at most this many levels is rotated, by a dense matrix of at most 2 MB.
_MOST_ROTATED = 500


class Pilot(NamedTuple):
    """A guess at the posterior: each row's information, the coefficients and the weights.

    A term with no weights starts where its effect has about the size of the prior's scale.
    """

    information: np.ndarray
    coefficients: np.ndarray
    weights: Mapping[BuiltTerm, np.ndarray]


class Block(NamedTuple):
    """The coordinates of one penalised term.

    Attributes:
        positions: Where its penalised coefficients lie in the layout.
        rotation: From coordinates to those coefficients, or None if they are the same.
        information: h, for each coordinate.
        penalties: A row for each deviation: s for each coordinate, when that deviation is 1.
        score: g, for each coordinate.
        deviations: The deviations to start from.
        start: The coordinates to start from.
    """

    positions: np.ndarray
    rotation: np.ndarray | None
    information: np.ndarray
    penalties: np.ndarray
    score: np.ndarray
    deviations: np.ndarray
    start: np.ndarray


class Coordinates:
    """The blocks of a design's penalised terms, and the coordinates of its free coefficients.

    The free coefficients, which have no penalty, are `centre + root @ z - shear @ others`. That
    removes their correlation with each other and with the penalised ones.
    """

    def __init__(self, design: Design, pilot: Pilot, prior_scale: float) -> None:
        layout = self._layout = design.layout
        self.design = design
        self.pilot = pilot
        self.prior_scale = prior_scale
        self._squares = gram([design], [[pilot.information]])
        self._plain = gram([design], [[np.full(design.rows, 1 / design.rows)]])
        self.free = np.flatnonzero(np.concatenate([~t._diagonals.any(0) for t in layout.dense]))
        coupling = np.vstack([self._squares.dense, self._squares.cross])[:, self.free]
        lower = np.linalg.cholesky(coupling[self.free])
        self.root = np.linalg.inv(lower).T
        self._explained = coupling @ self.root
        self.shear = self.root @ self._explained.T
        self.shear[:, self.free] = 0
        self.centre = pilot.coefficients[self.free] + self.shear @ pilot.coefficients
        self.blocks: dict[BuiltTerm, Block] = {
            term: self._dense_block(term) for term in layout.dense if len(term._diagonals)
        }
        self.blocks.update({term: self._indexed_block(term) for term in layout.indexed})

    def directions(self) -> np.ndarray:
        """The change in the layout's coefficients for a unit of each coordinate, as columns."""
        identity = np.eye(self._layout.size)
        sheared = identity - identity[:, self.free] @ self.shear
        columns = [identity[:, self.free] @ self.root]
        for block in self.blocks.values():
            own = sheared[:, block.positions]
            columns.append(own if block.rotation is None else own @ block.rotation)
        return np.hstack(columns)

    def _positions(self, term: BuiltTerm) -> np.ndarray:
        return np.arange(self._layout.size)[self._layout.slices[term]]

    def _remaining(self, information: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """A term's information, less what the free coefficients explain."""
        return information - self._explained[positions] @ self._explained[positions].T

    def _dense_block(self, term: DenseTerm) -> Block:
        penalised = term._diagonals.any(0)
        positions = self._positions(term)[penalised]
        free = self._positions(term)[~penalised]
        penalties = term._diagonals[:, penalised]
        information = self._remaining(self._squares.dense[np.ix_(positions, positions)], positions)
        # The mean square over the rows of what each function adds to the term's own free part.
        plain = self._plain.dense
        between = plain[np.ix_(free, positions)]
        explained = between * np.linalg.lstsq(plain[np.ix_(free, free)], between)[0]
        mean_squares = plain.diagonal()[positions] - explained.sum(0)
        if len(penalties) == 1:
            unit = mean_squares @ (1 / penalties[0])
            return self._rotated(term, positions, information, np.diag(penalties[0]), unit)
        # The margins of a tensor product are diagonal together only as they stand.
        units = np.array([1 / penalty[penalty > 0].min() for penalty in penalties])
        units *= mean_squares @ (1 / (units @ penalties))
        start = self.pilot.coefficients[positions]
        return self._block(term, positions, None, information.diagonal(), penalties, units, start)

    def _indexed_block(self, term: IndexedTerm) -> Block:
        assert self._squares.sparse is not None
        assert self._plain.sparse is not None
        positions = self._positions(term)
        information = self._squares.sparse.diagonal()[positions - self._layout.dense_size]
        mean_squares = self._plain.sparse.diagonal()[positions - self._layout.dense_size]
        unit = mean_squares.sum() if term._is_random_effect else _field_unit(term, mean_squares)
        if term.size <= _MOST_ROTATED:
            remaining = self._remaining(np.diag(information), positions)
            return self._rotated(term, positions, remaining, term._penalty.toarray(), unit)
        penalties = term._penalty.diagonal()[None]
        start = self.pilot.coefficients[positions]
        return self._block(term, positions, None, information, penalties, np.array([unit]), start)

    def _rotated(
        self,
        term: BuiltTerm,
        positions: np.ndarray,
        information: np.ndarray,
        penalty: np.ndarray,
        unit: float,
    ) -> Block:
        """The block in which two matrices are both diagonal, within the term's constraint."""
        allowed = np.eye(len(positions))
        if len(term.constraint):
            allowed = complement(term.constraint.T)
        both = information + balancing_weight(information.diagonal(), penalty.diagonal()) * penalty
        try:
            lower = np.linalg.cholesky(allowed.T @ both @ allowed)
        except np.linalg.LinAlgError:
            raise ValueError(f"The data cannot tell {term.name} from the other terms.") from None
        whitening = allowed @ np.linalg.inv(lower).T
        precisions, vectors = np.linalg.eigh(whitening.T @ penalty @ whitening)
        rotation = whitening @ vectors
        if isinstance(term, IndexedTerm):
            precisions[: len(precisions) - term._rank] = 0
        diagonal = np.sum(rotation * (information @ rotation), axis=0).clip(0)
        start = rotation.T @ both @ self.pilot.coefficients[positions]
        units = np.array([unit])
        return self._block(term, positions, rotation, diagonal, precisions[None], units, start)

    def _block(
        self,
        term: BuiltTerm,
        positions: np.ndarray,
        rotation: np.ndarray | None,
        information: np.ndarray,
        penalties: np.ndarray,
        units: np.ndarray,
        estimate: np.ndarray,
    ) -> Block:
        """The block whose penalties are scaled by `units`, the effect's variance at weight 1."""
        penalties = penalties * units[:, None]
        deviations = np.full(len(units), self.prior_scale / 2)
        if term in self.pilot.weights:
            deviations = np.sqrt(units / self.pilot.weights[term])
        score = estimate * (information + deviations**-2 @ penalties)
        # An estimate of zero is no place to start. Below this the data cannot see a deviation.
        seen = np.array([np.max(information[s > 0] / s[s > 0]) for s in penalties])
        least = self.prior_scale / np.sqrt(1 + self.prior_scale**2 * seen)
        deviations = np.maximum(deviations, least)
        return Block(positions, rotation, information, penalties, score, deviations, estimate)


def _field_unit(term: IndexedTerm, mean_squares: np.ndarray) -> float:
    """The mean over the rows of a field's prior variance, when its penalty has the weight 1."""
    from scipy import sparse
    from scipy.sparse import csgraph

    from .sparse_cholesky import Pattern, SparseCholesky

    parts = csgraph.connected_components(term._penalty, directed=False)[1]
    # With one region of each part held, the inverse gives the variance of every contrast in it.
    held = np.zeros(term.size)
    held[np.unique(parts, return_index=True)[1]] = 1
    matrix = sparse.csr_array(term._penalty + sparse.diags_array(held))
    factor = SparseCholesky(Pattern(matrix), matrix)
    every = np.arange(term.size)
    totals = np.bincount(parts, mean_squares)
    of_means = np.bincount(parts, mean_squares * factor.solve(mean_squares))
    unit = mean_squares @ factor.inverse_at(every, every)
    return float(unit - np.sum(of_means[totals > 0] / totals[totals > 0]))
