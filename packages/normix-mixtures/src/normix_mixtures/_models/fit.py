"""The two entry points."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from em_fitting import EMResult

from .._fitting.given_start import GivenStart
from .._fitting.problem import Options, Problem, Progress
from .._fitting.runners import Runner, Stopping
from .._fitting.specification import check_family, families_to_compare
from .._jax.runner import Devices, open_table, warn_if_rounded
from .._storage.checkpoint import Checkpoint
from .._tables.table import Table
from .._warn import warn
from .arguments import Source
from .build import Model
from .results import Comparison, FitResult


def _problem(
    table: Table,
    runner: Runner,
    factors: int | None,
    missing: str,
    stopping: Stopping,
    progress: bool | Progress,
    checkpoint: str | os.PathLike[str] | None,
) -> Problem:
    options = Options(
        factors=factors,
        missing=missing,
        stopping=dataclasses.replace(stopping, progress=bool(progress) and not callable(progress)),
        progress=progress if callable(progress) else None,
        checkpoint=None if checkpoint is None else functools.partial(Checkpoint, checkpoint),
    )
    return Problem(table, runner, options)


def _given_start(init: Model | EMResult | None) -> GivenStart | None:
    model = init.model if isinstance(init, EMResult) else init
    if model is None:
        return None
    if not isinstance(model, Model):
        raise TypeError(f"init must be a model of this package, not {type(model).__name__}.")
    return GivenStart(model._law, model.family, model.columns, type(model).__name__)


def fit(
    X: Source,
    family: str = "gh",
    *,
    weights: ArrayLike | None = None,
    factors: int | None = None,
    symmetric: bool = False,
    fixed: Mapping[str, float] | None = None,
    alpha_min: float | str | None = None,
    missing: str = "raise",
    init: Model | EMResult | None = None,
    max_iter: int = 2000,
    tol: float = 1e-10,
    verbose: int = 0,
    progress: bool | Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Devices = None,
    distributed: bool = False,
    backend: str = "auto",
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
    problem = _problem(table, runner, factors, missing, stopping, progress, checkpoint)
    found = problem.fit(family, symmetric, fixed, start, alpha_min).announced()
    warn_if_rounded(runner, found)
    return FitResult._of(found, runner.dtype, table.origin)


def compare(
    X: Source,
    families: Sequence[str] | None = None,
    *,
    criterion: str = "aic",
    weights: ArrayLike | None = None,
    factors: int | None = None,
    symmetric: bool = False,
    alpha_min: float | str | None = None,
    missing: str = "raise",
    max_iter: int = 2000,
    tol: float = 1e-10,
    verbose: int = 0,
    progress: bool | Progress = False,
    checkpoint: str | os.PathLike[str] | None = None,
    devices: Devices = None,
    distributed: bool = False,
    backend: str = "auto",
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
    names = families_to_compare(families, factors, criterion)
    table, runner = open_table(X, weights, backend, devices, distributed)
    stopping = Stopping(max_iter, tol, verbose=verbose)
    problem = _problem(table, runner, factors, missing, stopping, progress, checkpoint)
    results = []
    for name in names:
        found = problem.fit(name, symmetric, alpha_min=alpha_min).announced()
        warn_if_rounded(runner, found)
        results.append(FitResult._of(found, runner.dtype, table.origin))
    return Comparison(results, criterion)
