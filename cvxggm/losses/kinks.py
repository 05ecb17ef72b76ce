"""max(a, b), of which the absolute, quantile and hinge losses are made.

Its slope in a is a *share* between 0 and 1, which only the solved program can give where a = b.
Its curvature is zero but for that point, so the expected curvature is the density of a − b there.
"""

import numpy as np
from scipy import optimize, special

from cvxggm.arrays import Array
from cvxggm.losses import maps
from cvxggm.losses.maps import Map
from cvxggm.losses.rules import Rule
from cvxggm.runtime.matrices import linalg

_ON_KINK = 1e-5  # of the mean gap: an interior-point solver leaves about a thousandth of that


class Maximum(Rule):
    """max(a, b)."""

    def value(self, *z: Array) -> Array:
        return np.maximum(z[0], z[1])

    def slopes(self, *z: Array) -> list[Map]:
        share = (1 + np.sign(gaps(*z))) / 2
        return [share, 1 - share]

    def root(self, z: list[Array], weights: Array, inner: list[Map], averaged: bool) -> Map:
        apart = maps.matrix(maps.total([inner[0], -inner[1]]))
        density = densities(gaps(*z), weights > 0, apart.shape[1])
        return maps.product(np.sqrt(np.abs(weights) * density), apart)


def gaps(a: Array, b: Array) -> Array:
    """Return a − b, with exact zeros on the kink."""
    gap = a - b
    return np.where(np.abs(gap) <= _ON_KINK * np.abs(gap).mean(), 0.0, gap)


def window(gap: Array) -> int:
    """Return how many of these gaps Hall and Sheather's window holds."""
    n = len(gap)
    q = special.ndtri((np.sum(gap < 0) + np.sum(gap == 0) / 2 + 0.5) / (n + 1))
    shape = 1.5 * np.exp(-(q**2)) / (2 * np.pi) / (2 * q**2 + 1)
    return int(np.ceil(2 * (special.ndtri(0.975) ** 2 * shape * n**2) ** (1 / 3)))


def densities(gap: Array, counted: Array, d: int) -> Array:
    """Estimate each gap's density at zero, from the gaps that the fit has not made zero.

    A window of k rows cannot determine a Hessian in d directions unless k is much the larger. So
    each estimate is drawn towards their mean, by the share d/(d + k).
    """
    live = counted & (gap != 0)
    k = min(window(gap[counted]), live.sum() - 1)
    if k < 1 or (gap[counted] > 0).all() or (gap[counted] < 0).all():  # no row comes near it
        return np.zeros(len(gap))
    width = np.partition(np.abs(gap[live]), k)[k]
    own = (live & (np.abs(gap) < width)) / (2 * width)
    mean, pooled = own[live].mean(), d / (d + k)
    return pooled * mean + (1 - pooled) * np.where(live, own, mean)


def multipliers(directions: Array, wanted: Array) -> Array:
    """Return the moves of the shares from ½ that come nearest to directions·moves = wanted."""
    size = np.linalg.norm(directions, axis=1)
    size = np.where(size > 0, size, np.inf)
    directions, wanted = directions / size[:, None], wanted / size
    moves = linalg.lstsq(directions, wanted, cond=1e-10)[0]
    if np.abs(moves).max() > 0.5 + 1e-7:
        moves = optimize.lsq_linear(directions, wanted, (-0.5, 0.5), method="bvls").x
    return moves.clip(-0.5, 0.5)
