"""A dynamic fit, or several, as plain text."""

import numpy as np

from .. import _text as text
from .._fitting.outcome import is_sound
from .._tables.labels import describe_column, original
from .._tables.provenance import Provenance
from .._tabular import Tabular
from .._volatility.fit import DynamicFit
from .._volatility.innovations import LEAST_STANDARD_DF
from .._volatility.process import persistence
from .._volatility.standard_errors import estimates, standard_errors
from .wording import describe_rows


def provenance(fit: DynamicFit) -> Provenance:
    """What the model remembers of its fit."""
    return fit.provenance(_doubts(fit))


def notes(fit: DynamicFit) -> list[str]:
    """What a user should know of the fit: doubts about the data, and a lack of stationarity."""
    found = [x for x in provenance(fit).notes(fit.series.names) if x != fit.message]
    if fit.choices.volatility == "ewma":
        found.append("An ewma is never stationary: its variance has no level to return to.")
        if fit.family != "normal":
            found[-1] += " Its alpha is fitted, so that the residuals have a variance of 1."
    return found


def _doubts(fit: DynamicFit) -> list[str]:
    found, law = list(fit.doubts), fit.process.law
    shares = persistence(fit.process)
    lasting = np.flatnonzero(shares >= 1)

    def named(columns: np.ndarray) -> str:
        return text.listing([describe_column(fit.series.names, j) for j in columns])

    if len(lasting) and fit.choices.volatility != "ewma":
        found.append(
            "The fit is not stationary: the persistence is 1 or more for "
            f"{named(lasting)}, so the "
            "variance has no long-run level. Forecasts for a few periods hold, but distant ones "
            "grow without limit."
        )
    fading = np.flatnonzero((fit.process.garch.omega == 0) & (shares < 1))
    if len(fading) and fit.choices.volatility != "ewma":
        found.append(
            f"The fit is not stationary: omega is 0 for {named(fading)}, so distant forecasts of "
            "the variance fade to nothing."
        )
    if (
        law.mixing
        and law.mixing.a == 0
        and law.gamma.any()
        and -2 * law.mixing.p < LEAST_STANDARD_DF
    ):
        found.append(
            f"With skew and under {LEAST_STANDARD_DF} degrees of freedom, the innovations have a "
            "variance above 1, and with 4 or fewer an infinite one. The volatility is then only a "
            "scale. A symmetric t or an nig avoids that."
        )
    return found


def heading(fit: DynamicFit) -> list[str]:
    """The lines that say what was fitted, and how well."""
    choices, d = fit.choices, len(fit.columns)
    kind = ", symmetric" if choices.symmetric and choices.family != "normal" else ""
    kind += f", {text.counted(choices.factors, 'factor')}" if choices.factors else ""
    lines = [
        f"{choices.name} fit{kind}: {fit.n_obs} rows, {text.counted(d, 'column')}, "
        f"{fit.n_params} parameters",
        f"{fit.status}, {'in steps' if d > 1 else 'by joint maximum likelihood'}",
    ]
    if is_sound(fit):
        lines.append(
            f"log-likelihood {fit.log_likelihood:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
        )
    order = "" if fit.series.dates is not None else "undated rows, taken as oldest first"
    return lines + [line for line in (describe_rows(fit.series.origin), order) if line]


def by_column(fit: DynamicFit) -> Tabular:
    """Each column's recursion, its persistence, and its volatility in the next period."""
    own = {name: x for name, x in estimates(fit).items() if np.ndim(x)}
    own |= {"persistence": persistence(fit.process), "volatility": np.sqrt(fit.process.variance)}
    return Tabular("column", [*map(original, fit.series.names or range(len(fit.columns)))], own)


def summary(fit: DynamicFit, with_errors: bool) -> str:
    """A report of one fit, with standard errors if they are wanted and it has them."""
    errors = standard_errors(fit, "sandwich") if with_errors and fit.converged else None

    def cells(name: str, values: np.ndarray) -> list[str]:
        if errors is None or name not in errors.estimates:
            return [f"{x:.5g}" for x in np.ravel(values)]
        pairs = zip(np.ravel(values), np.ravel(errors[name]), strict=True)
        return [f"{x:.5g} ({f'{error:.2g}' if error else 'held'})" for x, error in pairs]

    table = by_column(fit)
    columns = {str(name): cells(str(name), np.asarray(x)) for name, x in table.columns.items()}
    labels = [text.printable(str(label)) for label in table.labels]
    shared = [[name, *cells(name, x)] for name, x in estimates(fit).items() if not np.ndim(x)]
    title = "Estimates, with sandwich standard errors in brackets," if errors else "Estimates,"
    blocks = [
        "\n".join(heading(fit)),
        f"{title} and the next period's volatility:",
        text.table(Tabular("column", labels, columns).rows()),
        *([text.table(shared)] if shared else []),
    ]
    remarks = [fit.message, *notes(fit), errors.note if errors else ""]
    return "\n\n".join(blocks + [text.paragraph(x) for x in remarks if x])
