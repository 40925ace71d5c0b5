"""An additive predictor as JAX functions of a dict of parameters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from .._options import finite_number, positive_number
from .._types import Values
from .assembly import assemble, checked_terms, needed_columns
from .built import BuiltTerm, IndexedTerm, find_term
from .coordinates import Coordinates, Pilot
from .design import PREFIXES, Design, Layout
from .parts import FREE, Coupling, Part, Rows, State, deviation_key
from .table import Frame, Table, read_rows, read_table
from .terms import Term

if TYPE_CHECKING:
    from .result import AdditiveFit

Parameters: TypeAlias = Mapping[str, Values]

# A location follows its scale only if it has at most this many coefficients, and this many rows for
# each. Beyond the first that costs too much, and beyond the second the scale is well known.
_MOST_COUPLED = 100
_COUPLED_ROWS = 50


@dataclass(frozen=True, eq=False)
class _Model:
    """What a predictor knows on the host. It is compared by identity, as a static field."""

    layouts: Sequence[Layout]
    table: Table
    offset: str | None
    start: dict[str, np.ndarray]

    def rows(self, frame: "Frame | Table", offset: ArrayLike | None) -> list[Rows]:
        """The design of each part. Only the location has an offset."""
        names = [name for layout in self.layouts for name in needed_columns(layout.slices)]
        table, offsets = read_rows(frame, names, self.offset, offset)
        designs = [Design(layout, layout.predictors[0], table) for layout in self.layouts]
        return [Rows.of(designs[0], offsets), *map(Rows.of, designs[1:])]


class Predictor(eqx.Module):
    """An intercept and terms, with their prior, as JAX functions of a dict of parameters.

    Add `log_prior(parameters)` to a log-likelihood of `predictor(parameters)`, and give the sum and
    `init` to a sampler. Every parameter ranges over all real numbers, so none needs a transform.
    The parameters are standardised coordinates: read them through `effect` and `deviations`. All
    methods take leading axes, such as those of a sampler's draws.

    What has no penalty has a flat prior. Each penalty has a *deviation*, which is about the root
    mean square over the rows of the effect that it governs. Its prior is half-t with 3 degrees of
    freedom. `AdditiveFit.predictor` makes the same model with coordinates that suit the response,
    and with the fit's offset and its predictor for the scale.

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
    _rows: list[Rows]
    _parts: list[Part]
    _coupling: Coupling | None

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
        coordinates = Coordinates(design, Pilot(information, coefficients, {}), prior_scale)
        self._model, self._rows, self._parts = _fields([coordinates], table, None)
        self._coupling = None

    @property
    def init(self) -> dict[str, Array]:
        """Parameters to start from."""
        return {name: jnp.asarray(value) for name, value in self._model.start.items()}

    @property
    def terms(self) -> dict[str, BuiltTerm]:
        """The built terms, named as in `AdditiveFit`."""
        return {
            prefix + term.name: term
            for prefix, layout in zip(PREFIXES, self._model.layouts, strict=False)
            for term in layout.predictors[0][1:]
        }

    def __call__(self, parameters: Parameters) -> Float[Array, "... rows"]:
        """The predictor's value in each row, with the offset of the fit that it came from.

        Args:
            parameters: A dict like `init`. Other entries are ignored.
        """
        return _values(self, 0, self._rows[0], self._checked(parameters))

    def log_scale(self, parameters: Parameters) -> Float[Array, "... rows"]:
        """The log of the scale in each row, if this came from a fit with `scale_terms`.

        Args:
            parameters: A dict like `init`.
        """
        if len(self._parts) == 1:
            raise ValueError("log_scale needs the predictor of a fit with scale_terms.")
        return _values(self, 1, self._rows[1], self._checked(parameters))

    def log_prior(self, parameters: Parameters) -> Float[Array, "..."]:
        """The log prior density of all the parameters in `init`, but for a constant.

        Args:
            parameters: A dict like `init`.
        """
        return _log_prior(self, self._checked(parameters))

    def at(self, frame: Frame, *, offset: ArrayLike | None = None) -> Self:
        """The same predictor on other rows. Call this outside `jit`.

        A random effect's level that was not seen has the effect zero.

        Args:
            frame: The rows.
            offset: Their offset. By default it is the column that the fit used, if it had one.
        """
        return eqx.tree_at(lambda predictor: predictor._rows, self, self._model.rows(frame, offset))

    def effect(
        self, parameters: Parameters, term: str, frame: "Frame | None" = None
    ) -> Float[Array, "... rows"]:
        """One term's share of the predictor, or of the log scale.

        Args:
            parameters: A dict like `init`.
            term: A key of `terms`, or the name of a column that only one term has.
            frame: The rows. By default they are those that the predictor was built from.
        """
        built = find_term(self.terms, term)
        table = self._model.table if frame is None else read_table(frame, built._needs)
        index = 0 if built in self._model.layouts[0].slices else 1
        rows = Rows.of(Design(self._model.layouts[index], [built], table))
        return _values(self, index, rows, self._checked(parameters))

    def deviations(self, parameters: Parameters) -> dict[str, Float[Array, "... penalties"]]:
        """The deviation of each penalty, by term. For a random effect it is that of its law.

        Args:
            parameters: A dict like `init`.
        """
        checked = self._checked(parameters)
        deviations = {}
        for name, term in self.terms.items():
            if deviation_key(name) not in checked:
                continue
            deviations[name] = jnp.exp(checked[deviation_key(name)])
            if isinstance(term, IndexedTerm) and term._is_random_effect:
                # The parameter measures a slope's effect, which has the units of the predictor.
                multiplier = term._inputs(self._model.table).multiplier
                deviations[name] /= float(np.sqrt(np.mean(multiplier**2)))
        return deviations

    def __repr__(self) -> str:
        rows = len(self._rows[0].dense)
        return f"Predictor({' + '.join(['intercept', *self.terms])}, rows={rows})"

    def _state(self, index: int, parameters: dict[str, Array]) -> State:
        if index == 1 or self._coupling is None:
            return self._parts[index].state(parameters)
        location, scale = self._parts
        return self._coupling.state(
            location, parameters, scale.coefficients(scale.state(parameters))
        )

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
            expected = checked[FREE].shape[:-1] + start.shape
            if checked[name].shape != expected:
                raise ValueError(f"{name!r} must have shape {expected}, not {checked[name].shape}.")
        return checked


@jax.jit(static_argnums=1)
def _values(predictor: Predictor, index: int, rows: Rows, parameters: dict[str, Array]) -> Array:
    return rows.times(predictor._parts[index].coefficients(predictor._state(index, parameters)))


@jax.jit
def _log_prior(predictor: Predictor, parameters: dict[str, Array]) -> Array:
    parts = enumerate(predictor._parts)
    first, *others = (
        part.log_prior(predictor._state(k, parameters), parameters) for k, part in parts
    )
    return sum(others, first)


def _fields(
    each: Sequence[Coordinates], table: Table, offset: str | None
) -> tuple[_Model, list[Rows], list[Part]]:
    """The first three fields of a `Predictor`, from the coordinates of each part."""
    parts, start = [], {}
    for coordinates, prefix in zip(each, PREFIXES, strict=False):
        parts.append(Part(coordinates, prefix))
        start[prefix + FREE] = np.zeros(len(coordinates.free))
        for term, block in coordinates.blocks.items():
            start[prefix + term.name] = np.zeros(len(block.information))
            start[deviation_key(prefix + term.name)] = np.log(block.deviations)
    model = _Model([coordinates.design.layout for coordinates in each], table, offset, start)
    return model, model.rows(table, None), parts


def _coordinates_of_fit(fit: "AdditiveFit", index: int, prior_scale: float) -> Coordinates:
    """One predictor in a layout of its own, with the fit as the guess at its posterior."""
    terms = fit._layout.predictors[index]
    layout = Layout([terms])
    coefficients = np.zeros(layout.size)
    for term in terms:
        own = fit._estimate.coefficients[fit._layout.slices[term]]
        level = np.sum(term.constraint @ own)  # a field's level moves to the intercept
        coefficients[layout.slices[term]] += own - level
        coefficients[0] += level
    information = np.broadcast_to(fit._estimate.law.expected_information(index), fit._table.rows)
    pilot = Pilot(information, coefficients, fit._estimate.weights)
    return Coordinates(Design(layout, terms, fit._table, store=True), pilot, prior_scale)


def _coupling(fit: "AdditiveFit", location: Coordinates, scale_rows: Rows) -> Coupling | None:
    law, design, pilot = fit._estimate.law, location.design, location.pilot
    size = design.layout.size
    if size > _MOST_COUPLED or design.rows > _COUPLED_ROWS * size:
        return None
    origin = np.zeros(size)
    origin[location.free] = location.centre
    residuals = law.score(0) / np.where(pilot.information > 0, pilot.information, 1)
    return Coupling(
        jnp.asarray(np.column_stack([design.times(each) for each in location.directions().T])),
        jnp.asarray(design.times(pilot.coefficients - origin) + residuals),
        jnp.asarray(pilot.information * np.exp(2 * law.log_scale)),
        scale_rows,
    )


def predictor_of_fit(fit: "AdditiveFit", prior_scale: float | None) -> Predictor:
    """The predictors of a fit."""
    law = fit._estimate.law
    if prior_scale is None:
        prior_scale = float(law.y.std()) if law.link == "identity" else 1.0
    scales = [positive_number(prior_scale, "prior_scale"), 1.0][: len(fit._layout.predictors)]
    each = [_coordinates_of_fit(fit, index, scale) for index, scale in enumerate(scales)]
    model, rows, parts = _fields(each, fit._table, fit._offset)
    coupling = _coupling(fit, each[0], rows[1]) if len(each) > 1 else None
    predictor = object.__new__(Predictor)
    vars(predictor).update(_model=model, _rows=rows, _parts=parts, _coupling=coupling)
    return predictor
