"""Traced fits kept on disk, for the command line.

JAX's own cache spares a new process the compilation of a fit, but not its tracing, which for a
small table takes several times longer than the fit. An exported fit spares that too. It runs in
one call, with no progress and no Ctrl-C, so only small tables use it.
"""

import contextlib
import contextvars
import dataclasses
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from em_fitting import BatchEMFitter, EMResult, Rows

from .._storage import replacing

_SMALL = 250_000  # numbers in a table whose passes take some milliseconds
_TRACED_PACKAGES = ("bessel_jax", "expfam_core", "em_fitting", "normix_mixtures")

_folder: contextvars.ContextVar[Path | None] = contextvars.ContextVar("traces", default=None)
_loaded: dict[Path, Callable[..., Any]] = {}


@contextlib.contextmanager
def kept_in(folder: Path) -> Iterator[None]:
    """Keep the traces of the fits in this block in `folder`."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def applies(data: Any) -> bool:
    """Whether traces are being kept, and `data` is small enough."""
    return (
        _folder.get() is not None
        and isinstance(data, Rows)
        and sum(map(np.size, jax.tree.leaves(data))) < _SMALL
    )


def _fingerprint(fitter: BatchEMFitter, arguments: Any) -> str:
    """It changes with anything that could change the trace, an edit of the source included."""
    leaves, structure = jax.tree.flatten(arguments)
    shapes = [(leaf.shape, leaf.dtype) for leaf in leaves]
    digest = hashlib.sha256(
        repr((jax.__version__, jax.default_backend(), fitter, structure, shapes)).encode()
    )
    for package in _TRACED_PACKAGES:
        for source in sorted(Path(sys.modules[package].__path__[0]).rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()


def _exported(path: Path, function: Callable[..., Any], leaves: list[Any]) -> Any:
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return jax.export.deserialize(bytearray(content[32:]))
    exported = jax.export.export(jax.jit(function))(*leaves)
    with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            content = bytes(exported.serialize())
            file.buffer.write(hashlib.sha256(content).digest() + content)
    return exported


def fit(fitter: BatchEMFitter, prepare: Callable[[Any], Any], start: Any, data: Rows) -> EMResult:
    """`fitter.fit(prepare(start), data)`, from the kept trace if there is one."""
    leaves, structure = jax.tree.flatten((start, data))
    path = Path(_folder.get() or "") / f"fit-{_fingerprint(fitter, (start, data))}"
    names = [
        field.name for field in dataclasses.fields(EMResult) if not field.metadata.get("static")
    ]

    def flat(*leaves: Any) -> dict[str, Any]:
        start, data = structure.unflatten(leaves)
        result = dataclasses.replace(fitter.fit(prepare(start), data), elapsed_time=0.0)
        return {name: jax.tree.leaves(getattr(result, name)) for name in names}

    if path not in _loaded:
        _loaded[path] = jax.jit(_exported(path, flat, leaves).call)
    found = jax.device_get(_loaded[path](*leaves))
    model = jax.tree.structure(start).unflatten(found.pop("model"))
    n_iter = int(found["n_iter"][0])
    return EMResult(
        model, **{name: x[:n_iter] if x.ndim else x.item() for name, (x,) in found.items()}
    )
