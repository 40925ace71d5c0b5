"""The entry points that fit one family to a table, or several."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from em_fitting import EMResult

from .._fitting.given_start import GivenStart
from .._fitting.outcome import Fit
from .._fitting.runners import Runner, Stopping
from .._fitting.runs import OnIteration, Options
from .._fitting.specification import check_family, families_to_compare
from .._jax.runner import Devices, open_table, warn_if_rounded
from .._jobs.fit import fit_static
from .._jobs.fit_dynamic import fit_dynamic
from .._literals import (
    BackendName,
    Correlation,
    Criterion,
    Family,
    Missing,
    ShapeFloor,
    Shrink,
    Volatility,
)
from .._storage.checkpoint import Checkpoint
from .._tables.table import Table
from .._volatility.series import as_series
from .._volatility.specification import Choices
from .._warn import warn
from .arguments import Source, check_concrete
from .build import Model
from .comparison import Comparison
from .dynamic_fit import DynamicResult
from .factor import FactorNormalMixture
from .fit_result import FitResult
from .full import NormalMixture
from .full_families import (
    GeneralizedHyperbolic,
    NormalInverseGamma,
    NormalInverseGaussian,
    VarianceGamma,
)
from .normal import Normal


class _SharedOptions(TypedDict, total=False):
    """The keywords of `fit` and `compare` that leave the type of the result alone."""

    weights: ArrayLike | None
    symmetric: bool
    alpha_min: ShapeFloor | None
    missing: Missing
    shrink: Shrink | None
    max_iter: int
    tol: float
    verbose: int
    progress: bool | OnIteration
    checkpoint: str | os.PathLike[str] | None
    devices: Devices
    distributed: bool
    backend: BackendName


class _FitOptions(_SharedOptions, total=False):
    fixed: Mapping[str, float] | None
    init: Model | EMResult | None


class _CompareOptions(_SharedOptions, total=False):
    criterion: Criterion


def _options(
    factors: int | None,
    missing: str,
    shrink: str | None,
    stopping: Stopping,
    progress: bool | OnIteration,
    checkpoint: str | os.PathLike[str] | None,
) -> Options:
    return Options(
        factors=factors,
        missing=missing,
        shrink=shrink,
        stopping=dataclasses.replace(stopping, progress=bool(progress) and not callable(progress)),
        on_iteration=progress if callable(progress) else None,
        checkpoint=None if checkpoint is None else functools.partial(Checkpoint, checkpoint),
    )


def _result(found: Fit, table: Table, runner: Runner) -> FitResult:
    warn_if_rounded(runner, found.announced())
    return FitResult._of(found, runner.dtype, table.origin)


def _given_start(init: Model | EMResult | None) -> GivenStart | None:
    model = init.model if isinstance(init, EMResult) else init
    if model is None:
        return None
    if not isinstance(model, Model):
        raise TypeError(f"init must be a model of this package, not {type(model).__name__}.")
    return GivenStart(model._law, model.family, model.columns, type(model).__name__)


@overload
def fit(
    X: Source,
    family: Literal["gh", "hyperbolic"] = "gh",
    *,
    factors: None = None,
    **options: Unpack[_FitOptions],
) -> FitResult[GeneralizedHyperbolic]: ...
@overload
def fit(
    X: Source, family: Literal["nig"], *, factors: None = None, **options: Unpack[_FitOptions]
) -> FitResult[NormalInverseGaussian]: ...
@overload
def fit(
    X: Source, family: Literal["t"], *, factors: None = None, **options: Unpack[_FitOptions]
) -> FitResult[NormalInverseGamma]: ...
@overload
def fit(
    X: Source, family: Literal["vg"], *, factors: None = None, **options: Unpack[_FitOptions]
) -> FitResult[VarianceGamma]: ...
@overload
def fit(
    X: Source, family: Literal["normal"], *, factors: None = None, **options: Unpack[_FitOptions]
) -> FitResult[Normal]: ...
@overload
def fit(
    X: Source, family: Family, *, factors: None = None, **options: Unpack[_FitOptions]
) -> FitResult[NormalMixture | Normal]: ...
@overload
def fit(
    X: Source, family: Family = "gh", *, factors: int, **options: Unpack[_FitOptions]
) -> FitResult[FactorNormalMixture]: ...
@overload
def fit(
    X: Source, family: Family = "gh", *, factors: int | None, **options: Unpack[_FitOptions]
) -> FitResult[Model]: ...
def fit(
    X: Source,
    family: Family = "gh",
    *,
    weights: ArrayLike | None = None,
    factors: int | None = None,
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    alpha_min: ShapeFloor | None = None,
    missing: Missing = "raise",
    shrink: Shrink | None = None,
    init: Model | EMResult | None = None,
    max_iter: int = 2000,
    tol: float = 1e-10,
    verbose: int = 0,
    progress: bool | OnIteration = False,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Devices = None,
    distributed: bool = False,
    backend: BackendName = "auto",
) -> FitResult:
    """Fit one family by maximum likelihood, with accelerated EM.

    The scale of Y is not identified, and is reported with E[Y] = 1 for `"nig"` and `"vg"`, with
    beta = alpha for `"t"`, and with a - b = 2 p for `"gh"`.

    Args:
        X: One observation a row: an array, a list, or a pandas, polars or Arrow frame; a
            vector is one column. A memory map, the path of a `.npy` or `.parquet` file, a
            re-iterable of chunks or a function that returns an iterator of them is streamed on
            every pass.
        family: `"gh"`, `"nig"`, `"vg"`, `"t"`, `"normal"`, or `"hyperbolic"`, which is `"gh"`
            with p = (d + 1) / 2. `"gh"` starts from its three special cases.
        weights: How many times each row counts. They need not be whole numbers. A series is
            matched with the index of `X` by label.
        factors: Fit Sigma = F F' + D with this many factors, in O(n d r) an iteration.
        symmetric: Hold gamma at zero.
        fixed: Shape parameters to hold: `df` for `"t"`, `alpha` for `"vg"`, `lam` for `"nig"`,
            and `p` or `omega` = sqrt(ab) for `"gh"`.
        alpha_min: A floor under the shape of `"vg"`, whose density has a pole at mu if alpha is
            d/2 or less. `"density"` is d/2 + 0.1, which keeps the density finite.
            `"inverse_moment"` is d/2 + 1.1, which also leaves it smooth.
        missing: `"em"` uses rows with NaN exactly, as missing at random.
        shrink: `"auto"` shrinks the noise out of the correlations, the means and the skews, for
            tables with many columns. There may even be fewer rows than columns.
        init: A model or a result to start from.
        max_iter: The most passes over the data in one run of EM.
        tol: Stop when the estimated remaining gain is below this many nats a row.
        verbose: 1 prints a summary, and 2 every iteration.
        progress: True for a bar on standard error, or a function of the family, the iterations
            so far and the log-likelihood.
        checkpoint: A file that keeps the latest iterate. If it exists, the fit goes on from it.
        devices: Local devices to spread the rows over; by default those that hold `X`.
        distributed: Whether `X` is this process's part of the data, under `jax.distributed`.
        backend: `"cpu"` runs on NumPy in float64, and compiles nothing. `"jax"` compiles the fit.
            `"auto"` is JAX for traced or sharded data, an accelerator, `devices` or `distributed`,
            and NumPy otherwise.

    Returns:
        The result. If its `status` is not `"converged"`, a warning and its `message` say why.

    Examples:
        >>> import numpy as np
        >>> result = fit(np.random.default_rng(0).standard_t(4, (500, 2)), "t")
        >>> result.status, result.model.d
        ('converged', 2)
    """
    check_family(family, fixed, factors)
    if alpha_min is not None and family != "vg":
        warn(f"alpha_min bounds the shape of 'vg' alone, so it has no effect on {family!r}.")
    start = _given_start(init)
    table, runner = open_table(X, weights, backend, devices, distributed, start and start.law)
    stopping = Stopping(max_iter, tol, verbose=verbose)
    options = _options(factors, missing, shrink, stopping, progress, checkpoint)
    (found,) = fit_static(
        table,
        [family],
        options,
        symmetric=symmetric,
        fixed=fixed,
        start=start,
        alpha_min=alpha_min,
        runner=runner,
    )
    return _result(found, table, runner)


def _dynamic_fits(
    X: Source, table: Table, options: Options, models: list[Choices]
) -> list[DynamicResult]:
    """The dynamic part of `compare`, which has no use for some options of a static fit."""
    check_concrete("A comparison of volatility models", X)
    if table.matrix is None or table.weights is not None or options.missing != "raise":
        raise ValueError(
            "A volatility model needs a table in memory, with no weights and no gaps. Leave out "
            "volatility, or those options."
        )
    return [DynamicResult(found.announced()) for found in fit_dynamic(as_series(X), models)]


@overload
def compare(
    X: Source,
    families: Family | Sequence[Family] | None = None,
    *,
    factors: None = None,
    **options: Unpack[_CompareOptions],
) -> Comparison[FitResult[NormalMixture | Normal]]: ...
@overload
def compare(
    X: Source,
    families: Family | Sequence[Family] | None = None,
    *,
    factors: int | None,
    **options: Unpack[_CompareOptions],
) -> Comparison[FitResult]: ...
@overload
def compare(
    X: Source,
    families: Family | Sequence[Family] | None = None,
    *,
    volatility: Volatility | Sequence[Volatility | None] | None,
    correlation: Correlation = "constant",
    factors: int | None = None,
    **options: Unpack[_CompareOptions],
) -> Comparison[FitResult | DynamicResult]: ...
def compare(
    X: Source,
    families: Family | Sequence[Family] | None = None,
    *,
    criterion: Criterion = "aic",
    volatility: Volatility | Sequence[Volatility | None] | None = None,
    correlation: Correlation = "constant",
    weights: ArrayLike | None = None,
    factors: int | None = None,
    symmetric: bool = False,
    alpha_min: ShapeFloor | None = None,
    missing: Missing = "raise",
    shrink: Shrink | None = None,
    max_iter: int = 2000,
    tol: float = 1e-10,
    verbose: int = 0,
    progress: bool | OnIteration = False,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Devices = None,
    distributed: bool = False,
    backend: BackendName = "auto",
) -> Comparison[FitResult | DynamicResult]:
    """Fit several families and rank them. A degenerate or failed fit comes last.

    Args:
        X: As in `fit`.
        families: By default `"normal"` (except with `factors`), `"nig"`, `"t"`, `"vg"` and `"gh"`.
        criterion: `"aic"` or `"bic"`.
        volatility: As in `fit_dynamic`, or a list of such, in which `None` is the static model.
            Each is fitted with every family.
        correlation: That of the dynamic models, as in `fit_dynamic`.
        weights: This and the other options are as in `fit`.

    Examples:
        >>> import numpy as np
        >>> ranked = compare(np.random.default_rng(0).standard_t(4, (500, 2)))
        >>> ranked[-1].family
        'normal'
    """
    names = families_to_compare(families, factors, criterion)
    if volatility is None or isinstance(volatility, str):
        volatilities = [volatility]
    else:
        volatilities = list(dict.fromkeys(volatility))
    if not volatilities:
        raise ValueError("volatility must name at least one model, or None for the static one.")
    # With no dynamic model, this refuses a correlation that would have no effect.
    Choices(volatility=next(filter(None, volatilities), None), correlation=correlation)
    table, runner = open_table(X, weights, backend, devices, distributed)
    stopping = Stopping(max_iter, tol, verbose=verbose)
    options = _options(factors, missing, shrink, stopping, progress, checkpoint)
    results: list[FitResult | DynamicResult] = []
    if any(volatilities):
        models = [
            Choices(name, moving, correlation, symmetric, factors, shrink=shrink)
            for moving in filter(None, volatilities)
            for name in names
        ]
        results += _dynamic_fits(X, table, options, models)
    if None in volatilities:
        fits = fit_static(
            table, names, options, symmetric=symmetric, alpha_min=alpha_min, runner=runner
        )
        results += [_result(found, table, runner) for found in fits]
    return Comparison(results, criterion)
