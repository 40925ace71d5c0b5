"""Fits of the 8,312 x 20 daily returns in skfolio's S&P 500 data, beside normix 0.4.5."""

import jax
import jax.numpy as jnp
import numpy as np
from skfolio.datasets import load_sp500_dataset

import harness
import normix_mixtures as nm

CLASSES = {
    "nig": "NormalInverseGaussian",
    "t": "NormalInverseGamma",
    "vg": "VarianceGamma",
    "gh": "GeneralizedHyperbolic",
}


def fits(X):
    import normix

    rows, totals = [], np.zeros((2, 2))
    for family, name in CLASSES.items():
        cls = getattr(normix, name)
        ours = harness.measure(lambda family=family: nm.fit(X, family))
        peer = harness.measure(
            lambda cls=cls: cls.default_init(X).fit(X).model, repeats=3, budget=5
        )
        # normix's model is scored by our density, which the tests check against SciPy.
        shape = {key: getattr(peer.value, key) for key in ours.value.model._family.keys}
        theirs = ours.value.model.replace(
            mu=peer.value.mu, gamma=peer.value.gamma, L_Sigma=peer.value.L_Sigma, **shape
        )
        totals += [ours[:2], peer[:2]]
        rows.append(
            [
                family,
                f"{ours.value.log_likelihood:.2f} / {theirs.log_prob(X).sum():.2f}",
                f"{harness.seconds(ours.first)} / {harness.seconds(peer.first)}",
                f"{harness.seconds(ours.later)} / {harness.seconds(peer.later)}",
                harness.ratio(peer.later / ours.later, 8),
            ]
        )
    first, later = (" / ".join(map(harness.seconds, pair)) for pair in totals.T)
    gains = totals[1] / totals[0]
    rows.append(
        [
            "all four",
            "",
            f"{first}: {harness.ratio(gains[0], 5)}",
            later,
            harness.ratio(gains[1], 100),
        ]
    )
    harness.table(
        ["Family", "Log-likelihood, ours / normix", "First call", "Later calls", "Ratio"], rows
    )


def e_step(X):
    """An E-step beside the two matrix products that it cannot do without."""
    from em_fitting import Rows

    model, rows = nm.fit(X, "gh").model, []
    products = jax.jit(lambda X, matrix: (lambda z: z.T @ z)(X @ matrix))

    def expectations(model, X, weights):
        return model.em_expectations(X, weights, True)

    for table in (X, np.resize(X, (1_000_000, X.shape[1]))):
        data, plain = Rows(table), jnp.asarray(table)
        compiled = jax.jit(lambda data, model: data.mean(expectations, model))
        step = harness.measure(lambda f=compiled, data=data: f(data, model), repeats=200)
        limit = harness.measure(lambda plain=plain: products(plain, model.L_Sigma), repeats=200)
        excess = step.later / limit.later
        verdict = f"{excess:.2f}x (aim: within 2x{'' if excess <= 2 else ', missed'})"
        rows.append(
            [f"{len(table):,}", harness.seconds(step.later), harness.seconds(limit.later), verdict]
        )
    harness.table(["Rows", "E-step", "Its two products", "Ratio"], rows)


def main():
    harness.start("Fitting")
    X = np.diff(np.log(load_sp500_dataset().to_numpy()), axis=0)
    fits(X)
    e_step(X)


if __name__ == "__main__":
    main()
