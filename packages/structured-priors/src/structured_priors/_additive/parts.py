"""One predictor's map from parameters to coefficients, and its prior, in JAX.

A term's parameters z give its coordinates, which give its coefficients. `coordinates` explains
the choice of both steps.
"""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array
from scipy import sparse

from .._arguments import dot
from .._field import mrf_penalty
from .._penalty import Penalty
from .built import BuiltTerm, IndexedTerm
from .coordinates import Block, Coordinates
from .design import Design

FREE = "free"
# A deviation has a half-t prior with these degrees of freedom, so the data can overrule its scale.
_PRIOR_DF = 3


def deviation_key(name: str) -> str:
    return f"log_deviation({name})"


class Rows(NamedTuple):
    """A design as JAX arrays: its dense columns, its slots, and the offsets."""

    dense: Array
    slots: list[tuple[Array, Array]]
    offsets: Array

    @classmethod
    def of(cls, design: Design, offsets: np.ndarray | float = 0.0) -> Self:
        dense = np.zeros((design.rows, design.layout.dense_size))
        for rows, block in design.blocks():
            dense[rows, design.columns] = block
        first = design.layout.dense_size
        slots = [(jnp.asarray(first + at), jnp.asarray(values)) for at, values in design.slots]
        return cls(jnp.asarray(dense), slots, jnp.asarray(offsets))

    def times(self, coefficients: Array) -> Array:
        total = self.offsets + dot(coefficients[..., : self.dense.shape[1]], self.dense.T)
        for positions, values in self.slots:
            total += values * coefficients[..., positions]
        return total


class _Component(eqx.Module):
    """The fields of a `Block` that every penalised term needs."""

    information: Array
    penalties: Array

    def precision(self, log_deviations: Array) -> Array:
        """The diagonal of the coordinates' prior precision."""
        return dot(jnp.exp(-2 * log_deviations), self.penalties)

    def slopes(self, log_deviations: Array) -> Array:
        """The derivative of each coordinate in its z."""
        return jax.lax.rsqrt(self.information + self.precision(log_deviations))


class _Independent(_Component):
    """A term whose coordinates are independent under the prior."""

    rotation: Array | None
    score: Array

    def coordinates(self, z: Array, slopes: Array) -> Array:
        return slopes * (z + slopes * self.score)

    def coefficients(self, coordinates: Array) -> Array:
        return coordinates if self.rotation is None else dot(coordinates, self.rotation.T)

    def log_prior(self, coordinates: Array, log_deviations: Array) -> Array:
        precision = self.precision(log_deviations)
        log_precision = jnp.log(jnp.where(self.penalties.any(0), precision, 1))
        return (log_precision - precision * coordinates**2).sum(-1) / 2


class _LargeField(_Component):
    """A field that is too large to rotate. Each region is scaled on its own.

    The constraint removes the field's level, which leaves one direction of z with no effect. A
    standard normal prior on that direction keeps the posterior proper, and changes nothing else.
    """

    penalty: Penalty
    centre: Array
    shares: Array | None

    def coordinates(self, z: Array, slopes: Array) -> Array:
        return slopes * (z + self.centre)

    def coefficients(self, coordinates: Array) -> Array:
        if self.shares is None:
            return coordinates
        return coordinates - dot(coordinates, self.shares)[..., None]

    def log_prior(self, coordinates: Array, log_deviations: Array) -> Array:
        log_deviation = log_deviations[..., 0]
        roughness = self.penalty._quad_form(coordinates) * jnp.exp(-2 * log_deviation)
        total = -self.penalty.rank * log_deviation - roughness / 2
        if self.shares is None:
            return total
        slopes = self.slopes(log_deviations)
        z = coordinates / slopes - self.centre
        precision = (slopes**-2).sum(-1)
        level = (z / slopes).sum(-1) / precision
        return total + (jnp.log(precision) - precision * level**2) / 2


def _component(term: BuiltTerm, block: Block) -> _Independent | _LargeField:
    information, penalties = jnp.asarray(block.information), jnp.asarray(block.penalties)
    if block.rotation is not None or not isinstance(term, IndexedTerm) or term._is_random_effect:
        rotation = None if block.rotation is None else jnp.asarray(block.rotation)
        return _Independent(information, penalties, rotation, jnp.asarray(block.score))
    adjacency = sparse.diags_array(term._penalty.diagonal()) - term._penalty
    penalty = mrf_penalty(adjacency) * (block.penalties.sum() / term._penalty.trace())
    centre = block.start * np.sqrt(block.information + block.deviations**-2 @ block.penalties)
    shares = None if term._shares is None else jnp.asarray(term._shares)
    return _LargeField(information, penalties, penalty, jnp.asarray(centre), shares)


class State(NamedTuple):
    """The coordinates of the free coefficients and of each term, and their log Jacobian in z."""

    coordinates: list[Array]
    log_jacobian: Array


class Part(eqx.Module):
    """The location or the log scale of a model.

    Attributes:
        names: The keys of the free parameters, and then of each component's z.
        order: For each coefficient of the layout, its place among those of `names`.
    """

    names: tuple[str, ...] = eqx.field(static=True)
    components: list[_Independent | _LargeField]
    centre: Array
    root: Array
    shear: Array
    order: Array
    log_prior_scale: Array

    def __init__(self, coordinates: Coordinates, prefix: str) -> None:
        blocks = coordinates.blocks
        positions = np.concatenate([coordinates.free, *(b.positions for b in blocks.values())])
        self.names = (prefix + FREE, *(prefix + term.name for term in blocks))
        self.components = [_component(term, block) for term, block in blocks.items()]
        self.centre = jnp.asarray(coordinates.centre)
        self.root = jnp.asarray(coordinates.root)
        self.shear = jnp.asarray(coordinates.shear[:, positions[len(coordinates.free) :]])
        self.order = jnp.asarray(np.argsort(positions))
        self.log_prior_scale = jnp.asarray(math.log(coordinates.prior_scale))

    def log_deviations(self, parameters: Mapping[str, Array]) -> list[Array]:
        return [parameters[deviation_key(name)] for name in self.names[1:]]

    def state(self, parameters: Mapping[str, Array]) -> State:
        """Each coordinate from its own z."""
        free, *others = (parameters[name] for name in self.names)
        coordinates = [free]
        log_jacobian = jnp.zeros(free.shape[:-1], self.centre.dtype)
        for component, z, logs in zip(
            self.components, others, self.log_deviations(parameters), strict=True
        ):
            slopes = component.slopes(logs)
            coordinates.append(component.coordinates(z, slopes))
            log_jacobian += jnp.log(slopes).sum(-1)
        return State(coordinates, log_jacobian)

    def coefficients(self, state: State) -> Array:
        free, *others = state.coordinates
        pieces = [c.coefficients(x) for c, x in zip(self.components, others, strict=True)]
        free = self.centre + dot(free, self.root.T)
        if pieces:
            free -= dot(jnp.concatenate(pieces, -1), self.shear.T)
        return jnp.concatenate([free, *pieces], -1)[..., self.order]

    def log_prior(self, state: State, parameters: Mapping[str, Array]) -> Array:
        total = state.log_jacobian
        for component, coordinates, logs in zip(
            self.components, state.coordinates[1:], self.log_deviations(parameters), strict=True
        ):
            log_ratios = logs - self.log_prior_scale
            log_tails = jax.nn.softplus(2 * log_ratios - math.log(_PRIOR_DF))
            total += (log_ratios - (_PRIOR_DF + 1) / 2 * log_tails).sum(-1)
            total += component.log_prior(coordinates, logs)
        return total


class Coupling(eqx.Module):
    """Coordinates for a location that follow the current scale.

    Where a few rows decide the scale, the location's error there grows and shrinks with it, which
    is a funnel. So all the location's coordinates are standardised together, by their posterior in
    the weighted least-squares problem that the current scale and deviations define.

    Attributes:
        design: The derivative of each row's location in the coordinates.
        response: The working response, less the location at coordinates of zero.
        information: Each row's information when its scale is 1.
        scale_rows: The design of the log scale in those rows.
    """

    design: Array
    response: Array
    information: Array
    scale_rows: Rows

    def state(
        self, part: Part, parameters: Mapping[str, Array], scale_coefficients: Array
    ) -> State:
        pieces = [parameters[name] for name in part.names]
        logs = part.log_deviations(parameters)
        priors = [c.precision(each) for c, each in zip(part.components, logs, strict=True)]
        prior = jnp.concatenate([jnp.zeros_like(pieces[0]), *priors], -1)
        weights = self.information * jnp.exp(-2 * self.scale_rows.times(scale_coefficients))

        def standardise(draw: list[Array]) -> tuple[Array, Array]:
            z, prior, weights = draw
            weighted = self.design.T * weights
            lower = jnp.linalg.cholesky(dot(weighted, self.design) + jnp.diag(prior))
            mean = solve_triangular(lower, dot(weighted, self.response), lower=True)
            coordinates = solve_triangular(lower, mean + z, trans="T", lower=True)
            return coordinates, -jnp.log(lower.diagonal()).sum()

        # Draws are taken one at a time, since each needs a weighted copy of the design.
        over_draws = standardise
        for _ in range(prior.ndim - 1):
            over_draws = functools.partial(jax.lax.map, over_draws)
        coordinates, log_jacobian = over_draws([jnp.concatenate(pieces, -1), prior, weights])
        ends = np.cumsum([piece.shape[-1] for piece in pieces])
        return State(jnp.split(coordinates, ends[:-1], -1), log_jacobian)
