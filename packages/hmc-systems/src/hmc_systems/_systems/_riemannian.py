"""Systems whose metric depends on the position."""

from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from .._arguments import as_positive
from .._derivatives import Derivatives
from .._linalg import Square, cholesky
from .._matrices._base import PositiveDefiniteMatrix
from .._matrices._dense import DensePositiveDefiniteMatrix, TriangularFactoredPositiveDefiniteMatrix
from .._matrices._diagonal import PositiveDiagonalMatrix, PositiveScaledIdentityMatrix
from .._matrices._protocols import RiemannianMetric
from .._matrices._softabs import SoftAbsRegularizedPositiveDefiniteMatrix
from .._state import ChainState, Scalar, Vector, cached
from .._types import Derivative, Function, ProductDerivative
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
            `grad_quadratic_form_inv(v)`. Those two derivatives must be by the array that
            `metric_func` returns. Its `sqrt`, if it has one, saves a factorisation.
        metric_func: A function from the position to the array that defines the metric.
        vjp_metric_func: A function that returns the vector-Jacobian product, or
            `(product, value)`. The product maps `v`, shaped like the value `m`, to the vector
            $\sum_i v_i \, \partial m_i / \partial q$. None leaves it to JAX.
        grad_neg_log_dens: As in `System`.
        metric_kwargs: Further arguments of `metric_matrix_class`.
    """

    _matrix_class: Callable[..., RiemannianMetric]
    _matrix_kwargs: dict[str, object]
    _parameter: Derivatives

    def __init__(
        self,
        neg_log_dens: Function,
        metric_matrix_class: Callable[..., RiemannianMetric],
        metric_func: Function,
        *,
        vjp_metric_func: ProductDerivative | None = None,
        grad_neg_log_dens: Derivative | None = None,
        metric_kwargs: Mapping[str, object] | None = None,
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
        r"""The array $\theta(q)$ that defines the metric.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            What the system's `metric_func` returns, such as a scalar, a diagonal or a matrix.
        """
        return self._parameter.at(0, state, self)

    def vjp_metric_func(self, state: ChainState) -> Callable[[Array], Vector]:
        r"""The vector-Jacobian product of `metric_func`, as a function of the vector.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A function from $v$, shaped like $\theta$, to the vector with entries
            $\sum_i v_i \, \partial \theta_i / \partial q_k$.
        """
        return self._parameter.product_at(state, self)

    def metric(self, state: ChainState) -> RiemannianMetric:
        """The metric $M(q)$ at `state.pos`, as a matrix object.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A matrix of shape `(dim, dim)`, made from the value of `metric_func`.
        """
        return cached(state, self, "metric", lambda: self._build_metric(state))

    def h1(self, state: ChainState) -> Scalar:
        r"""$h_1 = \ell(q) + \frac12 \log \det M(q)$.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A scalar.
        """
        return self.neg_log_dens(state) + self.metric(state).log_abs_det / 2

    def dh1_dpos(self, state: ChainState) -> Vector:
        r"""The derivative of `h1` by the position.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            The vector $\nabla \ell(q) + \frac12 \nabla \log \det M(q)$.
        """
        of_metric = cached(
            state,
            self,
            "grad_log_det_metric",
            lambda: self.vjp_metric_func(state)(self.metric(state).grad_log_abs_det),
        )
        return self.grad_neg_log_dens(state) + of_metric / 2

    def h2(self, state: ChainState) -> Scalar:
        r"""The kinetic energy, $\frac12 p^T M(q)^{-1} p$.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A scalar.
        """
        return state.mom @ self.dh2_dmom(state) / 2

    def dh2_dpos(self, state: ChainState) -> Vector:
        r"""The derivative of the kinetic energy by the position.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            The vector with entries $-\frac12 v^T (\partial M / \partial q_k) v$,
            where $v = M^{-1} p$.
        """
        product = self.vjp_metric_func(state)
        return product(self.metric(state).grad_quadratic_form_inv(state.mom)) / 2

    def dh2_dmom(self, state: ChainState) -> Vector:
        """The velocity, $M(q)^{-1} p$.

        Args:
            state: The position $q$ and the momentum $p$.

        Returns:
            A vector of shape `(dim,)`.
        """
        return self.metric(state).inv @ state.mom

    def sample_momentum(self, state: ChainState, rng: Rng) -> Vector:
        """Draw a momentum from $N(0, M(q))$.

        Args:
            state: Its position gives the metric.
            rng: A JAX random key, or a NumPy `Generator`.
        """
        metric, noise = self.metric(state), standard_normal(rng, state.pos)
        unsized = isinstance(metric, PositiveDefiniteMatrix) and metric.shape[0] is None
        if not unsized and (root := getattr(metric, "sqrt", None)) is not None:
            return root @ noise
        # Column by column, as a user's `@` may take only vectors.
        array = jax.vmap(lambda column: metric @ column)(jnp.eye(len(noise), dtype=noise.dtype))
        return cholesky(array) @ noise

    def _build_metric(self, state: ChainState) -> RiemannianMetric:
        kwargs = self._matrix_kwargs
        if self._matrix_class is PositiveScaledIdentityMatrix:
            kwargs = {"size": len(state.pos), **kwargs}
        metric = self._matrix_class(self.metric_func(state), **kwargs)
        missing = [name for name in _MATRIX_MEMBERS if name not in dir(metric)]
        if missing:
            raise TypeError(f"The metric, a {type(metric).__name__}, lacks {', '.join(missing)}.")
        return metric

    def _metric_at(self, state: ChainState) -> RiemannianMetric:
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

    Example:
        >>> system = ScalarRiemannianMetricSystem(lambda q: q @ q / 2, lambda q: 1 + q @ q)
        >>> print(system.dh_dmom(ChainState(pos=[1.0, 0.0], mom=[1.0, 3.0])))
        [0.5 1.5]
    """

    def __init__(
        self,
        neg_log_dens: Function,
        metric_scalar_func: Function,
        *,
        vjp_metric_scalar_func: ProductDerivative | None = None,
        grad_neg_log_dens: Derivative | None = None,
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
        vjp_metric_diagonal_func: ProductDerivative | None = None,
        grad_neg_log_dens: Derivative | None = None,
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
        vjp_metric_chol_func: ProductDerivative | None = None,
        grad_neg_log_dens: Derivative | None = None,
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
        vjp_metric_func: ProductDerivative | None = None,
        grad_neg_log_dens: Derivative | None = None,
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
        mtp_neg_log_dens: A function that returns the product with the third derivatives, or
            `(product, Hessian, gradient, value)`. The product maps `m` of shape `(dim, dim)` to
            $\sum_{ij} m_{ij} \, \partial^3 \ell / \partial q_i \partial q_j \partial q$.
            None leaves it to JAX.
        softabs_coeff: $c > 0$. No eigenvalue of the metric is below $1 / c$.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        *,
        grad_neg_log_dens: Derivative | None = None,
        hess_neg_log_dens: Derivative | None = None,
        mtp_neg_log_dens: ProductDerivative | None = None,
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
        r"""The Hessian $H_{ij} = \partial^2 \ell / \partial q_i \partial q_j$ of `neg_log_dens`.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A symmetric array of shape `(dim, dim)`, which need not be positive definite.
        """
        return self._parameter.at(2, state, self)

    def mtp_neg_log_dens(self, state: ChainState) -> Callable[[Array], Vector]:
        r"""The function that contracts a matrix with the third derivatives of `neg_log_dens`.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A function from $A$, of shape `(dim, dim)`, to the vector with entries
            $\sum_{ij} A_{ij} \, \partial H_{ij} / \partial q_k$.
        """
        return self._parameter.product_at(state, self)

    def metric_func(self, state: ChainState) -> Square:
        """The array that defines the metric, which is `hess_neg_log_dens`.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            An array of shape `(dim, dim)`, before its eigenvalues are made positive.
        """
        return self.hess_neg_log_dens(state)

    def vjp_metric_func(self, state: ChainState) -> Callable[[Array], Vector]:
        """The vector-Jacobian product of the Hessian, which is `mtp_neg_log_dens`.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A function from an array of shape `(dim, dim)` to a vector of shape `(dim,)`.
        """
        return self.mtp_neg_log_dens(state)
