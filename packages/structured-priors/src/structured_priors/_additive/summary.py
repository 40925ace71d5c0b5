"""A fit as text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .result import AdditiveFit


def _table(rows: Sequence[Sequence[str]]) -> str:
    """Names on the left, and the other cells aligned on the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *cells in rows:
        aligned = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append("  ".join([name.ljust(widths[0]), *aligned]).rstrip())
    return "\n".join(lines)


def _coefficients(fit: "AdditiveFit") -> str:
    rows = [["Coefficient", "estimate", "error", "z"]]
    for name, (estimate, error) in fit.coefficients.items():
        ratio = f"{estimate / error:.2f}" if error else ""
        rows.append([name, f"{estimate:.4g}", f"{error:.3g}", ratio])
    return _table(rows)


def _penalised_terms(fit: "AdditiveFit") -> str:
    deviations = fit.deviations
    rows = [["Term", "edf", "at most", "deviation" if deviations else ""]]
    for name, term in fit.terms.items():
        if len(fit._estimate.weights[term]):
            most = term.size - len(term.constraint)
            deviation = f"{deviations[name]:.4g}" if name in deviations else ""
            rows.append([name, f"{abs(fit.term_edf[name]):.2f}", str(most), deviation])
    return _table(rows) if len(rows) > 1 else ""


def summarise(fit: "AdditiveFit") -> str:
    """The heading, the two tables and the totals, as paragraphs."""
    heading = (
        f"Additive model of {fit._response}: {fit.family} family, {fit._estimate.law.link} link, "
        f"{fit._table.rows:,} rows. {fit.message}"
    )
    totals = {
        "Effective degrees of freedom": fit.edf,
        "Scale": fit.scale,
        "df of the t law": fit.df,
    }
    figures = [f"{name} {value:.4g}." for name, value in totals.items() if value is not None]
    figures.append(f"Log-likelihood {fit.log_likelihood:.2f}.")
    paragraphs = [heading, _coefficients(fit), _penalised_terms(fit), " ".join(figures)]
    return "\n\n".join(filter(None, paragraphs))
