"""The examples that join several packages, each against an answer found another way."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(EXAMPLES / name))


def test_the_posterior_agrees_with_em_and_its_standard_errors(run):
    example = run("bayesian_nig.py")
    errors = example["errors"]
    for name, draws in example["posterior"].items():
        # The posterior of lam is skewed, so its mean is a quarter of an error from its mode.
        assert np.all(abs(draws.mean(0) - errors.estimates[name]) < 0.5 * errors[name])
        np.testing.assert_allclose(draws.std(0), errors[name], rtol=0.2)


@pytest.mark.filterwarnings("ignore:.*diverged")  # about one run in ten has a few, counted below
def test_the_fan_chart_is_calibrated(run):
    example = run("spline_fan_chart.py")
    x, y, draws = example["data"]["times"], example["data"]["accel"], example["draws"]
    assert draws.stats["diverging"].mean() < 0.005
    for part in (example["model"], example["model"].log_scale):
        values = np.asarray(part(draws.positions))
        assert split_gelman_rubin(values).max() < 1.02
        assert effective_sample_size(values).min() > 1000
    for level, curve in zip([0.05, 0.2, 0.35, 0.65, 0.8, 0.95], example["quantiles"], strict=True):
        below = np.mean(y < np.interp(x, example["times"], curve))
        assert abs(below - level) < 3 * np.sqrt(level * (1 - level) / len(y))
    assert Path("mcycle.png").stat().st_size > 0


@pytest.mark.usefixtures("quick_compilation")
def test_both_forms_of_the_field_have_the_exact_posterior(run):
    example = run("constrained_field.py")
    y, size = example["observed"], len(example["observed"])
    centring = np.eye(size) - 1 / size
    precision = np.asarray(example["prior"].penalty) / 20**2 + np.eye(size) / 10**2
    covariance = centring @ np.linalg.inv(precision) @ centring
    mean = covariance @ y / 10**2
    for chains in map(np.asarray, (example["constrained"], example["free"])):
        np.testing.assert_allclose(chains.sum(-1), 0, atol=1e-8)
        for values, expected in ((chains, mean), ((chains - mean) ** 2, covariance.diagonal())):
            error = values.std((0, 1)) / np.sqrt(effective_sample_size(values))
            assert np.all(abs(values.mean((0, 1)) - expected) < 4.5 * error)


@pytest.mark.usefixtures("quick_compilation")
def test_the_forecast_fan_chart(run, monkeypatch):
    monkeypatch.setattr("sys.argv", ["fan_chart.py"])
    example = run("fan_chart.py")
    np.testing.assert_allclose(
        example["forecast"].mean() - example["mode"], 0.04 * np.arange(13), atol=1e-12
    )
    assert Path("fan_chart.png").stat().st_size > 0


def test_the_backtests_against_a_plain_loop(run):
    example = run("backtest.py")
    table, X = example["comparison"], example["returns"]
    assert Path("backtest.png").stat().st_size > 0
    returns = X @ example["weights"]
    windows = [returns[today - 500 : today] for today in range(500, len(X), 20)]
    quantiles = np.repeat([x.mean() - 2.3263478740 * x.std() for x in windows], 20)[:1333]
    np.testing.assert_allclose(table["static-normal"].value_at_risk, -quantiles, rtol=1e-9)
    # These counts come from separate rolling fits.
    assert [table[name].breaches.sum() for name in ("static-normal", "static-nig")] == [38, 27]
    assert [name.startswith("static") for name in table] == [False] * 4 + [True] * 2


@pytest.mark.filterwarnings("ignore:.*rejected")
@pytest.mark.usefixtures("quick_compilation")
def test_the_torus(run):
    example = run("torus.py")
    waves = np.asarray(example["wave"](example["draws"].positions))
    assert abs(waves.mean() - 0.225) < 4 * waves.std() / np.sqrt(effective_sample_size(waves))
    np.testing.assert_allclose(example["constr"](example["points"].T), 0, atol=1e-8)
    assert Path("torus.png").stat().st_size > 0


def test_every_example_has_a_test():
    tests = Path(__file__).read_text(encoding="utf-8")
    assert all(f'run("{path.name}")' in tests for path in EXAMPLES.glob("*.py"))
