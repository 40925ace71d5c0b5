"""The report, from Python."""

import dataclasses
import html
import os
from collections.abc import Sequence

import numpy as np

from .._extras import import_extra
from .._literals import Correlation, Family, MethodName, ReturnKind, Volatility
from .._reports.page.parts import page
from .._reports.page.request import HORIZONS, Request, Shock
from .._reports.page.study import study
from .._risk.levels import one_level
from .._storage.atomic import replacing
from .._tables.arrays import Labelled, as_matrix, by_column
from .._tables.files.origin import Origin
from .._tables.files.result import Returns
from .._tracing import is_traced
from .._volatility.horizon import kind_of
from .arguments import ByColumn, Rows, concrete_weights


@dataclasses.dataclass(frozen=True, repr=False)
class Report:
    """The result of `report`: a web page that needs no other file, and shows in a notebook.

    Attributes:
        html: The whole page.
    """

    html: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page.

        Args:
            path: The file, such as `"report.html"`. It is replaced in one step.
        """
        with replacing(path) as file:
            file.write(self.html)

    def __repr__(self) -> str:
        return f"<Report of {len(self.html) / 1000:,.0f} kB: call save(path), and open that file>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        style = "width: 100%; height: 80vh; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def _table(X: Rows, returns: ReturnKind | None) -> Labelled:
    if isinstance(X, str | os.PathLike):
        raise TypeError("X must be a table in memory. Read the file with read_returns first.")
    table = as_matrix(X)
    if np.isnan(table.values).any() and not isinstance(X, Returns):
        raise ValueError('X has NaN. Drop those rows, or read the file with missing="em".')
    origin = table.meaning()
    if returns is not None:
        origin = dataclasses.replace(origin or Origin(), kind=kind_of(returns, origin, ""))
    return dataclasses.replace(table, values=np.asarray(table.values, float), origin=origin)


def _shock(given: ByColumn, table: Labelled) -> Shock:
    d = table.values.shape[1]
    # Two fills tell the columns that were left out from any that were given as NaN.
    zeros, ones = (
        np.asarray(by_column("stress", given, table.names, d, fill), float) for fill in (0.0, 1.0)
    )
    if zeros.shape != (d,):
        raise ValueError(f"A stress must map columns to moves, as in {{'A': -0.1}}, not {given!r}.")
    columns = np.flatnonzero((zeros == ones) | np.isnan(zeros))
    return Shock(columns, zeros[columns])


def report(
    X: Rows,
    weights: ByColumn | None = None,
    *,
    amounts: ByColumn | None = None,
    returns: ReturnKind | None = None,
    method: MethodName = "portfolio",
    tracker: bool = False,
    families: Family | Sequence[Family] | None = None,
    volatility: Volatility | None = "gjr",
    correlation: Correlation = "constant",
    symmetric: bool = False,
    factors: int | None = None,
    level: float = 0.99,
    horizons: Sequence[int] = HORIZONS,
    stress: ByColumn | list[ByColumn] | None = None,
    window: int | None = None,
    refit_every: int | None = None,
    title: str | None = None,
) -> Report:
    """A portfolio's risk as one web page, as `normix report` writes it. It needs the extra `plot`.

    The page shows what was read, the ranked fits and their tails, risk by horizon with each asset's
    contribution, a stress test and a backtest. If the data cannot give a part, it says why.

    Args:
        X: Returns, oldest first: what `read_returns` gives, a frame or an array.
        weights: The portfolio, as in `project`. By default the weights are equal.
        amounts: Sums of money in place of `weights`, for losses in money.
        returns: `"log"`, `"simple"` or `"difference"`, if `X` does not record its kind. Without a
            kind there is only the risk of one period.
        method: That of the figure which leads the page, as in `fit_risk`.
        tracker: As in `fit_risk`, for that figure. Its backtest then shows both counts of breaches.
        families: Those to rank, as in `compare`. The best is the static model.
        volatility: That of a second model, as in `fit_dynamic`; or `None` for none. Its family is
            `"nig"` if that is among `families`, and otherwise the best.
        correlation: As in `fit_dynamic`.
        symmetric: As in `fit`.
        factors: As in `fit`.
        level: The confidence level of every figure.
        horizons: Numbers of periods to hold the portfolio for. One period is always shown.
        stress: Moves to suppose for some columns in one period, as in `{"DAX": -0.1}`; or a list
            of such scenarios. For log returns a move is a change in price, and otherwise it is in
            the data's units. Each asset's own worst move is shown besides.
        window: The rows in each fit of the backtest; by default half of them, up to 1,000. At most
            the last 2,500 rows are forecast.
        refit_every: The rows between those fits; by default 20, or as many as make 50 fits.
        title: The page's heading.

    Raises:
        ValueError: If no family gives a sound fit.

    Examples:
        >>> import numpy as np
        >>> X = 0.01 * np.random.default_rng(0).standard_t(5, (100, 1))
        >>> page = report(X, returns="log", families=["nig"], volatility=None)
        >>> "expected shortfall" in page.html
        True
    """
    if is_traced(X, weights, amounts):
        raise TypeError("report cannot be traced.")
    if weights is not None and amounts is not None:
        raise ValueError("Give weights or amounts, not both.")
    import_extra("matplotlib", "plot")
    table, money = _table(X, returns), amounts is not None
    held = concrete_weights(amounts if money else weights, table.names, table.values.shape[1])
    scenarios = [] if stress is None else stress if isinstance(stress, list) else [stress]
    names = [families] if isinstance(families, str) else families
    request = Request(
        table=table,
        row_weights=X.weights if isinstance(X, Returns) else None,
        notes=X.notes if isinstance(X, Returns) else (),
        weights=held,
        money=money,
        method=method,
        tracker=tracker,
        families=None if names is None else [*names],
        volatility=volatility,
        correlation=correlation,
        symmetric=symmetric,
        factors=factors,
        level=one_level(level),
        horizons=tuple(np.atleast_1d(horizons).tolist()),
        shocks=[_shock(given, table) for given in scenarios],
        window=window,
        refit_every=refit_every,
        title=title,
    )
    return Report(page(request, study(request)))
