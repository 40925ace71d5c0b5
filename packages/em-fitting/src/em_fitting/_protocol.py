"""What the fitters need of a model, and of its data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self, TypeVar, cast, runtime_checkable

from ._backend import Array, Tree

if TYPE_CHECKING:
    import jax
    from jaxtyping import Float, PyTree
    from numpy.typing import ArrayLike


class Expectations(NamedTuple):
    """What one pass over the data yields. Every entry is a weighted mean over rows.

    Attributes:
        eta: The expected sufficient statistics.
        log_likelihood: The log-likelihood of the model that made the pass.
        collapse: Positive if the model has run into a singularity of the likelihood.
        rounding: The rounding error of `log_likelihood`, where it is a difference of much larger
            terms. Smaller changes are not trusted.
    """

    eta: PyTree
    log_likelihood: Float[Array, ""]
    collapse: Float[Array, ""] | float = 0.0
    rounding: Float[Array, ""] | float = 0.0


@runtime_checkable
class EMModel(Protocol):
    """A pytree with an E-step, an M-step and a likelihood.

    The fitters use these further methods where a model has them.

    | Method | Purpose |
    |---|---|
    | `em_expectations(X, weights, relative)` | One weighted pass that gives `Expectations`. With `relative`, `eta` goes only to this very model, so it may be centred on it |
    | `em_convergence_params()` | The pytree whose change measures convergence; by default the model |
    | `em_data(X, whole)` | Check and convert the input; with `whole`, these rows alone must determine the model |
    | `em_collapse_cause(data)` | A sentence that explains a degenerate fit |
    | `compute_eta_from_model()` | The starting value of a running `eta`; by default the first batch's |
    | `m_step_normal(eta)`, `m_step_subordinator(eta)` | The two cycles of MCECM |
    | `regularize_det_sigma(target)`, `log_det_sigma()`, `regularize_a_eq_b()` | `regularization` |
    """  # noqa: E501

    def e_step(self, X: Float[jax.Array, "n ..."], /) -> PyTree:
        """The E-step: the expected sufficient statistics, given the data and this model.

        Args:
            X: The observations, one in each row.

        Returns:
            An array or any pytree of arrays. Each must be a mean over the rows, not a sum.
        """
        ...

    def m_step(self, eta: PyTree, /) -> Self:
        """The M-step: the model that maximises the expected log-likelihood.

        Args:
            eta: Statistics as `e_step` gives them.

        Returns:
            A model with this one's pytree structure and shapes.
        """
        ...

    def marginal_log_likelihood(self, X: Float[jax.Array, "n ..."], /) -> Float[Array, ""]:
        """The mean log-likelihood of the rows of `X`, with the hidden variables integrated out."""
        ...


@runtime_checkable
class AcceleratedModel(Protocol):
    """What `accelerate=True` needs beyond `EMModel`: coordinates in which to extrapolate."""

    def em_coordinates(self) -> PyTree:
        """The free parameters, as dimensionless arrays in which a change of 1 is large."""
        ...

    def from_em_coordinates(self, coordinates: PyTree, /) -> Self:
        """The model at `coordinates`. Invalid ones must give a valid model, or NaN."""
        ...

    def em_score(self, eta: PyTree, /) -> PyTree:
        """The gradient of the mean log-likelihood in the coordinates.

        By Fisher's identity it is that of the expected complete log-likelihood at this model's
        own `eta`, so it needs no pass over the data.
        """
        ...


class HasMStep(Protocol):
    """What every model has. The rest depends on the options, so `require` checks it in use."""

    def m_step(self, eta: PyTree, /) -> PyTree: ...


Start = TypeVar("Start", bound=HasMStep)


class Model(EMModel, AcceleratedModel, Protocol):
    """Every method that a fitter may call by name, once it has checked that the model has it."""

    def em_expectations(self, X: Array, weights: Array, relative: bool, /) -> Expectations: ...
    def em_convergence_params(self) -> PyTree: ...
    def em_data(self, X: ArrayLike, whole: bool, /) -> Array: ...
    def em_collapse_cause(self, data: object, /) -> str: ...
    def compute_eta_from_model(self) -> PyTree: ...
    def regularize_det_sigma(self, target: Array, /) -> Self: ...
    def log_det_sigma(self) -> Array: ...
    def regularize_a_eq_b(self) -> Self: ...


class Data(Protocol):
    """Observations that a fit can pass over."""

    @property
    def n_obs(self) -> Array | float:
        """The sum of the weights."""
        ...

    def mean(self, function: Callable[..., Tree], model: Model, /) -> Tree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means."""
        ...


def require(model: object, methods: tuple[str, ...], purpose: str) -> None:
    """Raise unless `model` has all of `methods`."""
    if missing := [name for name in methods if not hasattr(model, name)]:
        raise TypeError(
            f"{type(model).__name__} lacks the methods {', '.join(missing)}, which {purpose} "
            "needs. See em_fitting.EMModel and em_fitting.AcceleratedModel."
        )


def require_basics(model: object) -> Model:
    """`model`, which must have an E-step of either kind and an M-step."""
    fused = hasattr(model, "em_expectations")
    require(model, ("m_step", *(() if fused else ("e_step", "marginal_log_likelihood"))), "EM")
    return cast("Model", model)
