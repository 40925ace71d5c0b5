"""The exceptions and the warning of this package."""


class IntegratorError(RuntimeError):
    """An integrator's step failed. Samplers reject such a step instead of raising."""


class ConvergenceError(IntegratorError):
    """The equation of an implicit step or a projection was not solved."""


class NonReversibleStepError(IntegratorError):
    """Running a step backwards did not lead to its start."""


class SamplingWarning(UserWarning):
    """A run finished, but something in it needs attention."""
