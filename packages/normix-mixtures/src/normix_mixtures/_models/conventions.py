"""Models from the parameters of R's ghyp, and from SciPy's frozen distributions."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .._conventions import ghyp, scipy_laws
from .build import build
from .full import NormalMixture
from .normal import Normal
from .parameters import aligned

if TYPE_CHECKING:
    from scipy.stats._distn_infrastructure import rv_frozen


def from_ghyp(
    parameters: Mapping[str, ArrayLike], columns: Sequence[Hashable] | None = None
) -> NormalMixture | Normal:
    """The generalized hyperbolic model with these parameters of the R package ghyp.

    Args:
        parameters: By R's names, which tell the forms apart: `lambda, chi, psi, mu, sigma, gamma`;
            `lambda, alpha.bar, mu, sigma, gamma`; `lambda, alpha, delta, beta, mu, Delta`; or
            `mu, sigma` for the normal law. For d = 1, `sigma` is a standard deviation, `Delta` may
            be left out, and the result is a distribution of numbers.
        columns: Names for the coordinates.

    Examples:
        >>> model = from_ghyp({"lambda": 1, "chi": 2, "psi": 3, "mu": 0, "sigma": 2, "gamma": 0})
        >>> float(model.a), float(model.b), float(model.sigma()[0, 0])
        (3.0, 2.0, 4.0)
    """
    given, names = aligned(parameters, columns)
    law = ghyp.law_from(given)
    model = build(law, "normal" if law.mixing is None else "gh", names, scalar=len(law.mu) == 1)
    assert isinstance(model, NormalMixture | Normal)
    return model


def from_scipy(frozen: "rv_frozen") -> NormalMixture | Normal:
    """The distribution equal to a frozen `genhyperbolic`, `norminvgauss`, `t` or `norm`.

    Examples:
        >>> from scipy import stats
        >>> from_scipy(stats.t(5, scale=2)).family
        't'
    """
    model = build(*scipy_laws.law_from(frozen), scalar=True)
    assert isinstance(model, NormalMixture | Normal)
    return model
