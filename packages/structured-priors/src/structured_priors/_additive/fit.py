"""The quick fit of an additive model."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .._options import choice, count, positive_number
from .assembly import assemble, checked_terms, needed_columns
from .design import Layout
from .estimation import estimate
from .families import FAMILIES, ByRow, FamilyName
from .likelihood import Response
from .result import AdditiveFit
from .table import OFFSET, Frame, Table, read_table
from .terms import Term

_WEIGHTS = "weights="


def _weights(table: Table, name: str | None) -> ByRow:
    if name is None:
        return 1.0
    weights = table.numbers(name)
    if np.any(weights < 0) or not weights.any():
        raise ValueError(
            f"The weights in {name!r} must be 0 or more, and not all 0. One is {weights.min()}."
        )
    return weights


def _check_variation(response: Response, name: str) -> None:
    family, y, weights, offset, _ = response
    counted = np.broadcast_to(weights, len(y)) > 0
    if family.has_scale:
        centred = (y if family.link == "identity" else np.log(y)) - offset
        is_constant = np.ptp(centred[counted]) == 0
    else:
        is_constant = not y[counted].any() or (family.link == "logit" and np.all(y[counted] == 1))
    if is_constant:
        raise ValueError(f"The response {name!r} is constant, so there is nothing to fit.")


def _check_replication(layout: Layout, rows: int) -> None:
    """With normal errors of one size, an effect for each row is just more of the same error."""
    for term in layout.indexed:
        if term._is_random_effect and term._by is None and term.size == rows:
            raise ValueError(
                f"Column {term.columns[0]!r} has a level for each row, so the data cannot tell "
                f"{term.name} from the normal errors. Leave it out."
            )


def fit_additive(
    frame: Frame,
    response: str,
    terms: Term | Iterable[Term],
    *,
    family: FamilyName = "normal",
    weights: str | ArrayLike | None = None,
    offset: str | ArrayLike | None = None,
    scale_terms: Term | Iterable[Term] | None = None,
    df: float | None = None,
    max_iter: int = 100,
) -> AdditiveFit:
    r"""Fit an additive model, with the smoothness of each term chosen from the data.

    The predictor $\eta$ is an intercept, plus the offset and the terms. It is the mean of a normal
    or t response, the log of a Poisson or gamma mean, or the log odds of a binomial one. The
    smoothness maximises REML, or Laplace's approximation to it (Wood 2011). The fit runs on NumPy.

    Args:
        frame: A data frame that narwhals reads, or a dict of arrays. The columns that the model
            uses must have no gaps.
        response: The name of the response. A binomial one is 0 or 1, or a share of successes.
        terms: The terms. The intercept is added for you.
        family: The law of the response.
        weights: A column's name, or a value for each row. A weight divides the variance of a
            normal or gamma response, and is the number of trials of a binomial one. It multiplies
            the log-likelihood of a Poisson or t response.
        offset: A column's name, or a value for each row, that is added to the predictor.
        scale_terms: The terms of a second predictor, for the log of the scale. That is the standard
            deviation of a normal law, the scale of a t law, or a gamma law's coefficient of
            variation. Without them the scale is constant.
        df: The degrees of freedom of the t law. By default they are estimated, and at least 3.
        max_iter: The most steps that the search for the smoothness may take.

    Raises:
        ValueError: If the data do not suit the family or a term, or cannot tell terms apart.

    Warns:
        UserWarning: If the response is separated or the fit does not converge. The result's
            `status` and `message` say the same.

    Example:
        >>> from structured_priors import smooth
        >>> x = np.linspace(0, 1, 200)
        >>> y = np.sin(6 * x) + np.random.default_rng(0).normal(0, 0.3, 200)
        >>> fit = fit_additive({"x": x, "y": y}, "y", [smooth("x")])
        >>> prediction = fit.predict({"x": [0.25]})
        >>> print(prediction.mean.round(1), prediction.error.round(2))
        [1.1] [0.05]
    """
    law = FAMILIES[choice(family, "family", list(FAMILIES))]
    max_iter = count(max_iter, "max_iter", 1)
    if not isinstance(response, str):
        raise TypeError(f"response must be the name of a column, not {type(response).__name__}.")
    if df is not None and family != "t":
        raise ValueError(f'df is for family="t" only, not {family!r}.')
    df = None if df is None else positive_number(df, "df")
    predictors = [checked_terms(terms, "terms")]
    if scale_terms is not None:
        if not law.has_scale:
            raise ValueError(f"The {family} family has no scale, so it takes no scale_terms.")
        predictors.append(checked_terms(scale_terms, "scale_terms"))
    names = [name for each in predictors for name in needed_columns(each)]
    if response in names:
        raise ValueError(f"The response {response!r} is also a column of a term.")

    given = {_WEIGHTS: weights, OFFSET: offset}
    arrays = {key: x for key, x in given.items() if x is not None and not isinstance(x, str)}
    sources = {key: x if isinstance(x, str) else key for key, x in given.items() if x is not None}
    table = read_table(frame, [response, *names, *sources.values()], arrays)
    if not table.rows:
        raise ValueError("The data have no rows.")
    y = table.numbers(response)
    law.check(y, response, weights is not None)
    offsets = 0.0 if offset is None else table.numbers(sources[OFFSET])
    data = Response(law, y, _weights(table, sources.get(_WEIGHTS)), offsets, df)
    _check_variation(data, response)

    designs = assemble(predictors, table, np.broadcast_to(data.weights, table.rows))
    if family == "normal" and scale_terms is None and np.ptp(data.weights) == 0:
        _check_replication(designs[0].layout, table.rows)
    # A response far from zero would lose its digits in the residuals.
    level = 0.0
    if law.link == "identity":
        level = float(np.median((y - offsets)[np.broadcast_to(data.weights, table.rows) > 0]))
    result = estimate(data._replace(y=y - level), designs, max_iter)
    result.coefficients[0] += level
    fit = AdditiveFit(result, designs[0].layout, table, response, sources.get(OFFSET))
    if not fit.converged:
        warnings.warn(fit.message, stacklevel=2)
    return fit
