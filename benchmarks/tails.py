"""Tail probabilities and quantiles at 1,000 points, beside `scipy.stats.genhyperbolic`.

SciPy solves each point apart, so its quantiles are timed on every tenth point and scaled. Errors
are against the mpmath values that the tests keep.
"""

import functools
import json
import warnings
from pathlib import Path

import jax
import numpy as np
from scipy import stats

import harness
import normix_mixtures as nm

POINTS, THINNING, MANY = 1000, 10, 20_000
LAWS = {"hyperbolic": (1, 3, 2), "daily returns": (-1.2, 0.5, -0.05)}
ORACLE = Path(__file__).parents[1] / "packages/normix-mixtures/tests/tail_values.json"


def speed():
    q, rows = (np.arange(POINTS) + 0.5) / POINTS, []
    for name, shape in LAWS.items():
        peer = stats.genhyperbolic(*shape)
        model = nm.from_scipy(peer)
        ppf = harness.measure(lambda model=model: model.ppf(q))
        x = np.asarray(ppf.value)
        cdf = harness.measure(lambda model=model, x=x: model.cdf(x))
        for method, fresh, at, step in (("cdf", cdf, x, 1), ("ppf", ppf, q, THINNING)):
            ours, theirs = harness.alternate(
                functools.partial(getattr(model, method), at),
                functools.partial(getattr(peer, method), at[::step]),
            )
            jitted = functools.partial(jax.jit(getattr(type(model), method)), model, at)
            compiled, whole = harness.measure(jitted), theirs.later * step
            rows.append(
                [
                    f"{method}, {name} {shape}",
                    f"{harness.seconds(fresh.first)} / {harness.seconds(ours.later)}",
                    f"{harness.seconds(compiled.first)} / {harness.seconds(compiled.later)}",
                    harness.seconds(whole),
                    " / ".join(harness.ratio(whole / x.later) for x in (ours, compiled)),
                    f"{np.abs(ours.value[::step] - theirs.value).max():.0e}",
                ]
            )
    header = ["1,000 points", "First / later", "The same under `jit`", "SciPy"]
    harness.table([*header, "Ratio, plain / `jit`", "Largest gap"], rows)


def many():
    """A call has a fixed cost, so with more points the ratio grows."""
    peer = stats.genhyperbolic(*LAWS["hyperbolic"])
    model = nm.from_scipy(peer)
    x = np.asarray(model.ppf((np.arange(MANY) + 0.5) / MANY))
    step = MANY // 100
    ours, theirs = harness.alternate(lambda: model.cdf(x), lambda: peer.cdf(x[step // 2 :: step]))
    times = ours.later, theirs.later * step
    row = [f"{MANY:,}", *map(harness.seconds, times), harness.ratio(times[1] / times[0])]
    harness.table(["cdf of the hyperbolic law, points", "Ours", "SciPy", "Ratio"], [row])


def accuracy():
    rows = []
    for name, case in json.loads(ORACLE.read_text()).items():
        p, a, b, gamma = case["law"]
        model = nm.UnivariateGeneralizedHyperbolic.from_classical(
            mu=0, gamma=gamma, sigma=1, p=p, a=a, b=b
        )
        x, truth = np.resize(case["x"], POINTS), np.exp(case["log_cdf"] + case["log_sf"])
        ours = np.r_[np.asarray(model.cdf(x))[:3], np.asarray(model.sf(x))[2:5]]
        try:
            peer = model.to_scipy()
        except ValueError:
            theirs = "cannot hold the law"
        else:
            theirs = f"{np.abs(np.r_[peer.cdf(x[:3]), peer.sf(x[2:5])] / truth - 1).max():.0e}"
        rows.append([name, f"{np.abs(ours / truth - 1).max():.0e}", theirs])
    harness.table(["Worst relative error, to 1e-100", "Ours", "SciPy"], rows)


if __name__ == "__main__":
    harness.start("Tails")
    warnings.filterwarnings("ignore", module="scipy|numpy")  # the table shows what they warn of
    speed()
    many()
    accuracy()
