"""A fitted additive model, and what can be asked of it."""

import functools
import statistics
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._options import choice, finite_number
from .assembly import needed_columns
from .built import BuiltTerm, DenseTerm, IndexedTerm, find_term
from .design import PREFIXES, Design, Layout
from .estimation import Estimate, Status
from .families import FamilyName, inverse_link
from .summary import summarise
from .table import Frame, Table, read_rows, read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .predictor import Predictor

Part: TypeAlias = Literal["location", "scale"]


@dataclass(frozen=True, eq=False)
class Prediction:
    """Estimates for some rows, with their standard errors and a band.

    The band is for the mean at each row on its own. It is no interval for a new response.

    Attributes:
        mean: The estimates.
        error: Their standard errors, given the smoothness.
        lower: The lower end of the band.
        upper: Its upper end.
    """

    mean: np.ndarray
    error: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False)
class Effect(Prediction):
    """One term's share of the predictor, with the fields of a `Prediction`.

    Attributes:
        at: The values of the term's columns at which it was evaluated, by name.
    """

    at: dict[str, np.ndarray]


class Coefficient(NamedTuple):
    """The estimate of an intercept, a slope or a level's effect, and its standard error."""

    estimate: float
    error: float


def _band(mean: np.ndarray, variance: np.ndarray, level: float) -> Prediction:
    if not 0 < finite_number(level, "level") < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}.")
    error = np.sqrt(variance.clip(0))  # rounding can take a variance of zero below it
    half_width = statistics.NormalDist().inv_cdf((1 + level) / 2) * error
    return Prediction(mean, error, mean - half_width, mean + half_width)


class AdditiveFit:
    """What `fit_additive` returns. It keeps a copy of the columns that the model uses.

    Dicts are keyed by the names of terms, and those of the second predictor start with `"scale: "`.

    Attributes:
        family: The law of the response.
        status: `"converged"`; `"separated"` if some effects have no finite estimate; `"degenerate"`
            if the scale fell to zero; or `"max_iter"` or `"stalled"` if the search stopped short.
        message: The same in words, with a remedy.
        terms: The built terms, without the intercepts.
        edf: The effective degrees of freedom of the whole model, the intercepts included.
        term_edf: Those of each term.
        scale: The scale of the response, or None if it has none or has a predictor.
        df: The degrees of freedom of a t response, or None.
    """

    def __init__(
        self, estimate: Estimate, layout: Layout, table: Table, response: str, offset: str | None
    ) -> None:
        self._estimate = estimate
        self._layout = layout
        self._table = table
        self._response = response
        self._offset = offset
        self.family: FamilyName = estimate.law.name
        self.status: Status = estimate.status
        self.message: str = estimate.message
        self.terms: dict[str, BuiltTerm] = {
            layout.label(term): term for terms in layout.predictors for term in terms[1:]
        }
        self.edf: float = sum(estimate.edf.values())
        self.term_edf: dict[str, float] = {
            label: estimate.edf[term] for label, term in self.terms.items()
        }
        self.scale: float | None = estimate.scale
        self.df: float | None = estimate.law.df if self.family == "t" else None

    @property
    def converged(self) -> bool:
        """Whether the status is `"converged"`."""
        return self.status == "converged"

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the estimates, with no penalty."""
        law = self._estimate.law
        return float(np.sum(law.log_density() + law.constant()))

    @property
    def deviations(self) -> dict[str, float]:
        """The standard deviation of each random effect's law."""
        return {
            label: float(self._estimate.weights[term][0] ** -0.5)
            for label, term in self.terms.items()
            if isinstance(term, IndexedTerm) and term._is_random_effect
        }

    @functools.cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """The intercepts and the coefficients of linear terms and factors, by name.

        An intercept is the predictor where linear columns and all other effects are zero.
        """
        layout, found = self._layout, {}
        for prefix, terms in zip(PREFIXES, layout.predictors, strict=False):
            found[f"{prefix}intercept"] = self._combination(self._intercept_weights(terms))
            for term in terms[1:]:
                if not isinstance(term, DenseTerm) or not term._labels:
                    continue
                suffix = "" if term._by is None else f":{term._by}"
                for position, kept in enumerate(term._kept, layout.slices[term].start):
                    variance = self._estimate.covariance.dense_block[position, position]
                    found[f"{prefix}{term._labels[kept]}{suffix}"] = Coefficient(
                        float(self._estimate.coefficients[position]),
                        float(np.sqrt(self._estimate.dispersion * variance)),
                    )
        return found

    def _intercept_weights(self, terms: Sequence[BuiltTerm]) -> np.ndarray:
        """The fit centres linear columns and not fields, and the reported intercept undoes both."""
        weights = np.zeros(self._layout.size)
        weights[self._layout.slices[terms[0]]] = 1
        for term in terms[1:]:
            if isinstance(term, DenseTerm) and term._labels:
                weights[self._layout.slices[term]] = -term._means
            else:
                weights[self._layout.slices[term]] = term.constraint.sum(0)
        return weights

    def _combination(self, weights: np.ndarray) -> Coefficient:
        variance = self._estimate.dispersion * weights @ self._estimate.covariance.times(weights)
        return Coefficient(float(weights @ self._estimate.coefficients), float(np.sqrt(variance)))

    def _repeat_doubts(self) -> None:
        if not self.converged:
            warnings.warn(self.message, stacklevel=3)

    def _part(self, part: Part) -> int:
        index = ("location", "scale").index(choice(part, "part", ("location", "scale")))
        if index == len(self._layout.predictors):
            raise ValueError('part="scale" needs a fit with scale_terms. See the attribute scale.')
        return index

    def _moments(
        self, design: Design, terms: Sequence[BuiltTerm], table: Table
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of the sum of some terms, in each row."""
        estimate = self._estimate
        variance = estimate.covariance.of_rows([design])[0, 0]
        for term in terms:
            if isinstance(term, IndexedTerm) and term._is_random_effect:
                positions, multiplier = term._inputs(table)
                variance += (positions < 0) * multiplier**2 / estimate.weights[term][0]
        return design.times(estimate.coefficients), estimate.dispersion * variance

    def predict(
        self,
        frame: "Frame | None" = None,
        *,
        scale: Literal["response", "link"] = "response",
        part: Part = "location",
        level: float = 0.95,
        offset: ArrayLike | None = None,
    ) -> Prediction:
        """The mean of the response in each row, with its standard error and a band.

        Args:
            frame: The rows, or None for those that were fitted. In a dict, a single value stands
                for a whole column.
            scale: `"link"` gives the predictor itself. On the scale of the response, the error is
                from the delta method and the band is the predictor's, transformed.
            part: `"scale"` gives the response's scale instead, from the second predictor.
            level: The coverage of the band.
            offset: The offset of these rows. By default it is the fit's column of `frame`.
        """
        scale = choice(scale, "scale", ("response", "link"))
        index = self._part(part)
        self._repeat_doubts()
        terms = self._layout.predictors[index]
        source = self._offset if index == 0 else None
        rows = self._table if frame is None else frame
        table, offsets = read_rows(rows, needed_columns(terms), source, offset)
        mean, variance = self._moments(Design(self._layout, terms, table), terms, table)
        band = _band(mean + offsets, variance, level)
        if scale == "link":
            return band
        link = self._estimate.law.link if index == 0 else "log"
        mean, slope = inverse_link(link, band.mean)
        lower, upper = (inverse_link(link, end)[0] for end in (band.lower, band.upper))
        return Prediction(mean, slope * band.error, lower, upper)

    def effect(self, term: str, frame: "Frame | None" = None, *, level: float = 0.95) -> Effect:
        """One term's share of its predictor, with a band, on the scale of the link.

        Args:
            term: A key of `terms`, or the name of a column that only one term has.
            frame: The rows. By default they are the term's levels, or a grid over the range of its
                first two columns with any others at their medians, and `by` counts as 1.
            level: The coverage of the band.
        """
        built = find_term(self.terms, term)
        self._repeat_doubts()
        if frame is None:
            by = {} if built._by is None else {built._by.column: built._by.unit}
            table = read_table(by | built._grid(self._table), built._needs)  # pyright: ignore
        else:
            table = read_table(frame, built._needs)
        design = Design(self._layout, [built], table)
        mean, variance = self._moments(design, [built], table)
        if len(built.constraint):
            # The fit holds one region of a field at zero. The effect is measured from their mean.
            shares = np.zeros(self._layout.size)
            shares[self._layout.slices[built]] = built.constraint[0]
            centre = self._combination(shares)
            with_centre = design.times(self._estimate.covariance.times(shares))
            mean -= centre.estimate
            variance += centre.error**2 - 2 * self._estimate.dispersion * with_centre
        at = {name: table.columns[name].copy() for name in built.columns}
        return Effect(**vars(_band(mean, variance, level)), at=at)

    def plot(self, *terms: str, level: float = 0.95) -> "Figure":
        """A pyplot figure with a panel for each term's effect. It needs the extra `plot`.

        Args:
            *terms: The terms to draw, named as in `effect`. By default all are drawn.
            level: The coverage of the bands.
        """
        from .plots import plot_effects

        return plot_effects(self, terms or list(self.terms), level)

    def summary(self) -> str:
        """The coefficients, the degrees of freedom of each term and the status, as a table."""
        return summarise(self)

    def predictor(self, *, prior_scale: float | None = None) -> "Predictor":
        """The same terms as a `Predictor` for a sampler, which starts at this fit.

        Its parameters are scaled by what the data said of them here, so they are nearly standard
        normal under any likelihood that resembles this one. The estimates do not enter the prior.

        Args:
            prior_scale: As in `Predictor`. By default it is the standard deviation of a normal or t
                response, and otherwise 1. For the terms of the scale it is always 1.
        """
        from .predictor import predictor_of_fit

        self._repeat_doubts()
        return predictor_of_fit(self, prior_scale)

    def __repr__(self) -> str:
        return (
            f"AdditiveFit({self._response} ~ {' + '.join(self.terms) or 'intercept'}, "
            f"family={self.family!r}, edf={self.edf:.2f}, status={self.status!r})"
        )
