"""The default sampler on centred funnels, beside nutpie if it is installed.

The figure is the least bulk ESS for 1,000 gradients, warm-up counted, as a median over five seeds.
The neck's mass is a median too, over its true value. NumPyro runs the horseshoe in its non-centred
form. Nothing here is timed.

    python benchmarks/hmc_funnels.py [--large] [--no-peers]
"""

import argparse
import importlib.util
import statistics
import warnings

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

import hmc_systems
from harness import ratio, start, table
from hmc_adaptation import CHAINS, SAMPLES, WARMUP, evaluate, ours, with_nutpie
from hmc_hierarchies import funnels

SEEDS = 5
# Above this dimension a posterior runs only with --large.
MOST_DIM = 1000
# nutpie calls each gradient through Python, and takes minutes for each of these.
BESIDE_NUTPIE = ("Neal's funnel, 10", "Neal's funnel, 30", "Eight schools", "Intercepts and slopes")


def neck_of(funnel):
    """The neck's bound and its mass."""
    if funnel.neck is not None:
        return funnel.neck
    system = hmc_systems.EuclideanMetricSystem(lambda q: -funnel.non_centred(q))
    init, length = np.zeros((CHAINS, funnel.dim)), 20_000 if funnel.dim < MOST_DIM else 2000
    options = {"reparameterise": False, "target_accept": 0.95, "keep": [0], "progress": False}
    draws = hmc_systems.sample(system, init, jax.random.key(0), WARMUP, length, **options)
    return np.quantile(draws.positions, 0.1), 0.1


def with_numpyro(log_density):
    chains = MCMC(
        NUTS(potential_fn=lambda q: -log_density(q)),
        num_warmup=WARMUP,
        num_samples=SAMPLES,
        num_chains=CHAINS,
        chain_method="vectorized",
        progress_bar=False,
    )

    def run(seed, init):
        keys, fields = jax.random.split(jax.random.key(seed)), ("num_steps",)
        chains.warmup(keys[0], init_params=init, extra_fields=fields, collect_warmup=True)
        steps = chains.get_extra_fields()["num_steps"].sum()
        chains.run(keys[1], extra_fields=fields)
        steps += chains.get_extra_fields()["num_steps"].sum()
        return np.asarray(chains.get_samples(group_by_chain=True)), int(steps), None

    return run


def judge(run, funnel, neck):
    """The ESS for 1,000 gradients, and the neck's mass over its true value."""

    def with_mass(seed, init):
        draws, steps, _ = run(seed, init)
        return draws, steps, np.mean(draws[..., 0] < neck[0]) / neck[1]

    result = evaluate(with_mass, funnel.dim, SEEDS)
    return result.efficiency, statistics.median(result.notes)


def rows(large, peers):
    for name, funnel in funnels().items():
        if funnel.dim > MOST_DIM and not large:
            continue
        neck, peer, run = neck_of(funnel), None, None
        efficiency, mass = judge(ours(funnel.centred, "auto"), funnel, neck)
        if peers and name == "Horseshoe":
            peer, run = "NumPyro, non-centred", with_numpyro(funnel.non_centred)
        elif peers and name in BESIDE_NUTPIE and importlib.util.find_spec("nutpie"):
            peer, run = "nutpie", with_nutpie(funnel.centred, "diag")
        cells = ["", "", ""]
        if run is not None:
            theirs, _ = judge(run, funnel, neck)
            cells = [peer, f"{theirs:.3g}", ratio(efficiency / theirs)]
        yield name, funnel.dim, f"{efficiency:.3g}", f"{mass:.2f}", *cells


if __name__ == "__main__":
    start("Funnels")
    parser = argparse.ArgumentParser()
    parser.add_argument("--large", action="store_true", help="also run 2,000 groups")
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_known_args()[0]
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    header = ["Posterior", "Dim", "Default", "Neck", "Peer", "Its ESS", "Over the peer"]
    table(header, rows(arguments.large, not arguments.no_peers))
