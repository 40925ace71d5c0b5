"""Saved models: JSON with a format version, exact to the bit."""

import contextlib
import hashlib
import json
import os
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

import jax
import numpy as np

from em_fitting import EMResult
from expfam_core import MultivariateNormal

from ._models.family import CLASSES, FAMILIES
from ._models.normal import Normal

_MODEL = "normix-mixtures model"
_VERSION = 1


def _digest(document: dict[str, Any]) -> str:
    body = {key: value for key, value in document.items() if key != "sha256"}
    return hashlib.sha256(
        json.dumps(body, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[TextIO]:
    """A file that replaces `path` in one step, so that no reader or crash meets half of it."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it exists, and is not an ordinary file.")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("x", encoding="utf-8") as file:
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write(path: Any, kind: str, body: dict[str, Any]) -> None:
    """Write a document of this kind, with its version and checksum."""
    document = {"format": kind, "version": _VERSION, **body}
    with replacing(path) as file:
        print(
            json.dumps({**document, "sha256": _digest(document)}, indent=1, allow_nan=False),
            file=file,
        )


def read(path: Any, kind: str) -> dict[str, Any]:
    """A document of this kind and of a version that this release knows."""
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged, or is not a {kind} file: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise ValueError(f"{path} is not a {kind} file.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its version is {version!r}.")
    if version > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, but this release reads up to {_VERSION}. "
            "Upgrade normix-mixtures."
        )
    if "sha256" in document and document["sha256"] != _digest(document):
        raise ValueError(
            f"{path} is damaged: its checksum does not match. If you edited it on purpose, "
            'delete its "sha256" entry.'
        )
    return document


def _parameter_names(family: str, storage: str) -> tuple[str, ...]:
    if family == "normal":
        return "mu", "L_Sigma"
    dispersion = ("F", "D") if storage == "factor" else ("L_Sigma",)
    return "mu", "gamma", *dispersion, *FAMILIES[family].keys


def describe(model: Any) -> dict[str, Any]:
    """A model as plain lists and numbers."""
    model = Normal(model.mu, model.L_Sigma) if type(model) is MultivariateNormal else model
    key = next((key for key, cls in CLASSES.items() if cls is type(model)), None)
    if key is None:
        raise TypeError(f"Only this package's models can be saved, not a {type(model).__name__}.")
    values = {name: np.asarray(getattr(model, name)) for name in _parameter_names(*key)}
    if values["mu"].ndim != 1 or not all(np.isfinite(x).all() for x in values.values()):
        raise ValueError("Only a single model with finite parameters can be saved.")
    return {
        "family": key[0],
        "storage": key[1],
        "dtype": values["mu"].dtype.name,
        "columns": getattr(model, "columns", None),
        "parameters": {name: value.tolist() for name, value in values.items()},
    }


def restore(document: Any, path: Any) -> Any:
    """The model that `describe` described."""
    try:
        family, storage, dtype = (document[key] for key in ("family", "storage", "dtype"))
        cls, columns = CLASSES[family, storage], document["columns"]
        if dtype not in ("float32", "float64"):
            raise ValueError(f"dtype is {dtype!r}")
        names = _parameter_names(family, storage)
        values = {name: np.array(document["parameters"][name], dtype) for name in names}
        if storage == "joint":
            model = cls(**values)
        elif storage == "factor" or family == "normal":
            model = cls(**values, columns=columns)
        else:
            model = cls(CLASSES[family, "joint"](**values), columns=columns)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: the entry {error} is missing or unknown.") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if jax.dtypes.canonicalize_dtype(dtype) != dtype:
        warnings.warn(
            f"{path} was rounded to float32, because jax_enable_x64 is off.", stacklevel=3
        )
    return model


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model, with its column names, as JSON. The file is replaced atomically.

    Args:
        model: Any model of this package, or a fit's result, of which the model is saved.
        path: The file to write.
    """
    write(path, _MODEL, describe(model.model if isinstance(model, EMResult) else model))


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote. It has the same class, and the same parameters to the bit.

    Raises:
        ValueError: If the file is damaged, or comes from a newer release.
    """
    return restore(read(path, _MODEL), path)
