"""Systems whose position stays on the zero set of a function."""

import abc
from collections.abc import Callable
from typing import cast

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, ScalarLike

from .._derivatives import Derivatives
from .._matrices._base import DenseSquare, Matrix, PositiveDefiniteMatrix, Spectral
from .._matrices._convert import MetricLike
from .._matrices._dense import DensePositiveDefiniteMatrix
from .._matrices._diagonal import IdentityMatrix
from .._state import ChainState, Scalar, Vector, cached
from .._types import Derivative, Function, ProductDerivative
from ._base import TractableFlowSystem
from ._euclidean import EuclideanMetricSystem, GaussianEuclideanMetricSystem, normal_modes
from ._noise import Rng

Jacobian = Float[Array, "constraints dim"]
JacobianLike = Jacobian | Float[np.ndarray, "constraints dim"]


class ConstrainedTractableFlowSystem(TractableFlowSystem):
    r"""Base of the systems on a manifold $\{q : c(q) = 0\}$.

    The Jacobian $J$ of $c$ must have full row rank on the manifold. Momenta lie in the cotangent
    space, where $J \, \partial h / \partial p = 0$. It takes the arguments of `System`.
    """

    @abc.abstractmethod
    def constr(self, state: ChainState) -> Float[Array, " constraints"]:
        """The value $c(q)$ of the constraint function, which is zero on the manifold.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A vector with an entry for each constraint.
        """

    @abc.abstractmethod
    def jacob_constr(self, state: ChainState) -> Jacobian:
        r"""The Jacobian $J_{ij} = \partial c_i / \partial q_j$ of the constraint function.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            An array of shape `(constraints, dim)`, whose rows are normal to the manifold.
        """

    @abc.abstractmethod
    def jacob_constr_inner_product(
        self,
        jacob_constr_1: JacobianLike,
        inner_product_matrix: Matrix,
        jacob_constr_2: JacobianLike | None = None,
    ) -> Matrix:
        """$J_1 A J_2^T$ as a matrix object with `inv`. $J_2$ defaults to $J_1$.

        Args:
            jacob_constr_1: $J_1$, of shape `(constraints, dim)`.
            inner_product_matrix: $A$, a matrix object of shape `(dim, dim)`.
            jacob_constr_2: $J_2$, shaped like $J_1$.

        Returns:
            A matrix of shape `(constraints, constraints)`.
        """

    @abc.abstractmethod
    def dh2_flow_dmom(self, state: ChainState, dt: ScalarLike) -> tuple[Matrix, Matrix]:
        r"""The derivatives of the position and momentum after `h2_flow` by the momentum before.

        Args:
            state: Its position gives the shape and precision.
            dt: The time that the flow covers.

        Returns:
            The pair $(\partial q' / \partial p, \partial p' / \partial p)$, as matrix objects.
        """

    @abc.abstractmethod
    def project_onto_cotangent_space(
        self, mom: Vector | Float[np.ndarray, " dim"], state: ChainState
    ) -> Vector:
        """The part of `mom` that moves along the manifold at `state.pos`.

        Args:
            mom: A momentum $p$, of shape `(dim,)`.
            state: The position $q$, as `state.pos`.

        Returns:
            A momentum $p'$ of shape `(dim,)` with $J M^{-1} p' = 0$.
        """

    def sample_momentum(self, state: ChainState, rng: Rng) -> Vector:
        """Draw a momentum as if there were no constraint, and project it onto the cotangent space.

        Args:
            state: Its position must be on the manifold.
            rng: A JAX random key, or a NumPy `Generator`.
        """
        mom = super().sample_momentum(state, rng)  # pyright: ignore[reportAbstractUsage]
        if mom is None:
            raise TypeError(
                f"{type(self).__name__} must define sample_momentum, or also derive from a "
                "system that draws unconstrained momenta, such as EuclideanMetricSystem."
            )
        return self.project_onto_cotangent_space(mom, state)


class ConstrainedEuclideanMetricSystem(ConstrainedTractableFlowSystem, EuclideanMetricSystem):
    r"""Base of the constrained systems with a constant metric $M$.

    With the Gram matrix $G = J M^{-1} J^T$, $h_1$ is $\ell$ or $\ell + \frac12 \log \det G$, and
    $h_2 = \frac12 p^T M^{-1} p$. See Lelièvre, Rousset and Stoltz (2019), "Hybrid Monte Carlo
    methods for sampling probability measures on submanifolds".

    Args:
        neg_log_dens: $\ell$, minus the log density.
        constr: $c$, a function from shape `(dim,)` to `(constraints,)`.
        metric: As in `EuclideanMetricSystem`.
        dens_wrt_hausdorff: If true, $\ell$ describes the target on the manifold, relative to the
            surface measure that $M$ induces, and $h_1 = \ell$. If false, $\ell$ describes a prior
            on the whole space, and the target is that prior given $c(q) = 0$.
        grad_neg_log_dens: As in `System`.
        jacob_constr: A function that returns $J$, or `(J, c)`. None leaves it to JAX.
    """

    dens_wrt_hausdorff: bool = eqx.field(static=True)
    _constraint: Derivatives

    def __init__(
        self,
        neg_log_dens: Function,
        constr: Function,
        *,
        metric: MetricLike = None,
        dens_wrt_hausdorff: bool = True,
        grad_neg_log_dens: Derivative | None = None,
        jacob_constr: Derivative | None = None,
    ) -> None:
        EuclideanMetricSystem.__init__(
            self, neg_log_dens, metric=metric, grad_neg_log_dens=grad_neg_log_dens
        )
        if dens_wrt_hausdorff not in (True, False):
            raise TypeError(f"dens_wrt_hausdorff must be a bool, not {dens_wrt_hausdorff!r}.")
        self.dens_wrt_hausdorff = bool(dens_wrt_hausdorff)
        self._constraint = Derivatives(1, False, constr=constr, jacob_constr=jacob_constr)

    def constr(self, state: ChainState) -> Float[Array, " constraints"]:
        """The value $c(q)$ of the constraint function, which is zero on the manifold.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A vector with an entry for each constraint.
        """
        return self._constraint.at(0, state, self)

    def jacob_constr(self, state: ChainState) -> Jacobian:
        r"""The Jacobian $J_{ij} = \partial c_i / \partial q_j$ of the constraint function.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            An array of shape `(constraints, dim)`, whose rows are normal to the manifold.
        """
        return self._constraint.at(1, state, self)

    def gram(self, state: ChainState) -> PositiveDefiniteMatrix:
        """The Gram matrix $G = J M^{-1} J^T$.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A matrix object of shape `(constraints, constraints)`.
        """

        def compute() -> Matrix:
            return self.jacob_constr_inner_product(self.jacob_constr(state), self._inverse_metric)

        return cast("PositiveDefiniteMatrix", cached(state, self, "gram", compute))

    def inv_gram(self, state: ChainState) -> PositiveDefiniteMatrix:
        """The inverse $G^{-1}$ of the Gram matrix.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A matrix object of shape `(constraints, constraints)`.
        """
        return self.gram(state).inv

    def log_det_sqrt_gram(self, state: ChainState) -> Scalar:
        r"""Half the log determinant of the Gram matrix, $\frac12 \log \det G$.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            The scalar that turns a density on the whole space into one on the manifold.
        """
        return self.gram(state).log_abs_det / 2

    @abc.abstractmethod
    def grad_log_det_sqrt_gram(self, state: ChainState) -> Vector:
        r"""The gradient of `log_det_sqrt_gram`.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            The vector $\frac12 \nabla \log \det G$, of shape `(dim,)`.
        """

    def h1(self, state: ChainState) -> Scalar:
        r"""Minus the log density of the target, relative to the surface measure.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            $\ell(q)$ if `dens_wrt_hausdorff`, and otherwise $\ell(q) + \frac12 \log \det G$.
        """
        value = self.neg_log_dens(state)
        return value if self.dens_wrt_hausdorff else value + self.log_det_sqrt_gram(state)

    def dh1_dpos(self, state: ChainState) -> Vector:
        r"""The derivative of `h1` by the position.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            $\nabla \ell(q)$, plus `grad_log_det_sqrt_gram` unless `dens_wrt_hausdorff`.
        """
        value = self.grad_neg_log_dens(state)
        return value if self.dens_wrt_hausdorff else value + self.grad_log_det_sqrt_gram(state)

    def dh2_flow_dmom(self, state: ChainState, dt: ScalarLike) -> tuple[Matrix, Matrix]:
        r"""The derivatives of `h2_flow` by the momentum: $dt \, M^{-1}$ and $I$.

        Args:
            state: Its position gives the shape and precision.
            dt: The time that the flow covers.

        Returns:
            The pair $(\partial q' / \partial p, \partial p' / \partial p)$, as matrix objects.
        """
        size = len(state.pos)
        inverse = self._inverse_metric
        if inverse.shape[0] is None:
            inverse = Spectral(IdentityMatrix(size), jnp.asarray(inverse.eigval))
        return inverse * dt, IdentityMatrix(size)

    def project_onto_cotangent_space(
        self, mom: Vector | Float[np.ndarray, " dim"], state: ChainState
    ) -> Vector:
        """The projection $p - J^T G^{-1} J M^{-1} p$.

        Args:
            mom: A momentum $p$, of shape `(dim,)`.
            state: The position $q$, as `state.pos`.

        Returns:
            A momentum $p'$ of shape `(dim,)` with $J M^{-1} p' = 0$.
        """
        jacobian, mom = self.jacob_constr(state), jnp.asarray(mom)
        return mom - (self.inv_gram(state) @ (jacobian @ (self._inverse_metric @ mom))) @ jacobian

    def _carried(self, state: ChainState) -> tuple[str, ...]:
        self.dh1_dpos(state)
        self.jacob_constr(state)
        names = (*super()._carried(state), "jacob_constr", "grad_log_det_sqrt_gram")
        # A user's class may be no pytree, and is then rebuilt at each step.
        return (*names, "gram") if type(self.gram(state)) is DensePositiveDefiniteMatrix else names


class DenseConstrainedEuclideanMetricSystem(ConstrainedEuclideanMetricSystem):
    r"""A constrained system with a constant metric and a dense constraint Jacobian.

    This is the usual class for sampling on a manifold $\{q : c(q) = 0\}$. It takes the arguments of
    `ConstrainedEuclideanMetricSystem`, and one more.

    Args:
        mhp_constr: A function that returns the matrix-Hessian product, or `(product, J, c)`. The
            product maps `m` of the shape of `J` to the vector
            $\sum_{ij} m_{ij} \, \partial^2 c_i / \partial q_j \partial q$.
            None leaves it to JAX. It is needed only if `dens_wrt_hausdorff` is false.

    Example:
        >>> circle = DenseConstrainedEuclideanMetricSystem(lambda q: q[0], lambda q: q @ q - 1)
        >>> print(circle.jacob_constr(ChainState(pos=[0.0, 1.0])))
        [[0. 2.]]
    """

    def __init__(
        self,
        neg_log_dens: Function,
        constr: Function,
        *,
        metric: MetricLike = None,
        dens_wrt_hausdorff: bool = True,
        grad_neg_log_dens: Derivative | None = None,
        jacob_constr: Derivative | None = None,
        mhp_constr: ProductDerivative | None = None,
    ) -> None:
        ConstrainedEuclideanMetricSystem.__init__(
            self,
            neg_log_dens,
            constr,
            metric=metric,
            dens_wrt_hausdorff=dens_wrt_hausdorff,
            grad_neg_log_dens=grad_neg_log_dens,
        )
        self._constraint = Derivatives(
            1, True, constr=constr, jacob_constr=jacob_constr, mhp_constr=mhp_constr
        )

    def mhp_constr(self, state: ChainState) -> Callable[[Array], Vector]:
        r"""The matrix-Hessian product of the constraint function, as a function of the matrix.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            A function from $A$, shaped like $J$, to the vector with entries
            $\sum_{ij} A_{ij} \, \partial J_{ij} / \partial q_k$.
        """
        return self._constraint.product_at(state, self)

    def jacob_constr_inner_product(
        self,
        jacob_constr_1: JacobianLike,
        inner_product_matrix: Matrix,
        jacob_constr_2: JacobianLike | None = None,
    ) -> Matrix:
        """$J_1 A J_2^T$ as a matrix object. $J_2$ defaults to $J_1$.

        Args:
            jacob_constr_1: $J_1$, of shape `(constraints, dim)`.
            inner_product_matrix: $A$, a matrix object of shape `(dim, dim)`.
            jacob_constr_2: $J_2$, shaped like $J_1$.

        Returns:
            A matrix of shape `(constraints, constraints)`.
        """
        left = jnp.asarray(jacob_constr_1)
        right = left if jacob_constr_2 is None else jnp.asarray(jacob_constr_2)
        product = left @ (inner_product_matrix @ right.T)
        if jacob_constr_2 is None and isinstance(inner_product_matrix, PositiveDefiniteMatrix):
            return DensePositiveDefiniteMatrix(product)
        return DenseSquare(product)

    def grad_log_det_sqrt_gram(self, state: ChainState) -> Vector:
        r"""The gradient of `log_det_sqrt_gram`: `mhp_constr` applied to $G^{-1} J M^{-1}$.

        Args:
            state: The position $q$, as `state.pos`.

        Returns:
            The vector $\frac12 \nabla \log \det G$, of shape `(dim,)`.
        """

        def compute() -> Vector:
            product = self.mhp_constr(state)
            return product(self.inv_gram(state) @ (self.jacob_constr(state) @ self._inverse_metric))

        return cached(state, self, "grad_log_det_sqrt_gram", compute)


class GaussianDenseConstrainedEuclideanMetricSystem(
    GaussianEuclideanMetricSystem, DenseConstrainedEuclideanMetricSystem
):
    r"""A prior given relative to $N(0, I)$, conditioned on $c(q) = 0$.

    Here $h_1 = \ell(q) + \frac12 \log \det G$ and $h_2 = \frac12 q^T q + \frac12 p^T M^{-1} p$.
    The arguments are those of `DenseConstrainedEuclideanMetricSystem`, but `neg_log_dens` is
    relative to the standard Gaussian measure, and `dens_wrt_hausdorff` is always false.
    """

    def __init__(
        self,
        neg_log_dens: Function,
        constr: Function,
        *,
        metric: MetricLike = None,
        grad_neg_log_dens: Derivative | None = None,
        jacob_constr: Derivative | None = None,
        mhp_constr: ProductDerivative | None = None,
    ) -> None:
        DenseConstrainedEuclideanMetricSystem.__init__(
            self,
            neg_log_dens,
            constr,
            metric=metric,
            dens_wrt_hausdorff=False,
            grad_neg_log_dens=grad_neg_log_dens,
            jacob_constr=jacob_constr,
            mhp_constr=mhp_constr,
        )
        self._modes, self._frequencies = normal_modes(self.metric)

    def dh2_flow_dmom(self, state: ChainState, dt: ScalarLike) -> tuple[Matrix, Matrix]:
        r"""The derivatives of the position and momentum after `h2_flow` by the momentum before.

        Args:
            state: Its position gives the shape and precision.
            dt: The time that the flow covers.

        Returns:
            The pair $(\partial q' / \partial p, \partial p' / \partial p)$, as matrix objects.
        """
        modes, omega = self._modes, self._frequencies
        if modes.shape[0] is None:
            modes = IdentityMatrix(len(state.pos))
        return Spectral(modes, omega * jnp.sin(omega * dt)), Spectral(modes, jnp.cos(omega * dt))
