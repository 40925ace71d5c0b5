"""Every public name. The package imports this module on first use."""

from bessel_jax import log_kv
from em_fitting import (
    AffineRule,
    AffineUpdate,
    BatchEMFitter,
    ConvergenceWarning,
    EMResult,
    EtaUpdateRule,
    EWMAUpdate,
    IdentityUpdate,
    IncrementalEMFitter,
    RobbinsMonroUpdate,
    SampleWeightedUpdate,
    Shrinkage,
    affine_combine,
)
from expfam_core import (
    GIG,
    BregmanResult,
    ExponentialFamily,
    Gamma,
    GeneralizedInverseGaussian,
    InverseGamma,
    InverseGaussian,
    MultivariateNormal,
    bregman_objective,
    kl_divergence,
    kl_divergence_from_psi,
    make_jit_newton_solver,
    solve_bregman,
    solve_bregman_multistart,
    squared_hellinger,
    squared_hellinger_from_psi,
)

from ._errors import FitError
from ._fitting.standard_errors import StandardErrors
from ._jobs.likelihood_ratio import LikelihoodRatio
from ._models.backtest import backtest
from ._models.comparison import Comparison, likelihood_ratio_test
from ._models.conventions import from_ghyp, from_scipy
from ._models.dynamic import DynamicModel, Filtered
from ._models.dynamic_fit import DynamicResult, fit_dynamic
from ._models.factor import FactorNormalMixture
from ._models.factor_families import (
    FactorGeneralizedHyperbolic,
    FactorNormalInverseGamma,
    FactorNormalInverseGaussian,
    FactorVarianceGamma,
)
from ._models.fit import compare, fit
from ._models.fit_result import FitResult
from ._models.full import NormalMixture
from ._models.full_families import (
    GeneralizedHyperbolic,
    NormalInverseGamma,
    NormalInverseGaussian,
    UnivariateGeneralizedHyperbolic,
    UnivariateNormalInverseGamma,
    UnivariateNormalInverseGaussian,
    UnivariateVarianceGamma,
    VarianceGamma,
)
from ._models.joint import JointNormalMixture
from ._models.joint_families import (
    JointGeneralizedHyperbolic,
    JointNormalInverseGamma,
    JointNormalInverseGaussian,
    JointVarianceGamma,
)
from ._models.marginal import MarginalMixture
from ._models.normal import Normal, UnivariateNormal
from ._models.plots import plot_columns, plot_convergence, plot_density, plot_fit, plot_qq
from ._models.portfolios import Portfolio
from ._models.report import Report, report
from ._models.risk import RiskContributions
from ._models.risk_model import RiskModel, fit_risk
from ._models.saving import load, save
from ._models.scenarios import Scenarios
from ._models.shrinkage import eta0_diagonal, eta0_from_model, eta0_isotropic, eta0_with_sigma
from ._models.statistics import FactorMixtureStats, NormalMixtureEta
from ._reports.backtest_comparison import BacktestComparison
from ._reports.backtests import Backtest
from ._risk.coverage import (
    CoverageTest,
    TrafficLight,
    christoffersen_test,
    dynamic_quantile_test,
    kupiec_test,
    traffic_light,
)
from ._risk.shortfall_tests import acerbi_szekely_test, du_escanciano_test, fz0_score
from ._tables.files.api import read_returns
from ._tables.files.origin import Origin
from ._tables.files.result import Returns
from ._volatility.horizon import HorizonRisk

__all__ = [
    "GIG",
    "AffineRule",
    "AffineUpdate",
    "Backtest",
    "BacktestComparison",
    "BatchEMFitter",
    "BregmanResult",
    "Comparison",
    "ConvergenceWarning",
    "CoverageTest",
    "DynamicModel",
    "DynamicResult",
    "EMResult",
    "EWMAUpdate",
    "EtaUpdateRule",
    "ExponentialFamily",
    "FactorGeneralizedHyperbolic",
    "FactorMixtureStats",
    "FactorNormalInverseGamma",
    "FactorNormalInverseGaussian",
    "FactorNormalMixture",
    "FactorVarianceGamma",
    "Filtered",
    "FitError",
    "FitResult",
    "Gamma",
    "GeneralizedHyperbolic",
    "GeneralizedInverseGaussian",
    "HorizonRisk",
    "IdentityUpdate",
    "IncrementalEMFitter",
    "InverseGamma",
    "InverseGaussian",
    "JointGeneralizedHyperbolic",
    "JointNormalInverseGamma",
    "JointNormalInverseGaussian",
    "JointNormalMixture",
    "JointVarianceGamma",
    "LikelihoodRatio",
    "MarginalMixture",
    "MultivariateNormal",
    "Normal",
    "NormalInverseGamma",
    "NormalInverseGaussian",
    "NormalMixture",
    "NormalMixtureEta",
    "Origin",
    "Portfolio",
    "Report",
    "Returns",
    "RiskContributions",
    "RiskModel",
    "RobbinsMonroUpdate",
    "SampleWeightedUpdate",
    "Scenarios",
    "Shrinkage",
    "StandardErrors",
    "TrafficLight",
    "UnivariateGeneralizedHyperbolic",
    "UnivariateNormal",
    "UnivariateNormalInverseGamma",
    "UnivariateNormalInverseGaussian",
    "UnivariateVarianceGamma",
    "VarianceGamma",
    "acerbi_szekely_test",
    "affine_combine",
    "backtest",
    "bregman_objective",
    "christoffersen_test",
    "compare",
    "du_escanciano_test",
    "dynamic_quantile_test",
    "eta0_diagonal",
    "eta0_from_model",
    "eta0_isotropic",
    "eta0_with_sigma",
    "fit",
    "fit_dynamic",
    "fit_risk",
    "from_ghyp",
    "from_scipy",
    "fz0_score",
    "kl_divergence",
    "kl_divergence_from_psi",
    "kupiec_test",
    "likelihood_ratio_test",
    "load",
    "log_kv",
    "make_jit_newton_solver",
    "plot_columns",
    "plot_convergence",
    "plot_density",
    "plot_fit",
    "plot_qq",
    "read_returns",
    "report",
    "save",
    "solve_bregman",
    "solve_bregman_multistart",
    "squared_hellinger",
    "squared_hellinger_from_psi",
    "traffic_light",
]
