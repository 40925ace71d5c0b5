"""The recursion of each column's variance. GARCH and the EWMA are special cases of GJR."""

from typing import NamedTuple

from expfam_core.engine import Array, Backend

from .kernels import recur


class Garch(NamedTuple):
    """With e = x - mu, the next variance is omega + (alpha + leverage [e < 0]) e² + beta variance.

    Each parameter has an entry for each column. The methods take a row for each column.
    """

    mu: Array
    omega: Array
    alpha: Array
    leverage: Array
    beta: Array

    def news(self, shocks: Array) -> Array:
        """What each shock e adds to the next variance, with omega."""
        weight = self.alpha[:, None] + self.leverage[:, None] * (shocks < 0)
        return self.omega[:, None] + weight * shocks**2

    def symmetric_persistence(self) -> Array:
        """The share of a rise in variance that lasts another period, if there is no skew."""
        return self.alpha + self.leverage / 2 + self.beta

    def first_variance(self, shocks: Array) -> Array:
        """The start of Fiorentini, Calzolari and Panattoni (J. Appl. Econom. 11, 1996).

        The variance and the squared shock before the first row are the sample's mean square. That
        shock is negative with probability one half.
        """
        return self.omega + self.symmetric_persistence() * (shocks**2).mean(-1)


def variances(xp: Backend, garch: Garch, shocks: Array, first: Array) -> Array:
    """The variance of each of n periods, starting with `first`, and of the period after them."""
    inputs = xp.concatenate([first[:, None], garch.news(shocks)], axis=1)
    return xp.with_rule(recur, garch.beta, inputs)
