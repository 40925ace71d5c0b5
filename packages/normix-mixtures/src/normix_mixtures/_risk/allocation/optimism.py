"""By how much an optimised portfolio's risk is flattered by the noise in the fitted model.

An optimiser seeks out the directions in which the sample happened to look safe. With k free weights
and n rows, and q = k / n, fresh rows have 1 / (1 - q) times the fitted standard deviation (Kan and
Zhou, J. Financ. Quant. Anal. 42, 2007). The fitted mean and skew are flattered in the same way.
"""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from ..._law import maps, moments
from ..._law.dispersion import LowRank
from ..._law.law import Law
from ..._tables.provenance import Provenance
from ..losses import risk
from .mandate import Mandate

_NOTABLE = 1.25  # times the fitted shortfall. An ordinary estimate errs by a tenth or so.
_ROWS_A_WEIGHT = 20  # with more, the noise is slight even where the fitted shortfall is near 0
_LARGEST_SHARE = 0.99  # of free weights to rows, beyond which the estimate is only "enormous"


class Optimism(NamedTuple):
    """An estimate of the shortfall on fresh rows, and the warning that goes with it."""

    expected_shortfall: float
    sentence: str


def _free_weights(weights: np.ndarray, mandate: Mandate) -> int:
    """How many weights the optimiser was free to set, given that their sum is not."""
    edges = np.array([mandate.low, mandate.high, mandate.previous, 0 * weights])
    return max(int((weights != edges).all(axis=0).sum()) - 1, 0)


def _fresh_shortfall(
    law: Law, weights: np.ndarray, level: float, k: int, rows: float, fitted_means: bool
) -> tuple[float, float]:
    """The shortfall as it was fitted, and as it may be on fresh rows."""
    one = NUMPY.call(maps.project, law, weights)
    symmetric = one._replace(mu=0 * one.mu, gamma=0 * one.gamma)
    fitted, plain = (float(NUMPY.call(risk, x, np.asarray(level))[1]) for x in (one, symmetric))
    mean = float(NUMPY.call(moments.mean, one)[0])
    # A factor model's covariance leaves the optimiser only its few factors to exploit.
    directions = min(k, law.dispersion.F.shape[1] + 1) if isinstance(law.dispersion, LowRank) else k
    inflation = 1 / (1 - min(directions / rows, _LARGEST_SHARE))
    tail = max(fitted + mean, plain)
    variance = float(NUMPY.call(moments.variance, symmetric)[0])
    lucky_mean = k / rows * inflation * variance / tail if fitted_means else 0.0
    return fitted, inflation * tail - (mean - lucky_mean)


def optimism(
    law: Law,
    level: float,
    weights: np.ndarray,
    mandate: Mandate,
    known: Provenance | None,
) -> Optimism | None:
    """The estimate for these optimal weights, if the sample was notably too short for them."""
    k, active = _free_weights(weights, mandate), weights - mandate.benchmark
    if known is None or known.shrunk or not (0 < known.rows < _ROWS_A_WEIGHT * k and active.any()):
        return None
    fitted_means = mandate.expected_returns is None
    fitted, fresh = _fresh_shortfall(mandate.law(law), active, level, k, known.rows, fitted_means)
    if not (np.isfinite(fresh) and fresh - fitted > (_NOTABLE - 1) * abs(fitted)):
        return None
    remedy = (
        'Fit the model with shrink="auto" (--shrink on the command line), or limit the weights.'
    )
    if isinstance(law.dispersion, LowRank):
        remedy = "Fit the model with symmetric=True, and give your own expected_returns."
    return Optimism(
        fresh,
        f"{known.rows:,.0f} rows are too few to choose {k + 1:,} weights, so the optimiser has "
        f"fitted noise. On fresh rows the expected shortfall is likely to be about {fresh:.3g}, "
        f"and not {fitted:.3g}. {remedy}",
    )
