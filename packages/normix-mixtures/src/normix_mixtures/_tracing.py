"""Telling traced values from concrete ones, without importing JAX."""

import sys


def is_traced(*trees: object) -> bool:
    """Whether a JAX transformation is tracing any leaf. It cannot be unless JAX is loaded."""
    jax = sys.modules.get("jax")
    return jax is not None and any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(trees))
