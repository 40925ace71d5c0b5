"""What a user meets in a new process: no compilation, and no order in which things must load."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import normix_mixtures as nm

PRICES = Path(__file__).parents[3] / "examples" / "data" / "eustock_prices.csv"


def run(script, folder):
    command = [sys.executable, "-W", "error", "-c", script, str(PRICES)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_main_commands_import_no_jax(tmp_path):
    script = """
import sys
from normix_mixtures._cli.main import main
fit = ["fit", sys.argv[1], "--prices", "--out", "m.json", "--standard-errors"]
assert main(fit) == main(["risk", "m.json"]) == 0
assert not {"jax", "scipy", "pandas", "pyarrow", "matplotlib"} & set(sys.modules)
more = ["--family", "nig", "--checkpoint", "c.json", "--factors", "1", "--plot", "p.png"]
assert main([*fit, *more]) == main([*fit, *more, "--init", "m.json"]) == 0
assert "jax" not in sys.modules
"""
    assert "26374.58" in run(script, tmp_path)


def test_a_first_analysis_compiles_nothing(tmp_path):
    script = """
import sys, jax, numpy as np, normix_mixtures as nm
compiled = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: compiled.append(name))
X = np.diff(np.log(np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)), axis=0)
gaps, w = np.where(X > 0.03, np.nan, X), [0.4, 0.3, 0.2, 0.1]
for result in [
    nm.compare(X, ["normal", "nig", "t"]).best,
    nm.fit(X, "normal"),
    nm.fit([X[:900], X[900:]], "nig", factors=1, weights=np.ones(len(X))),
    nm.fit(gaps, "t", missing="em", checkpoint="c.json"),
]:
    result.summary()
    nm.save(result, "m.json")
    m = nm.load("m.json")
    one = m.project(w)
    m.log_prob(X), m.pdf(X[0]), m.mean(), m.cov(), m.std(), m.skewness(), m.sigma(), repr(m)
    m.marginal(1), m.marginal([0, 1]), m.conditional([0], [-0.05]), m.affine(np.eye(4)[:2])
    one.cdf(X[:9, 0]), one.ppf(0.1), one.mode(), one.expected_shortfall(0.99)
    m.risk_contributions(w, 0.99), m.min_shortfall_portfolio(0.975, bounds=(0, None))
nm.plot_fit(result, X)
assert not compiled, compiled
assert "scipy.optimize" not in sys.modules
one.sample(jax.random.key(0))
print(len(compiled))
"""
    assert int(run(script, tmp_path)) > 0  # the listener does hear a compilation


def test_an_unpickled_model_works_at_once(factor_model, tmp_path):
    (tmp_path / "model.pickle").write_bytes(pickle.dumps(factor_model))
    script = """
import pickle, pathlib
model = pickle.loads(pathlib.Path("model.pickle").read_bytes())
print(model.project([1] * 6).value_at_risk(0.99), model.conditional([0], [1.0]).family)
"""
    value, family = run(script, tmp_path).split()
    assert (float(value), family) == (factor_model.project(np.ones(6)).value_at_risk(0.99), "gh")


def test_pickles_of_version_0_1_0_still_open():
    """This file stands for what users have stored. Never rewrite it."""
    saved = pickle.loads((Path(__file__).parent / "saved" / "objects-0.1.0.pickle").read_bytes())
    best = saved["comparison"].best
    assert best.standard_errors().to_frame().loc["lam", "estimate"] == float(best.model.lam)
    assert "26373.10" in best.summary()
    assert nm.likelihood_ratio_test(saved["comparison"]["normal"], best).df == 5
    for one in (saved["projection"], best.model.project([0.7, 0.2, 0.1, 0])):
        assert one.value_at_risk(0.99) == pytest.approx(0.0233557790, abs=1e-9)
    assert saved["contributions"].value_at_risk.sum() == pytest.approx(0.0233557790, abs=1e-9)
    assert saved["portfolio"].weights.sum() == pytest.approx(1)
    assert best.model.m_step(saved["eta"]).lam == pytest.approx(float(best.model.lam))
    assert (saved["normal"].columns, saved["factor"].mean().tolist()) == (("DAX",), [0, 3])
    assert [type(law) for law in saved["laws"]] == [nm.Gamma, nm.InverseGamma, nm.InverseGaussian]


def test_the_classes_have_only_their_documented_bases():
    chain = [cls.__name__ for cls in nm.UnivariateGeneralizedHyperbolic.__mro__]
    assert chain[1:5] == ["GeneralizedHyperbolic", "NormalMixture", "MarginalMixture", "Module"]
    assert nm.Normal.__bases__ == (nm.MultivariateNormal,)
    shared = {name for name in vars(nm.Normal) if name[0] != "_"} - {"from_classical"}
    assert shared <= set(vars(nm.NormalMixture)) & set(vars(nm.FactorNormalMixture))
