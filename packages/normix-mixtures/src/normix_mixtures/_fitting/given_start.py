"""A model that the user gives a fit to start from."""

from typing import NamedTuple

from expfam_core.engine import NUMPY

from .._law import maps
from .._law.dispersion import LowRank
from .._law.law import Law, as_floats
from .._tables import labels
from .._tables.labels import Names
from .._tracing import is_traced
from .specification import NESTED, Specification


class GivenStart(NamedTuple):
    """A model's law, family and column names, and what a message should call it."""

    law: Law
    family: str
    columns: Names
    description: str

    def law_for(self, spec: Specification, names: Names) -> Law:
        """The law with its columns in the table's order, if it can start a fit of `spec`."""
        d, dispersion = len(self.law.mu), self.law.dispersion
        factors = dispersion.F.shape[1] if isinstance(dispersion, LowRank) else None
        related = self.family == spec.family or (spec.is_general and self.family in NESTED)
        if (d, factors) != (spec.d, spec.factors) or not related:
            raise ValueError(
                f"init is a {self.description} with d = {d}, which cannot start a "
                f"{spec.name!r} fit with d = {spec.d} and factors={spec.factors}."
            )
        order = labels.match("X", names, self.columns, d)
        if order is None:
            return self.law
        if is_traced(self.law):
            raise ValueError(f"A traced init must have the columns {names}, in that order.")
        law = as_floats(self.law)
        return NUMPY.call(maps.marginal, law, order)
