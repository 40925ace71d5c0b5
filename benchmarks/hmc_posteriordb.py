"""The default sampler on eight posteriors of posteriordb, whose data the project does not hold.

R-hat is the worst over ten seeds, for the default and for a diagonal metric. The ESS for 1,000
gradients is as in hmc_adaptation.py, over five seeds. nutpie joins in if it is installed. Nothing
here is timed. `hmc_posteriors.posteriordb` describes the folder.

    python benchmarks/hmc_posteriordb.py --data=FOLDER [--no-peers]
"""

import argparse
import importlib.util
import statistics
import warnings

import arviz

import hmc_systems
from harness import ratio, start, table
from hmc_adaptation import evaluate, ours, with_nutpie
from hmc_posteriors import posteriordb

SEEDS, SEEDS_FOR_R_HAT = 5, 10


def worst_r_hat(run, dim):
    def with_r_hat(seed, init):
        draws, steps, _ = run(seed, init)
        return draws, steps, arviz.rhat(arviz.convert_to_dataset({"q": draws}))["q"].max().item()

    return max(evaluate(with_r_hat, dim, SEEDS_FOR_R_HAT).notes)


def rows(folder, peers, gains):
    for name, (log_density, dim) in posteriordb(folder).items():
        r_hats = [worst_r_hat(ours(log_density, form), dim) for form in ("auto", "diagonal")]
        efficiency, cells = evaluate(ours(log_density, "auto"), dim, SEEDS).efficiency, ["", ""]
        if peers:
            runs = (with_nutpie(log_density, form) for form in ("diag", "low_rank"))
            best = max(evaluate(run, dim, SEEDS).efficiency for run in runs)
            gains.append(efficiency / best)
            cells = [f"{best:.3g}", ratio(gains[-1])]
        yield name, *(f"{r_hat:.3f}" for r_hat in r_hats), f"{efficiency:.3g}", *cells


if __name__ == "__main__":
    start("Posteriors of posteriordb")
    parser = argparse.ArgumentParser()
    parser.add_argument("--data", help="the folder of data; without it nothing runs")
    parser.add_argument("--no-peers", action="store_true")
    arguments, gains = parser.parse_known_args()[0], []
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    if arguments.data is None:
        print("Skipped: give --data=FOLDER.")
    else:
        peers = not arguments.no_peers and importlib.util.find_spec("nutpie")
        header = ["Posterior", "R-hat", "Diagonal's", "Default", "nutpie's better", "Over nutpie"]
        table(header, rows(arguments.data, peers, gains))
    if gains:
        print(f"Geometric mean over nutpie: {ratio(statistics.geometric_mean(gains))}")
