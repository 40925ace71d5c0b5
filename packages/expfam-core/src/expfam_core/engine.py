"""The GIG formulas for library authors, on NumPy or JAX. This module imports no JAX.

Each formula takes a `Backend` first. `NUMPY` runs it at once in float64, and
`expfam_core.jax_engine` has the backend that compiles and differentiates it. The formulas check
nothing: a law outside its domain gives NaN.

Examples:
    >>> import numpy as np
    >>> law, no_tilt = np.array([1.9891, 7.1958, 0.9276]), np.zeros(3)
    >>> print(f"{NUMPY.call(tilted_moments, *law, *no_tilt).E_Y:.10f}")
    0.7749546228
"""

from ._backend import Array, Backend
from ._gig.centred import (
    Centred,
    centre,
    excess,
    excess_near_zero,
    is_near_zero,
    is_proper,
    reach,
    root_of_mode,
    shape_weights,
)
from ._gig.inversion import best_fit
from ._gig.moments import covariance, log_density_of_log, log_density_ratio, tilted_moments
from ._numpy_backend import NUMPY

__all__ = [
    "NUMPY",
    "Array",
    "Backend",
    "Centred",
    "best_fit",
    "centre",
    "covariance",
    "excess",
    "excess_near_zero",
    "is_near_zero",
    "is_proper",
    "log_density_of_log",
    "log_density_ratio",
    "reach",
    "root_of_mode",
    "shape_weights",
    "tilted_moments",
]
