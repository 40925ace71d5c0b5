"""Compiled Euclidean, Riemannian and constrained Hamiltonian Monte Carlo.

The systems, matrices and integrators follow the API of Mici, by Matt Graham.
"""

from ._adapters._numpyro import sample_numpyro
from ._adapters._pymc import sample_pymc
from ._adapters._stan import sample_stan
from ._errors import ConvergenceError, IntegratorError, NonReversibleStepError, SamplingWarning
from ._integrators._base import Integrator
from ._integrators._constrained import ConstrainedLeapfrogIntegrator
from ._integrators._explicit import (
    BCSSFourStageIntegrator,
    BCSSThreeStageIntegrator,
    BCSSTwoStageIntegrator,
    LeapfrogIntegrator,
    SymmetricCompositionIntegrator,
)
from ._integrators._implicit import ImplicitLeapfrogIntegrator, ImplicitMidpointIntegrator
from ._laplace import Laplace, fit_laplace
from ._manifold import project_onto_manifold
from ._matrices._base import PositiveDefiniteMatrix
from ._matrices._block_diagonal import PositiveDefiniteBlockDiagonalMatrix
from ._matrices._dense import DensePositiveDefiniteMatrix, TriangularFactoredPositiveDefiniteMatrix
from ._matrices._diagonal import (
    IdentityMatrix,
    PositiveDiagonalMatrix,
    PositiveScaledIdentityMatrix,
)
from ._matrices._eigendecomposed import EigendecomposedPositiveDefiniteMatrix
from ._matrices._low_rank import PositiveDefiniteLowRankUpdateMatrix
from ._matrices._softabs import SoftAbsRegularizedPositiveDefiniteMatrix
from ._sampling._density import sample_density
from ._sampling._draws import Draws, SamplerState
from ._sampling._sample import sample
from ._state import ChainState
from ._systems._base import System, TractableFlowSystem
from ._systems._constrained import (
    ConstrainedEuclideanMetricSystem,
    ConstrainedTractableFlowSystem,
    DenseConstrainedEuclideanMetricSystem,
    GaussianDenseConstrainedEuclideanMetricSystem,
)
from ._systems._euclidean import EuclideanMetricSystem, GaussianEuclideanMetricSystem
from ._systems._riemannian import (
    CholeskyFactoredRiemannianMetricSystem,
    DenseRiemannianMetricSystem,
    DiagonalRiemannianMetricSystem,
    RiemannianMetricSystem,
    ScalarRiemannianMetricSystem,
    SoftAbsRiemannianMetricSystem,
)
from ._transforms import IntervalTransform, OrderedTransform, PositiveTransform, SimplexTransform

__all__ = [
    "BCSSFourStageIntegrator",
    "BCSSThreeStageIntegrator",
    "BCSSTwoStageIntegrator",
    "ChainState",
    "CholeskyFactoredRiemannianMetricSystem",
    "ConstrainedEuclideanMetricSystem",
    "ConstrainedLeapfrogIntegrator",
    "ConstrainedTractableFlowSystem",
    "ConvergenceError",
    "DenseConstrainedEuclideanMetricSystem",
    "DensePositiveDefiniteMatrix",
    "DenseRiemannianMetricSystem",
    "DiagonalRiemannianMetricSystem",
    "Draws",
    "EigendecomposedPositiveDefiniteMatrix",
    "EuclideanMetricSystem",
    "GaussianDenseConstrainedEuclideanMetricSystem",
    "GaussianEuclideanMetricSystem",
    "IdentityMatrix",
    "ImplicitLeapfrogIntegrator",
    "ImplicitMidpointIntegrator",
    "Integrator",
    "IntegratorError",
    "IntervalTransform",
    "Laplace",
    "LeapfrogIntegrator",
    "NonReversibleStepError",
    "OrderedTransform",
    "PositiveDefiniteBlockDiagonalMatrix",
    "PositiveDefiniteLowRankUpdateMatrix",
    "PositiveDefiniteMatrix",
    "PositiveDiagonalMatrix",
    "PositiveScaledIdentityMatrix",
    "PositiveTransform",
    "RiemannianMetricSystem",
    "SamplerState",
    "SamplingWarning",
    "ScalarRiemannianMetricSystem",
    "SimplexTransform",
    "SoftAbsRegularizedPositiveDefiniteMatrix",
    "SoftAbsRiemannianMetricSystem",
    "SymmetricCompositionIntegrator",
    "System",
    "TractableFlowSystem",
    "TriangularFactoredPositiveDefiniteMatrix",
    "fit_laplace",
    "project_onto_manifold",
    "sample",
    "sample_density",
    "sample_numpyro",
    "sample_pymc",
    "sample_stan",
]
