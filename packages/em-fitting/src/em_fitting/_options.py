"""Checks of the options and data that both fitters take."""

import functools
import numbers
import warnings
from typing import Any

import jax
import numpy as np

from ._protocol import require
from ._trees import is_traced

_REGULARIZERS = {
    "none": (),
    "det_sigma_one": ("regularize_det_sigma",),
    "det_sigma_x": ("regularize_det_sigma", "log_det_sigma"),
    "a_eq_b": ("regularize_a_eq_b",),
}


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Raise unless `value` is one of `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_count(name: str, value: Any, least: int) -> None:
    """Raise unless `value` is an integer of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")


def check_shared(fitter: Any) -> None:
    """Check the options that both fitters have."""
    check_count("verbose", fitter.verbose, 0)
    check_choice("regularization", fitter.regularization, tuple(_REGULARIZERS))
    check_choice("e_step_backend", fitter.e_step_backend, ("jax", "cpu"))
    check_choice("m_step_backend", fitter.m_step_backend, ("jax", "cpu"))
    check_choice("m_step_method", fitter.m_step_method, ("newton", "lbfgs", "bfgs"))
    if not (fitter.eta_update is None or hasattr(fitter.eta_update, "initial_state")):
        raise TypeError(f"eta_update must be an EtaUpdateRule, not {fitter.eta_update!r}.")


def regularization_target(model: Any, regularization: str) -> Any:
    """The log-determinant that `regularize` will hold."""
    require(model, _REGULARIZERS[regularization], f"regularization={regularization!r}")
    return model.log_det_sigma() if regularization == "det_sigma_x" else 0.0


def regularize(model: Any, regularization: str, target: Any) -> Any:
    """The same distribution, in the scale that `regularization` names."""
    if regularization == "none":
        return model
    if regularization == "a_eq_b":
        return model.regularize_a_eq_b()
    return model.regularize_det_sigma(target)


def checked_array(model: Any, X: Any, whole: bool) -> Any:
    """`X` as an array that the model can use."""
    if hasattr(model, "em_data"):
        return model.em_data(X, whole)
    if is_traced(X):
        return X
    X = np.asarray(X)
    if X.dtype.kind not in "biuf":
        raise TypeError(f"X must hold real numbers, but its type is {X.dtype}.")
    if X.ndim == 0 or len(X) == 0:
        raise ValueError(f"X must have at least one row, but its shape is {X.shape}.")
    if (bad := np.argwhere(~np.isfinite(X))).size:
        place = ", ".join(map(str, bad[0]))
        raise ValueError(f"X[{place}] is {X[tuple(bad[0])]}. Drop or repair row {bad[0][0]}.")
    return X


def warn_if_single_precision() -> None:
    """Say once that x64 is off."""
    if jax.dtypes.canonicalize_dtype(float) == np.float32:
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "This fit runs in float32 because jax_enable_x64 is off. For full accuracy, call "
        "jax.config.update('jax_enable_x64', True) first.",
        stacklevel=4,
    )
