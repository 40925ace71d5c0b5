"""The methods that say what a model is: in print, and in the parameters of other libraries."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

import jax
import numpy as np

from .._conventions import ghyp, scipy_laws
from .._jax.dispatch import in_float64
from .._tables.files.origin import Origin
from .._tables.labels import original
from .._tracing import is_traced
from .arguments import scalar_law
from .protocols import Wrapper, origin_of

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_frozen

_DIGITS = 6
_MOST_PRINTED = 100  # entries of an array; of a larger one only the corners are shown


def labels(self: Wrapper) -> tuple[Hashable, ...] | None:
    """The columns' labels as the fitted table had them: text, integers, tuples or dates.

    `columns` has the same as text. Either may be used wherever a column is named.
    """
    return None if self.columns is None else tuple(map(original, self.columns))


def origin(self: Wrapper) -> Origin | None:
    """What the model's numbers measure: the kind of return, the period, the dates and the source.

    It is `None` if the data did not say, and for a model that comes out of a JAX transformation.
    """
    return origin_of(self)


def printed(model: object, names: tuple[str, ...]) -> str:
    """A model's class and the values of these attributes, one on each line."""
    lines = []
    for key in names:
        text = repr(value := getattr(model, key)).replace("\n", "\n  ")
        if isinstance(value, np.ndarray | np.generic | jax.Array) and not is_traced(value):
            text = np.array2string(
                np.asarray(value),
                separator=", ",
                prefix=" " * (len(key) + 3),
                threshold=_MOST_PRINTED,
                formatter={"float_kind": lambda x: f"{x:.{_DIGITS}g}"},
            )
        lines.append(f"  {key}={text},\n")
    return f"{type(model).__name__}(\n{''.join(lines)})"


def to_scipy(self: Wrapper) -> "rv_frozen":
    """The equal frozen `genhyperbolic`, `norminvgauss`, `t` or `norm`, for d = 1.

    Raises:
        ValueError: For the variance gamma and skewed t laws, which SciPy lacks.
    """
    return scipy_laws.to_scipy(in_float64(scalar_law(self, "to_scipy")), self.family)


def to_ghyp(
    self: Wrapper, form: Literal["chi.psi", "alpha.bar", "alpha.delta"] = "chi.psi"
) -> dict[str, np.ndarray | float]:
    """The parameters under the names of the R package ghyp, as `from_ghyp` takes them.

    Args:
        form: `"chi.psi"`, `"alpha.bar"` or `"alpha.delta"`.
    """
    return ghyp.to_ghyp(in_float64(self._law), form)
