"""Sampling from a PyMC model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Unpack

import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree

from .._arguments import as_key
from .._sampling._density import sample_parameters
from .._sampling._draws import Draws, SamplerState
from .._sampling._driver import require_untraced
from .._sampling._options import Keywords
from .._types import ArrayLike

if TYPE_CHECKING:
    from pymc import Model  # pyright: ignore[reportMissingImports]


def sample_pymc(
    model: "Model",
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    init: Mapping[str, ArrayLike] | SamplerState | None = None,
    num_chains: int | None = None,
    **options: Unpack[Keywords],
) -> Draws:
    """Draw from the posterior of a PyMC model, whose free variables must be continuous.

    PyMC translates the model to JAX. It needs the extra `pymc`, and Python 3.12.

    Args:
        model: A `pymc.Model`.
        key: A JAX random key.
        num_warmup: As in `sample`.
        num_samples: As in `sample`.
        init: Constrained starts for some or all of the free variables. The others start at the
            model's initial point. Or the `last_state` of an earlier run, to go on with it.
        num_chains: The number of chains: 4 unless given here or by `init`.
        **options: The keyword arguments of `sample`, but for `updates`. Without `init`, `jitter`
            is 1 unless given, as in PyMC.

    Returns:
        Draws whose `positions` is a dict of the free variables, constrained, and the deterministic
        ones. Each has the leading axes `(chains, draws)`.

    Raises:
        ValueError: If a free variable is discrete, or a chain cannot start.
    """
    require_untraced(key, init)
    try:
        import pymc  # pyright: ignore[reportMissingImports]
        from pymc.initial_point import make_initial_point_fn  # pyright: ignore[reportMissingImports]
        from pymc.sampling import jax as translation  # pyright: ignore[reportMissingImports]
    except ImportError as error:
        raise ImportError("sample_pymc needs PyMC: pip install 'pymc>=6.5'.") from error
    if not isinstance(model, pymc.Model):
        raise TypeError(f"model must be a pymc.Model, not {model!r}.")
    if not isinstance(init, Mapping | SamplerState | None):
        raise TypeError(f"init must be a dict of variables or a run's last_state, not {init!r}.")
    free = [variable.name for variable in model.free_RVs]
    _check_variables(model, free, init if isinstance(init, Mapping) else {})
    # Each variable goes by its own name, so that options can name it, but is unconstrained.
    order = [model.values_to_rvs[value].name for value in model.value_vars]
    log_density = translation.get_jaxified_logp(model)
    named = model.free_RVs + model.deterministics
    outputs = translation.get_jaxified_graph(model.value_vars, model.replace_rvs_by_values(named))

    def variables(values: PyTree) -> PyTree:
        results = outputs(*(values[name] for name in order))
        return {variable.name: result for variable, result in zip(named, results, strict=True)}

    start = init
    if not isinstance(init, SamplerState):
        overrides = {model[name]: np.asarray(value) for name, value in (init or {}).items()}
        seed = int(jax.random.key_data(as_key(key))[-1])
        point = make_initial_point_fn(model=model, overrides=overrides)(seed)
        start = {name: point[v.name] for name, v in zip(order, model.value_vars, strict=True)}
    return sample_parameters(
        lambda values: log_density([values[name] for name in order]),
        start,
        key,
        num_warmup,
        num_samples,
        {"jitter": 1.0 if init is None else 0.0, **options},
        num_chains=num_chains,
        batched_init=False,
        finish=variables,
    )


def _check_variables(model: "Model", free: list[str], init: Mapping[str, ArrayLike]) -> None:
    if not free:
        raise ValueError("The model has no free variable to sample.")
    if discrete := [value.name for value in model.discrete_value_vars]:
        raise ValueError(
            f"The free variable {discrete[0]!r} is discrete. Sum it out, or pass its data."
        )
    if unknown := [name for name in init if name not in free]:
        raise ValueError(
            f"init names {unknown[0]!r}, but the free variables are {', '.join(free)}."
        )
