"""The two entry points."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from em_fitting import BatchEMFitter, ConvergenceWarning

from .._arguments import is_traced
from .._data.table import Table
from .comparison import Comparison
from .problem import Problem
from .result import FitResult
from .specification import check_family, specify

_FAMILIES = ("normal", "nig", "t", "vg", "gh")


def _problem(
    table: Table,
    factors: int | None,
    missing: str,
    max_iter: int,
    tol: float,
    verbose: int,
    progress: Any,
    checkpoint: Any,
) -> Problem:
    bar = bool(progress) and not callable(progress)
    fitter = BatchEMFitter(
        accelerate=True, max_iter=max_iter, tol=tol, verbose=verbose, progress=bar, warn=False
    )
    return Problem(
        table, factors, missing, fitter, checkpoint, progress if callable(progress) else None
    )


def _announced(result: FitResult) -> FitResult:
    if not is_traced(result.status_code) and result.message:
        warnings.warn(f"{result.family}: {result.message}", ConvergenceWarning, stacklevel=3)
    return result


def fit(
    X: Any,
    family: str = "gh",
    *,
    weights: Any = None,
    factors: int | None = None,
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    missing: str = "raise",
    init: Any = None,
    max_iter: int = 2000,
    tol: float = 1e-10,
    verbose: int = 0,
    progress: Any = False,
    checkpoint: Any = None,
    devices: Sequence[Any] | None = None,
    distributed: bool = False,
) -> FitResult:
    """Fit one family by maximum likelihood, with accelerated EM.

    The scale of Y is not identified, and is reported with E[Y] = 1 for `"nig"` and `"vg"`, with
    beta = alpha for `"t"`, and with a - b = 2 p for `"gh"`.

    Args:
        X: One observation a row: an array, a list, or a pandas or polars frame; a vector is one
            column. A memory map, the path of a `.npy` or `.parquet` file, a re-iterable of chunks
            or a function that returns an iterator of them is streamed on every pass.
        family: `"gh"`, `"nig"`, `"vg"`, `"t"`, `"normal"`, or `"hyperbolic"`, which is `"gh"`
            with p = (d + 1) / 2. `"gh"` starts from the best of its three special cases.
        weights: How many times each row counts. They need not be whole numbers.
        factors: Fit Sigma = F F' + D with this many factors, in O(n d r) an iteration.
        symmetric: Hold gamma at zero.
        fixed: Shape parameters to hold: `df` for `"t"`, `alpha` for `"vg"`, `lam` for `"nig"`,
            and `p` or `omega` = sqrt(ab) for `"gh"`.
        missing: `"em"` uses rows with NaN exactly, as missing at random.
        init: A model or a result to start from.
        max_iter: The most passes over the data in one run of EM.
        tol: Stop when the estimated remaining gain is below this many nats a row.
        verbose: 1 prints a summary, and 2 every iteration.
        progress: True for a bar on standard error, or a function of the family, the iterations
            so far and the log-likelihood.
        checkpoint: A file that keeps the latest iterate. If it exists, the fit goes on from it.
        devices: Local devices to spread the rows over; by default those that hold `X`.
        distributed: Whether `X` is this process's part of the data, under `jax.distributed`.

    Returns:
        The result. If its `status` is not `"converged"`, a warning and its `message` say why.

    Examples:
        >>> import numpy as np
        >>> result = fit(np.random.default_rng(0).standard_t(4, (500, 2)), "t")
        >>> result.status, result.model.d
        ('converged', 2)
    """
    check_family(family, fixed, factors)
    table = Table(X, weights, devices, distributed)
    problem = _problem(table, factors, missing, max_iter, tol, verbose, progress, checkpoint)
    return _announced(problem.fit(specify(family, fixed, symmetric, problem.d, factors), init))


def compare(
    X: Any,
    families: Sequence[str] | None = None,
    *,
    criterion: str = "aic",
    weights: Any = None,
    factors: int | None = None,
    symmetric: bool = False,
    missing: str = "raise",
    max_iter: int = 2000,
    tol: float = 1e-10,
    verbose: int = 0,
    progress: Any = False,
    checkpoint: Any = None,
    devices: Sequence[Any] | None = None,
    distributed: bool = False,
) -> Comparison:
    """Fit several families and rank them. A degenerate or failed fit comes last.

    Args:
        X: As in `fit`.
        families: By default `"normal"` (except with `factors`), `"nig"`, `"t"`, `"vg"` and `"gh"`.
        criterion: `"aic"` or `"bic"`.
        weights: This and the other options are as in `fit`.

    Examples:
        >>> import numpy as np
        >>> ranked = compare(np.random.default_rng(0).standard_t(4, (500, 2)))
        >>> ranked[-1].family
        'normal'
    """
    if families is None:
        families = _FAMILIES if factors is None else _FAMILIES[1:]
    names = [families] if isinstance(families, str) else list(dict.fromkeys(families))
    if not names:
        raise ValueError("families must name at least one family.")
    if criterion not in ("aic", "bic"):
        raise ValueError(f"criterion must be 'aic' or 'bic', not {criterion!r}.")
    for name in names:
        check_family(name, None, factors)
    table = Table(X, weights, devices, distributed)
    problem = _problem(table, factors, missing, max_iter, tol, verbose, progress, checkpoint)
    results = []
    for name in names:
        results.append(_announced(problem.fit(specify(name, None, symmetric, problem.d, factors))))
    return Comparison(results, criterion)
