"""Systems whose metric depends on the position."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._arguments import as_positive
from .._derivatives import Derivatives, Function
from .._linalg import Square, cholesky
from .._matrices._base import PositiveDefiniteMatrix
from .._matrices._dense import DensePositiveDefiniteMatrix, TriangularFactoredPositiveDefiniteMatrix
from .._matrices._diagonal import PositiveDiagonalMatrix, PositiveScaledIdentityMatrix
from .._matrices._softabs import SoftAbsRegularizedPositiveDefiniteMatrix
from .._state import ChainState, Scalar, Vector, cached
from ._base import System
from ._noise import Rng, standard_normal

_MATRIX_MEMBERS = (
    "inv",
    "log_abs_det",
    "grad_log_abs_det",
    "grad_quadratic_form_inv",
    "__matmul__",
)


class RiemannianMetricSystem(System):
    r"""A system with a position-dependent metric $M(q)$ of any matrix class.

    Here $h_1 = \ell(q) + \frac12 \log \det M(q)$ and $h_2 = \frac12 p^T M(q)^{-1} p$, as in
    Girolami and Calderhead (2011), "Riemann manifold Langevin and Hamiltonian Monte Carlo
    methods".

    Args:
        neg_log_dens: $\ell$, minus the log density with respect to Lebesgue measure.
        metric_matrix_class: A class or a function. The metric is
            `metric_matrix_class(metric_func(q), **metric_kwargs)`. Any object written with
            `jax.numpy` will do if it has `@`, `inv`, `log_abs_det`, `grad_log_abs_det` and
            `grad_quadratic_form_inv(v)`. Its `sqrt`, if it has one, saves a factorisation.
        metric_func: A function from the position to the array that defines the metric.
        vjp_metric_func: A function that returns the vector-Jacobian product, or
            `(product, value)`. The product maps `v`, shaped like the value `m`, to the vector
            `Σ v[...] ∂m[...] / ∂q`. None leaves it to JAX.
        grad_neg_log_dens: As in `System`.
        metric_kwargs: Further arguments of `metric_matrix_class`.
    """

    _matrix_class: Callable[..., Any]
    _matrix_kwargs: dict[str, Any]
    _parameter: Derivatives

    def __init__(
        self,
        neg_log_dens: Function,
        metric_matrix_class: Callable[..., Any],
        metric_func: Function,
        *,
        vjp_metric_func: Function | None = None,
        grad_neg_log_dens: Function | None = None,
        metric_kwargs: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(neg_log_dens, grad_neg_log_dens=grad_neg_log_dens)
        if not callable(metric_matrix_class):
            raise TypeError(f"metric_matrix_class must be a class, not {metric_matrix_class!r}.")
        self._matrix_class = metric_matrix_class
        self._matrix_kwargs = dict(metric_kwargs or {})
        self._parameter = Derivatives(
            None, True, metric_func=metric_func, vjp_metric_func=vjp_metric_func
        )

    def metric_func(self, state: ChainState) -> Array:
        """The array that defines the metric."""
        return self._parameter.at(0, state, self)

    def vjp_metric_func(self, state: ChainState) -> Function:
        """The vector-Jacobian product of `metric_func`, as a function of the vector."""
        return self._parameter.at(1, state, self)

    def metric(self, state: ChainState) -> Any:
        """The metric, as a matrix object."""
        return cached(state, self, "metric", lambda: self._build_metric(state))

    def h1(self, state: ChainState) -> Scalar:
        """Minus the log density, plus half the metric's log determinant."""
        return self.neg_log_dens(state) + self.metric(state).log_abs_det / 2

    def dh1_dpos(self, state: ChainState) -> Vector:
        """The derivative of `h1` by the position."""
        of_metric = cached(
            state,
            self,
            "grad_log_det_metric",
            lambda: self.vjp_metric_func(state)(self.metric(state).grad_log_abs_det),
        )
        return self.grad_neg_log_dens(state) + of_metric / 2

    def h2(self, state: ChainState) -> Scalar:
        """The kinetic energy."""
        return state.mom @ self.dh2_dmom(state) / 2

    def dh2_dpos(self, state: ChainState) -> Vector:
        """The derivative of the kinetic energy by the position."""
        product = self.vjp_metric_func(state)
        return product(self.metric(state).grad_quadratic_form_inv(state.mom)) / 2

    def dh2_dmom(self, state: ChainState) -> Vector:
        """The velocity, $M(q)^{-1} p$."""
        return self.metric(state).inv @ state.mom

    def sample_momentum(self, state: ChainState, rng: Rng) -> Vector:
        """Draw from $N(0, M(q))$, with a JAX key or a NumPy `Generator`."""
        metric, noise = self.metric(state), standard_normal(rng, state.pos)
        unsized = isinstance(metric, PositiveDefiniteMatrix) and metric.shape[0] is None
        if not unsized and hasattr(metric, "sqrt"):
            return metric.sqrt @ noise
        # Column by column, as a user's `@` may take only vectors.
        array = jax.vmap(lambda column: metric @ column)(jnp.eye(len(noise), dtype=noise.dtype))
        return cholesky(array) @ noise

    def _build_metric(self, state: ChainState) -> Any:
        kwargs = self._matrix_kwargs
        if self._matrix_class is PositiveScaledIdentityMatrix:
            kwargs = {"size": len(state.pos), **kwargs}
        metric = self._matrix_class(self.metric_func(state), **kwargs)
        missing = [name for name in _MATRIX_MEMBERS if name not in dir(metric)]
        if missing:
            raise TypeError(f"The metric, a {type(metric).__name__}, lacks {', '.join(missing)}.")
        return metric

    def _metric_at(self, state: ChainState) -> Any:
        return self.metric(state)

    def _carried(self, state: ChainState) -> tuple[str, ...]:
        self.dh1_dpos(state)
        names = (*super()._carried(state), "grad_log_det_metric")
        # A user's class may be no pytree of floats, and is then rebuilt at each step.
        return (*names, "metric") if type(self.metric(state)) in _CARRIED_CLASSES else names


_CARRIED_CLASSES = (
    DensePositiveDefiniteMatrix,
    PositiveDiagonalMatrix,
    PositiveScaledIdentityMatrix,
    SoftAbsRegularizedPositiveDefiniteMatrix,
    TriangularFactoredPositiveDefiniteMatrix,
)


class ScalarRiemannianMetricSystem(RiemannianMetricSystem):
    """A Riemannian system with the metric $s(q) I$.

    Args:
        neg_log_dens: As in `RiemannianMetricSystem`.
        metric_scalar_func: $s$, a function from the position to a positive scalar.
        vjp_metric_scalar_func: Like `vjp_metric_func`. The product maps a scalar `v` to `v * ∇s`.
        grad_neg_log_dens: As in `System`.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        metric_scalar_func: Function,
        *,
        vjp_metric_scalar_func: Function | None = None,
        grad_neg_log_dens: Function | None = None,
    ) -> None:
        System.__init__(self, neg_log_dens, grad_neg_log_dens=grad_neg_log_dens)
        self._matrix_class, self._matrix_kwargs = PositiveScaledIdentityMatrix, {}
        self._parameter = Derivatives(
            0,
            True,
            metric_scalar_func=metric_scalar_func,
            vjp_metric_scalar_func=vjp_metric_scalar_func,
        )


class DiagonalRiemannianMetricSystem(RiemannianMetricSystem):
    """A Riemannian system with a diagonal metric.

    Args:
        neg_log_dens: As in `RiemannianMetricSystem`.
        metric_diagonal_func: A function from the position to the positive diagonal, `(dim,)`.
        vjp_metric_diagonal_func: Like `vjp_metric_func`.
        grad_neg_log_dens: As in `System`.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        metric_diagonal_func: Function,
        *,
        vjp_metric_diagonal_func: Function | None = None,
        grad_neg_log_dens: Function | None = None,
    ) -> None:
        System.__init__(self, neg_log_dens, grad_neg_log_dens=grad_neg_log_dens)
        self._matrix_class, self._matrix_kwargs = PositiveDiagonalMatrix, {}
        self._parameter = Derivatives(
            1,
            True,
            metric_diagonal_func=metric_diagonal_func,
            vjp_metric_diagonal_func=vjp_metric_diagonal_func,
        )


class CholeskyFactoredRiemannianMetricSystem(RiemannianMetricSystem):
    """A Riemannian system with the metric $L(q) L(q)^T$.

    Args:
        neg_log_dens: As in `RiemannianMetricSystem`.
        metric_chol_func: $L$, a function from the position to a lower-triangular `(dim, dim)`.
        vjp_metric_chol_func: Like `vjp_metric_func`. The product is given lower-triangular arrays.
        grad_neg_log_dens: As in `System`.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        metric_chol_func: Function,
        *,
        vjp_metric_chol_func: Function | None = None,
        grad_neg_log_dens: Function | None = None,
    ) -> None:
        System.__init__(self, neg_log_dens, grad_neg_log_dens=grad_neg_log_dens)
        self._matrix_class, self._matrix_kwargs = TriangularFactoredPositiveDefiniteMatrix, {}
        self._parameter = Derivatives(
            2, True, metric_chol_func=metric_chol_func, vjp_metric_chol_func=vjp_metric_chol_func
        )


class DenseRiemannianMetricSystem(RiemannianMetricSystem):
    """A Riemannian system with a dense metric.

    Args:
        neg_log_dens: As in `RiemannianMetricSystem`.
        metric_func: A function from the position to a positive definite `(dim, dim)`.
        vjp_metric_func: As in `RiemannianMetricSystem`.
        grad_neg_log_dens: As in `System`.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        metric_func: Function,
        *,
        vjp_metric_func: Function | None = None,
        grad_neg_log_dens: Function | None = None,
    ) -> None:
        super().__init__(
            neg_log_dens,
            DensePositiveDefiniteMatrix,
            metric_func,
            vjp_metric_func=vjp_metric_func,
            grad_neg_log_dens=grad_neg_log_dens,
        )


class SoftAbsRiemannianMetricSystem(RiemannianMetricSystem):
    r"""A Riemannian system whose metric is the Hessian of $\ell$, made positive definite.

    Each eigenvalue $\lambda$ becomes $\lambda / \tanh(c \lambda)$, as in Betancourt (2013), "A
    general metric for Riemannian manifold Hamiltonian Monte Carlo".

    Args:
        neg_log_dens: As in `RiemannianMetricSystem`.
        grad_neg_log_dens: As in `System`.
        hess_neg_log_dens: A function that returns the Hessian, or `(Hessian, gradient, value)`.
            None leaves it to JAX.
        mtp_neg_log_dens: A function that returns the matrix-Tressian product, or
            `(product, Hessian, gradient, value)`. The product maps `m` of shape `(dim, dim)` to
            the vector `Σᵢⱼ m[i, j] ∂³ℓ / ∂q[i] ∂q[j] ∂q`. None leaves it to JAX.
        softabs_coeff: $c > 0$. No eigenvalue of the metric is below $1 / c$.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        *,
        grad_neg_log_dens: Function | None = None,
        hess_neg_log_dens: Function | None = None,
        mtp_neg_log_dens: Function | None = None,
        softabs_coeff: ArrayLike = 1.0,
    ) -> None:
        self._density = self._parameter = Derivatives(
            0,
            True,
            neg_log_dens=neg_log_dens,
            grad_neg_log_dens=grad_neg_log_dens,
            hess_neg_log_dens=hess_neg_log_dens,
            mtp_neg_log_dens=mtp_neg_log_dens,
        )
        self._matrix_class = SoftAbsRegularizedPositiveDefiniteMatrix
        self._matrix_kwargs = {"softabs_coeff": as_positive(softabs_coeff, "softabs_coeff")}

    def hess_neg_log_dens(self, state: ChainState) -> Square:
        """The Hessian of `neg_log_dens`."""
        return self._parameter.at(2, state, self)

    def mtp_neg_log_dens(self, state: ChainState) -> Function:
        """The matrix-Tressian product of `neg_log_dens`, as a function of the matrix."""
        return self._parameter.at(3, state, self)

    def metric_func(self, state: ChainState) -> Square:
        """The Hessian."""
        return self.hess_neg_log_dens(state)

    def vjp_metric_func(self, state: ChainState) -> Function:
        """The matrix-Tressian product."""
        return self.mtp_neg_log_dens(state)
