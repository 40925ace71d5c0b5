"""Checks of the options that the fitters take, and the changes of scale that one of them names."""

import numbers

from ._backend import Array
from ._protocol import Model, require

_MOST_ITERATIONS = 10**7  # the histories are allocated in advance
_REGULARIZERS = {
    "none": (),
    "det_sigma_one": ("regularize_det_sigma",),
    "det_sigma_x": ("regularize_det_sigma", "log_det_sigma"),
    "a_eq_b": ("regularize_a_eq_b",),
}


def check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Raise unless `value` is one of `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_count(name: str, value: object, least: int) -> None:
    """Raise unless `value` is an integer of at least `least`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}.")


def check_limits(max_iter: int, tol: float) -> None:
    """Check the two options that end a batch fit."""
    check_count("max_iter", max_iter, 0)
    if max_iter > _MOST_ITERATIONS:
        raise ValueError(f"max_iter must be at most {_MOST_ITERATIONS}, not {max_iter}.")
    if not tol >= 0:
        raise ValueError(f"tol must not be negative, but it is {tol}.")


def check_shared(fitter: object) -> None:
    """Check the options that both fitters have."""
    options = vars(fitter)
    check_count("verbose", options["verbose"], 0)
    for name, choices in {
        "regularization": tuple(_REGULARIZERS),
        "e_step_backend": ("jax", "cpu"),
        "m_step_backend": ("jax", "cpu"),
        "m_step_method": ("newton", "lbfgs", "bfgs"),
    }.items():
        check_choice(name, options[name], choices)
    if not ((rule := options["eta_update"]) is None or hasattr(rule, "initial_state")):
        raise TypeError(f"eta_update must be an EtaUpdateRule, not {rule!r}.")


def require_acceleration(model: object) -> None:
    """Raise unless `model` is an `AcceleratedModel`."""
    require(model, ("em_coordinates", "from_em_coordinates", "em_score"), "acceleration")


def regularization_target(model: Model, regularization: str) -> Array | float:
    """The log-determinant that `regularize` will hold."""
    require(model, _REGULARIZERS[regularization], f"regularization={regularization!r}")
    return model.log_det_sigma() if regularization == "det_sigma_x" else 0.0


def regularize(model: Model, regularization: str, target: Array) -> Model:
    """The same distribution, in the scale that `regularization` names."""
    if regularization == "none":
        return model
    if regularization == "a_eq_b":
        return model.regularize_a_eq_b()
    return model.regularize_det_sigma(target)
