"""What a formula needs of an array library, so that it is written once for NumPy and JAX."""

from __future__ import annotations

import abc
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Concatenate, ParamSpec, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    import jax

    Array: TypeAlias = np.ndarray | jax.Array
else:
    Array = np.ndarray

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Tree = TypeVar("Tree")


class Backend(abc.ABC):
    """An array library, which every formula takes as its first argument, `xp`.

    The functions that NumPy and JAX share are attributes under their usual names, as in `xp.exp`
    and `xp.where`. The methods are the few things that the two must do differently. A *tree* is
    an array, `None`, or a tuple or list of trees.
    """

    def __init__(self, library: ModuleType) -> None:
        self._library = library

    def __getattr__(self, name: str) -> Callable[..., Array]:
        if name.startswith("_"):
            raise AttributeError(name)
        function = vars(self)[name] = getattr(self._library, name)
        return function

    # Running formulas

    @abc.abstractmethod
    def call(
        self,
        formula: Callable[Concatenate[Backend, Arguments], Result],
        *arrays: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        """`formula(self, *arrays, **options)`: compiled, or with floating-point warnings off.

        JAX compiles once for each value of the keyword options, which must be hashable.
        """

    @abc.abstractmethod
    def with_rule(
        self,
        formula: Callable[Concatenate[Backend, Arguments], Result],
        *arrays: Arguments.args,
        **options: Arguments.kwargs,
    ) -> Result:
        """`formula(self, *arrays)`, for a formula that JAX differentiates by a rule of its own."""

    @abc.abstractmethod
    def constant(self, tree: Tree) -> Tree:
        """`tree` itself, with a derivative of zero."""

    # Loops and branches

    @abc.abstractmethod
    def while_loop(
        self, going: Callable[[Tree], Array], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        """Apply `step` to `state` for as long as `going(state)` holds."""

    @abc.abstractmethod
    def repeat(self, times: int, step: Callable[[Tree], Tree], state: Tree) -> Tree:
        """Apply `step` to `state` a fixed number of times."""

    @abc.abstractmethod
    def either(
        self, condition: Array, if_true: Callable[[], Tree], if_false: Callable[[], Tree]
    ) -> Tree:
        """The result of one of two functions, by a scalar condition. The other is not run."""

    @abc.abstractmethod
    def batch(self, needed: Array | int, compiled: int) -> int:
        """How many of `needed` items one turn of a loop should take.

        NumPy pays for each call, so it takes them all. Compiled code needs a fixed size.
        """

    @abc.abstractmethod
    def map_blocks(self, function: Callable[[Tree], Array], vectors: Tree, size: int) -> Array:
        """`function(vectors)`, for at most `size` entries at a time, which bounds the memory.

        `vectors` is a tree of vectors of one length, which is also that of the result's last axis.
        """

    @abc.abstractmethod
    def sum_blocks(self, function: Callable[..., Tree], arrays: Sequence[Array], size: int) -> Tree:
        """The sum of `function(*parts)`, over parts of the arrays' first axis up to `size` long."""

    @abc.abstractmethod
    def piecewise(
        self,
        mask: Array,
        inside: Callable[..., Sequence[Array]],
        outside: Callable[..., Sequence[Array]],
        *arrays: Array,
    ) -> Sequence[Array]:
        """The results of `inside(*arrays)` where `mask` holds, and of `outside` elsewhere.

        Both act elementwise and return new arrays. Either may be given any of the points, but
        NumPy gives `inside` only its own.
        """

    @abc.abstractmethod
    def tree_map(self, function: Callable[..., Array], tree: Tree, *others: Tree) -> Tree:
        """`function` of the corresponding arrays of trees that have one structure."""

    # Sums and polynomials

    @abc.abstractmethod
    def sums(self, arrays: Sequence[Array]) -> Sequence[Array]:
        """The sum of each array along its first axis."""

    @abc.abstractmethod
    def polynomial(self, coefficients: Sequence[float | Array], x: Array) -> Array:
        """The value at `x` of the polynomial with these coefficients, lowest power first."""

    @abc.abstractmethod
    def spline(self, table: Array, panel: Array, x: Array) -> Sequence[Array]:
        """For each function f, the polynomial `table[f, panel[i]]` at `x[i]`, for every i."""

    @abc.abstractmethod
    def normal_quantile(self, q: Array) -> Array:
        """The inverse of the standard normal distribution function, for q in (0, 1)."""

    # Linear algebra, on the last two axes. A factorisation that fails gives NaN.

    @abc.abstractmethod
    def cholesky(self, matrix: Array) -> Array:
        """The lower Cholesky factor of the symmetric part of `matrix`."""

    @abc.abstractmethod
    def inverse_lower(self, lower: Array) -> Array:
        """The inverse of a lower triangular matrix."""

    @abc.abstractmethod
    def transform(self, rows: Array, matrix: Array) -> Array:
        """`rows @ matrix.mT`, laid out in memory as suits the library."""

    @abc.abstractmethod
    def row_dots(self, left: Array, right: Array) -> Array:
        """The inner products along the last axis."""

    @abc.abstractmethod
    def outer_sum(self, left: Array, right: Array) -> Array:
        """The sum of the outer products of the rows, `left.mT @ right`."""

    def qr(self, matrix: Array) -> tuple[Array, Array]:
        """The thin QR factorisation."""
        return self._library.linalg.qr(matrix)

    def qr_upper(self, matrix: Array) -> Array:
        """Only the triangular factor of `qr`."""
        return self._library.linalg.qr(matrix, mode="r")

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        """The eigenvalues of a symmetric matrix, from the least up, and its eigenvectors."""
        return self._library.linalg.eigh(matrix)

    def solve(self, matrix: Array, right: Array) -> Array:
        """The solution of `matrix @ x = right`."""
        try:
            return self._library.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            return right * np.nan
