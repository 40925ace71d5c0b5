"""High-precision oracles for the GIG law."""

import functools
import itertools

import mpmath as mp
import pytest


class Oracle:
    """GIG(p, a, b) by mpmath: closed forms on the boundaries, and Bessel functions inside."""

    @staticmethod
    def peak(p, a, b):
        """The mode of log Y and its width."""
        kappa = mp.sqrt(p * p + a * b)
        return mp.log((kappa + p) / a if p >= 0 else b / (kappa - p)), 1 / mp.sqrt(kappa)

    @classmethod
    @functools.cache
    def log_z(cls, p, a, b):
        p, a, b = mp.mpf(p), mp.mpf(a), mp.mpf(b)
        if a == 0 or b == 0:
            shape = p if b == 0 else -p
            return mp.loggamma(shape) - shape * mp.log((a + b) / 2) if shape > 0 else mp.inf
        if p * p + a * b < 200**2:
            return mp.log(2 * mp.besselk(p, mp.sqrt(a * b))) + p / 2 * mp.log(b / a)
        # mpmath's Bessel series is too slow here, and the integrand is a narrow bell.
        mode, width = cls.peak(p, a, b)
        logs = [cls.kernel(p, a, b, mode + i * width / 3) for i in range(-60, 61)]
        return logs[60] + mp.log(mp.fsum(mp.exp(x - logs[60]) for x in logs) * width / 3)

    @staticmethod
    def kernel(p, a, b, u):
        return p * u - (a * mp.exp(u) + b * mp.exp(-u)) / 2

    @classmethod
    def log_tilt(cls, p, a, b, k, da, db):
        p, a, b = mp.mpf(p), mp.mpf(a), mp.mpf(b)
        return cls.log_z(p + k, a + da, b + db) - cls.log_z(p, a, b)

    @classmethod
    def moment(cls, p, a, b, k):
        return mp.exp(cls.log_tilt(p, a, b, k, 0, 0))

    @classmethod
    def mean_log(cls, p, a, b):
        p, h = mp.mpf(p), mp.mpf(10) ** -15
        return (cls.log_z(p + h, a, b) - cls.log_z(p - h, a, b)) / (2 * h)

    @classmethod
    @functools.cache
    def eta(cls, p, a, b):
        return cls.mean_log(p, a, b), cls.moment(p, a, b, -1), cls.moment(p, a, b, 1)

    @classmethod
    def log_tails(cls, p, a, b, x):
        """The logs of the cdf and the sf, from the tail that leads away from the mode."""
        p, a, b, u = mp.mpf(p), mp.mpf(a), mp.mpf(b), mp.log(x)
        side = 1 if u > cls.peak(p, a, b)[0] else -1
        top = cls.kernel(p, a, b, u)
        fall = lambda s: top - cls.kernel(p, a, b, u + side * s)
        cuts, step = [mp.mpf(0)], mp.mpf(4)
        while fall(cuts[-1]) < 45:
            step *= 2
            while fall(cuts[-1] + step) - fall(cuts[-1]) > 12:
                step /= 2
            cuts.append(cuts[-1] + step)
        with mp.workdps(35):
            pieces = itertools.pairwise(cuts)
            mass = sum(
                mp.fp.quad(lambda s: float(mp.exp(-fall(s))), [*map(float, c)]) for c in pieces
            )
        far = top + mp.log(mass) - cls.log_z(p, a, b)
        return (mp.log1p(-mp.exp(far)), far)[::side]


@pytest.fixture
def oracle():
    with mp.workdps(80):
        yield Oracle
