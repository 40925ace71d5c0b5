"""Additive models, smoothing penalties, and the singular Gaussian priors that they define.

In signatures, `Numbers` is a number, a NumPy or JAX array, or nested lists of numbers. The string
beside it is the shape, in which `...` stands for any leading axes. `Frame` is a data frame that
narwhals reads, or a dict of columns.
"""

import importlib
from typing import TYPE_CHECKING

from ._additive.built import BuiltTerm
from ._additive.fit import fit_additive
from ._additive.groups import field, random_effect
from ._additive.result import AdditiveFit, Coefficient, Effect, Prediction
from ._additive.smooths import smooth, tensor
from ._additive.terms import Term, factor, linear

if TYPE_CHECKING:
    from ._additive.predictor import Predictor
    from ._conjugate import sample_smoothing_variance, smoothing_variance_posterior
    from ._constraints import LinearConstraint, constant_and_linear, sumzero_coef, sumzero_term
    from ._dense import matrix_penalty
    from ._differences import cyclic_difference_penalty, difference_penalty, ridge_penalty
    from ._field import mrf_penalty
    from ._penalty import Penalty
    from ._singular import MultivariateNormalSingular
    from ._splines import BSplineBasis, tensor_basis
    from ._tensor import MultivariateNormalStructured, StructuredPenaltyOperator
else:
    # The names that need JAX load on first use, since importing it takes longer than a small fit.
    _JAX_MODULES = (
        "._additive.predictor",
        "._conjugate",
        "._constraints",
        "._dense",
        "._differences",
        "._field",
        "._penalty",
        "._singular",
        "._splines",
        "._tensor",
    )

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        for path in _JAX_MODULES:
            members = vars(importlib.import_module(path, __name__))
            globals().update({key: members[key] for key in __all__ if key in members})
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "AdditiveFit",
    "BSplineBasis",
    "BuiltTerm",
    "Coefficient",
    "Effect",
    "LinearConstraint",
    "MultivariateNormalSingular",
    "MultivariateNormalStructured",
    "Penalty",
    "Prediction",
    "Predictor",
    "StructuredPenaltyOperator",
    "Term",
    "constant_and_linear",
    "cyclic_difference_penalty",
    "difference_penalty",
    "factor",
    "field",
    "fit_additive",
    "linear",
    "matrix_penalty",
    "mrf_penalty",
    "random_effect",
    "ridge_penalty",
    "sample_smoothing_variance",
    "smooth",
    "smoothing_variance_posterior",
    "sumzero_coef",
    "sumzero_term",
    "tensor",
    "tensor_basis",
]
