"""The words that each option may be. The command's parser imports this, so it needs no NumPy."""

from typing import Literal, TypeAlias

Family: TypeAlias = Literal["normal", "nig", "t", "vg", "gh", "hyperbolic"]
Criterion: TypeAlias = Literal["aic", "bic"]
ShapeFloor: TypeAlias = float | Literal["density", "inverse_moment"]
Shrink: TypeAlias = Literal["auto"]
Missing: TypeAlias = Literal["raise", "em"]
BackendName: TypeAlias = Literal["auto", "cpu", "jax"]
Volatility: TypeAlias = Literal["ewma", "garch", "gjr"]
Correlation: TypeAlias = Literal["constant", "dcc"]
ReturnKind: TypeAlias = Literal["log", "simple", "difference"]
MethodName: TypeAlias = Literal["portfolio", "historical", "filtered", "joint"]
Period: TypeAlias = Literal["intraday", "day", "week", "month"]
# The options of normix's fitters.
Algorithm: TypeAlias = Literal["em", "mcecm"]
Regularization: TypeAlias = Literal["none", "det_sigma_one", "det_sigma_x", "a_eq_b"]
StepBackend: TypeAlias = Literal["jax", "cpu"]
StepMethod: TypeAlias = Literal["newton", "lbfgs", "bfgs"]
