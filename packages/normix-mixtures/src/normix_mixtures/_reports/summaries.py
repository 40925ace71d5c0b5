"""A fit, or several, as plain text."""

from collections.abc import Hashable, Sequence

import numpy as np

from expfam_core.engine import NUMPY

from .. import _text as text
from .._fitting.estimates import estimates_of
from .._fitting.outcome import Fit, is_sound
from .._fitting.standard_errors import StandardErrors
from .._jobs.compare import Fitted
from .._law.moments import deviation, mean
from .._tables.files.origin import Origin
from .._tables.labels import Names, original
from .._tabular import Tabular
from .wording import describe_rows

_MOST_SHOWN = 8  # columns whose correlations fit on a line


def ranking(fits: Sequence[Fitted]) -> list[list[str]]:
    """A table with a heading, and then a row for each fit."""
    all_static = all(fit.dynamics.volatility is None for fit in fits)
    rows = [
        [
            "family" if all_static else "model",
            "log-likelihood",
            "AIC",
            "BIC",
            "iterations",
            "status",
        ]
    ]
    for fit in fits:
        # A collapsed fit's likelihood is as large as rounding lets it be, and means nothing.
        figures = fit.log_likelihood, fit.aic, fit.bic
        cells = (f"{x:.2f}" if is_sound(fit) else "-" for x in figures)
        rows.append([fit.name, *cells, str(fit.n_iter), fit.status])
    return rows


def heading(fit: Fit, origin: Origin | None) -> list[str]:
    """The lines that say what was fitted, and how well."""
    spec = fit.specification
    kind = ", symmetric" if spec.symmetric and spec.name != "normal" else ""
    kind += f", {text.counted(spec.factors, 'factor')}" if spec.factors else ""
    size = f"{fit.n_obs:.10g} rows, {text.counted(spec.d, 'column')}, {fit.n_params} parameters"
    ending = f"{fit.status} after {text.counted(fit.n_iter, 'iteration')}"
    lines = [f"{fit.family} fit{kind}: {size}", ending]
    if is_sound(fit):
        lines.append(
            f"log-likelihood {fit.log_likelihood:.2f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
        )
    return lines + ([rows] if (rows := describe_rows(origin)) else [])


def shape_line(fit: Fit) -> list[str]:
    """The parameters of the law of Y on one line, or no line for the normal law."""
    estimates = estimates_of(fit.model, fit.specification)
    words = [f"{name} {value:.5g}" for name, value in estimates.items() if np.ndim(value) == 0]
    return [", ".join(words)] if words else []


def moments(fit: Fit) -> dict[str, np.ndarray]:
    """Each column's mean and volatility under the fitted law, which are not mu and sqrt(Sigma)."""
    formulas = {"mean": mean, "volatility": deviation}
    return {name: np.asarray(NUMPY.call(f, fit.model)) for name, f in formulas.items()}


def _labels(fit: Fit) -> list[Hashable]:
    return [*map(original, fit.columns or range(fit.specification.d))]


def by_column(fit: Fit) -> Tabular:
    """The `moments`, and the parameters of which each column has one."""
    law = fit.model
    skew = {} if law.mixing is None else {"gamma": law.gamma}
    own = {"mu": law.mu, **skew, "dispersion": law.dispersion.diagonal()}
    return Tabular(
        "column", _labels(fit), {**moments(fit), **{k: np.asarray(x) for k, x in own.items()}}
    )


def summary(fit: Fit, standard_errors: bool, origin: Origin | None) -> str:
    """A report of one fit, with standard errors if they are wanted and it has them."""
    errors, notes = None, [fit.message]
    if standard_errors:
        try:
            errors = fit.standard_errors()
        except ValueError as error:
            notes.append(str(error))
        else:
            notes.append(errors.note)
    blocks = ["\n".join(heading(fit, origin))]
    if is_sound(fit):
        rows = Tabular(
            "column", [text.printable(str(x)) for x in _labels(fit)], moments(fit)
        ).rows()
        blocks.append(text.table(rows))
    estimates = estimates_of(fit.model, fit.specification) if errors is None else errors.estimates
    blocks += _tables(estimates, errors, fit.columns)
    return "\n\n".join(blocks + [text.paragraph(note) for note in notes if note])


def _tables(
    estimates: dict[str, np.ndarray], errors: StandardErrors | None, columns: Names
) -> list[str]:
    def cell(name: str, index: tuple[int, ...]) -> str:
        value = f"{np.asarray(estimates[name])[index]:.5g}"
        if errors is None:
            return value
        return f"{value} ({errors[name][index]:.2g})" if errors[name][index] else f"{value} (held)"

    d = len(estimates["mu"])
    titles = {name: name for name in ("mu", "gamma", "D") if name in estimates}
    if "sigma" in estimates:
        titles["sigma"] = "Sigma[j, j]"
    rows = [["column", *titles.values()]]
    for j, label in enumerate(columns or map(str, range(d))):
        rows.append(
            [text.printable(label), *(cell(n, (j, j) if n == "sigma" else (j,)) for n in titles)]
        )
    shape = [[name, cell(name, ())] for name, value in estimates.items() if np.ndim(value) == 0]
    title = "Estimates:" if errors is None else "Estimates, with standard errors in brackets:"
    blocks = [title, *([text.table(shape)] if shape else []), text.table(rows)]
    if "sigma" in estimates and 1 < d <= _MOST_SHOWN:
        sigma, names = estimates["sigma"], [row[0] for row in rows[1:]]
        ratios = sigma / np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal()))
        cells = (
            [name, *(f"{x:.3f}" for x in row)] for name, row in zip(names, ratios, strict=True)
        )
        blocks.append(text.table([["Sigma as correlations", *names], *cells]))
    return blocks
