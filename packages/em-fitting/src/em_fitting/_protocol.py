"""What the fitters need of a model, and of its data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, Self, TypeAlias, runtime_checkable

from ._backend import Array, Tree

if TYPE_CHECKING:
    from jaxtyping import Float, PyTree

# A user's model. Which methods it needs depends on the options, so `require` checks them in use.
Model: TypeAlias = Any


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

    def e_step(self, X: Any, /) -> PyTree:
        """The expected sufficient statistics, as means over the rows of `X`."""
        ...

    def m_step(self, eta: Any, /) -> Self:
        """The model that maximises the expected log-likelihood, with this one's structure."""
        ...

    def marginal_log_likelihood(self, X: Any, /) -> Float[Array, ""]:
        """The mean log-likelihood of the rows of `X`."""
        ...


@runtime_checkable
class AcceleratedModel(Protocol):
    """What `accelerate=True` needs beyond `EMModel`: coordinates in which to extrapolate."""

    def em_coordinates(self) -> PyTree:
        """The free parameters, as dimensionless arrays in which a change of 1 is large."""
        ...

    def from_em_coordinates(self, coordinates: Any, /) -> Self:
        """The model at `coordinates`. Invalid ones must give a valid model, or NaN."""
        ...

    def em_score(self, eta: Any, /) -> PyTree:
        """The gradient of the mean log-likelihood in the coordinates.

        By Fisher's identity it is that of the expected complete log-likelihood at this model's
        own `eta`, so it needs no pass over the data.
        """
        ...


class Data(Protocol):
    """Observations that a fit can pass over."""

    @property
    def n_obs(self) -> Array | float:
        """The sum of the weights."""
        ...

    def mean(self, function: Callable[..., Tree], model: Model, /) -> Tree:
        """The weighted mean over all rows, of a `function(model, X, weights)` that gives means."""
        ...


def require(model: Model, methods: tuple[str, ...], purpose: str) -> None:
    """Raise unless `model` has all of `methods`."""
    if missing := [name for name in methods if not hasattr(model, name)]:
        raise TypeError(
            f"{type(model).__name__} lacks the methods {', '.join(missing)}, which {purpose} "
            "needs. See em_fitting.EMModel and em_fitting.AcceleratedModel."
        )


def require_basics(model: Model) -> None:
    """Raise unless `model` has an E-step of either kind and an M-step."""
    fused = hasattr(model, "em_expectations")
    require(model, ("m_step", *(() if fused else ("e_step", "marginal_log_likelihood"))), "EM")
