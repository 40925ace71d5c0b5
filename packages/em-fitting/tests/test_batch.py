import equinox as eqx
import jax
import numpy as np
import pytest

from em_fitting import (
    AcceleratedModel,
    BatchEMFitter,
    ConvergenceWarning,
    EMModel,
    IdentityUpdate,
    Rows,
    Shrinkage,
    Stream,
)

FAST = BatchEMFitter(accelerate=True, tol=1e-12)


@pytest.mark.parametrize("algorithm", ["em", "mcecm"])
def test_plain_em_climbs_to_the_optimum(algorithm, start, data, optimum):
    assert isinstance(start, EMModel)
    fitter = BatchEMFitter(algorithm=algorithm, criterion="likelihood", tol=1e-10, max_iter=2000)
    result = fitter.fit(start, data)
    assert result.status == "converged"
    assert result.log_likelihood == pytest.approx(optimum, abs=1e-5)
    assert np.all(np.diff(result.log_likelihoods) >= 0)
    assert len(result.log_likelihoods) == len(result.param_changes) == result.n_iter


def test_acceleration_needs_far_fewer_passes(start, data, optimum):
    assert isinstance(start, AcceleratedModel)
    result = FAST.fit(start, data)
    plain = BatchEMFitter(criterion="likelihood", tol=1e-12, max_iter=2000).fit(start, data)
    assert result.log_likelihood == pytest.approx(optimum, abs=1e-7)
    assert result.n_iter < plain.n_iter / 10
    assert np.all(np.diff(result.log_likelihoods) >= -1e-14)


def test_iterates_and_stopping_rule_are_those_of_a_hand_loop(start, data):
    result, model = BatchEMFitter(tol=1e-2).fit(start, data), start
    step = jax.jit(lambda model: model.m_step(model.e_step(data)))
    log_likelihood = jax.jit(lambda model: model.marginal_log_likelihood(data))
    for change, value in zip(result.param_changes, result.log_likelihoods, strict=True):
        old, model = model, step(model)
        pairs = zip(*(jax.device_get(jax.tree.leaves(m)) for m in (old, model)), strict=True)
        norm = np.linalg.norm
        assert change == pytest.approx(max(norm(b - a) / norm(a) for a, b in pairs))
        assert value == pytest.approx(float(log_likelihood(model)))
    assert result.param_changes[-1] < 1e-2 <= result.param_changes[:-1].min()
    np.testing.assert_allclose(result.model.means, model.means)


def test_running_out_of_iterations_warns(start, data):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = BatchEMFitter(max_iter=3).fit(start, data)
    assert (result.status, result.converged, result.n_iter) == ("max_iter", False, 3)


def test_a_collapse_returns_the_model_from_before_it(start):
    data = np.append(np.zeros(20), np.linspace(3, 5, 50))
    with pytest.warns(ConvergenceWarning, match="from before that step"):
        result = BatchEMFitter().fit(start, data)
    assert not result.converged
    assert np.all(result.model.variances > 0)


def test_a_start_with_no_likelihood_is_named_as_the_cause(start, data):
    with pytest.warns(ConvergenceWarning, match="Check that the data are finite"):
        result = FAST.fit(start, Rows(np.append(data[1:], np.nan)))
    assert (result.status, result.n_iter) == ("failed", 0)


def test_under_vmap(start, data):
    both = np.stack([data, data + 0.1])
    results = eqx.filter_jit(jax.vmap(lambda x: FAST.fit(start, x)))(both)
    assert np.asarray(results.converged).all()
    np.testing.assert_allclose(np.diff(np.asarray(results.model.means), axis=0), 0.1, atol=1e-5)


def test_a_second_fit_compiles_nothing(start, data, caplog):
    FAST.fit(start, data)
    with jax.log_compiles():
        BatchEMFitter(accelerate=True, tol=1e-6, max_iter=77).fit(start, data + 0.1)
    assert "Compiling" not in caplog.text


def test_weights_count_as_repeats(start, data):
    counts = np.arange(len(data)) % 3
    weighted, repeated = FAST.fit(start, Rows(data, counts)), FAST.fit(start, data.repeat(counts))
    assert weighted.log_likelihood == pytest.approx(repeated.log_likelihood, abs=1e-7)


def test_a_stream_that_reuses_its_buffer(start, data, optimum):
    def chunks():
        buffer = np.empty(500)
        for part in data.reshape(-1, 500):
            buffer[:] = part
            yield buffer

    calls = []
    result = FAST.fit(start, Stream(chunks), callback=lambda _, n, value: calls.append(n))
    assert result.log_likelihood == pytest.approx(optimum, abs=1e-7)
    assert calls == list(range(result.n_iter + 1))


@pytest.mark.parametrize("wrap", [Rows, lambda x: Stream(np.array_split(x, 7))])
def test_many_blocks_give_the_plain_mean(wrap):
    x = np.random.default_rng(1).normal(size=(70_001, 40))
    mean = wrap(x).mean(lambda _, X, w: w @ X / w.sum(), None)
    np.testing.assert_allclose(mean, x.mean(0), atol=1e-15)


def test_shrinkage_reaches_its_fixed_point(start, data):
    e_step = jax.jit(type(start).e_step)
    rule = Shrinkage(IdentityUpdate(), e_step(start, data * 0.5), 1.0)
    model = BatchEMFitter(eta_update=rule, tol=1e-11).fit(start, data).model
    eta = jax.tree.map(lambda a, b: np.add(a, b) / 2, e_step(model, data), rule.eta0)
    np.testing.assert_allclose(model.m_step(eta).variances, model.variances, rtol=1e-6)


def test_printing(start, data, capsys):
    result = BatchEMFitter(verbose=2, progress=True).fit(start, data)
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == result.n_iter + 2
    assert "converged" in out
    assert f"{result.n_iter}/200" in err


def test_bad_input(start, data):
    for options in [{"algorithm": "x"}, {"max_iter": -1}, {"tol": -1}, {"regularization": "x"}]:
        with pytest.raises(ValueError, match=next(iter(options))):
            BatchEMFitter(**options)
    with pytest.raises(ValueError, match=r"X\[1\] is nan"):
        FAST.fit(start, [0.0, np.nan])
    with pytest.raises(TypeError, match="lacks the methods m_step"):
        FAST.fit(object(), data)
    with pytest.raises(TypeError, match="regularize_det_sigma"):
        BatchEMFitter(regularization="det_sigma_one").fit(start, data)
    with pytest.raises(ValueError, match=r"weights\[1\] is -1"):
        Rows([1.0, 2.0], [1, -1])
    with pytest.raises(ValueError, match="All the weights are 0"):
        FAST.fit(start, Rows(data, 0 * data))
    with pytest.raises(ValueError, match="no rows with a weight above 0"):
        FAST.fit(start, Stream([(data, 0 * data)]))
    with pytest.raises(ValueError, match="put it in a list"):
        FAST.fit(start, Stream(data))
    with pytest.raises(TypeError, match="only once"):
        Stream(iter([data]))
    lengths = iter([3000, 2990])
    with pytest.raises(ValueError, match="same rows on every pass"):
        FAST.fit(start, Stream(lambda: [data[: next(lengths)]]))


def test_masked_entries_are_never_fitted(start, data):
    masked = np.ma.masked_greater(np.abs(data), 3)
    for call in (
        lambda: FAST.fit(start, masked),
        lambda: Rows(masked),
        lambda: Rows(data, masked),
        lambda: FAST.fit(start, Stream([masked])),
    ):
        with pytest.raises(ValueError, match="masked entries"):
            call()
