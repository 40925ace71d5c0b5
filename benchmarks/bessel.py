"""log K on 200,000 points, beside SciPy and normix.

Mixed points have orders uniform in [-30, 30] and arguments log-uniform in [0.001, 1000]. The other
rows keep those arguments with one order, or add 24 to them. Rows of one shape share a compilation.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

import bessel_jax
import harness

POINTS = 200_000
ORDERS = (2.3, -10.8)


def with_gradients(function):
    return jax.jit(jax.vmap(jax.value_and_grad(function, argnums=(0, 1))))


def beside_scipy(work, v, z, backend, log_kv=bessel_jax.log_kv):
    given = jax.device_put((v, z)) if backend == "jax" else (v, z)
    return (
        work,
        "SciPy",
        lambda: (log_kv(*given, backend),),
        lambda: (np.log(special.kve(v, z)) - z,),
    )


def main():
    harness.start("log K")
    import normix

    rng = np.random.default_rng(0)
    v, z = rng.uniform(-30, 30, POINTS), 10 ** rng.uniform(-3, 3, POINTS)
    on_device = jnp.asarray(v), jnp.asarray(z)
    our_gradients, their_gradients = map(with_gradients, (bessel_jax.log_kv, normix.log_kv))
    jitted = jax.jit(bessel_jax.log_kv, static_argnums=2)
    cases = [
        beside_scipy("mixed points", v, z, "jax"),
        beside_scipy("mixed orders, z above 24", v, z + 24, "jax"),
        *(beside_scipy(f"one order, {order}", order, z, "jax") for order in ORDERS),
        beside_scipy("mixed points, under `jit`", v, z, "jax", jitted),
        beside_scipy(f"one order, {ORDERS[0]}, under `jit`", ORDERS[0], z, "jax", jitted),
        beside_scipy('mixed points, backend="cpu"', v, z, "cpu"),
        *(beside_scipy(f'one order, {order}, backend="cpu"', order, z, "cpu") for order in ORDERS),
        (
            "mixed points, with both gradients",
            "normix",
            lambda: our_gradients(*on_device),
            lambda: their_gradients(*on_device),
        ),
    ]
    rows = []
    for work, name, our_call, their_call in cases:
        ours, peer = harness.alternate(our_call, their_call, 5 if name == "SciPy" else 2)
        a, b = (np.array(jax.tree.leaves(timing.value)) for timing in (ours, peer))
        rows.append(
            [
                work,
                name,
                f"{harness.seconds(ours.first)} / {harness.seconds(peer.first)}",
                " / ".join(harness.seconds(timing.later / POINTS) for timing in (ours, peer)),
                harness.ratio(peer.later / ours.later),
                f"{np.max(abs(a - b) / np.maximum(1, abs(b))):.0e}",
            ]
        )
    header = ["Work", "Peer", "First call, ours / peer", "Later, a point", "Ratio", "Difference"]
    harness.table(header, rows)


if __name__ == "__main__":
    main()
