"""The result of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, PRNGKeyArray, PyTree

from .._arguments import as_count
from .._diagnostics._summary import diagnose, table
from .._diagnostics._variables import named_leaves
from .._matrices._base import PositiveDefiniteMatrix
from .._matrices._stretched import Stretch
from .._types import ArrayLike
from ._arviz import LogLikelihood, Observations, Predictive, data_tree, observation_groups
from ._course import Course
from ._kernel import Tuning
from ._layout import Layout
from ._learner import Form, Learner
from ._naming import Heads, describe_heads

if TYPE_CHECKING:
    from xarray import DataTree  # pyright: ignore[reportMissingImports]

# A summary of this many rows fits on a screen.
_SUMMARY_ROWS = 40
_PLAIN_COURSE = Course()


@dataclass(frozen=True, eq=False)
class SamplerState:
    """Where a run stopped. Pass it as `init` to go on. It holds no function, and pickles.

    Attributes:
        positions: The last position of each chain, `(chains, dim)`, before any transforms.
        iteration: How many transitions each chain has made, warm-up included.
        num_warmup: The length of the warm-up, which is unfinished if `iteration` is less.
    """

    positions: Float[np.ndarray, "chains dim"]
    iteration: int
    num_warmup: int
    _tuning: Tuning = field(repr=False)
    _layout: Layout | None = field(default=None, repr=False)
    _held: np.ndarray | None = field(default=None, repr=False)
    _momenta: np.ndarray | None = field(default=None, repr=False)
    _stretch: Stretch | None = field(default=None, repr=False)
    _learner: Learner | None = field(default=None, repr=False)
    _cached: tuple[np.ndarray, ...] = field(default=(), repr=False)
    # A state pickled before these fields existed finds their defaults in the class.
    _course: Course = field(default=_PLAIN_COURSE, repr=False)
    _mapped: np.ndarray | None = field(default=None, repr=False)
    _extra_steps: np.ndarray | None = field(default=None, repr=False)

    @property
    def step_size(self) -> Float[np.ndarray, " chains"]:
        """The step size of each chain."""
        return np.exp(self._tuning.step_size.average)

    @property
    def metric_form(self) -> Form | None:
        """The form of the adapted metrics: "diagonal", "low_rank" or "dense"; or None."""
        if self._learner is not None:
            return self._learner.form
        inverse = self._tuning.inverse_metric
        return None if inverse is None else "dense" if inverse.ndim == 3 else "diagonal"

    @property
    def inverse_metric(
        self,
    ) -> Float[np.ndarray, "chains ..."] | tuple[PositiveDefiniteMatrix, ...] | None:
        """The adapted inverse metric of each chain, or None if the metric did not adapt.

        Diagonal ones are an array `(chains, dim)`, and dense ones `(chains, dim, dim)`. Low-rank
        ones are a tuple of `PositiveDefiniteMatrix` objects, which `np.asarray` makes dense. For a
        coordinate in `Draws.heads`, it describes the spread at typical values of those heads.
        """
        inverse = self._tuning.inverse_metric
        if inverse is None or self._stretch is None or self.metric_form == "diagonal":
            return None if inverse is None else np.asarray(inverse)
        matrices = tuple(
            Stretch._make(map(jnp.asarray, parts)).of_diagonal(diagonal)
            for diagonal, *parts in zip(inverse, *self._stretch, strict=True)
        )
        if self.metric_form == "low_rank":
            return matrices
        arrays = np.asarray(matrices, inverse.dtype)
        return (arrays + arrays.mT) / 2


@dataclass(frozen=True, eq=False, repr=False)
class Draws:
    """The draws after warm-up, as NumPy arrays.

    Attributes:
        positions: From `sample`, an array `(chains, draws, dim)`. From `sample_density`, a pytree
            like `init`, whose leaves gain the leading axes `(chains, draws)`.
        stats: Arrays `(chains, draws)` under ArviZ's names: `lp`, `energy`, `step_size`,
            `acceptance_rate`, `n_steps`, `diverging`, and for NUTS `tree_depth` and
            `reached_max_treedepth`; also `convergence_error` and `non_reversible_step`, and with
            updates `failed_update`. WALNUTS adds `n_leaves` and `failed_reversal`. With thinning,
            the counts and the flags cover all transitions since the draw before.
        last_state: The state from which the run can go on.
        interrupted: Whether Ctrl-C ended the run early.
        warmup_stats: The same statistics for each iteration of the warm-up that this call ran.
        heads: What the warm-up's reparameterisation learned, if it kept one. For each coordinate
            that it changes, such as `"theta[0]"`, the names of those that set its `"scale"` and its
            `"location"`.
    """

    positions: PyTree
    stats: dict[str, np.ndarray]
    last_state: SamplerState
    interrupted: bool
    warmup_stats: dict[str, np.ndarray] = field(default_factory=dict)
    heads: Heads = field(default_factory=dict)
    _observations: Observations | None = None

    def __getstate__(self) -> dict[str, object]:
        # The observations hold traced functions, which do not pickle.
        return {**self.__dict__, "_observations": None}

    def __setstate__(self, fields: dict[str, object]) -> None:
        self.__dict__.update({"warmup_stats": {}, "heads": {}} | fields)

    def __repr__(self) -> str:
        chains, draws = self.stats["lp"].shape
        shapes = {name: value.shape[2:] for name, value in named_leaves(self.positions).items()}
        return f"Draws(chains={chains}, draws={draws}, variables={shapes})"

    def diagnostics(self) -> dict[str, dict[str, np.ndarray]]:
        """`r_hat`, `ess_bulk`, `ess_tail` and `mcse_mean`, each a dict of arrays by variable.

        R-hat compares the chains with each other, and is near 1 if they agree. An effective sample
        size (ESS) is the number of independent draws that would be as informative: about the
        centre of the distribution for the bulk, and about its 5% and 95% quantiles for the tail.
        They are the rank-normalised, split diagnostics of Vehtari et al. (2021). `mcse_mean` is the
        standard error of the mean of the draws.

        All are NaN for a variable that is constant or not finite, and with under 4 draws. The draws
        of `sample` are one variable, `pos`.
        """
        return diagnose(self.positions)

    def summary(self, max_rows: int | None = _SUMMARY_ROWS) -> str:
        """A table to print: each scalar's mean, standard deviation, quantiles and diagnostics.

        Args:
            max_rows: With more scalars than this, only those of least bulk ESS are shown. None
                shows all.
        """
        if max_rows is not None:
            max_rows = as_count(max_rows, "max_rows")
        (chains, draws), form = self.stats["lp"].shape, self.last_state.metric_form
        heading = (
            f"Chains: {chains}. Draws in each: {draws}. "
            f"Divergent: {self.stats['diverging'].sum()}. Adapted metric: {form or 'none'}."
        )
        if "n_leaves" in self.stats:
            heading += " Transition: WALNUTS."
        return "\n".join([heading, *describe_heads(self.heads), *table(self.positions, max_rows)])

    def to_arviz(
        self,
        *,
        var_names: Sequence[str] | None = None,
        coords: Mapping[str, ArrayLike] | None = None,
        dims: Mapping[str, Sequence[str]] | None = None,
        log_likelihood: LogLikelihood | bool | None = None,
        predictive: Predictive | bool | None = None,
        observed_data: Mapping[str, ArrayLike] | None = None,
        key: PRNGKeyArray | None = None,
    ) -> "DataTree":
        """An `xarray.DataTree` for ArviZ 1, with the groups `posterior` and `sample_stats`.

        `arviz.loo` needs the group `log_likelihood` too, and predictive checks need
        `posterior_predictive` and `observed_data`. Draws from `sample_numpyro` get all three from
        their model, unless they have been pickled or a latent site was not kept. A slash in a name
        becomes a dot.

        Args:
            var_names: For draws from `sample`, a name for each coordinate. Without it they form
                one variable, `pos`. Draws from `sample_density` have their own names, and nested
                ones are joined by dots.
            coords: Labels along named dimensions, as in `arviz.from_dict`.
            dims: The names of each variable's dimensions, as in `arviz.from_dict`.
            log_likelihood: A JAX function from one draw, shaped as in `positions`, to the log
                density of each observation: an array, or a dict of them named like the data. For a
                NumPyro model, False leaves the group out, and True includes it even above 1 GB.
            predictive: A JAX function `(key, draw)` that simulates the data, and returns them
                likewise. For a NumPyro model, True and False act as above.
            observed_data: The data by name, such as `{"y": y}`.
            key: A JAX random key for the predictive draws. The default is a fixed one.
        """
        posterior = named_leaves(self.positions)
        if var_names is not None:
            if not isinstance(self.positions, np.ndarray) or self.positions.ndim != 3:
                raise ValueError("var_names is only for draws of one vector. Leave it out.")
            dim = self.positions.shape[2]
            if isinstance(var_names, str) or not len(var_names) == len(set(var_names)) == dim:
                raise ValueError(f"var_names must be {dim} different names, not {var_names!r}.")
            posterior = dict(zip(var_names, np.moveaxis(self.positions, 2, 0), strict=True))
        wishes = log_likelihood, predictive, observed_data, key
        groups = observation_groups(self.positions, self._observations, *wishes)
        return data_tree(
            {"posterior": posterior, "sample_stats": self.stats, **groups}, coords, dims
        )
