"""The result of `fit`."""

import dataclasses
import textwrap
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from em_fitting import EMResult

from .. import _text as text
from .._arguments import is_traced
from .._core.estimate import Estimate
from . import information
from .information import StandardErrors
from .specification import Specification

_WIDTH = 96  # of the notes in a summary
_MOST_SHOWN = 8  # columns whose correlations fit on a line


def is_sound(result: EMResult) -> bool:
    """Whether a result's likelihood is that of a usable model."""
    return result.status in ("converged", "max_iter")


@dataclasses.dataclass(eq=False)
class Evidence:
    """What inference needs after the fit: the estimate, and a way back to the data."""

    estimate: Estimate
    data: Callable[[], Any] | None
    errors: StandardErrors | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Evidence, (self.estimate, None, self.errors)  # a pickled result leaves its data


class FitResult(EMResult):
    """An `EMResult` with information criteria, standard errors and a summary.

    It keeps a reference to the data, which `standard_errors` reads once more.
    """

    _specification: Specification = eqx.field(static=True, kw_only=True, repr=False)
    _evidence: Evidence | None = eqx.field(static=True, kw_only=True, repr=False)

    @property
    def family(self) -> str:
        """The family that was asked for."""
        return self._specification.name

    @property
    def n_params(self) -> int:
        """The number of free, identified parameters."""
        return self._specification.n_params

    @property
    def aic(self) -> Any:
        """Akaike's criterion, 2 k - 2 log L. Less is better."""
        return 2 * self.n_params - 2 * self.log_likelihood

    @property
    def bic(self) -> Any:
        """Schwarz's criterion, k log n - 2 log L. Less is better."""
        log = jnp.log if is_traced(self.n_obs) else np.log
        return self.n_params * log(self.n_obs) - 2 * self.log_likelihood

    def standard_errors(self) -> StandardErrors:
        """Standard errors from the observed information. Read their `note` too.

        Raises:
            ValueError: If the fit did not converge, or has too many parameters.
        """
        evidence = self._evidence
        if evidence is not None and evidence.errors is not None:
            return evidence.errors
        if evidence is None or evidence.data is None:
            raise ValueError(
                "This result was traced or pickled, so it no longer has its data. Call "
                "fit(X, family, init=result) to get one that does."
            )
        if not self.converged:
            raise ValueError(f"There are no standard errors, as the fit's status is {self.status}.")
        evidence.errors = information.standard_errors(
            evidence.estimate, self._specification, evidence.data(), float(self.n_obs)
        )
        return evidence.errors

    def summary(self, standard_errors: bool = True) -> str:
        """A report of the fit, with standard errors if they are wanted and it has them."""
        spec, errors, notes = self._specification, None, [self.message]
        kind = ", symmetric" if spec.symmetric and spec.name != "normal" else ""
        kind += f", {spec.factors} factors" if spec.factors else ""
        size = f"{self.n_obs:.10g} rows, {spec.d} columns, {self.n_params} parameters"
        lines = [
            f"{self.family} fit{kind}: {size}",
            f"{self.status} after {self.n_iter} iterations",
        ]
        if is_sound(self):
            criteria = f"AIC {self.aic:.2f}, BIC {self.bic:.2f}"
            lines.append(f"log-likelihood {self.log_likelihood:.2f}, {criteria}")
        if standard_errors:
            try:
                errors = self.standard_errors()
            except ValueError as error:
                notes.append(str(error))
            else:
                notes.append(errors.note)
        estimates = (
            information.estimates_of(self.model, spec) if errors is None else errors.estimates
        )
        blocks = ["\n".join(lines), *_tables(estimates, errors, self.model.columns)]
        return "\n\n".join(blocks + [textwrap.fill(note, _WIDTH) for note in notes if note])


def _tables(estimates: dict[str, Any], errors: StandardErrors | None, columns: Any) -> list[str]:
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
    heading = [] if errors is None else ["Estimates, with standard errors in brackets:"]
    blocks = [*heading, *([text.table(shape)] if shape else []), text.table(rows)]
    if "sigma" in estimates and 1 < d <= _MOST_SHOWN:
        sigma, names = estimates["sigma"], [row[0] for row in rows[1:]]
        ratios = sigma / np.sqrt(np.outer(sigma.diagonal(), sigma.diagonal()))
        cells = (
            [name, *(f"{x:.3f}" for x in row)] for name, row in zip(names, ratios, strict=True)
        )
        blocks.append(text.table([["Sigma as correlations", *names], *cells]))
    return blocks
