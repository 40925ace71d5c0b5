"""A user's function and its derivatives, each either supplied or left to JAX."""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from ._arguments import as_floats, is_traced
from ._host import HostFunction, Supplied, traceable
from ._state import ChainState, Vector, recall, remember

Model = TypeVar("Model")
Result = TypeVar("Result")


class Derivatives(eqx.Module):
    """A function of the position, followed by its derivatives in rising order.

    A supplied derivative returns its value, or a tuple of its value and all the lower orders,
    highest first. A missing one is the derivative, by JAX, of the order below.

    Attributes:
        functions: The function and each derivative, or None for one that is left to JAX.
        names: The arguments that they were given as, for messages and as cache keys.
        ndim: The number of axes of the function's value, or None for any.
        product: Whether the last order is a function, that contracts the derivative with an array
            shaped like the order below.
    """

    functions: tuple[Supplied | None, ...]
    names: tuple[str, ...] = eqx.field(static=True)
    ndim: int | None = eqx.field(static=True)
    product: bool = eqx.field(static=True)

    def __init__(self, ndim: int | None, product: bool, /, **functions: Supplied | None) -> None:
        for order, (name, function) in enumerate(functions.items()):
            if not callable(function) and (order == 0 or function is not None):
                raise TypeError(f"{name} must be a function of the position, not {function!r}.")
        self.functions = tuple(functions.values())
        self.names = tuple(functions)
        self.ndim = ndim
        self.product = product

    def at(self, order: int, state: ChainState, owner: object) -> Array:
        """One order at a state. It is cached, with any lower orders that come with it."""
        return self._cached(order, state, owner)

    def product_at(self, state: ChainState, owner: object) -> Callable[[Array], Vector]:
        """The last order at a state, if that is a product."""
        return self._cached(len(self.functions) - 1, state, owner)

    def _cached(self, order: int, state: ChainState, owner: object) -> PyTree:
        value = recall(state, owner, self.names[order])
        if value is None:
            values = self.evaluate(order, as_floats(state.pos, "state.pos", 1))
            remember(state, owner, dict(zip(self.names[order::-1], values, strict=False)))
            value = values[0]
        return value

    def evaluate(self, order: int, pos: Vector) -> tuple[PyTree, ...]:
        """One order, followed by the lower ones that came with it."""
        function = self.functions[order]
        if function is None:
            return self._differentiate(order, pos)
        result = _call(function, pos)
        if order == 0 or not isinstance(result, tuple):
            result = (result,)
        elif len(result) != order + 1:
            raise ValueError(
                f"{self.names[order]} must return one value or the tuple "
                f"({', '.join(self.names[order::-1])}), but returned a tuple of {len(result)}."
            )
        return tuple(self._checked(order - k, value, pos, order) for k, value in enumerate(result))

    def gradient_and_value(self, pos: Vector) -> tuple[Vector, Array]:
        """The first two orders, in one call if they come together."""
        gradient, *lower = self.evaluate(1, pos)
        return gradient, (lower or self.evaluate(0, pos))[0]

    def with_host_calls(self, pos: np.ndarray) -> "Derivatives":
        """A copy that calls back to the host for every function that JAX cannot trace."""
        result = self
        for order, function in enumerate(self.functions):
            if function is not None:
                weights = None
                if self._is_product(order):
                    below = eqx.filter_eval_shape(result.evaluate, order - 1, pos)[0]
                    weights = np.zeros(below.shape, pos.dtype)
                functions = list(result.functions)
                functions[order] = traceable(function, pos, weights)
                arguments = dict(zip(self.names, functions, strict=True))
                result = Derivatives(self.ndim, self.product, **arguments)
        return result

    def _is_product(self, order: int) -> bool:
        return self.product and order == len(self.functions) - 1

    def _differentiate(self, order: int, pos: Vector) -> tuple[PyTree, ...]:
        source = self.functions[order - 1]
        if isinstance(source, HostFunction):
            raise TypeError(
                f"JAX cannot trace {self.names[order - 1]} ({source.reason}), so it cannot "
                f"differentiate it. Write it with jax.numpy, or pass {self.names[order]} too."
            )

        def below(pos: Vector) -> tuple[Array, tuple[PyTree, ...]]:
            values = self.evaluate(order - 1, pos)
            return values[0], values

        if self._is_product(order):
            value, pull_back, lower = jax.vjp(below, pos, has_aux=True)
            return (lambda weights: pull_back(jnp.asarray(weights, value.dtype))[0], *lower)
        transform = jax.jacfwd if order > 1 else jax.grad if self.ndim == 0 else jax.jacrev
        derivative, lower = transform(below, has_aux=True)(pos)
        return (derivative, *lower)

    def _checked(self, order: int, value: object, pos: Vector, source: int) -> PyTree:
        name = f"The result of {self.names[source]}"
        if order != source:
            name = f"The {self.names[order]} in the result of {self.names[source]}"
        if self._is_product(order):
            if not callable(value):
                raise TypeError(f"{name} must be a function, not {value!r}.")
            name = f"The product from {self.names[order]}"
            return lambda weights: _shaped(_call(value, weights), name, 1, 1, pos)
        if self.ndim is None:
            return as_floats(value, name).astype(pos.dtype)
        if self.names[0] == "constr" and jnp.ndim(value := as_floats(value, name)) == order:
            value = value[None]  # A single constraint may leave out its axis.
        return _shaped(value, name, self.ndim + order, order, pos)


def _call(function: Supplied, argument: Array) -> PyTree:
    try:
        return function(argument)
    except TypeError:
        if is_traced(argument):
            raise
        # A NumPy model may write into copies of its argument, which JAX's arrays forbid.
        return function(np.array(argument))


def _shaped(value: object, name: str, ndim: int, position_axes: int, pos: Vector) -> Array:
    array = as_floats(value, name, ndim)
    wanted = array.shape[: ndim - position_axes] + pos.shape * position_axes
    if array.shape != wanted:
        raise ValueError(f"{name} must have shape {wanted}, but has shape {array.shape}.")
    return array.astype(pos.dtype)


def call_with_host_fallback(
    function: Callable[[Model], Result], model: Model, pos: Array | np.ndarray
) -> tuple[Result, Model]:
    """Try the compiled `function(model)`, and again with host calls if part of it is NumPy.

    Returns:
        The result, and the form of the model that gave it.
    """
    try:
        return function(model), model
    except Exception:  # NumPy code fails on tracers in many ways, plain ValueError among them.
        if is_traced(pos):
            raise
        hosted = jax.tree.map(
            lambda node: node.with_host_calls(np.asarray(pos)) if _is_node(node) else node,
            model,
            is_leaf=_is_node,
        )
        if not any(isinstance(leaf, HostFunction) for leaf in jax.tree.leaves(hosted)):
            raise
    return function(hosted), hosted


def _is_node(node: object) -> bool:
    return isinstance(node, Derivatives)
