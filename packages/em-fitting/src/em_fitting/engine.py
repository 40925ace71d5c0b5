"""Batch EM on NumPy, for library authors. This module imports no JAX.

It takes the same steps as `em_fitting.BatchEMFitter`, and stops by the same rules. It suits a model
that is written for both array libraries, and data that takes less time to fit than to compile for.
"""

from ._blocks import Blocks
from ._on_numpy import fit_on_numpy
from ._protocol import Expectations
from ._status import ConvergenceWarning, Outcome

__all__ = ["Blocks", "ConvergenceWarning", "Expectations", "Outcome", "fit_on_numpy"]
