"""Saved models: JSON with a format version, exact to the bit."""

import os
import warnings

from em_fitting import EMResult
from expfam_core import MultivariateNormal

from .._jax.dispatch import precision
from .._storage.records import Record
from .build import Model, from_record, to_record
from .joint import JointNormalMixture
from .normal import Normal


def save(
    model: Model | JointNormalMixture | MultivariateNormal | EMResult, path: str | os.PathLike[str]
) -> None:
    """Write a model, with its column names and its `origin`, as JSON.

    The file is replaced in one step, so a crash leaves the old one whole.

    Args:
        model: Any model of this package, or a fit's result, of which the model is saved.
        path: The file to write.
    """
    found = model.model if isinstance(model, EMResult) else model
    found = Normal(found.mu, found.L_Sigma) if type(found) is MultivariateNormal else found
    to_record(found).save(path)


def load(path: str | os.PathLike[str]) -> Model | JointNormalMixture:
    """Read a model that `save` wrote. It has the same class, and the same parameters to the bit.

    Raises:
        ValueError: If the file is damaged, or comes from a newer release.
    """
    record = Record.load(path)
    if precision(mu := record.parameters["mu"]) != mu.dtype:
        warnings.warn(
            f"{path} was rounded to float32, because jax_enable_x64 is off.", stacklevel=2
        )
    return from_record(record)
