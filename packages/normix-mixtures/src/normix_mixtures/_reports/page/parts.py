"""The parts of the page, each with the sentences that say what it means."""

import numpy as np

from ..._tables.files.options import WARNING
from ..._text import listing
from ..._volatility.horizon import PATHS
from .. import backtest_tables, plots, risk_summaries, summaries
from ..backtests import Backtest
from ..verdicts import SIZE
from ..wording import describe_dates, describe_gap, describe_next, describe_return
from .figures import Figures
from .markup import document, group, items, picture, table, tagged
from .request import Request
from .study import SHOWN_COLUMNS, Outlook, Study

_UNTESTED = "These figures have had no backtest."
_FEW_BEYOND = 5  # rows
_FAMILIES = {
    "normal": "normal",
    "nig": "normal inverse Gaussian",
    "t": "Student t",
    "vg": "variance gamma",
    "gh": "generalized hyperbolic",
    "hyperbolic": "hyperbolic",
}


def _verdict(report: Backtest) -> str:
    n, tests = len(report.returns), report.tests()
    made = sum(test.p_value >= 0 for test in tests.values())
    failed = sum(test.p_value < SIZE for test in tests.values())
    return (
        f"The value at risk of {report.name} was exceeded in {report.breaches.sum()} of {n:,} "
        f"periods, where {n * (1 - report.level):.1f} are expected; {failed or 'none'} of {made} "
        f"tests reject{'s' * (failed < 2)} it."
    )


def _figure_sentence(model: Outlook, shown: Figures) -> str:
    value_at_risk, shortfall = map(shown.loss, model.figures[1].totals)
    return (
        f"the {shown.span()} value at risk at {shown.level} is {value_at_risk} and the expected "
        f"shortfall is {shortfall}, {shown.unit}"
    )


def _findings(found: Study, shown: Figures) -> list[str]:
    """The figure to use, with its verdict. Without one, the joint models' figures stand in."""
    if found.answer is not None:
        outlook, forecast, verdict = found.answer
        when = describe_next(forecast.origin, 1, forecast.next_date())
        figure = f"For {when}, {_figure_sentence(outlook, shown)}."
        judged = _UNTESTED if verdict.report is None else verdict.sentence
        return [figure, judged, *risk_summaries.notes(forecast)]
    findings = [
        f"{when}, {_figure_sentence(model, shown)} ({model.name})."
        for when, model in [
            ("At the latest volatility", found.dynamic),
            ("On average over all the data", found.static),
        ]
        if model is not None
    ]
    tested = found.backtests or {}
    findings += [_verdict(tested[x.name]) for x in _models(found) if x.name in tested]
    return findings if tested else [*findings, _UNTESTED]


def _opening(found: Study, shown: Figures) -> list[str]:
    request = shown.request
    n, d = request.table.values.shape
    origin = request.table.origin
    size = f"{n:,} {describe_return(origin) or 'return'}s of {d:,} asset{'s' * (d > 1)}"
    findings = _findings(found, shown)
    if n * (1 - request.level) < _FEW_BEYOND:
        findings.append(
            f"With {n:,} rows, few or none lie beyond the value at risk. So the figures rest on "
            "the shape of the fitted family more than on the data."
        )
    if found.remarks["data"] or any(note.startswith(WARNING) for note in request.notes):
        findings.append("There are warnings about the data in the first part. Read those first.")
    return [
        tagged("p", ", ".join(filter(None, [size, describe_dates(origin)]))),
        items(findings, "findings"),
    ]


def _models(found: Study) -> list[Outlook]:
    return [model for model in (found.dynamic, found.static) if model is not None]


def _data(found: Study, shown: Figures) -> list[str]:
    request = shown.request
    X, origin = np.asarray(request.table.values), request.table.origin
    sources = origin.source_columns if origin else ()
    columns = {
        "asset": shown.names,
        **({"read from": sources} if sources and list(sources) != shown.names else {}),
        "amount" if request.money else "weight": map(shown.holding, request.weights),
        "returns": (f"{count:,}" for count in np.isfinite(X).sum(0)),
        "mean": map(shown.move, np.nanmean(X, 0)),
        "standard deviation": map(shown.move, np.nanstd(X, 0)),
        "lowest": map(shown.move, np.nanmin(X, 0)),
        "highest": map(shown.move, np.nanmax(X, 0)),
    }
    notes = [*request.notes, *found.remarks["data"]]
    if origin and origin.files:
        notes.insert(0, f"From {listing(origin.files, 30)}.")
    if request.row_weights is not None:
        notes.append("The fits use the rows' weights. This table and the histograms do not.")
    if not any("left out" in note.lower() for note in notes):
        notes.append("No row or column was reported as left out.")
    meaning = (
        "Every figure in this report rests on these returns, so check that they are the ones that "
        "you meant. A lowest or highest return that surprises you may be a fault in the data."
    )
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return [
        tagged("p", meaning),
        items(notes),
        table(rows, f"The {describe_return(origin) or 'return'}s"),
    ]


def _fits(found: Study) -> list[str]:
    heading, *rows = summaries.ranking(found.ranked)
    rows = [
        [_FAMILIES[name] + f" ({name})" * (_FAMILIES[name] != name), *cells]
        for name, *cells in rows
    ]
    meaning = (
        f"The {_FAMILIES[found.ranked[0].family]} distribution describes these returns best. Each "
        "family was fitted to all the assets together, and is ranked by Akaike's criterion (AIC), "
        "which rewards fit and charges for each parameter. Less is better, and a gap of under "
        "about 2 is a tie."
    )
    notes = (f"{fit.family}: {fit.message}" for fit in found.ranked if fit.message)
    return [tagged("p", meaning), table([heading, *rows]), items(notes)]


def _tails(found: Study, shown: Figures) -> list[str]:
    best = found.ranked[0]
    captions = {
        plots.draw_density: "The portfolio's returns. The log scale shows the rare ones.",
        plots.draw_quantiles: "Each return against the one that the fit expects at its rank.",
    }
    meaning = (
        "A good fit follows the histogram out to its ends, and its points lie along the diagonal. "
        "Points below the diagonal at the left are losses larger than the model expects."
    )
    pieces = [tagged("p", meaning)]
    try:
        pieces.append(group("pair", [picture(shown.tail(f, best), x) for f, x in captions.items()]))
    except ValueError:
        pieces.append(items(["Too few rows have a return for every asset to draw the portfolio."]))
    if len(shown.names) > 1:
        some = np.count_nonzero(shown.request.weights) > SHOWN_COLUMNS
        which = (
            f"The {SHOWN_COLUMNS} assets that add most to the risk" if some else "Each asset held"
        )
        each = (
            picture(shown.tail(plots.draw_density, best, j), shown.names[j]) for j in found.largest
        )
        pieces += [tagged("p", f"{which}, with the same lines as above:"), group("grid", each)]
    return pieces


def _by_horizon(models: list[Outlook], shown: Figures, title: str) -> str:
    rows = [["model", "horizon", "value at risk", "expected shortfall"]]
    for model in models:
        for periods, figures in model.figures.items():
            errors = (np.nan, np.nan) if figures.simulated is None else figures.simulated[2:4]
            cells = (
                shown.loss(x) + f" ± {shown.loss(error, 1)}" * bool(np.isfinite(error))
                for x, error in zip(figures.totals, errors, strict=True)
            )
            rows.append([model.name, shown.span(periods), *cells])
    return table(rows, f"{title} at the {shown.level} level, {shown.unit}")


def _contributions(model: Outlook, shown: Figures, title: str) -> str:
    columns = {
        f"{shown.span()} value at risk": model.figures[1].shares[0],
        **{f"{shown.span(n)} shortfall": x.shares[1] for n, x in model.figures.items()},
    }
    shares, weights = np.column_stack(list(columns.values())), shown.request.weights
    rows = [
        [shown.names[j], shown.holding(float(weights[j])), *map(shown.loss, shares[j])]
        for j in np.argsort(-shares[:, 0], kind="stable")
        if weights[j]
    ]
    heading = ["asset", "amount" if shown.request.money else "weight", *columns]
    total = ["total", shown.holding(weights.sum()), *map(shown.loss, shares.sum(0))]
    return table([heading, *rows, total], title)


def _answer(found: Study, shown: Figures) -> list[str]:
    remarks = list(dict.fromkeys(found.remarks["answer"]))
    if found.answer is None:
        return [items(remarks)]
    outlook, forecast, verdict = found.answer
    meaning = (
        f"The value at risk is the loss that is exceeded with a chance of {shown.rest}. The "
        "expected shortfall is the mean loss when that happens. Both are losses in value. The "
        "assets' parts add up to the total, and a negative one is a hedge."
    )
    method = risk_summaries.method_sentences(forecast, [outlook.figures[max(outlook.figures)]])
    pieces = [
        tagged("p", meaning),
        _by_horizon([outlook], shown, "The loss in value"),
        items([*method, *remarks]),
        _contributions(outlook, shown, "Each asset's part"),
    ]
    if (report := verdict.report) is None:
        return [*pieces, tagged("p", verdict.sentence)]
    tested = {report.name: report}
    return [
        *pieces,
        table(backtest_tables.rows(tested), f"Its backtest: {backtest_tables.heading(tested)}"),
        items(backtest_tables.notes(tested)),
        group("wide", [picture(shown.backtest(report), verdict.sentence)]),
    ]


def _risk(found: Study, shown: Figures) -> list[str]:
    request, static = shown.request, found.static
    meaning = (
        "These figures come from joint models of the assets, which tend to give a portfolio of "
        f"several too low a risk. The model {static.name} treats all periods alike."
    )
    if found.dynamic is not None:
        meaning += (
            f" The model {found.dynamic.name} follows each asset's volatility, and forecasts from "
            f"{shown.place(len(request.table.values) - 1)}, the last in the data."
        )
    notes = ["The figures take the fitted parameters as known."]
    if found.dynamic is not None and shown.dates is None:
        notes.append("The rows have no dates, so the last is taken to be the latest.")
    if simulated := static.figures[max(static.figures)].simulated:
        notes.append(
            f"Longer horizons come from up to {simulated.paths:,} simulated paths, "
            "on which the portfolio is bought and then held. After ± stands the standard error."
        )
    law, origin = found.ranked[0].model, request.table.origin
    value_at_risk = float(static.figures[1].totals[0])
    if gap := describe_gap(law, origin, request.weights, request.level, value_at_risk):
        notes.append(
            f"The {shown.span()} figures are for the weighted sum of the log returns. The static "
            f"value at risk of the portfolio's value is {gap}."
        )
    shares = (
        "An asset's contribution is its mean loss when the portfolio loses that much, so the "
        "contributions add up to the total. A negative one is a hedge."
    )
    return [
        tagged("p", meaning),
        _by_horizon(_models(found), shown, "Losses"),
        items(notes + found.remarks["risk"]),
        tagged("p", shares),
        *(_contributions(x, shown, f"Contributions under {x.name}") for x in _models(found)),
    ]


def _stress(found: Study, shown: Figures) -> list[str]:
    rows = [["if, in one period", "as on", "loss on that alone", "median loss", "value at risk"]]
    for shock, row, *losses in found.stresses:
        moves = (f"{shown.names[j]} moves by {shown.move(x)}" for j, x in zip(*shock, strict=True))
        when = "-" if row is None else shown.place(row)
        rows.append([", ".join(moves), when, *map(shown.loss, losses)])
    meaning = (
        "Assets seldom fall alone. Each line supposes a move, and lets the other assets respond as "
        f"{found.static.name} says that they would. The last two columns are the whole portfolio's "
        f"median loss in such a period, and the loss that it exceeds in {shown.rest} of them. A "
        "line with a date or a row repeats that asset's worst move for this portfolio."
    )
    note = f"Moves are changes in price, not log returns. The losses come from {PATHS:,} draws."
    notes = items([note] * shown.request.in_logs)
    return [tagged("p", meaning), table(rows, f"Losses {shown.unit}"), notes]


def _backtest(found: Study, shown: Figures) -> list[str]:
    remarks, tested = found.remarks["backtest"], found.backtests
    if tested is None:
        meaning = "A backtest checks each forecast against the return that followed it."
        return [tagged("p", meaning), items(remarks)]
    schedule = next(iter(tested.values()))._schedule
    assert schedule is not None
    meaning = (
        f"Each period's risk was forecast from the {schedule.window:,} periods before it, with a "
        f"new fit every {schedule.refit_every:,}, and then compared with what happened. A breach "
        f"is a loss above the value at risk. A p-value under {SIZE} counts against the model."
    )
    notes = [
        "Kupiec's test counts the breaches. Christoffersen's and the dynamic quantile test also "
        "look for clusters of them. The others check the expected shortfall.",
        "The FZ0 score ranks the models, and less is better. Basel's best zone is green.",
        f"The family of {found.static.name} was chosen on all the data, which flatters it.",
        *backtest_tables.notes(tested),
        *remarks,
    ]
    drawn = (picture(shown.backtest(report), _verdict(report)) for report in tested.values())
    return [
        tagged("p", meaning),
        table(backtest_tables.rows(tested), backtest_tables.heading(tested)),
        items(notes),
        group("wide", drawn),
    ]


def page(request: Request, found: Study) -> str:
    """The report as HTML."""
    shown = Figures(request)
    sections = {
        "What was read": _data(found, shown),
        "The figure to use": _answer(found, shown),
        "Which distribution fits": _fits(found),
        "The fitted tails": _tails(found, shown),
        "Risk under the joint models": _risk(found, shown),
        "Stress test": _stress(found, shown),
        "Backtest of the joint models": _backtest(found, shown),
    }
    return document(request.title or "Risk report", _opening(found, shown), sections)
