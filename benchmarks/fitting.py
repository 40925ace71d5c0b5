"""Fits of the 8,312 x 20 daily returns in skfolio's S&P 500 data, beside normix 0.4.5."""

import jax
import jax.numpy as jnp
import numpy as np
from skfolio.datasets import load_sp500_dataset

import harness
import normix_mixtures as nm
from em_fitting import Rows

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


def per_turn(function, matrix, data, turns):
    """Seconds for `function(matrix, data)` inside a compiled loop, where a fit runs it."""

    @jax.jit
    def loop(matrix, data):
        def turn(i, _):
            # The barriers keep XLA from hoisting the work, or dropping any of its results.
            return jax.lax.optimization_barrier(
                function(*jax.lax.optimization_barrier((matrix * (1 + 1e-9 * i), data)))
            )

        return jax.lax.fori_loop(
            0, turns, turn, jax.tree.map(jnp.zeros_like, jax.eval_shape(function, matrix, data))
        )

    return harness.measure(lambda: loop(matrix, data), budget=3).later / turns


def e_step(X):
    """An E-step beside the two matrix products that it cannot do without."""
    model, rows = nm.fit(X, "gh").model, []

    def expectations(L, data):
        return data.mean(lambda m, X, w: m.em_expectations(X, w, True), model.replace(L_Sigma=L))

    def products(L, X):
        return (X @ L).T @ (X @ L)

    for table, turns in ((X, 50), (np.resize(X, (1_000_000, X.shape[1])), 3)):
        step = per_turn(expectations, model.L_Sigma, Rows(table), turns)
        limit = per_turn(products, model.L_Sigma, jnp.asarray(table), turns)
        verdict = f"{step / limit:.2f}x (aim: within 2x{'' if step <= 2 * limit else ', missed'})"
        rows.append([f"{len(table):,}", harness.seconds(step), harness.seconds(limit), verdict])
    harness.table(["Rows", "E-step", "Its two products", "Ratio"], rows)


def main():
    harness.start("Fitting")
    X = np.diff(np.log(load_sp500_dataset().to_numpy()), axis=0)
    fits(X)
    e_step(X)


if __name__ == "__main__":
    main()
