"""The effective number of bets (Meucci, Risk 22, 2009): how many sources of risk are held."""

import numpy as np

from expfam_core.engine import NUMPY

from ..._law.law import Law
from ..._law.moments import covariance
from .shortfall import Shortfall

_TORSIONS = ("minimum", "pca")


def _risk_matrix(law: Law, weights: np.ndarray, level: float | None) -> np.ndarray:
    """A matrix H for which w'Hw is the variance, or the square of the expected shortfall."""
    if level is None:
        matrix = np.asarray(NUMPY.call(covariance, law))
        if not np.isfinite(matrix).all():
            raise ValueError(
                "This model has no covariance. Give a level, to use expected shortfall."
            )
        return matrix
    shortfall = Shortfall(law, level)
    here = shortfall.at(weights)
    if not here.value > 0:
        raise ValueError("The expected shortfall is not positive, so it has no parts. Raise level.")
    return np.outer(here.gradient, here.gradient) + here.value * shortfall.curvature(here).matrix()


def effective_bets(law: Law, weights: np.ndarray, level: float | None, torsion: str) -> float:
    """The exponential of the entropy of the shares of risk in uncorrelated factors."""
    if torsion not in _TORSIONS:
        raise ValueError(f"torsion must be 'minimum' or 'pca', not {torsion!r}.")
    H = _risk_matrix(law, weights, level)
    scale = np.sqrt(H.diagonal()) if torsion == "minimum" else np.ones(len(H))
    values, vectors = np.linalg.eigh(H / np.outer(scale, scale))
    exposures = np.sqrt(np.maximum(values, 0)) * ((scale * weights) @ vectors)
    parts = (vectors @ exposures if torsion == "minimum" else exposures) ** 2
    shares = parts[parts > 0] / parts.sum()
    return float(np.exp(-shares @ np.log(shares)))
