"""The main kernels lower for CUDA, with no call back into Python. This needs no GPU.

The Bessel function and the HMC kernel have the same check in their own packages.
"""

import re

import jax
import numpy as np
import pytest

import expfam_core
import normix_mixtures as nm
import split_normal as sn

ROWS = jax.ShapeDtypeStruct((64, 2), float)
POINTS = jax.ShapeDtypeStruct((64,), float)


def mixture():
    return nm.GeneralizedHyperbolic.from_classical(
        mu=[0.1, -0.2], gamma=[0.3, 0.1], sigma=[[1, 0.3], [0.3, 2]], p=0.7, a=1.4, b=0.9
    )


KERNELS = {
    "fit": (lambda X: nm.fit(X, "nig").log_likelihood, ROWS),
    "density": (lambda X: mixture().log_prob(X), ROWS),
    "cdf": (lambda x: mixture().project(np.ones(2)).cdf(x), POINTS),
    "draws": (lambda key: mixture().sample(key, (64,)), jax.eval_shape(jax.random.key, 0)),
    "gig_quantiles": (lambda q: expfam_core.GIG(0.7, 1.4, 0.9).ppf(q), POINTS),
    "split_normal": (lambda x: sn.jax.logcdf(x, 0.0, 1.0, 2.0), POINTS),
}


@pytest.mark.parametrize("name", KERNELS)
def test_lowers_for_cuda(name):
    function, argument = KERNELS[name]
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(argument)
    assert exported.platforms == ("cuda",)
    targets = set(re.findall(r"custom_call @(\w+)", exported.mlir_module()))
    assert not [target for target in targets if re.search("callback|lapack", target)]
