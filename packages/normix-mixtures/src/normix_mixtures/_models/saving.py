"""Saved models: JSON with a format version, exact to the bit."""

import dataclasses
import os
from typing import TypeAlias, TypeVar, overload

from em_fitting import EMResult
from expfam_core import MultivariateNormal

from .._jax.dispatch import precision, with_precision
from .._jobs.forecast import RiskForecast
from .._storage import risk
from .._storage.dynamic import DynamicRecord
from .._storage.kinds import read_model
from .._storage.records import Record
from .._warn import warn
from .build import Model, from_record, to_record
from .dynamic import DynamicModel
from .dynamic_fit import DynamicResult
from .joint import JointNormalMixture
from .normal import Normal
from .protocols import provenance_of
from .risk_model import RiskModel

Saved: TypeAlias = Model | JointNormalMixture | DynamicModel | RiskModel
Kind = TypeVar("Kind", bound=Saved)


def save(
    model: Model
    | JointNormalMixture
    | MultivariateNormal
    | EMResult
    | DynamicModel
    | DynamicResult
    | RiskModel,
    path: str | os.PathLike[str],
) -> None:
    """Write a model, with its column names and its `origin`, as JSON.

    The file is replaced in one step, so a crash leaves the old one whole.

    Args:
        model: Any model of this package, or a fit's result, of which the model is saved. A dynamic
            model is saved with its state, and a `RiskModel` with the rows of its window too, unless
            its method is `"joint"`.
        path: The file to write.

    Examples:
        >>> import json, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(Normal([0], [[1]]), path := pathlib.Path(folder, "model.json"))
        ...     json.loads(path.read_text())["family"]
        'normal'
    """
    if isinstance(model, RiskModel):
        return risk.save(model._found, path)
    found = model.model if isinstance(model, EMResult | DynamicResult) else model
    if isinstance(found, DynamicModel):
        innovations = dataclasses.replace(
            to_record(found.innovations), origin=found.origin, provenance=provenance_of(found)
        )
        return DynamicRecord.of(found._process(), innovations).save(path)
    found = Normal(found.mu, found.L_Sigma) if type(found) is MultivariateNormal else found
    return to_record(found).save(path)


def _repeat(doubts: list[str], path: str | os.PathLike[str]) -> None:
    for doubt in doubts:
        warn(f"From the fit of {path}: {doubt}")


def _opened(path: str | os.PathLike[str]) -> Saved:
    saved = read_model(path)
    if isinstance(saved, RiskForecast):
        _repeat(saved.notes(), path)
        return RiskModel(saved)
    record = saved if isinstance(saved, Record) else saved.innovations
    _repeat(record.notes(), path)
    if precision(mu := record.parameters["mu"]) != mu.dtype:
        warn(f"{path} was rounded to float32, because jax_enable_x64 is off.")
    if isinstance(saved, Record):
        return from_record(record)
    innovations = from_record(dataclasses.replace(record, origin=None, provenance=None))
    assert isinstance(innovations, Model)
    process = with_precision(saved.process(), precision(mu))
    return DynamicModel._of(process, innovations, record.origin, record.provenance)


@overload
def load(path: str | os.PathLike[str], kind: type[Kind]) -> Kind: ...
@overload
def load(path: str | os.PathLike[str], kind: None = None) -> Saved: ...
def load(path: str | os.PathLike[str], kind: type[Saved] | None = None) -> Saved:
    """Read a model that `save` wrote. It has the same class, and the same parameters to the bit.

    Args:
        path: The file. Those of every earlier release open too.
        kind: The class that the model must have, such as `RiskModel`. A type checker then knows it.

    Raises:
        ValueError: If the file is damaged, comes from a newer release, or is of another `kind`.

    Warns:
        UserWarning: With each doubt of the fit, such as that it did not converge.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(Normal([0], [[1]], columns=["A"]), pathlib.Path(folder, "model.json"))
        ...     load(pathlib.Path(folder, "model.json")).columns
        ('A',)
    """
    found = _opened(path)
    if kind is not None and not isinstance(found, kind):
        raise ValueError(f"{path} holds a {type(found).__name__}, and not a {kind.__name__}.")
    return found
