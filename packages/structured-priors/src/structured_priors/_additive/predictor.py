"""An additive predictor as JAX functions of a dict of parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from .._arguments import dot
from .._field import mrf_penalty
from .._options import finite_number, positive_number
from .._penalty import Penalty
from .._types import Values
from .assembly import assemble, checked_terms, needed_columns
from .built import BuiltTerm, IndexedTerm, find_term
from .coordinates import Block, Coordinates, Pilot
from .design import Design, Layout
from .table import Frame, Table, read_rows, read_table
from .terms import Term

if TYPE_CHECKING:
    from .result import AdditiveFit

Parameters: TypeAlias = Mapping[str, Values]

_FREE = "free"
# A deviation has a half-t prior with these degrees of freedom, so the data can overrule its scale.
_PRIOR_DF = 3


def _deviation_key(name: str) -> str:
    return f"log_deviation({name})"


class _Independent(eqx.Module):
    """A term whose coordinates are independent under the prior, as `Block` describes them."""

    rotation: Array | None
    information: Array
    penalties: Array
    score: Array

    def precision(self, log_deviations: Array) -> Array:
        return dot(jnp.exp(-2 * log_deviations), self.penalties)

    def _coordinates(self, z: Array, log_deviations: Array) -> tuple[Array, Array]:
        """The coordinates, and their slopes in z."""
        slopes = jax.lax.rsqrt(self.information + self.precision(log_deviations))
        return slopes * (z + slopes * self.score), slopes

    def coefficients(self, z: Array, log_deviations: Array) -> Array:
        coordinates, _ = self._coordinates(z, log_deviations)
        return coordinates if self.rotation is None else dot(coordinates, self.rotation.T)

    def log_prior(self, z: Array, log_deviations: Array) -> Array:
        coordinates, slopes = self._coordinates(z, log_deviations)
        precision = self.precision(log_deviations)
        log_precision = jnp.log(jnp.where(self.penalties.any(0), precision, 1))
        return (log_precision / 2 - precision * coordinates**2 / 2 + jnp.log(slopes)).sum(-1)


class _LargeField(eqx.Module):
    """A field that is too large to rotate. Each region is scaled on its own.

    The constraint removes the field's level, which leaves one direction of z with no effect. A
    standard normal prior on that direction keeps the posterior proper, and changes nothing else.
    """

    information: Array
    penalty: Penalty
    degrees: Array
    centre: Array
    shares: Array | None

    def _slopes(self, log_deviations: Array) -> Array:
        return jax.lax.rsqrt(self.information + jnp.exp(-2 * log_deviations) * self.degrees)

    def _uncentred(self, z: Array, log_deviations: Array) -> Array:
        return self._slopes(log_deviations) * (z + self.centre)

    def coefficients(self, z: Array, log_deviations: Array) -> Array:
        values = self._uncentred(z, log_deviations)
        return values if self.shares is None else values - dot(values, self.shares)[..., None]

    def log_prior(self, z: Array, log_deviations: Array) -> Array:
        values, slopes = self._uncentred(z, log_deviations), self._slopes(log_deviations)
        log_deviation = log_deviations[..., 0]
        roughness = self.penalty._quad_form(values) * jnp.exp(-2 * log_deviation)
        total = jnp.log(slopes).sum(-1) - self.penalty.rank * log_deviation - roughness / 2
        if self.shares is None:
            return total
        precision = (slopes**-2).sum(-1)
        level = (z / slopes).sum(-1) / precision
        return total + jnp.log(precision) / 2 - precision * level**2 / 2


def _component(term: BuiltTerm, block: Block) -> tuple[_Independent | _LargeField, np.ndarray]:
    """A term's prior, and its z to start from."""
    information, penalties = jnp.asarray(block.information), jnp.asarray(block.penalties)
    start = np.zeros(len(block.information))
    if block.rotation is not None or not isinstance(term, IndexedTerm) or term._is_random_effect:
        rotation = None if block.rotation is None else jnp.asarray(block.rotation)
        return _Independent(rotation, information, penalties, jnp.asarray(block.score)), start
    from scipy import sparse

    adjacency = sparse.diags_array(term._penalty.diagonal()) - term._penalty
    penalty = mrf_penalty(adjacency) * (block.penalties.sum() / term._penalty.trace())
    centre = block.start * np.sqrt(block.information + block.deviations**-2 @ block.penalties)
    shares = None if term._shares is None else jnp.asarray(term._shares)
    return _LargeField(information, penalty, penalties[0], jnp.asarray(centre), shares), start


class _Rows(NamedTuple):
    """A design as JAX arrays: its dense columns, its slots, and the offsets."""

    dense: Array
    slots: list[tuple[Array, Array]]
    offsets: Array

    @classmethod
    def of(cls, design: Design, offsets: np.ndarray) -> "_Rows":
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


@dataclass(frozen=True, eq=False)
class _Model:
    """What a predictor knows on the host. It is compared by identity, as a static field.

    Attributes:
        order: For each coefficient of the layout, its place among the free ones and then those of
            the components, in the order of their names.
    """

    layout: Layout
    table: Table
    offset: str | None
    start: dict[str, np.ndarray]
    order: np.ndarray


class Predictor(eqx.Module):
    """An intercept and terms, with their prior, as JAX functions of a dict of parameters.

    Add `log_prior(parameters)` to a log-likelihood of `predictor(parameters)`, and give the sum and
    `init` to a sampler. Every parameter ranges over all real numbers, so none needs a transform.
    The parameters are standardised coordinates: read them through `effect` and `deviations`. All
    methods take leading axes, such as those of a sampler's draws.

    What has no penalty has a flat prior. Each penalty has a *deviation*, which is about the root
    mean square over the rows of the effect that it governs. Its prior is half-t with 3 degrees of
    freedom. `AdditiveFit.predictor` makes the same model with coordinates that suit the response.

    Args:
        frame: A data frame that narwhals reads, or a dict of arrays.
        terms: The terms. The intercept is added for you.
        intercept: The intercept to start from.
        prior_scale: The scale of the deviations' prior, in the predictor's units. 1 suits a log or
            a log odds. For a mean, give the standard deviation of the response.

    Example:
        >>> from structured_priors import smooth
        >>> predictor = Predictor({"x": np.linspace(0, 1, 50)}, [smooth("x")], intercept=2)
        >>> list(predictor.init)
        ['free', 'smooth(x)', 'log_deviation(smooth(x))']
        >>> print(predictor.at({"x": [0.2, 0.7]})(predictor.init).round(3))
        [2. 2.]
    """

    _model: _Model = eqx.field(static=True)
    _rows: _Rows
    _components: dict[str, _Independent | _LargeField]
    _centre: Array
    _root: Array
    _shear: Array
    _log_prior_scale: Array

    def __init__(
        self,
        frame: Frame,
        terms: Term | Iterable[Term],
        *,
        intercept: float = 0.0,
        prior_scale: float = 1.0,
    ) -> None:
        prior_scale = positive_number(prior_scale, "prior_scale")
        terms = checked_terms(terms, "terms")
        table = read_table(frame, needed_columns(terms))
        # With no response to go by, each row is taken to fix the predictor to the prior's scale.
        information = np.full(table.rows, prior_scale**-2)
        (design,) = assemble([terms], table, information)
        coefficients = np.zeros(design.layout.size)
        coefficients[0] = finite_number(intercept, "intercept")
        fields = _fields(design, table, None, Pilot(information, coefficients, {}), prior_scale)
        for name, value in fields.items():
            setattr(self, name, value)

    @property
    def init(self) -> dict[str, Array]:
        """Parameters to start from."""
        return {name: jnp.asarray(value) for name, value in self._model.start.items()}

    @property
    def terms(self) -> dict[str, BuiltTerm]:
        """The built terms by name, without the intercept."""
        return {term.name: term for term in self._model.layout.predictors[0][1:]}

    def __call__(self, parameters: Parameters) -> Float[Array, "... rows"]:
        """The predictor's value in each row, with the offset of the fit that it came from.

        Args:
            parameters: A dict like `init`. Other entries are ignored.
        """
        return _values(self, self._rows, self._checked(parameters))

    def log_prior(self, parameters: Parameters) -> Float[Array, "..."]:
        """The log prior density of the parameters, but for a constant.

        Args:
            parameters: A dict like `init`. Other entries are ignored.
        """
        return _log_prior(self, self._checked(parameters))

    def at(self, frame: Frame, *, offset: ArrayLike | None = None) -> Self:
        """The same predictor on other rows. Call this outside `jit`.

        A random effect's level that was not seen has the effect zero.

        Args:
            frame: The rows.
            offset: Their offset. By default it is the column that the fit used, if it had one.
        """
        layout = self._model.layout
        (terms,) = layout.predictors
        table, offsets = read_rows(frame, needed_columns(terms), self._model.offset, offset)
        rows = _Rows.of(Design(layout, terms, table), offsets)
        return eqx.tree_at(lambda predictor: predictor._rows, self, rows)

    def effect(
        self, parameters: Parameters, term: str, frame: "Frame | None" = None
    ) -> Float[Array, "... rows"]:
        """One term's share of the predictor.

        Args:
            parameters: A dict like `init`.
            term: A key of `terms`, or the name of a column that only one term has.
            frame: The rows. By default they are those that the predictor was built from.
        """
        built = find_term(self.terms, term)
        table = self._model.table if frame is None else read_table(frame, built._needs)
        rows = _Rows.of(Design(self._model.layout, [built], table), np.zeros(table.rows))
        return _values(self, rows, self._checked(parameters))

    def deviations(self, parameters: Parameters) -> dict[str, Float[Array, "... penalties"]]:
        """The deviation of each penalty, by term. For a random intercept it is that of its law.

        Args:
            parameters: A dict like `init`.
        """
        checked = self._checked(parameters)
        return {name: jnp.exp(checked[_deviation_key(name)]) for name in self._components}

    def __repr__(self) -> str:
        return f"Predictor({' + '.join(['intercept', *self.terms])}, rows={len(self._rows.dense)})"

    def _checked(self, parameters: Parameters) -> dict[str, Array]:
        if not isinstance(parameters, Mapping):
            raise TypeError(
                f"parameters must be a dict like init, not {type(parameters).__name__}."
            )
        checked = {}
        for name, start in self._model.start.items():
            if name not in parameters:
                raise ValueError(
                    f"parameters lacks {name!r}. Give a dict like this predictor's init."
                )
            checked[name] = jnp.asarray(parameters[name])
            expected = checked[_FREE].shape[:-1] + start.shape
            if checked[name].shape != expected:
                raise ValueError(f"{name!r} must have shape {expected}, not {checked[name].shape}.")
        return checked


@jax.jit
def _values(predictor: Predictor, rows: _Rows, parameters: dict[str, Array]) -> Array:
    pieces = [
        component.coefficients(parameters[name], parameters[_deviation_key(name)])
        for name, component in sorted(predictor._components.items())
    ]
    free = predictor._centre + dot(parameters[_FREE], predictor._root.T)
    if pieces:
        free -= dot(jnp.concatenate(pieces, -1), predictor._shear.T)
    return rows.times(jnp.concatenate([free, *pieces], -1)[..., predictor._model.order])


@jax.jit
def _log_prior(predictor: Predictor, parameters: dict[str, Array]) -> Array:
    total = jnp.zeros(parameters[_FREE].shape[:-1], predictor._centre.dtype)
    for name, component in predictor._components.items():
        log_deviations = parameters[_deviation_key(name)]
        log_ratios = log_deviations - predictor._log_prior_scale
        log_tails = jax.nn.softplus(2 * log_ratios - math.log(_PRIOR_DF))
        total += (log_ratios - (_PRIOR_DF + 1) / 2 * log_tails).sum(-1)
        total += component.log_prior(parameters[name], log_deviations)
    return total


def _fields(
    design: Design, table: Table, offset: str | None, pilot: Pilot, prior_scale: float
) -> dict[str, object]:
    """The fields of a `Predictor`."""
    try:
        coordinates = Coordinates(design, pilot, prior_scale)
    except np.linalg.LinAlgError:
        raise ValueError("The data cannot tell the terms apart. Leave one out.") from None
    start = {_FREE: np.zeros(len(coordinates.free))}
    components = {}
    for term, block in coordinates.blocks.items():
        components[term.name], start[term.name] = _component(term, block)
        start[_deviation_key(term.name)] = np.log(block.deviations)
    by_name = sorted(coordinates.blocks.items(), key=lambda item: item[0].name)
    positions = np.concatenate([coordinates.free, *(block.positions for _, block in by_name)])
    offsets = np.zeros(table.rows) if offset is None else table.numbers(offset)
    return {
        "_model": _Model(design.layout, table, offset, start, np.argsort(positions)),
        "_rows": _Rows.of(design, offsets),
        "_components": components,
        "_centre": jnp.asarray(coordinates.centre),
        "_root": jnp.asarray(coordinates.root),
        "_shear": jnp.asarray(coordinates.shear[:, positions[len(coordinates.free) :]]),
        "_log_prior_scale": jnp.asarray(math.log(prior_scale)),
    }


def _constrained(terms: Sequence[BuiltTerm], layout: Layout, fit: "AdditiveFit") -> np.ndarray:
    """A predictor's estimates in a layout of its own, with each field's level in the intercept."""
    coefficients = np.zeros(layout.size)
    for term in terms:
        own = fit._estimate.coefficients[fit._layout.slices[term]]
        level = np.sum(term.constraint @ own)
        coefficients[layout.slices[term]] += own - level
        coefficients[0] += level
    return coefficients


def predictor_of_fit(fit: "AdditiveFit", index: int, prior_scale: float | None) -> Predictor:
    """One predictor of a fit, with that fit as the guess at the posterior."""
    law, table = fit._estimate.law, fit._table
    if prior_scale is None:
        prior_scale = float(law.y.std()) if index == 0 and law.link == "identity" else 1.0
    terms = fit._layout.predictors[index]
    layout = Layout([terms])
    information = np.broadcast_to(law.expected_information(index), table.rows)
    pilot = Pilot(information, _constrained(terms, layout, fit), fit._estimate.weights)
    offset = fit._offset if index == 0 else None
    design = Design(layout, terms, table, store=True)
    fields = _fields(design, table, offset, pilot, positive_number(prior_scale, "prior_scale"))
    predictor = object.__new__(Predictor)
    vars(predictor).update(fields)
    return predictor
