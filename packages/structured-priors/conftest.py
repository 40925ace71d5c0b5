"""Settings for this package's tests."""

import jax
import pytest

# The TFP adapter needs its extra, and is tested with the integration tests.
collect_ignore = ["src/structured_priors/tfp.py"]


@pytest.fixture(scope="module")
def quick_compilation():
    """Skip LLVM's optimiser, which takes most of the time of small programs that run once."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
