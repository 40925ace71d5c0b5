import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

TIGHT = {"convergence_tol": 1e-13}
CASES = {
    "leapfrog": (hs.LeapfrogIntegrator, "euclidean", {}),
    "two-stage": (hs.BCSSTwoStageIntegrator, "gaussian", {}),
    "three-stage": (hs.BCSSThreeStageIntegrator, "euclidean", {}),
    "four-stage": (hs.BCSSFourStageIntegrator, "euclidean", {}),
    "composition": (
        hs.SymmetricCompositionIntegrator,
        "euclidean",
        {"free_coefficients": [0.2], "initial_h1_flow_step": False},
    ),
    "implicit leapfrog": (hs.ImplicitLeapfrogIntegrator, "diagonal", TIGHT),
    "implicit midpoint": (hs.ImplicitMidpointIntegrator, "scalar", TIGHT),
    "constrained": (hs.ConstrainedLeapfrogIntegrator, "conditioned", {}),
    "inner steps": (
        hs.ConstrainedLeapfrogIntegrator,
        "gaussian conditioned",
        {"n_inner_step": 2},
    ),
}
POS, MOM = np.array([0.6, -0.4, 0.8]), np.array([0.3, 1.1, -0.7])  # POS is on the ellipsoid.


def state_of(z):
    return hs.ChainState(pos=z[:3], mom=z[3:])


def jacobian(function, z, directions):
    return (
        np.array([function(z + 1e-5 * d) - function(z - 1e-5 * d) for d in directions.T]).T / 2e-5
    )


@pytest.mark.parametrize("name", CASES)
def test_reversibility_volume_and_order(make_system, name):
    integrator, system, options = CASES[name]
    system = make_system(system)
    constrained = isinstance(system, hs.ConstrainedTractableFlowSystem)
    energy = jax.jit(lambda z: system.h(state_of(z)))

    def flow(z, dt=0.2, n_step=2):
        start = hs.ChainState(pos=z[:3], mom=z[3:], dir=int(np.sign(dt)))
        end = integrator(system, step_size=abs(dt), **options).step(start, n_step)
        assert_allclose(start.pos, z[:3], rtol=0)
        return np.concatenate([end.pos, end.mom])

    @jax.jit
    def constraints(z):
        s = state_of(z)
        return jnp.concatenate([system.constr(s), system.jacob_constr(s) @ system.dh_dmom(s)])

    z, tangents = np.concatenate([POS, MOM]), np.eye(6)
    if constrained:
        z[3:] = jax.jit(lambda z: system.project_onto_cotangent_space(MOM, state_of(z)))(z)
        tangents = scipy.linalg.null_space(jacobian(constraints, z, tangents))
        assert_allclose(constraints(flow(z)), 0, atol=1e-13)

    assert np.abs(flow(z) - z).max() > 0.1
    assert_allclose(flow(flow(z), -0.2), z, atol=1e-11)

    # Phase volume is a power of the symplectic form, on a manifold too.
    form, images = np.kron([[0, 1], [-1, 0]], np.eye(3)), jacobian(flow, z, tangents)
    assert_allclose(images.T @ form @ images, tangents.T @ form @ tangents, atol=1e-7)

    coarse, fine = (energy(flow(z, 0.4 / n, n)) - energy(z) for n in (16, 32))
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(
    ("integrator", "stages"), [(hs.LeapfrogIntegrator, 1), (hs.BCSSThreeStageIntegrator, 3)]
)
def test_a_stage_evaluates_one_gradient(integrator, stages):
    calls = []

    def gradient(q):
        calls.append(np.asarray(q))
        return calls[-1], calls[-1] @ calls[-1] / 2

    stepper = integrator(hs.EuclideanMetricSystem(jnp.sum, grad_neg_log_dens=gradient), 0.1)
    state = stepper.step(hs.ChainState(pos=POS, mom=MOM))
    calls.clear()
    stepper.step(state, 5)
    # Each call of step also evaluates once on the host, to learn the shapes of the results.
    assert len(calls) == 5 * stages + 1


@pytest.mark.parametrize("name", ["implicit leapfrog", "implicit midpoint", "constrained"])
def test_one_iteration_is_a_reported_failure(make_system, name):
    integrator, system, _ = CASES[name]
    stepper = integrator(make_system(system), 0.2, max_iters=1)
    with pytest.raises(hs.ConvergenceError):
        stepper.step(hs.ChainState(pos=POS, mom=MOM))
    if name == "constrained":
        assert np.isnan(eqx.filter_jit(stepper.step)(hs.ChainState(pos=POS, mom=MOM)).pos).all()


def test_a_step_that_would_not_return_is_caught():
    # On y = sin 3x the line of a projection crosses the curve many times.
    system = hs.DenseConstrainedEuclideanMetricSystem(
        lambda q: 0.0, lambda q: q[1] - jnp.sin(3 * q[0])
    )
    stepper, refused, returned = hs.ConstrainedLeapfrogIntegrator(system, 1.0), 0, 0
    for x in np.linspace(0, 1, 40):
        tangent = np.array([1, 3 * np.cos(3 * x)])
        start = hs.ChainState(pos=[x, np.sin(3 * x)], mom=tangent / np.linalg.norm(tangent))
        try:
            end = stepper.step(start)
        except hs.IntegratorError as error:
            refused += isinstance(error, hs.NonReversibleStepError)
        else:
            back = stepper.step(hs.ChainState(pos=end.pos, mom=-end.mom))
            assert_allclose(back.pos, start.pos, atol=1e-7)
            returned += 1
    assert refused > 0
    assert returned > 0


def test_projection_ignores_units():
    def constr(scale, gain, q):
        return gain * jnp.array([q @ q / scale**2 - POS @ POS, (q[0] - POS[0] * scale) / scale])

    ends = []
    for scale, gain in [(1.0, 1.0), (1e-9, 1e-12), (1e9, 1e12)]:
        function = jax.tree_util.Partial(constr, np.array(scale), np.array(gain))
        system = hs.DenseConstrainedEuclideanMetricSystem(jnp.size, function)
        stepper = hs.ConstrainedLeapfrogIntegrator(system, 0.3 * scale)
        ends.append(stepper.step(hs.ChainState(pos=POS * scale, mom=MOM)).pos / scale)
    assert_allclose(ends, [ends[0]] * 3, atol=1e-13)


@pytest.mark.parametrize(
    ("integrator", "system"),
    [
        (hs.LeapfrogIntegrator, "hausdorff"),
        (hs.LeapfrogIntegrator, "dense"),
        (hs.ImplicitLeapfrogIntegrator, "hausdorff"),
        (hs.ImplicitMidpointIntegrator, "hausdorff"),
        (hs.ConstrainedLeapfrogIntegrator, "euclidean"),
    ],
)
def test_a_mismatched_integrator_names_the_right_one(make_system, integrator, system):
    with pytest.raises(TypeError, match=r"Use \w+Integrator"):
        integrator(make_system(system))


def test_step_under_scan_and_vmap(make_system):
    stepper = hs.LeapfrogIntegrator(make_system("euclidean"), 0.1)

    def five_steps(state):
        return jax.lax.scan(lambda state, _: (stepper.step(state), None), state, length=5)[0]

    ends = jax.vmap(five_steps)(hs.ChainState(pos=[POS, MOM], mom=[MOM, POS]))
    assert_allclose(ends.pos[1], stepper.step(hs.ChainState(pos=MOM, mom=POS), 5).pos)


def test_a_users_constrained_class():
    class Sphere(hs.ConstrainedEuclideanMetricSystem):
        def jacob_constr_inner_product(self, left, matrix, right=None):
            product = left @ (matrix @ (left if right is None else right).T)
            return hs.PositiveDiagonalMatrix(jnp.abs(product[0])) * jnp.sign(product[0, 0])

        def grad_log_det_sqrt_gram(self, state):
            return state.pos / (state.pos @ state.pos)

    stepper = hs.ConstrainedLeapfrogIntegrator(Sphere(lambda q: 0.0, lambda q: q @ q - 1), 0.6)
    end = stepper.step(hs.ChainState(pos=[1, 0, 0], mom=[0, 1, 0]))
    assert_allclose([end.pos, end.mom], [[0.8, 0.6, 0], [-0.6, 0.8, 0]], atol=1e-14)
