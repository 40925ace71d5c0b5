"""The backend that runs the formulas of `expfam_core.engine` on JAX."""

from collections.abc import Callable, Mapping

from ._backend import Backend
from ._gig.rules import RULES
from ._jax_backend import JaxBackend

__all__ = ["jax_backend"]


def jax_backend(
    rules: Mapping[Callable[..., object], Callable[..., object]] | None = None,
) -> Backend:
    """A backend that compiles formulas, and knows the derivatives of this package's.

    Make it once: compiled code is kept for each backend.

    Args:
        rules: For each formula of your own that is called through `Backend.with_rule`, the
            differentiable function of its arrays that stands for it.

    Examples:
        >>> import jax
        >>> from expfam_core.engine import centre
        >>> xp = jax_backend()
        >>> float(jax.grad(lambda p: xp.call(centre, p, 2.0, 0.0).m)(3.0))
        1.0
    """
    return JaxBackend({**RULES, **(rules or {})})
