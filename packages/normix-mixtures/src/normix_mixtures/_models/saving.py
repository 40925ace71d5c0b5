"""Saved models: JSON with a format version, exact to the bit."""

import dataclasses
import os
import warnings

from em_fitting import EMResult
from expfam_core import MultivariateNormal

from .._jax.dispatch import precision, with_precision
from .._storage.dynamic import DynamicRecord
from .._storage.kinds import read_model
from .._storage.records import Record
from .build import Model, from_record, to_record
from .dynamic import DynamicModel
from .dynamic_fit import DynamicResult
from .joint import JointNormalMixture
from .normal import Normal


def save(
    model: Model
    | JointNormalMixture
    | MultivariateNormal
    | EMResult
    | DynamicModel
    | DynamicResult,
    path: str | os.PathLike[str],
) -> None:
    """Write a model, with its column names and its `origin`, as JSON.

    The file is replaced in one step, so a crash leaves the old one whole.

    Args:
        model: Any model of this package, or a fit's result, of which the model is saved. A dynamic
            model is saved with its state.
        path: The file to write.

    Examples:
        >>> import json, pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(Normal([0], [[1]]), path := pathlib.Path(folder, "model.json"))
        ...     json.loads(path.read_text())["family"]
        'normal'
    """
    found = model.model if isinstance(model, EMResult | DynamicResult) else model
    if isinstance(found, DynamicModel):
        innovations = dataclasses.replace(to_record(found.innovations), origin=found.origin)
        return DynamicRecord.of(found._process(), innovations).save(path)
    found = Normal(found.mu, found.L_Sigma) if type(found) is MultivariateNormal else found
    return to_record(found).save(path)


def load(path: str | os.PathLike[str]) -> Model | JointNormalMixture | DynamicModel:
    """Read a model that `save` wrote. It has the same class, and the same parameters to the bit.

    Args:
        path: The file. Those of every earlier release open too.

    Raises:
        ValueError: If the file is damaged, or comes from a newer release.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(Normal([0], [[1]], columns=["A"]), pathlib.Path(folder, "model.json"))
        ...     load(pathlib.Path(folder, "model.json")).columns
        ('A',)
    """
    saved = read_model(path)
    record = saved if isinstance(saved, Record) else saved.innovations
    if precision(mu := record.parameters["mu"]) != mu.dtype:
        warnings.warn(
            f"{path} was rounded to float32, because jax_enable_x64 is off.", stacklevel=2
        )
    if isinstance(saved, Record):
        return from_record(record)
    innovations = from_record(dataclasses.replace(record, origin=None))
    assert isinstance(innovations, Model)
    process = with_precision(saved.process(), precision(mu))
    return DynamicModel._of(process, innovations, record.origin)
