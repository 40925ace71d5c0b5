"""Sampling from a Stan model, through BridgeStan."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Protocol, Unpack

import jax
import numpy as np
from jaxtyping import Float, PRNGKeyArray

from .._arguments import as_count, as_key
from .._sampling._density import DEFAULT_CHAINS
from .._sampling._draws import Draws, SamplerState
from .._sampling._driver import draw, require_untraced
from .._sampling._naming import Naming
from .._sampling._options import Keywords
from .._sampling._sample import as_options, as_positions
from .._systems._euclidean import EuclideanMetricSystem
from .._types import ArrayLike

Position = Float[np.ndarray, " dim"]

# Stan starts each unconstrained coordinate within this of zero.
_RADIUS = 2.0
_INDEX = r"\.(\d+)"


class StanModel(Protocol):
    """The part of `bridgestan.StanModel` that is used."""

    def param_unc_names(self) -> list[str]: ...

    def param_names(self, *, include_tp: bool, include_gq: bool) -> list[str]: ...

    def log_density_gradient(self, theta_unc: Position) -> tuple[float, Position]: ...

    def new_rng(self, seed: int) -> object: ...

    param_constrain: Callable[..., np.ndarray]


def sample_stan(
    model: StanModel,
    key: PRNGKeyArray,
    num_warmup: int | None = None,
    num_samples: int = 1000,
    *,
    init: Float[ArrayLike, "*chains dim"] | SamplerState | None = None,
    num_chains: int | None = None,
    **options: Unpack[Keywords],
) -> Draws:
    """Draw from the posterior of a Stan model that BridgeStan has compiled.

    The compiled sampler calls back into Python for each gradient, which is far slower than a model
    in JAX. A point that Stan rejects counts as a divergence. It needs the extra `stan`.

    Args:
        model: A `bridgestan.StanModel`, with its data.
        key: A JAX random key. It also seeds the generated quantities.
        num_warmup: As in `sample`.
        num_samples: As in `sample`.
        init: Unconstrained starts, as from `model.param_unconstrain`: `(dim,)` for all chains, or
            `(chains, dim)`. By default they lie between -2 and 2, as in Stan. Or the `last_state`
            of an earlier run, to go on with it.
        num_chains: The number of chains: 4 unless given here or by `init`.
        **options: The keyword arguments of `sample`, but for `updates`. The chains use one device
            unless `devices` is given, which needs a model built with `STAN_THREADS=true`.

    Returns:
        Draws whose `positions` is a dict of the parameters, transformed parameters and generated
        quantities. Each has the leading axes `(chains, draws)`, and then its shape in Stan. The
        parts of a tuple or a complex number are variables of their own, such as `z.real`.

    Raises:
        ValueError: If a chain cannot start.
    """
    require_untraced(key, init)
    if not hasattr(model, "log_density_gradient"):
        raise TypeError(
            f"model must be a bridgestan.StanModel, not {model!r}. For BridgeStan, pip install "
            "bridgestan."
        )
    coordinates = model.param_unc_names()
    if not coordinates:
        raise ValueError("The model has no parameter to sample.")
    start = _starts(init, num_chains, len(coordinates))
    defaults = {"jitter": _RADIUS if init is None else 0.0, "devices": jax.local_devices()[:1]}
    density = _Density(model)
    system = EuclideanMetricSystem(_Value(density), grad_neg_log_dens=density)
    seed = np.asarray(jax.random.key_data(as_key(key))).tolist()
    naming = Naming(_blocks(coordinates), _Variables(model, seed))
    checked = as_options({**defaults, **options})
    return draw(system, start, key, num_warmup, num_samples, checked, naming=naming)


@dataclasses.dataclass(frozen=True)
class _Density:
    """The gradient and the value of minus the log density. Runs of one model compile once."""

    model: StanModel

    def __call__(self, position: ArrayLike) -> tuple[Position, float]:
        position = np.array(position, float)
        try:
            value, gradient = self.model.log_density_gradient(position)
        except RuntimeError:  # BridgeStan's word for a point that the model rejects.
            return np.full_like(position, np.nan), np.nan
        return -gradient, -value


@dataclasses.dataclass(frozen=True)
class _Value:
    density: _Density

    def __call__(self, position: ArrayLike) -> float:
        return self.density(position)[1]


class _Variables:
    """Turns unconstrained draws into Stan's variables."""

    def __init__(self, model: StanModel, seed: list[int]) -> None:
        self.model, self.seed = model, seed
        self.names = model.param_names(include_tp=True, include_gq=True)
        self.places = _places(self.names)

    def __call__(self, rows: np.ndarray, iterations: np.ndarray) -> dict[str, np.ndarray]:
        flat = np.empty((*rows.shape[:2], len(self.names)))
        for chain, index in np.ndindex(rows.shape[:2]):
            # A seed for each draw makes it the same however the run was cut up.
            seeds = np.random.SeedSequence([*self.seed, chain, int(iterations[index])])
            flat[chain, index] = self._constrain(
                rows[chain, index], int(seeds.generate_state(1)[0])
            )
        return {name: flat[..., places] for name, places in self.places.items()}

    def _constrain(self, position: Position, seed: int) -> np.ndarray:
        position, rng = np.array(position, float), self.model.new_rng(seed)
        try:
            return self.model.param_constrain(position, include_tp=True, include_gq=True, rng=rng)
        except RuntimeError:  # As in Stan, generated quantities that fail are NaN.
            values = self.model.param_constrain(position, include_tp=True)
            return np.append(values, np.full(len(self.names) - len(values), np.nan))


def _starts(
    init: ArrayLike | SamplerState | None, num_chains: int | None, dim: int
) -> np.ndarray | SamplerState:
    count = DEFAULT_CHAINS if num_chains is None else as_count(num_chains, "num_chains")
    if isinstance(init, SamplerState):
        start, positions = init, init.positions
    else:
        positions = as_positions(np.zeros(dim) if init is None else init)
        if init is None or np.ndim(init) == 1:
            positions = np.repeat(positions, count, axis=0)
        start = positions
    if positions.shape[1] != dim:
        raise ValueError(f"init has {positions.shape[1]} coordinates, but the model has {dim}.")
    if num_chains not in (None, len(positions)):
        raise ValueError(f"num_chains is {num_chains}, but init has {len(positions)} chains.")
    return start


def _parse(name: str) -> tuple[str, tuple[int, ...]]:
    """The variable and the index, from 0, of a name such as `b.2.1`, `t.2:1.3` or `z.1.real`."""
    indices = tuple(int(index) - 1 for index in re.findall(_INDEX, name))
    return re.sub(_INDEX, "", name), indices


def _places(names: Sequence[str]) -> dict[str, np.ndarray]:
    """For each variable, an array of its shape that says where each entry is among `names`."""
    entries: dict[str, dict[tuple[int, ...], int]] = {}
    for place, (variable, index) in enumerate(map(_parse, names)):
        entries.setdefault(variable, {})[index] = place
    places = {}
    for variable, own in entries.items():
        places[variable] = np.zeros([1 + max(axis) for axis in zip(*own, strict=True)], int)
        for index, place in own.items():
            places[variable][index] = place
    return places


def _blocks(coordinates: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """The unconstrained coordinates as named vectors, in order."""
    blocks = {}
    for name, run in itertools.groupby(re.split(r"[.:]", name)[0] for name in coordinates):
        blocks[name] = () if name in coordinates else (len(list(run)),)
    return blocks
