"""Smoothing penalties, and the singular Gaussian priors that they define.

In signatures, `Numbers` is a number, a NumPy or JAX array, or nested lists of numbers. The string
beside it is the shape, in which `...` stands for any leading axes.
"""

from ._conjugate import sample_smoothing_variance, smoothing_variance_posterior
from ._constraints import LinearConstraint, constant_and_linear, sumzero_coef, sumzero_term
from ._dense import matrix_penalty
from ._differences import cyclic_difference_penalty, difference_penalty, ridge_penalty
from ._field import mrf_penalty
from ._penalty import Penalty
from ._singular import MultivariateNormalSingular
from ._splines import BSplineBasis, tensor_basis
from ._tensor import MultivariateNormalStructured, StructuredPenaltyOperator

__all__ = [
    "BSplineBasis",
    "LinearConstraint",
    "MultivariateNormalSingular",
    "MultivariateNormalStructured",
    "Penalty",
    "StructuredPenaltyOperator",
    "constant_and_linear",
    "cyclic_difference_penalty",
    "difference_penalty",
    "matrix_penalty",
    "mrf_penalty",
    "ridge_penalty",
    "sample_smoothing_variance",
    "smoothing_variance_posterior",
    "sumzero_coef",
    "sumzero_term",
    "tensor_basis",
]
