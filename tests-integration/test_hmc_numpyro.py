"""hmc-systems takes NumPyro's models and bijectors."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.transforms import ExpTransform

import hmc_systems as hmc

KEY, COUNTS = jax.random.key(0), np.array([3, 1, 4, 1, 5])


def assert_means(draws, expected):
    """Within 4.5 standard errors, which must be under 3% of the mean."""
    errors = draws.diagnostics()["mcse_mean"]
    for name, mean in expected.items():
        assert np.all(errors[name] < 0.03 * np.abs(mean)), name
        assert np.all(abs(draws.positions[name].mean((0, 1)) - mean) < 4.5 * errors[name]), name


def model(counts, shape=1.0):
    rate = numpyro.sample("rate", dist.Gamma(shape, 1))
    numpyro.sample("part", dist.Uniform(0, rate))  # Its support depends on another site.
    numpyro.sample("weights", dist.Dirichlet(jnp.array([2.0, 3.0, 5.0])))
    numpyro.deterministic("wait", 1 / rate)
    with numpyro.plate("days", len(counts)):
        numpyro.sample("counts", dist.Poisson(rate), obs=counts)


def test_a_model_has_its_conjugate_posterior_and_goes_on():
    options = {"model_args": (COUNTS,), "model_kwargs": {"shape": 2.0}}
    draws = hmc.sample_numpyro(model, KEY, **options)
    # The rate's posterior is Gamma(16, 6).
    expected = {"rate": 16 / 6, "part": 8 / 6, "weights": [0.2, 0.3, 0.5], "wait": 6 / 15}
    assert set(draws.positions) == set(expected)
    assert isinstance(draws.positions["wait"], np.ndarray)
    assert_means(draws, expected)
    more = hmc.sample_numpyro(model, KEY, init=draws.last_state, **options)
    assert more.last_state.iteration == 3000
    assert_means(more, expected)


def test_other_data_of_the_same_shapes_compile_nothing(caplog):
    hmc.sample_numpyro(model, KEY, model_args=(COUNTS,), walnuts=False)
    with jax.log_compiles():
        draws = hmc.sample_numpyro(model, KEY, model_args=(3 * COUNTS,), walnuts=False)
    assert "Compiling" not in caplog.text
    assert_means(draws, {"rate": 43 / 6})


def test_starts_are_given_or_dispersed():
    draws = hmc.sample_numpyro(
        model, KEY, 0, 0, model_args=(COUNTS,), init={"rate": 7}, num_chains=3
    )
    part, rate, *_ = draws.last_state.positions.T
    assert_allclose(np.exp(rate), [7, 7, 7])
    assert len(set(part)) == 3


def discrete():
    numpyro.sample("coin", dist.Bernoulli(0.5))


def subsampled():
    level = numpyro.sample("level", dist.Normal())
    with numpyro.plate("rows", 5, subsample_size=2) as rows:
        numpyro.sample("y", dist.Normal(level), obs=jnp.asarray(COUNTS)[rows])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": discrete, "model_args": ()}, ValueError, "'coin' is discrete"),
        ({"model": subsampled, "model_args": ()}, ValueError, "'rows' subsamples"),
        ({"model": lambda: None, "model_args": ()}, ValueError, "no latent site"),
        ({"model_args": (COUNTS * np.nan,)}, ValueError, "Cannot start"),
        ({"model_args": COUNTS}, TypeError, "must be a tuple"),
        ({"init": {"rat": 1}}, ValueError, "init names 'rat'"),
        ({"init": {"rate": [1, 2]}}, ValueError, "has shape"),
        ({"init": {"rate": -1}}, ValueError, "inside the support"),
        ({"init": {"weights": [0.5, 0.5, 0.5]}}, ValueError, "inside the support"),
    ],
)
@pytest.mark.filterwarnings("ignore:Out-of-support values")
def test_bad_models_and_starts(options, error, message):
    with pytest.raises(error, match=message):
        hmc.sample_numpyro(key=KEY, **{"model": model, "model_args": (COUNTS,)} | options)


def test_bijectors_are_transforms():
    def log_density(p):
        dirichlet = jnp.log(p["weights"]) @ jnp.arange(1.0, 4)
        return dirichlet - p["s"] ** 2 / 2 + jnp.log(p["shares"] - 2).sum()

    supports = {
        "s": constraints.positive,
        "shares": constraints.interval(2.0, 5.0),
        "weights": constraints.simplex,
    }
    init = {"s": 1.0, "shares": [3.0, 3.0], "weights": [0.2, 0.3, 0.5]}
    transforms = {name: biject_to(support) for name, support in supports.items()}
    # With longer steps, the steep upper tail of log(s) causes a divergence now and then.
    draws = hmc.sample_density(log_density, init, KEY, transforms=transforms, target_accept=0.99)
    assert_means(draws, {"s": np.sqrt(2 / np.pi), "shares": 4, "weights": np.array([2, 3, 4]) / 9})


@pytest.mark.parametrize(
    ("transforms", "error", "message"),
    [
        ({"sigma": biject_to(constraints.positive)}, ValueError, "names 'sigma'"),
        ({"s": constraints.positive}, TypeError, r"biject_to\(constraint\)"),
        ({"s": constraints.interval(0, 2)}, TypeError, r"biject_to\(constraint\)"),
        ({"s": ExpTransform}, TypeError, "Pass an instance"),
        ({"s": ExpTransform().inv}, ValueError, "all real numbers"),
        ({"s": dist.HalfNormal()}, TypeError, "lacks constrain"),
    ],
)
def test_other_objects_of_numpyro_are_errors(transforms, error, message):
    with pytest.raises(error, match=message):
        hmc.sample_density(lambda p: -p["s"], {"s": 1.0}, KEY, transforms=transforms)
