"""Formulas on JAX, where loops are compiled and every shape is fixed in advance."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Concatenate, TypeAlias, cast

import jax
import jax.numpy as jnp
from jax import lax

from ._backend import Arguments, Array, Backend, Result, Tree

Rules: TypeAlias = Mapping[Callable[..., object], Callable[..., object]]


@functools.cache
def _compiled(formula: Callable[..., Result], options: tuple[str, ...]) -> Callable[..., Result]:
    return jax.jit(formula, static_argnames=options)


@jax.tree_util.register_static
class JaxBackend(Backend):
    """The backend for traced values. It is a pytree with no leaves, so it passes through `jit`.

    Args:
        rules: For each formula that is called through `with_rule`, the differentiable function
            of its arrays that stands for it.
    """

    def __init__(self, rules: Rules) -> None:
        super().__init__(jnp)
        self._rules = rules

    def call(
        self,
        formula: Callable[Concatenate[Backend, Arguments], Result],
        *arrays: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        return _compiled(formula, tuple(options))(self, *arrays, **options)

    def with_rule(
        self,
        formula: Callable[Concatenate[Backend, Arguments], Result],
        *arrays: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        return cast("Result", self._rules[formula](*arrays, **options))

    def constant(self, tree: Tree) -> Tree:
        return lax.stop_gradient(tree)

    def while_loop(
        self, going: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        return lax.while_loop(going, step, state)

    def repeat(self, times: int, step: Callable[[Tree], Tree], state: Tree) -> Tree:
        return lax.fori_loop(0, times, lambda _, state: step(state), state)

    def either(
        self, condition: Array, if_true: Callable[[], Tree], if_false: Callable[[], Tree]
    ) -> Tree:
        return lax.cond(condition, if_true, if_false)

    def batch(self, needed: Array | int, compiled: int) -> int:
        return compiled

    def map_blocks(self, function: Callable[[Tree], Array], vectors: Tree, size: int) -> Array:
        length = len(jax.tree.leaves(vectors)[0])
        if length <= 2 * size:
            return function(vectors)
        blocks = jax.tree.map(lambda x: jnp.pad(x, (0, -length % size)).reshape(-1, size), vectors)
        return jnp.concatenate(lax.map(function, blocks), axis=-1)[..., :length]

    def sum_blocks(self, function: Callable[..., Tree], arrays: Sequence[Array], size: int) -> Tree:
        one = jax.jit(function)  # so that finding its shapes does not trace it a second time
        zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(one, *(x[:1] for x in arrays)))

        def add(total: Tree, parts: Sequence[Array]) -> tuple[Tree, None]:
            return jax.tree.map(jnp.add, total, one(*(x[None] for x in parts))), None

        return lax.scan(add, zero, arrays)[0]

    def piecewise(
        self,
        mask: Array,
        inside: Callable[..., Sequence[Array]],
        outside: Callable[..., Sequence[Array]],
        *arrays: Array,
    ) -> Sequence[Array]:
        pairs = zip(inside(*arrays), outside(*arrays), strict=True)
        return [jnp.where(mask, x, y) for x, y in pairs]

    def tree_map(self, function: Callable[..., Array], tree: Tree, *others: Tree) -> Tree:
        return jax.tree.map(function, tree, *others)

    def sums(self, arrays: Sequence[Array]) -> Sequence[Array]:
        def add(xs: Sequence[Array], ys: Sequence[Array]) -> list[Array]:
            return [x + y for x, y in zip(xs, ys, strict=True)]

        # One reduction with many results compiles to one kernel, and separate sums to many.
        return lax.reduce(list(arrays), [arrays[0].dtype.type(0)] * len(arrays), add, (0,))

    def polynomial(self, coefficients: Sequence[float | Array], x: Array) -> Array:
        # Estrin's scheme, whose products a processor can overlap.
        terms = list(coefficients)
        while len(terms) > 1:
            pairs = [low + high * x for low, high in zip(terms[::2], terms[1::2], strict=False)]
            terms, x = [*pairs, *terms[2 * len(pairs) :]], x * x
        return cast("Array", terms[0])

    def spline(self, table: Array, panel: Array, x: Array) -> Sequence[Array]:
        index = panel.astype(jnp.int32)
        return [
            self.polynomial(list(rows.at[index].get(mode="clip").T), x)
            for rows in jnp.asarray(table)
        ]

    def normal_quantile(self, q: Array) -> Array:
        return jax.scipy.special.ndtri(q)

    def cholesky(self, matrix: Array) -> Array:
        return jnp.linalg.cholesky(matrix)

    def inverse_lower(self, lower: Array) -> Array:
        identity = jnp.broadcast_to(jnp.eye(lower.shape[-1], dtype=lower.dtype), lower.shape)
        return lax.linalg.triangular_solve(lower, identity, left_side=True, lower=True)

    def transform(self, rows: Array, matrix: Array) -> Array:
        return rows @ matrix.mT

    def row_dots(self, left: Array, right: Array) -> Array:
        return jnp.sum(left * right, axis=-1)

    def outer_sum(self, left: Array, right: Array) -> Array:
        return jnp.einsum("...ni,...nj->...ij", left, right)


# For formulas that call no other through a rule. `_gig.rules` has the backend for the rest.
JAX = JaxBackend({})
