"""Sample a wavy density on a torus with constrained NUTS, and draw it in torus.png.

The torus is given only as the zero set of a function in three dimensions. The angles theta and phi
have density proportional to 1 + 0.9 sin(4 theta) cos(phi), so that wave has mean 0.225. The warning
about rejected steps is expected: a long step can miss the surface.
"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import hmc_systems

jax.config.update("jax_enable_x64", True)

MAJOR, MINOR = 1.0, 0.5


def constr(q):
    return (jnp.hypot(q[0], q[1]) - MAJOR) ** 2 + q[2] ** 2 - MINOR**2


def wave(q):
    x, y = q[..., 0], q[..., 1]
    return jnp.sin(4 * jnp.arctan2(y, x)) * (jnp.hypot(x, y) - MAJOR) / MINOR


def neg_log_dens(q):
    # The density is per unit of area, and area per unit of angle grows with distance from the axis.
    return jnp.log(jnp.hypot(q[0], q[1])) - jnp.log1p(0.9 * wave(q))


system = hmc_systems.DenseConstrainedEuclideanMetricSystem(neg_log_dens, constr)
init = jnp.array([[MAJOR + MINOR, 0.0, 0.0]] * 4)
draws = hmc_systems.sample(system, init, jax.random.key(0), num_samples=5000)

points = draws.positions.reshape(-1, 3)
print(f"Mean of the wave: {wave(points).mean():.3f} (exactly 0.225)")
print(f"Largest constraint residual: {jnp.abs(jax.vmap(constr)(points)).max():.1e}")

axes = plt.figure(figsize=(7, 5), layout="constrained").add_subplot(projection="3d")
axes.scatter(*points.T, c=wave(points), s=1)
axes.set(title="Constrained NUTS on a torus")
axes.set_box_aspect((3, 3, 1), zoom=1.5)
axes.set_axis_off()
plt.savefig("torus.png", dpi=150)
