"""Sampling from a NumPyro model."""

import contextlib
import dataclasses
import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Unpack

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray, PyTree, ScalarLike

from .._arguments import as_count, as_floats, as_key
from .._sampling._arviz import Observations
from .._sampling._density import DEFAULT_CHAINS, sample_parameters
from .._sampling._draws import Draws, SamplerState
from .._sampling._driver import require_untraced
from .._sampling._options import Keywords
from .._tracing import call_once, trace
from .._types import ArrayLike

# NumPyro's record of a run of a model: a message for each site.
Sites = Mapping[str, dict[str, PyTree]]

# Mixed into the run's key, this gives the starts a key that no chain has.
_START_STREAM = 2**32 - 1


def sample_numpyro(
    model: Callable[..., object],
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    model_args: Sequence[object] = (),
    model_kwargs: Mapping[str, object] | None = None,
    init: Mapping[str, ArrayLike] | SamplerState | None = None,
    num_chains: int | None = None,
    **options: Unpack[Keywords],
) -> Draws:
    """Draw from the posterior of a NumPyro model, whose latent sites must be continuous.

    It needs the extra `numpyro`. For a `model(counts)`, call
    `sample_numpyro(model, key, model_args=(counts,))`. Other arrays of the same shapes compile
    nothing. The result's `to_arviz` has all that `arviz.loo` and predictive checks need.

    Args:
        model: A function with NumPyro's `sample` statements.
        key: A JAX random key.
        num_warmup: As in `sample`.
        num_samples: As in `sample`.
        model_args: The positional arguments of `model`.
        model_kwargs: Its keyword arguments.
        init: Constrained starts for some or all of the latent sites. The others start as in
            NumPyro, apart for each chain, between -2 and 2 on the unconstrained scale. Or the
            `last_state` of an earlier run, to go on with it.
        num_chains: The number of chains: 4 unless given here or by `init`.
        **options: The keyword arguments of `sample`, but for `updates`.

    Returns:
        Draws whose `positions` is a dict of the latent sites, constrained, and the deterministic
        ones. Each has the leading axes `(chains, draws)`.
    """
    try:
        importlib.import_module("numpyro")
    except ImportError as error:
        raise ImportError("sample_numpyro needs NumPyro: pip install 'numpyro>=0.22'.") from error
    require_untraced(key, init)
    if not callable(model):
        raise TypeError(f"model must be a function, not {model!r}.")
    if not isinstance(model_args, tuple | list):
        raise TypeError("model_args must be a tuple. For one argument, write model_args=(data,).")
    if not isinstance(init, Mapping | SamplerState | None):
        raise TypeError(f"init must be a dict of sites or a run's last_state, not {init!r}.")
    given = init.items() if isinstance(init, Mapping) else ()
    values = {name: as_floats(value, f"init's {name!r}") for name, value in given}
    args, kwargs = tuple(model_args), dict(model_kwargs or {})
    start_key = jax.random.fold_in(as_key(key), np.uint32(_START_STREAM))

    bound = _Bound(model, args, kwargs)
    outline = bound.outline()
    _check_sites(outline, values)
    if values:
        _check_supports(bound.sites(values), values)
    count = DEFAULT_CHAINS if num_chains is None else as_count(num_chains, "num_chains")
    draws = sample_parameters(
        bound.log_density,
        init if isinstance(init, SamplerState) else bound.starts(start_key, count, values),
        key,
        num_warmup,
        num_samples,
        options,
        num_chains=num_chains,
        batched_init=True,
        finish=bound.variables,
    )
    try:
        return dataclasses.replace(draws, _observations=bound.observations(outline.latent))
    except Exception:  # The draws stand without them, and `to_arviz` says what to pass instead.
        return draws


class _Outline(NamedTuple):
    """The shapes of a model's latent sites, and the names of the sites that HMC cannot take."""

    latent: dict[str, jax.ShapeDtypeStruct]
    discrete: list[str]
    subsampled: list[str]


class _Bound(NamedTuple):
    """A model with its arguments. Its methods are traced, so that a repeat compiles nothing."""

    model: Callable[..., object]
    args: tuple[object, ...]
    kwargs: dict[str, object]

    def seeded(self) -> Callable[..., object]:
        from numpyro import handlers

        return handlers.seed(self.model, 0)

    def sites(self, values: Mapping[str, Array]) -> Sites:
        """A run of the model, with feasible values for the latent sites that `values` lacks."""
        from numpyro import handlers, validation_enabled
        from numpyro.infer import init_to_feasible

        # Feasible values need no draw from a prior, which may be improper.
        run = handlers.substitute(self.seeded(), dict(values))
        run = handlers.substitute(
            run,
            substitute_fn=lambda site: None if site["name"] in values else init_to_feasible(site),
        )
        with validation_enabled(False):
            return handlers.trace(run).get_trace(*self.args, **self.kwargs)

    def outline(self) -> _Outline:
        discrete, subsampled = [], []

        def latent() -> dict[str, Array]:
            values = {}
            for name, site in self.sites({}).items():
                if site["type"] == "plate" and site["args"][1] not in (None, site["args"][0]):
                    subsampled.append(name)
                if site["type"] == "sample" and not site["is_observed"]:
                    values[name] = site["value"]
                    if site["fn"].support.is_discrete:
                        discrete.append(name)
            return values

        return _Outline(jax.eval_shape(latent), discrete, subsampled)

    def log_density(self, free: dict[str, Array]) -> ScalarLike:
        from numpyro.infer.util import potential_energy

        return -potential_energy(self.seeded(), self.args, self.kwargs, free)

    def variables(self, free: dict[str, Array]) -> dict[str, Array]:
        from numpyro.infer.util import constrain_fn

        return constrain_fn(self.seeded(), self.args, self.kwargs, free, return_deterministic=True)

    def starts(self, key: PRNGKeyArray, count: int, values: dict[str, Array]) -> PyTree:
        """Unconstrained starts, at which the log density and its gradient are finite."""
        from numpyro.infer import init_to_uniform, init_to_value
        from numpyro.infer.util import initialize_model

        def search(key: PRNGKeyArray) -> PyTree:
            strategy = init_to_value(values=values) if values else init_to_uniform
            arguments = {"model_args": self.args, "model_kwargs": self.kwargs}
            keys = jax.random.split(key, count)
            return tuple(initialize_model(keys, self.model, init_strategy=strategy, **arguments)[0])

        free, *results = call_once(search, key)
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(results)):
            raise ValueError(
                "Cannot start: NumPyro found no point with a finite log density and gradient. "
                "Check that the data, and any init, are inside the supports of their sites."
            )
        return free

    def observations(self, latent: dict[str, jax.ShapeDtypeStruct]) -> Observations:
        def observed(values: dict[str, Array]) -> Sites:
            # A `factor` is an observed site too, but its value is empty.
            return {
                name: site
                for name, site in self.sites(values).items()
                if site["type"] == "sample" and site["is_observed"] and np.size(site["value"])
            }

        def log_likelihood(values: dict[str, Array]) -> dict[str, Array]:
            return {name: s["fn"].log_prob(s["value"]) for name, s in observed(values).items()}

        def predictive(key: Array, values: dict[str, Array]) -> dict[str, Array]:
            simulated = {}
            for index, (name, site) in enumerate(observed(values).items()):
                law, shape = site["fn"], np.shape(site["value"])
                batch = np.broadcast_shapes(law.batch_shape, shape[: len(shape) - law.event_dim])
                own = jax.random.fold_in(jax.random.wrap_key_data(key), index)
                with contextlib.suppress(NotImplementedError, ValueError):  # Not all can be drawn.
                    simulated[name] = law.expand(batch).sample(own)
            return simulated

        def data(values: dict[str, Array]) -> dict[str, Array]:
            return {name: jax.numpy.asarray(s["value"]) for name, s in observed(values).items()}

        key = jax.random.key_data(jax.random.key(0))
        functions = (
            trace(log_likelihood, latent),
            trace(predictive, key, latent),
            trace(data, latent),
        )
        return Observations(tuple(latent), *functions)


def _check_sites(outline: _Outline, values: Mapping[str, Array]) -> None:
    latent = {name: site.shape for name, site in outline.latent.items()}
    if outline.subsampled:
        name = outline.subsampled[0]
        raise ValueError(f"The plate {name!r} subsamples, but HMC needs all of the data.")
    if outline.discrete:
        raise ValueError(
            f"The latent site {outline.discrete[0]!r} is discrete. Sum it out, or pass its data, "
            "or use sample_density with an update for it."
        )
    if not latent:
        raise ValueError("The model has no latent site to sample.")
    for name, value in values.items():
        if name not in latent:
            raise ValueError(f"init names {name!r}, but the latent sites are {', '.join(latent)}.")
        if np.shape(value) != latent[name]:
            raise ValueError(f"init's {name!r} has shape {np.shape(value)}, not {latent[name]}.")


def _check_supports(trace: Sites, values: Mapping[str, Array]) -> None:
    for name, value in values.items():
        if not np.all((support := trace[name]["fn"].support)(value)):
            raise ValueError(
                f"init's {name!r} = {value} is not inside the support of its site, {support}. If "
                "that depends on other sites, give their starts too."
            )
