"""R-hat, effective sample sizes, the summary and the warnings. ArviZ is compared elsewhere."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose
from scipy import signal, stats

import hmc_systems as hs
from hmc_systems._diagnostics._mixing import mixing
from hmc_systems._diagnostics._verdict import unmixed
from hmc_systems._sampling._kernel import COLUMNS
from hmc_systems._sampling._statistics import list_problems

pytestmark = pytest.mark.usefixtures("quick_compilation")

KEY = jax.random.key(0)
# Modes at ±FAR are so far apart that not even the warm-up's longest steps lead from one to another.
FAR = 1000.0


def autoregression(correlation, shape, seed=0):
    """Stationary standard normal chains along axis 1."""
    noise = np.random.default_rng(seed).normal(size=shape)
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=1)


def two_normals(gap, lower, wall, p):
    """Normals at -gap and gap, the first lower by `lower`, cut off below `wall`."""
    x = p["x"]
    inside = jnp.logaddexp(-((x + gap) ** 2) / 2 - lower, -((x - gap) ** 2) / 2)
    return jnp.where(x > wall, inside, -jnp.inf)


def run(gap=0.0, lower=0.0, wall=-np.inf, start=0.0, **options):
    density = Partial(two_normals, *map(np.asarray, (gap, lower, wall)))
    return hs.sample_density(density, {"x": start}, KEY, **options)


@pytest.fixture
def draws(quick_compilation):
    return run()


@pytest.mark.parametrize("correlation", [-0.3, 0, 0.8])
def test_the_ess_of_an_autoregression(correlation):
    series = np.moveaxis(autoregression(correlation, (4, 10_000, 20)), 2, 0)
    found, ess = mixing(series), 40_000 * (1 - correlation) / (1 + correlation)
    # Each estimate is good to about 4%, so the mean of 20 is good to 1%.
    assert found.ess_bulk.mean() == pytest.approx(ess, rel=0.04)
    assert found.mcse_mean.mean() == pytest.approx(ess**-0.5, rel=0.02)
    if correlation == 0:
        assert found.ess_tail.mean() == pytest.approx(ess, rel=0.04)


def test_r_hat_with_ties_against_scipy_ranks():
    chains = np.round(autoregression(0.5, (3, 41)) * [[1], [1], [4]])
    halves = np.vstack([chains[:, :20], chains[:, 21:]])

    def r_hat(values):
        z = stats.norm.ppf((stats.rankdata(values) - 3 / 8) / (values.size + 1 / 4)).reshape(6, 20)
        return np.sqrt(19 / 20 + z.mean(axis=1).var(ddof=1) / z.var(axis=1, ddof=1).mean())

    expected = max(r_hat(halves), r_hat(abs(halves - np.median(halves))))
    for unit in (1, 2.0**-900, 2.0**900):
        assert_allclose(mixing(chains[None] * unit).r_hat, expected, rtol=1e-12)


def test_the_verdict_finds_one_bad_variable_among_many():
    healthy = autoregression(0.3, (4, 1000, 300))
    assert unmixed({"a": healthy, "one": np.ones((4, 1000))}) is None
    chain, good = np.arange(4)[:, None], healthy[..., 0]
    faults = {
        "shifted": good + (chain == 0),
        "wider": good * (1 + 3 * (chain == 0)),
        "drifting": good + np.linspace(0, 2, 1000),
        "slow": autoregression(0.95, (4, 1000)),
        "heavy-tailed and shifted": stats.cauchy.ppf(stats.norm.cdf(good)) + 3 * (chain == 0),
        "frozen apart": chain + 0 * good,
    }
    for fault, values in faults.items():
        spoilt = healthy.copy()
        spoilt[..., 217] = values
        assert unmixed({"a": spoilt.reshape(4, 1000, 3, 100)}).startswith("a[2, 17] has"), fault


@pytest.mark.parametrize("shape", [(1, 30), (2, 50), (4, 100), (4, 250), (64, 100)])
def test_short_healthy_runs_are_not_accused(shape):
    assert unmixed(autoregression(0.2, (*shape, 50))) is None


def test_summary_and_diagnostics(draws):
    x = draws.positions["x"]
    positions = {"x": x, "g": {"m": np.stack([x + 1e6, np.ones_like(x)], -1), "n": x > 0}}
    wide = dataclasses.replace(draws, positions=positions)
    heading, header, *rows = wide.summary().splitlines()
    table = {
        row.split()[0]: dict(zip(header.split(), row.split()[1:], strict=True)) for row in rows
    }
    found = wide.diagnostics()
    assert heading == "Chains: 4. Draws in each: 1000. Divergent: 0. Adapted metric: diagonal."
    assert list(table) == ["g.m[0]", "g.m[1]", "g.n", "x"]
    assert float(table["g.m[0]"]["95%"]) == pytest.approx(1e6 + np.quantile(x, 0.95), abs=0.01)
    assert float(table["x"]["sd"]) == pytest.approx(x.std(ddof=1), rel=1e-3)
    for name in ("ess_bulk", "ess_tail", "r_hat"):
        assert float(table["x"][name]) == pytest.approx(found[name]["x"], rel=1e-3)
    assert np.isnan(found["r_hat"]["g.m"]).tolist() == [False, True]
    assert "2 of 4 variables" in wide.summary(max_rows=2)
    assert "at least 4 draws" in run(num_samples=0).summary()


def test_warm_up_statistics(draws):
    assert draws.warmup_stats.keys() == draws.stats.keys()
    assert draws.warmup_stats["step_size"].shape == (4, 1000)
    assert_allclose(draws.warmup_stats["step_size"][:, 0], 0.5)
    assert abs(draws.warmup_stats["acceptance_rate"].mean() - 0.8) < 0.05


def test_two_modes_warn():
    with pytest.warns(hs.SamplingWarning, match=r"not mixed: x has R-hat 1\.[5-9]") as caught:
        run(gap=FAR, start=[-FAR, FAR, -FAR, FAR], batched_init=True)
    assert len(caught) == 1
    assert caught[0].filename == __file__


def test_dispersed_starts_reveal_a_second_mode():
    # Each dispersed chain is about as likely to fall into either mode, so a few might all agree.
    options = {"gap": FAR, "start": FAR, "num_chains": 24, "num_samples": 200}
    assert run(**options).positions["x"].min() > 0
    with pytest.warns(hs.SamplingWarning, match="not mixed"):
        run(jitter=20 * FAR, **options)


def test_dispersed_starts_stay_in_the_support():
    options = {"wall": 0.0, "start": 0.01, "jitter": 2, "num_warmup": 0, "num_samples": 0}
    state = run(**options).last_state
    assert np.all((state.positions > 0) & (state.positions < 2.01))
    assert len(np.unique(state.positions)) == 4
    assert_allclose(run(**options).last_state.positions, state.positions)
    with pytest.raises(ValueError, match="log density is not finite"):
        run(**options | {"wall": 5.0})
    with pytest.raises(ValueError, match="Leave out jitter"):
        hs.sample(hs.EuclideanMetricSystem(jnp.sum), state, KEY, jitter=1)


def test_a_wall_asks_for_a_transform_which_cures_it(assert_mean):
    with pytest.warns(hs.SamplingWarning, match=r"wall.*PositiveTransform\(\)"):
        run(wall=0.0, start=1.0)
    transforms = {"x": hs.PositiveTransform()}
    # With longer steps, the steep upper tail of log(x) causes a divergence now and then.
    cured = run(wall=0.0, start=1.0, transforms=transforms, num_samples=16_000, target_accept=0.99)
    assert_mean(cured.positions["x"], np.sqrt(2 / np.pi), 0.01)


def test_divergences_with_no_wall_do_not_ask_for_a_transform():
    with pytest.warns(hs.SamplingWarning, match="reach: raise target_accept.*another start"):
        run(num_warmup=0, step_size=1e3)


def test_a_chain_frozen_at_a_high_density_is_the_one_blamed():
    columns = np.zeros((4, 1000, len(COLUMNS)))
    columns[..., COLUMNS.index("lp")] = 4 * autoregression(0.9, (4, 1000)) - 20
    columns[..., COLUMNS.index("moved")] = 1
    columns[2, :, COLUMNS.index("lp")], columns[2, 3:, COLUMNS.index("moved")] = 15, 0
    problems = list_problems(columns, autoregression(0, (4, 1000)), 1, False)
    assert problems == ["These chains hardly moved: 2.", "Try another start, by init or jitter."]


@pytest.mark.slow
@pytest.mark.parametrize("gap", [4.0, 8.0])
def test_near_modes_warn(gap):
    # Chains cross now and then, so with only four all may end the warm-up in one mode.
    with pytest.warns(hs.SamplingWarning, match="not mixed"):
        run(gap=gap, start=[-gap, gap] * 12, batched_init=True)


def test_a_chain_in_a_negligible_mode_asks_for_another_start_which_cures_it(assert_mean):
    options = {"gap": FAR, "lower": 100.0, "batched_init": True}
    with pytest.warns(hs.SamplingWarning, match="lower density than another: 2. Try another st"):
        run(start=[FAR, FAR, -FAR, FAR], **options)
    cured = run(start=[FAR, FAR, FAR - 1, FAR], num_samples=4000, **options)
    assert_mean(cured.positions["x"], FAR, 0.04)
