"""The one law behind every family: X = mu + gamma Y + sqrt(Y) N(0, Sigma), with Y from a GIG."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from expfam_core.engine import NUMPY, Array

from .dispersion import Dispersion
from .mixing import Mixing

Tree = TypeVar("Tree")

LOG_TWO_PI = math.log(2 * math.pi)


class Law(NamedTuple):
    """A normal variance-mean mixture. With no `mixing`, Y is 1 and the law is normal."""

    mu: Array
    gamma: Array
    dispersion: Dispersion
    mixing: Mixing | None

    def rescaled(self, s: Array) -> "Law":
        """The same distribution of X, written with s Y in place of Y."""
        assert self.mixing is not None
        return Law(self.mu, self.gamma / s, self.dispersion.scaled(1 / s), self.mixing.scaled(s))


def as_floats(tree: Tree) -> Tree:
    """A tree of concrete numbers, such as a law, in NumPy's float64."""
    return NUMPY.tree_map(lambda x: np.asarray(x, float)[()], tree)
