import jax
import numpy as np
import pytest

import em_fitting as em


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (em.IdentityUpdate(), 10),
        (em.RobbinsMonroUpdate(3.0), 2 * 0.75 + 10 * 0.25),
        (em.EWMAUpdate(0.5), 6),
        (em.SampleWeightedUpdate(), 10),
        (em.AffineUpdate({"s": 1.0}, {"s": 2.0}, lambda eta: {"s": 3 * eta["s"]}), 35),
        (em.Shrinkage(em.EWMAUpdate(0.5), {"s": 0.0}, {"s": 2.0}), 2),
    ],
)
def test_rules(rule, expected):
    eta, _ = rule({"s": 2.0}, {"s": 10.0}, 1, 50, rule.initial_state())
    assert eta["s"] == pytest.approx(expected)


def test_sample_weighting_is_the_mean_of_all_rows():
    rule = em.SampleWeightedUpdate()
    eta, state = rule(np.inf, 1.0, 0, 30, rule.initial_state())
    eta, state = rule(eta, 5.0, 1, 10, state)
    assert (eta, state["cumulative_n"]) == (2, 40)


def test_mini_batches_approach_the_optimum(start, data, optimum, capsys):
    fitter = em.IncrementalEMFitter(eta_update=em.EWMAUpdate(0.2), max_steps=990, verbose=1)
    result = fitter.fit(start, data, key=jax.random.key(0))
    assert (result.converged, result.status, result.n_iter) == (None, "completed", 990)
    assert optimum - 2 < result.log_likelihood < optimum
    assert "completed" in capsys.readouterr().out
    jitted = jax.jit(lambda key: fitter.fit(start, data, key=key))(jax.random.key(0))
    np.testing.assert_allclose(jitted.model.means, result.model.means)


def test_inner_iterations_on_the_whole_data_are_batch_em(start, data):
    fitter = em.IncrementalEMFitter(eta_update=em.IdentityUpdate(), inner_iter=3)
    state, model = fitter.partial_fit(fitter.partial_fit(start, data), data), start
    step = jax.jit(lambda model: model.m_step(model.e_step(data)))
    for _ in range(6):
        model = step(model)
    np.testing.assert_allclose(state.model.means, model.means)
    assert state.step == 2


def test_an_unusable_batch_is_left_out(start, data):
    fitter = em.IncrementalEMFitter(eta_update=em.IdentityUpdate())
    state = fitter.partial_fit(start, data)
    with pytest.warns(em.ConvergenceWarning, match="left out"):
        after = fitter.partial_fit(state, data * 1e200)
    np.testing.assert_array_equal(after.model.means, state.model.means)
    assert fitter.partial_fit(after, data).step == 2


def test_bad_options():
    with pytest.raises(ValueError, match="w must"):
        em.EWMAUpdate(1.5)
    with pytest.raises(ValueError, match="tau must"):
        em.Shrinkage(em.IdentityUpdate(), 0.0, -1.0)
    with pytest.raises(ValueError, match="batch_size"):
        em.IncrementalEMFitter(batch_size=0)
