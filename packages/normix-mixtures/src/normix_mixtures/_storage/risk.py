"""A fitted method of forecasting risk, with its state, as plain lists and numbers."""

import re

import numpy as np

from .._forecast import tracker
from .._forecast.historical import HistoricalForecaster
from .._forecast.history import LEAST_ROWS, History
from .._forecast.joint import JointForecaster
from .._forecast.portfolio import PortfolioForecaster, Units
from .._forecast.presets import Preset
from .._forecast.protocols import Forecaster
from .._forecast.time_of_day import Profile
from .._forecast.two_speed import Averages, Parameters
from .._jobs.forecast import RiskForecast
from .._tables.files.origin import Origin
from .._tables.labels import Names
from .._tables.provenance import Provenance
from .._volatility.process import unchanging
from .._volatility.series import Series
from . import documents, records
from .atomic import FilePath
from .documents import Document
from .dynamic import DynamicRecord
from .records import RISK_MODEL, Record


def _numbers(name: str, given: object, *shape: int | None) -> np.ndarray:
    """A finite array of this shape, in which `None` stands for any length."""
    values = np.array(given, float)
    sizes = zip(shape, values.shape, strict=False)
    if values.ndim != len(shape) or any(want not in (None, have) for want, have in sizes):
        raise ValueError(f"{name} has the shape {values.shape}.")
    if not (values.size and np.isfinite(values).all()):
        raise ValueError(f"{name} is empty or not finite.")
    return values


def _fields(document: Document, name: str, keys: tuple[str, ...]) -> list[float]:
    return _numbers(name, [document[name][key] for key in keys], len(keys)).tolist()


def _history_to_json(history: History) -> Document:
    dates = history.rows.dates
    return {
        "window": history.window,
        "dates": None if dates is None else dates.astype(str).tolist(),
        "rows": history.rows.values.tolist(),
    }


def _history_from_json(document: Document, weights: np.ndarray, names: Names, kind: str) -> History:
    values = _numbers("rows", document["rows"], None, len(weights))
    dates = None if document["dates"] is None else np.array(document["dates"], "datetime64")
    if not LEAST_ROWS <= len(values) <= document["window"]:
        raise ValueError(f"it has {len(values)} rows for a window of {document['window']}.")
    if dates is not None and dates.shape != (len(values),):
        raise ValueError("it has not one date for each row.")
    return History(Series(values, names, dates, Origin(kind)), weights, int(document["window"]))


def _volatility_to_json(fit: PortfolioForecaster) -> Document:
    return {
        "constants": fit.preset._asdict(),
        "units": fit.units._asdict(),
        "parameters": fit.parameters._asdict(),
        "averages": {name: x.item() for name, x in fit.averages._asdict().items()},
        "time_of_day": fit.profile and {k: x.tolist() for k, x in fit.profile._asdict().items()},
        "stretch": fit.stretch,
        "residuals": None if fit.residuals is None else fit.residuals.tolist(),
    }


def _check_volatility(fit: PortfolioForecaster) -> None:
    found, preset = fit.parameters, fit.preset
    factors = [] if fit.profile is None else fit.profile.factors
    positive = [*fit.units, found.level, found.slow, found.fast, found.zeta, fit.stretch, *factors]
    fractions = [abs(found.leverage), abs(found.rho), preset.slow_decay, preset.fast_decay]
    if min(positive) <= 0 or not all(0 <= x < 1 for x in fractions):
        raise ValueError("a parameter is outside its domain.")
    if found.volatility(fit.averages)[0] <= 0:
        raise ValueError("its volatility is not positive.")


def _volatility_from_json(document: Document, history: History) -> PortfolioForecaster:
    profile, residuals = document["time_of_day"], document["residuals"]
    if profile is not None:
        times = _numbers("times", profile["times"], None)
        profile = Profile(times.astype(int), _numbers("factors", profile["factors"], len(times)))
    preset = Preset(**document["constants"])
    fit = PortfolioForecaster(
        history=history,
        preset=preset._replace(blend=tuple(preset.blend)),
        units=Units(*_fields(document, "units", Units._fields)),
        parameters=Parameters(*_fields(document, "parameters", Parameters._fields)),
        averages=Averages(*np.array(_fields(document, "averages", Averages._fields))[:, None]),
        profile=profile,
        stretch=float(_numbers("stretch", document["stretch"])),
        residuals=None if residuals is None else _numbers("residuals", residuals, None),
        doubts=(),
    )
    _check_volatility(fit)
    return fit


def _joint_to_json(fit: JointForecaster) -> Document:
    law = Record.of(fit.process.law, fit.family)
    if fit.is_static:
        return {"name": fit.name, "static": law.to_json()}
    return {"name": fit.name, "dynamic": DynamicRecord.of(fit.process, law).to_json()}


def _joint_from_json(
    document: Document, weights: np.ndarray, kind: str, path: FilePath
) -> JointForecaster:
    if "static" in document:
        law = Record.from_json(document["static"], path)
        process = unchanging(law.law())
    else:
        dynamic = DynamicRecord.from_json(document["dynamic"], path)
        law, process = dynamic.innovations, dynamic.process()
    if len(process.variance) != len(weights):
        raise ValueError("it has not one weight for each column.")
    return JointForecaster(str(document["name"]), law.family, process, weights, kind)


def _forecaster_to_json(fit: Forecaster) -> Document:
    if isinstance(fit, JointForecaster):
        return {"joint": _joint_to_json(fit)}
    assert isinstance(fit, HistoricalForecaster | PortfolioForecaster)
    history = {"history": _history_to_json(fit.history)}
    if isinstance(fit, HistoricalForecaster):
        return history
    return {"volatility": _volatility_to_json(fit)} | history


def _forecaster_from_json(
    document: Document, weights: np.ndarray, names: Names, kind: str, path: FilePath
) -> Forecaster:
    method = document["method"]
    if method == "joint":
        return _joint_from_json(document["joint"], weights, kind, path)
    history = _history_from_json(document["history"], weights, names, kind)
    if method == "historical":
        return HistoricalForecaster(history, ())
    if method not in ("portfolio", "filtered"):
        raise KeyError(method)
    return _volatility_from_json(document["volatility"], history)


def save(found: RiskForecast, path: FilePath) -> None:
    """Write a risk model's file, with the keys that the manual's page on file formats lists."""
    body = {
        "method": found.method,
        **records.columns_to_json(found.names),
        "weights": found.forecaster.weights.tolist(),
        "in_money": found.in_money,
        **records.origin_to_json(found.origin),
        "weekdays": found.weekdays,
        **records.provenance_to_json(found.provenance),
        "proxied": None if found.proxied is None else found.proxied.tolist(),
        "tracker": found.tracker and found.tracker.log_factors.tolist(),
        **_forecaster_to_json(found.forecaster),
    }
    documents.write(path, RISK_MODEL, body)


def from_json(document: Document, path: FilePath) -> RiskForecast:
    """The checked inverse of `save`, for a document that came from `path`."""
    with documents.checked(path):
        weights = _numbers("weights", document["weights"], None)
        names = records.columns_from_json(document, len(weights))
        origin = records.origin_from_json(document)
        kind = "difference" if origin and origin.kind == "difference" else "simple"
        weekdays, log_factors = document["weekdays"], document["tracker"]
        if weekdays is not None and not re.fullmatch("(?=.*1)[01]{7}", weekdays):
            raise ValueError(f"its weekdays are {weekdays!r}.")
        fit = _forecaster_from_json(document, weights, names, kind, path)
        known = records.provenance_from_json(document, len(weights)) or Provenance()
        state = None
        if log_factors is not None:
            state = tracker.Tracker(_numbers("tracker", log_factors, len(tracker.LEVELS)))
        proxied = document.get("proxied")
        proxied = None if proxied is None else _numbers("proxied", proxied, len(weights))
        method, in_money = document["method"], bool(document["in_money"])
        return RiskForecast(method, fit, names, origin, weekdays, state, known, in_money, proxied)
