"""hmc-systems gives the values and trajectories of Mici 0.4.1, apart from Mici's known faults."""

import jax
import jax.numpy as jnp
import mici
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hmc_systems

POS, MOM = np.array([0.6, -0.4, 0.8]), np.array([0.3, 1.1, -0.7])
METRIC = np.array([[2.0, 0.3, 0.1], [0.3, 1.0, -0.2], [0.1, -0.2, 0.7]])
AXES, TRIANGLE = np.array([1, 2, 0.5]), np.tril(np.ones((3, 3))) / 4


def density(q):
    return q @ METRIC @ q / 2 + (q**4).sum() / 12


# For each class: its arguments, which work in NumPy and JAX alike, and derivatives for Mici.
GRADIENT = {"grad_neg_log_dens": lambda q: METRIC @ q + q**3 / 3}
ELLIPSOID = {"constr": lambda q: (AXES @ q**2 - 1)[None], "metric": METRIC}
NORMALS = {
    "jacob_constr": lambda q: 2 * (AXES * q)[None],
    "mhp_constr": lambda q: lambda m: 2 * AXES * m[0],
}
SYSTEMS = {
    "EuclideanMetricSystem": ({"metric": METRIC}, {}),
    "GaussianEuclideanMetricSystem": ({"metric": METRIC}, {}),
    "DenseConstrainedEuclideanMetricSystem": (ELLIPSOID | {"dens_wrt_hausdorff": False}, NORMALS),
    "GaussianDenseConstrainedEuclideanMetricSystem": (ELLIPSOID, NORMALS),
    "ScalarRiemannianMetricSystem": (
        {"metric_scalar_func": lambda q: 1 + q @ q},
        {"vjp_metric_scalar_func": lambda q: lambda v: 2 * v * q},
    ),
    "DiagonalRiemannianMetricSystem": (
        {"metric_diagonal_func": lambda q: 1 + q**2},
        {"vjp_metric_diagonal_func": lambda q: lambda v: 2 * v * q},
    ),
    "CholeskyFactoredRiemannianMetricSystem": (
        {"metric_chol_func": lambda q: np.eye(3) + TRIANGLE * q},
        {"vjp_metric_chol_func": lambda q: lambda v: (v * TRIANGLE).sum(0)},
    ),
    "DenseRiemannianMetricSystem": (
        {"metric_func": lambda q: METRIC + q[:, None] * q},
        {"vjp_metric_func": lambda q: lambda v: (v + v.T) @ q},
    ),
    "SoftAbsRiemannianMetricSystem": (
        {"softabs_coeff": 1.5},
        {
            "hess_neg_log_dens": lambda q: METRIC + np.diag(q**2),
            "mtp_neg_log_dens": lambda q: lambda m: 2 * np.diag(m) * q,
        },
    ),
}
METHODS = [
    *("h", "h1", "h2", "dh1_dpos", "dh2_dpos", "dh2_dmom", "dh_dpos", "dh_dmom", "neg_log_dens"),
    *("grad_neg_log_dens", "constr", "jacob_constr", "gram", "inv_gram", "log_det_sqrt_gram"),
    *("grad_log_det_sqrt_gram", "metric", "metric_func", "hess_neg_log_dens"),
]


def both(name):
    arguments, derivatives = SYSTEMS[name]
    return (
        getattr(hmc_systems, name)(density, **arguments),
        getattr(mici.systems, name)(density, **arguments, **GRADIENT, **derivatives),
    )


def test_every_class_and_method_is_here():
    classes = {
        name: value
        for name, value in vars(mici.systems).items()
        if isinstance(value, type) and issubclass(value, mici.systems.System)
    }
    assert len(classes) == 14
    for name, theirs in classes.items():
        ours = getattr(hmc_systems, name)
        assert {m for m in dir(theirs) if not m.startswith("_")} <= set(dir(ours)), name
        for other, base in classes.items():
            assert issubclass(ours, getattr(hmc_systems, other)) == issubclass(theirs, base)


@pytest.mark.parametrize("name", SYSTEMS)
def test_values(name):
    ours, theirs = both(name)
    methods = [m for m in METHODS if hasattr(type(theirs), m) and callable(getattr(theirs, m))]

    def values(system, state):
        results = {method: getattr(system, method)(state) for method in methods}
        return {method: getattr(value, "array", value) for method, value in results.items()}

    expected = values(theirs, mici.states.ChainState(pos=POS, mom=MOM, dir=1))
    if name.startswith("Gaussian"):  # Mici's dh_dpos leaves out the derivative of h2.
        expected["dh_dpos"] = expected["dh1_dpos"] + POS
    found = jax.jit(lambda state: values(ours, state))(hmc_systems.ChainState(pos=POS, mom=MOM))
    for method in methods:
        assert_allclose(found[method], expected[method], atol=1e-13, rtol=1e-13, err_msg=method)


@pytest.mark.parametrize(
    ("integrator", "name", "options"),
    [
        ("LeapfrogIntegrator", "EuclideanMetricSystem", {}),
        ("LeapfrogIntegrator", "GaussianEuclideanMetricSystem", {}),
        ("BCSSTwoStageIntegrator", "EuclideanMetricSystem", {}),
        ("BCSSThreeStageIntegrator", "EuclideanMetricSystem", {}),
        ("BCSSFourStageIntegrator", "EuclideanMetricSystem", {}),
        ("ImplicitLeapfrogIntegrator", "SoftAbsRiemannianMetricSystem", {}),
        ("ImplicitMidpointIntegrator", "DiagonalRiemannianMetricSystem", {}),
        ("ConstrainedLeapfrogIntegrator", "DenseConstrainedEuclideanMetricSystem", {}),
        (
            "ConstrainedLeapfrogIntegrator",
            "GaussianDenseConstrainedEuclideanMetricSystem",
            {"n_inner_step": 2},
        ),
    ],
)
def test_trajectories(integrator, name, options):
    ours, theirs = both(name)
    expected = mici.states.ChainState(pos=POS.copy(), mom=MOM.copy(), dir=-1)
    if "Constrained" in name:
        expected.mom = theirs.project_onto_cotangent_space(expected.mom, expected)
    start = hmc_systems.ChainState(pos=jnp.array(POS), mom=jnp.array(expected.mom), dir=-1)
    # One step of Mici's implicit leapfrog covers twice its step_size.
    size = 0.05 if integrator == "ImplicitLeapfrogIntegrator" else 0.1
    peer = getattr(mici.integrators, integrator)(theirs, size, **options)
    for _ in range(10):
        expected = peer.step(expected)
    found = getattr(hmc_systems, integrator)(ours, 0.1, **options).step(start, 10)
    tolerance = 1e-12 if "Euclidean" in name and "Constrained" not in name else 1e-7
    assert_allclose([found.pos, found.mom], [expected.pos, expected.mom], atol=tolerance, rtol=0)
