"""Vector and matrix distributions for JAX, with maps to unconstrained space.

In signatures, `Numbers` is a number, a NumPy or JAX array, or nested lists of numbers. The string
beside it is the shape, in which `*batch` and `...` stand for any leading axes.
"""

from ._counts import DirichletMultinomial, Multinomial
from ._dirichlet import Dirichlet
from ._distribution import ContinuousDistribution, Distribution
from ._lkj import LKJCholesky, LKJCorr
from ._lkj_covariance import LKJCholeskyCov
from ._normal import MatrixNormal, MvNormal, MvStudentT
from ._packing import expand_packed_triangular
from ._positive import Exponential, HalfCauchy, HalfNormal
from ._transforms import StickBreaking, Transform
from ._wishart import InverseWishart, Wishart, WishartBartlett

__all__ = [
    "ContinuousDistribution",
    "Dirichlet",
    "DirichletMultinomial",
    "Distribution",
    "Exponential",
    "HalfCauchy",
    "HalfNormal",
    "InverseWishart",
    "LKJCholesky",
    "LKJCholeskyCov",
    "LKJCorr",
    "MatrixNormal",
    "Multinomial",
    "MvNormal",
    "MvStudentT",
    "StickBreaking",
    "Transform",
    "Wishart",
    "WishartBartlett",
    "expand_packed_triangular",
]
