"""The long-only portfolio of least expected shortfall, beside skfolio's CVaR on scenarios.

skfolio gets ever more scenarios from the same model, until its weights come within 1% of the least
shortfall. Only that last solve is timed, and the draws are not.
"""

import time

import numpy as np
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

import harness
import normix_mixtures as nm

LEVEL, NEAR = 0.975, 0.01
LONGEST = 30.0  # seconds: after a solve this long, skfolio is given no more scenarios


def market(d, rng):
    """A factor model with the sizes of daily stock returns."""
    F = np.column_stack([rng.normal(1, 0.3, d), rng.normal(0, 0.4, (d, 4))]) / 100
    D, gamma = (rng.uniform(0.8, 2.5, d) / 100) ** 2, rng.normal(-3e-4, 3e-4, d)
    return nm.FactorNormalInverseGaussian(5e-4 - gamma, gamma, F, D, mu_ig=1.0, lam=1.2)


def scenarios(model, n, rng):
    mu, gamma, F, D = map(np.asarray, (model.mu, model.gamma, model.F, model.D))
    y = rng.wald(1, float(model.lam), (n, 1))
    normal = rng.normal(size=(n, F.shape[1])) @ F.T + rng.normal(size=(n, len(D))) * np.sqrt(D)
    return mu + gamma * y + np.sqrt(y) * normal


def on_scenarios(model, least, rng):
    """The number of scenarios, the seconds and the excess shortfall of skfolio's last solve."""
    n = 1000
    while True:
        X, began = scenarios(model, n, rng), time.perf_counter()
        weights = MeanRisk(risk_measure=RiskMeasure.CVAR, cvar_beta=LEVEL).fit(X).weights_
        taken = time.perf_counter() - began
        excess = float(model.project(weights).expected_shortfall(LEVEL)) / least - 1
        if excess < NEAR or taken > LONGEST:
            return n, taken, excess
        n *= 2


def main():
    harness.start("Portfolios")
    rng, rows = np.random.default_rng(0), []
    for d, dense in ((20, True), (500, True), (2000, False)):
        model = solved = market(d, rng)
        if dense:
            solved = nm.NormalInverseGaussian.from_classical(
                mu=model.mu, gamma=model.gamma, sigma=model.sigma(), mu_ig=1.0, lam=model.lam
            )
        ours = harness.measure(lambda m=solved: m.min_shortfall_portfolio(LEVEL, bounds=(0, 1)))
        row = [f"{d:,}" + ("" if dense else ", 5 factors"), *map(harness.seconds, ours[:2])]
        if dense:
            n, taken, excess = on_scenarios(model, ours.value.expected_shortfall, rng)
            row += [f"{n:,}", f"{excess:.2%}", harness.seconds(taken)]
            row.append(harness.ratio(taken / ours.first))
        rows.append(row + [""] * (7 - len(row)))
    header = ["Assets", "First call", "Later calls", "Scenarios", "Above the least", "skfolio"]
    harness.table([*header, "Ratio to our first call"], rows)


if __name__ == "__main__":
    main()
