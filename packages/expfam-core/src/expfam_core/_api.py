"""Every public name. The package imports this module on first use."""

from ._divergences import (
    kl_divergence,
    kl_divergence_from_psi,
    squared_hellinger,
    squared_hellinger_from_psi,
)
from ._exponential_family import ExponentialFamily
from ._families.generalized_inverse_gaussian import (
    GIG,
    Gamma,
    GeneralizedInverseGaussian,
    InverseGamma,
    InverseGaussian,
)
from ._families.multivariate_normal import MultivariateNormal
from ._gig.moments import TiltedMoments
from ._solvers.bregman import make_jit_newton_solver, solve_bregman, solve_bregman_multistart
from ._solvers.problem import BregmanResult, bregman_objective

__all__ = [
    "GIG",
    "BregmanResult",
    "ExponentialFamily",
    "Gamma",
    "GeneralizedInverseGaussian",
    "InverseGamma",
    "InverseGaussian",
    "MultivariateNormal",
    "TiltedMoments",
    "bregman_objective",
    "kl_divergence",
    "kl_divergence_from_psi",
    "make_jit_newton_solver",
    "solve_bregman",
    "solve_bregman_multistart",
    "squared_hellinger",
    "squared_hellinger_from_psi",
]
