"""The exceptions and the warning of this package."""

import sys
import warnings


class IntegratorError(RuntimeError):
    """An integrator's step failed.

    Only `Integrator.step` raises it. The samplers reject such a step, and count it in their
    statistics.
    """


class ConvergenceError(IntegratorError):
    """The equation of an implicit step, or of a projection on to a manifold, was not solved.

    A shorter `step_size` usually cures it, and sometimes a larger `max_iters` does.
    """


class NonReversibleStepError(IntegratorError):
    """Running a step backwards did not lead to its start.

    The step's equation has several solutions there, and accepting it would bias a sampler. A
    shorter `step_size` usually cures it.
    """


class SamplingWarning(UserWarning):
    """A run finished, but its draws may not be reliable.

    The message says what went wrong, such as divergences or chains that have not mixed, and what
    is likely to cure it.
    """


def warn(message: str) -> None:
    """Give a `SamplingWarning` at the line of the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("hmc_systems."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SamplingWarning, stacklevel=level)
