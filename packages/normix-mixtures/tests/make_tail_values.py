"""Write tail_values.json: tail probabilities by mpmath, for test_tails.py.

Each is the integral of a normal tail over log Y, at 30 digits. The range is halved until two
Gauss-Legendre rules agree, and the normaliser is mpmath's Bessel or gamma function. Run it as
`python make_tail_values.py`.
"""

import json
from itertools import pairwise
from pathlib import Path

import mpmath as mp
from mpmath.calculus.quadrature import GaussLegendre

# (p, a, b, gamma) with mu = 0 and Sigma = 1, and points that reach about 1e-100 on each side.
LAWS = {
    "ordinary": ((0.7, 1.4, 0.9, 0.3), [-150, -4, 0.5, 9, 250]),
    "extreme skew": ((-0.5, 1, 1, 1e4), [23, 400, 9e3, 1e5, 4.5e6]),
    "nearly normal": ((1, 1e8, 1e8, -0.5), [-21.7, -3, -0.4, 5, 20.7]),
    "nearly normal and skewed": ((-1e6, 0, 2e6, 1e3), [970, 997, 1000.5, 1008, 1030]),
    "cusp": ((0.3, 0.6, 0, 0.2), [-220, -1e-9, 1e-30, 1e-3, 370]),
    "sharp cusp": ((0.02, 0.04, 0, -1), [-11000, -1e-4, -1e-60, 1e-12, 110]),
    "skewed gamma": ((4, 8, 0, 300), [-0.3, 1e-3, 2, 350, 18000]),
    "polynomial": ((-1.5, 0, 3, 0.4), [-270, -2, 3, 1e9, 1e66]),
    "no mean": ((-0.4, 0, 0.8, -2), [-1e240, -1e20, -5, 1, 55]),
    "plateau": ((0.05, 1e-9, 1e-9, 1e-6), [-7e6, -30, 1e-4, 2e3, 7e6]),
}
DEPTH = 60  # the fall of the log integrand that ends its range


def log_sf(p, a, b, gamma, x):
    """log P(X > x)."""
    p, a, b, gamma, x = map(mp.mpf, (p, a, b, gamma, x))

    def log_f(t):
        v = mp.exp(t / 2)
        u = gamma * v - x / v
        normal = 0 if u > 20 else -u * u / 2 - mp.log(-u) if u < -1e6 else mp.log(mp.ncdf(u))
        return p * t - (a * v * v + b / v / v) / 2 + normal

    low, high = mp.mpf(-900), mp.mpf(900)
    for _ in range(130):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = (left, high) if log_f(left) < log_f(right) else (low, right)
    top, cuts = max(log_f(low), log_f(high)), [low]
    for step in (mp.mpf(-1e-17), mp.mpf(1e-17)):
        while abs(step) < 1e-16 or log_f(cuts[-1]) > top - DEPTH:
            cuts.append(low + step)
            step *= 4 if abs(step) > 1e-5 else 100
    if gamma * x > 0:
        edge, width = mp.log(x / gamma), 1 / mp.sqrt(gamma * x)
        cuts += [t for k in (-12, 0, 12) if min(cuts) < (t := edge + k * width) < max(cuts)]
    rules = [GaussLegendre(mp.mp).get_nodes(-1, 1, degree, mp.mp.prec) for degree in (2, 3)]
    floor = 1e-16 * max(abs(t - low) * mp.exp(log_f(t) - top) for t in cuts)

    def piece(start, end):
        middle, half = (start + end) / 2, (end - start) / 2
        rough, fine = (
            half * mp.fsum(w * mp.exp(log_f(middle + half * s) - top) for s, w in rule)
            for rule in rules
        )
        close = abs(rough - fine) < 1e5 * floor  # the finer rule's error is about the square
        return fine if close else piece(start, middle) + piece(middle, end)

    if a * b == 0:
        log_norm = mp.loggamma(abs(p)) - abs(p) * mp.log((a + b) / 2)
    else:
        log_norm = mp.log(2 * mp.besselk(p, mp.sqrt(a * b))) + p / 2 * mp.log(b / a)
    return top + mp.log(mp.fsum(piece(*ends) for ends in pairwise(sorted(cuts)))) - log_norm


if __name__ == "__main__":
    mp.mp.dps = 30
    lines = []
    for name, ((p, a, b, gamma), points) in LAWS.items():
        entry = {
            "law": [p, a, b, gamma],
            "x": points,
            "log_cdf": [float(log_sf(p, a, b, -gamma, -x)) for x in points[:3]],
            "log_sf": [float(log_sf(p, a, b, gamma, x)) for x in points[2:]],
        }
        lines.append(f"{json.dumps(name)}: {json.dumps(entry)}")
    Path(__file__).with_name("tail_values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
