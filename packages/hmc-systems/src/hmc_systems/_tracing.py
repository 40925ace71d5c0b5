"""A user's function as it is now, whatever data it reads and however it reaches them.

`jax.jit` knows a function by its identity, so it would go on using the data that the function read
when it was first compiled. Here the function is traced on every call of the sampler, and is known
by the operations that it performs. The arrays that it read become arguments. So new data of the
same shapes, or a new closure around the same code, reuse the compiled program.
"""

import hashlib
import os
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager

import equinox as eqx
import jax
import numpy as np
from jax.core import eval_jaxpr
from jax.extend.core import Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params
from jaxtyping import Array, PyTree, PyTreeDef

from ._compile import Leaf, jit_unoptimised

# All of JAX's caches are keyed by this value too, so a new one makes it trace everything afresh.
_cache_key = jax.make_user_context(None)
# Functions in these folders read no data of a user's.
_LIBRARIES = tuple(os.path.dirname(path) + os.sep for path in (jax.__file__, __file__))
# The parameters that hold a custom derivative. They are new objects in each trace.
_RULES = frozenset({"jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees"})
# For each nested function met so far, whether JAX reuses its trace, and so might use old data. It
# does unless the function is made anew in each call. Tracing without the caches is far slower.
_is_cached: dict[str, bool] = {}


class _Operations:
    """A jaxpr that is equal to any other with the same operations.

    Attributes:
        nested: The user's functions that it calls as jaxprs of their own, such as jitted functions
            and the bodies of loops. Each goes by its place in the source, and has its variables.
        has_rule: Whether it calls a function with a custom derivative that is not JAX's own.
    """

    def __init__(self, jaxpr: Jaxpr) -> None:
        self.jaxpr, self.has_rule = jaxpr, False
        self.nested: dict[str, set[Var]] = {}
        self._key = self._describe(jaxpr)
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Operations) and self._key == other._key

    def _describe(self, jaxpr: Jaxpr) -> Hashable:
        numbers: dict[Var, int] = {}

        def define(variables: list[Var]) -> Hashable:
            for variable in variables:
                numbers[variable] = len(numbers)
            return tuple(variable.aval for variable in variables)

        def use(atoms: list[Var | Literal]) -> Hashable:
            return tuple(
                (atom.aval, _digest(atom.val)) if isinstance(atom, Literal) else numbers[atom]
                for atom in atoms
            )

        parts = [define([*jaxpr.constvars, *jaxpr.invars])]
        for equation in jaxpr.eqns:
            settings = tuple(
                (name, self._setting(value))
                for name, value in equation.params.items()
                if name not in _RULES
            )
            if not _RULES.isdisjoint(equation.params):
                self.has_rule |= any(map(_is_foreign, jaxprs_in_params(equation.params)))
            parts += [equation.primitive, settings, use(equation.invars), define(equation.outvars)]
        return (*parts, use(jaxpr.outvars))

    def _setting(self, value: object) -> Hashable:
        if isinstance(inner := getattr(value, "jaxpr", value), Jaxpr):
            if _is_foreign(inner):
                variables = self.nested.setdefault(str(inner.debug_info.func_src_info), set())
                variables.update(inner.invars, *(equation.outvars for equation in inner.eqns))
            return self._describe(inner), tuple(map(_digest, getattr(value, "consts", ())))
        if isinstance(value, tuple | list):
            return tuple(map(self._setting, value))
        return _digest(value) if isinstance(value, np.ndarray) else Leaf(value)


class Traced(eqx.Module):
    """A function of arguments of fixed shapes, with the data that it had when it was traced."""

    operations: _Operations = eqx.field(static=True)
    structure: PyTreeDef = eqx.field(static=True)  # pyright: ignore[reportInvalidTypeForm]
    data: list[Array | np.ndarray]

    def __call__(self, *arguments: PyTree) -> PyTree:
        results = eval_jaxpr(self.operations.jaxpr, (), *self.data, *jax.tree.leaves(arguments))
        return self.structure.unflatten(results)

    def result_shapes(self) -> PyTree:
        """The shapes and dtypes of the result."""
        return self.structure.unflatten(atom.aval for atom in self.operations.jaxpr.outvars)

    def with_data_prepared(self) -> "Traced":
        """The same function, with the work that depends on its data alone done in advance.

        A compiler does that for constants, but would repeat it in each step for arguments.
        """
        jaxpr, count = self.operations.jaxpr, len(self.data)
        before, after, fixed = _split(jaxpr, count)
        if not any(equation not in after for equation in before):
            return self
        used = [*(atom for equation in after for atom in equation.invars), *jaxpr.outvars]
        handed = list(dict.fromkeys(v for v in used if isinstance(v, Var) and v in fixed))
        first = _Operations(_jaxpr(jaxpr.invars[:count], handed, before, jaxpr))
        rest = _jaxpr([*handed, *jaxpr.invars[count:]], jaxpr.outvars, list(after), jaxpr)
        data = _call(Traced(first, jax.tree.structure([0] * len(handed)), self.data), ())
        return Traced(_Operations(rest), self.structure, data)


def trace(function: Callable[..., PyTree], *arguments: PyTree) -> Traced:
    """The function as it is now, for arguments shaped like these."""

    def once() -> Traced:
        # JAX caches a trace by the function's identity, so it gets a new function each time.
        closed, shapes = jax.make_jaxpr(lambda *own: function(*own), return_shape=True)(*arguments)
        inner = closed.jaxpr
        jaxpr = _jaxpr([*inner.constvars, *inner.invars], inner.outvars, inner.eqns, inner)
        # NumPy's arrays are copied, since their owner may write into them later.
        data = [array if isinstance(array, Array) else np.array(array) for array in closed.consts]
        return Traced(_Operations(jaxpr), jax.tree.structure(shapes), data)

    traced = once()
    nested = traced.operations.nested
    if not nested.keys() <= _is_cached.keys():
        again = once().operations.nested
        _is_cached.update(
            {place: bool(nested[place] & again.get(place, set())) for place in nested}
        )
    if not any(_is_cached[place] for place in nested):
        return traced
    with _cache_key(object()):
        return once()


def call_once(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """The result of a function that does little work, as NumPy arrays."""
    return jax.device_get(_call(trace(function, *arguments), arguments))


def keyed_by(traced: Traced | None) -> AbstractContextManager[None]:
    """A context in which JAX reuses only what it compiled for the same operations and data.

    It serves for a model that is compiled as it stands, and of which `traced` runs every part.
    """
    key = None if traced is None else (traced.operations, *map(_digest, traced.data))
    return _cache_key(key)


def _is_foreign(jaxpr: Jaxpr) -> bool:
    return not (jaxpr.debug_info.func_filename or "").startswith(_LIBRARIES)


def _split(jaxpr: Jaxpr, count: int) -> tuple[list[JaxprEqn], dict[JaxprEqn, None], set[Var]]:
    """The equations to run once, those to run each time, and the variables that the data fix.

    The first `count` inputs are the data. An equation of literals alone is in both groups.
    """
    fixed, varying = set(jaxpr.invars[:count]), set(jaxpr.invars[count:])
    before, after = [], {}
    for equation in jaxpr.eqns:
        inputs = {atom for atom in equation.invars if isinstance(atom, Var)}
        if equation.effects or inputs & varying:
            varying.update(equation.outvars)
            after[equation] = None
            continue
        before.append(equation)
        # Stored, the result of a broadcast would only take more memory to read.
        if inputs & fixed and equation.primitive.name != "broadcast_in_dim":
            fixed.update(equation.outvars)
        else:
            after[equation] = None
    return before, after, fixed


def _jaxpr(inputs: list[Var], outputs: list, equations: list[JaxprEqn], source: Jaxpr) -> Jaxpr:
    effects = frozenset().union(*(equation.effects for equation in equations))
    described = source.debug_info.with_unknown_names()
    return Jaxpr([], inputs, outputs, equations, effects, described)


@jit_unoptimised
def _call(traced: Traced, arguments: PyTree) -> PyTree:
    return traced(arguments)


def _digest(array: PyTree) -> Hashable:
    if isinstance(array, Array) and jax.numpy.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    array = np.asarray(array)
    return array.dtype, array.shape, hashlib.blake2b(array.tobytes()).digest()
