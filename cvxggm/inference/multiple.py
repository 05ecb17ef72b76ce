"""Multiple testing, from the smallest p-values of a family that is too large to hold."""

from collections.abc import Iterable

import numpy as np
from scipy import special, stats

from cvxggm.arrays import Array
from cvxggm.inference.entries import two_sided


def adjust(smallest: Array, total: int, procedure: str) -> Array:
    """Adjust the sorted smallest p-values of `total` tests, by "bh", "by" or "holm".

    Exact for every test that is rejected, provided that none of those is missing.
    """
    if not len(smallest):
        return smallest
    if procedure == "holm":
        scaled = np.maximum.accumulate(smallest * (total - np.arange(len(smallest))))
    else:
        scaled = stats.false_discovery_control(smallest) * total / len(smallest)
        if procedure == "by":
            scaled *= special.digamma(total + 1) + np.euler_gamma  # 1 + 1/2 + … + 1/total
    return np.minimum(np.atleast_1d(scaled), 1.0)


def contenders(
    blocks: Iterable[tuple[Array, Array, int]], total: int, rate: float
) -> tuple[Array, Array]:
    """Keep the tests that Benjamini–Hochberg could reject, which include the other procedures'.

    Each block gives labels, their z, and how many of its tests were left out as hopeless. No test
    is rejected above rate·k/total, where k counts those still in the running.
    """
    running, kept = total, []
    for labels, z, hopeless in blocks:
        alive = two_sided(z) <= rate * running / total
        running -= hopeless + int(np.count_nonzero(~alive))
        kept.append((labels[alive], z[alive]))
    for k, (labels, z) in enumerate(kept):
        alive = two_sided(z) <= rate * running / total
        kept[k] = labels[alive], z[alive]
    return np.concatenate([part[0] for part in kept]), np.concatenate([part[1] for part in kept])
