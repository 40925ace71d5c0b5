"""Explicit integrators, which alternate the exact flows of h1 and h2."""

import math
from collections.abc import Iterable

import equinox as eqx
from jaxtyping import ArrayLike

from .._state import ChainState, Scalar
from .._systems._base import TractableFlowSystem
from ._base import Code, Integrator, status_of

# The coefficients of Blanes, Casas and Sanz-Serna, in the order in which they are applied.
_TWO_STAGE = ((3 - math.sqrt(3)) / 6,)
_THREE_STAGE = (0.11888010966548, 0.29619504261126)
_FOUR_STAGE = (0.071353913450279725904, 0.1916678, 0.268548791161230105820)


class SymmetricCompositionIntegrator(Integrator):
    """A palindromic sequence of the flows of $h_1$ and $h_2$, of at least second order.

    Args:
        system: An unconstrained system with exact flows.
        free_coefficients: The fractions of a step taken by the first flows. The next two follow,
            as each flow's fractions sum to one, and the rest are their mirror image. With `n`
            free coefficients a step evaluates `n + 1` gradients.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
        initial_h1_flow_step: Whether the sequence starts with $h_1$ or with $h_2$.
    """

    system: TractableFlowSystem  # pyright: ignore[reportIncompatibleVariableOverride]
    coefficients: tuple[float, ...] = eqx.field(static=True)
    initial_h1_flow_step: bool = eqx.field(static=True)

    def __init__(
        self,
        system: TractableFlowSystem,
        free_coefficients: Iterable[float],
        *,
        step_size: ArrayLike | None = None,
        initial_h1_flow_step: bool = True,
    ) -> None:
        super().__init__(system, step_size)
        self._require_unconstrained()
        if not isinstance(system, TractableFlowSystem):
            raise TypeError(
                f"{type(self).__name__} needs an exact h2_flow, which {type(system).__name__} "
                "lacks. Use ImplicitLeapfrogIntegrator or ImplicitMidpointIntegrator."
            )
        free = [float(value) for value in free_coefficients]
        if not all(map(math.isfinite, free)):
            raise ValueError(f"free_coefficients must be finite, but are {free}.")
        half = [*free, 0.5 - sum(free[-2::-2])]
        self.coefficients = (*half, 1 - 2 * sum(free[::-2]), *half[::-1])
        self.initial_h1_flow_step = initial_h1_flow_step

    def _advance(self, state: ChainState, dt: Scalar) -> Code:
        flows = (self.system.h2_flow, self.system.h1_flow)
        for index, fraction in enumerate(self.coefficients, start=self.initial_h1_flow_step):
            flows[index % 2](state, fraction * dt)
        return status_of()


class LeapfrogIntegrator(SymmetricCompositionIntegrator):
    """The leapfrog: half a step of $h_1$, a step of $h_2$, and half a step of $h_1$.

    It takes one gradient a step, and is the default for Euclidean systems.

    Args:
        system: An unconstrained system with exact flows, such as `EuclideanMetricSystem`.
        step_size: The time that one step covers, above 0. It may be None for `sample`.

    Example:
        >>> from hmc_systems import EuclideanMetricSystem
        >>> integrator = LeapfrogIntegrator(EuclideanMetricSystem(lambda q: q @ q / 2), 0.5)
        >>> print(integrator.step(ChainState(pos=[1.0], mom=[0.0])).pos)
        [0.875]
    """

    def __init__(self, system: TractableFlowSystem, step_size: ArrayLike | None = None) -> None:
        super().__init__(system, (), step_size=step_size)


class BCSSTwoStageIntegrator(SymmetricCompositionIntegrator):
    """An integrator with two gradients a step, spaced to keep the energy error small.

    On a nearly normal target it allows steps about twice as long as the leapfrog's, with a smaller
    error. From Blanes, Casas and Sanz-Serna (2014), "Numerical integrators for the Hybrid Monte
    Carlo method".

    Args:
        system: An unconstrained system with exact flows, such as `EuclideanMetricSystem`.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
    """

    def __init__(self, system: TractableFlowSystem, step_size: ArrayLike | None = None) -> None:
        super().__init__(system, _TWO_STAGE, step_size=step_size)


class BCSSThreeStageIntegrator(SymmetricCompositionIntegrator):
    """Like `BCSSTwoStageIntegrator`, with three gradients in a step that can be longer.

    Args:
        system: An unconstrained system with exact flows, such as `EuclideanMetricSystem`.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
    """

    def __init__(self, system: TractableFlowSystem, step_size: ArrayLike | None = None) -> None:
        super().__init__(system, _THREE_STAGE, step_size=step_size)


class BCSSFourStageIntegrator(SymmetricCompositionIntegrator):
    """Like `BCSSTwoStageIntegrator`, with four gradients in a step that can be longer.

    Args:
        system: An unconstrained system with exact flows, such as `EuclideanMetricSystem`.
        step_size: The time that one step covers, above 0. It may be None for `sample`.
    """

    def __init__(self, system: TractableFlowSystem, step_size: ArrayLike | None = None) -> None:
        super().__init__(system, _FOUR_STAGE, step_size=step_size)
