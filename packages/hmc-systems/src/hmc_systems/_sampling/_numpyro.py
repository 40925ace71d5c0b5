"""Sampling from a NumPyro model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Unpack

import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray, PyTree

from .._arguments import as_count, as_floats, as_key
from .._types import ArrayLike
from ._density import DEFAULT_CHAINS, sample_parameters
from ._draws import Draws, SamplerState
from ._driver import require_untraced
from ._options import Keywords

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

    The model's arguments are fixed in the compiled program, so each call compiles. It needs the
    extra `numpyro`. For a `model(counts)`, call `sample_numpyro(model, key, model_args=(counts,))`.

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
        from numpyro import handlers, validation_enabled
        from numpyro.infer import init_to_feasible, init_to_uniform, init_to_value
        from numpyro.infer.util import initialize_model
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

    def sites(values: Mapping[str, Array]) -> Sites:
        # Feasible values need no draw from a prior, which may be improper.
        run = handlers.substitute(handlers.seed(model, start_key), substitute_fn=init_to_feasible)
        with validation_enabled(False):
            return handlers.trace(handlers.substitute(run, dict(values))).get_trace(*args, **kwargs)

    _check_sites(sites({}), values)
    if values:
        _check_supports(sites(values), values)
    count = DEFAULT_CHAINS if num_chains is None else as_count(num_chains, "num_chains")
    try:
        info = initialize_model(
            jax.random.split(start_key, count),
            model,
            init_strategy=init_to_value(values=values) if values else init_to_uniform,
            model_args=args,
            model_kwargs=kwargs,
        )
    except RuntimeError as error:
        if "valid initial parameters" not in str(error):
            raise
        raise ValueError(
            "Cannot start: NumPyro found no point with a finite log density and gradient. Check "
            "that the data, and any init, are inside the supports of their sites."
        ) from error
    resuming = isinstance(init, SamplerState)
    return sample_parameters(
        lambda free: -info.potential_fn(free),
        init if resuming else info.param_info.z,
        key,
        num_warmup,
        num_samples,
        options,
        num_chains=num_chains,
        batched_init=True,
        finish=lambda free: _map_draws(info.postprocess_fn, free),
    )


def _check_sites(trace: Sites, values: Mapping[str, Array]) -> None:
    latent = {}
    for name, site in trace.items():
        if site["type"] == "plate" and site["args"][1] not in (None, site["args"][0]):
            raise ValueError(f"The plate {name!r} subsamples, but HMC needs all of the data.")
        if site["type"] == "sample" and not site["is_observed"]:
            latent[name] = np.shape(site["value"])
            if site["fn"].support.is_discrete:
                raise ValueError(
                    f"The latent site {name!r} is discrete. Sum it out, or pass its data, or use "
                    "sample_density with an update for it."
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


def _map_draws(function: Callable[[PyTree], PyTree], draws: PyTree) -> PyTree:
    """A function of each draw, a chain at a time, since the model may make large arrays."""
    return jax.device_get(jax.jit(lambda tree: jax.lax.map(jax.vmap(function), tree))(draws))
