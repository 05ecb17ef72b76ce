"""Tukey and Kramer's test: the most significant difference among K groups, as a normal range.

It is exact for equally precise estimates with equal correlations, and otherwise errs safely.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from cvxggm.arrays import Array
from cvxggm.inference.laws import Entries

_DEVIATES = np.linspace(0, 30, 1201)


@cache
def _adjusted(groups: int) -> Array:
    """Tabulate the deviate whose two tails are P(the range of K standard normals > √2·z)."""
    x, step = np.linspace(-8, 32, 401, retstep=True)  # the largest of the K
    below = special.ndtr(x - np.sqrt(2) * _DEVIATES[1:, None]) / special.ndtr(x)
    some = -np.expm1((groups - 1) * np.log1p(-np.minimum(below, 1 - 1e-16)))
    density = groups * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) * special.ndtr(x) ** (groups - 1)
    tail = np.minimum(some @ density * step, 1.0)
    return np.maximum.accumulate(np.abs(special.ndtri(np.append(1.0, tail) / 2)))


def _convert(z: Array | float, source: Array, target: Array) -> Array:
    return np.interp(z, source, target) + np.maximum(z - source[-1], 0)


@dataclass
class Contrast(Entries):
    """A difference between two of K groups, with a test and an interval that allow for all such."""

    groups: int
    which: Array | None = None  # the name of each entry's contrast, if they differ

    @classmethod
    def of(cls, entries: Entries, groups: int) -> "Contrast":
        return cls(entries.estimate, entries.se, groups, dof=entries.dof)

    @property
    def z(self) -> Array:
        return _convert(super().z, _DEVIATES, _adjusted(self.groups))

    def interval(self, critical: float) -> tuple[Array, Array]:
        return super().interval(float(_convert(critical, _adjusted(self.groups), _DEVIATES)))

    def columns(self, name: str, critical: float) -> dict[str, Array]:
        named = {} if self.which is None else {"contrast": self.which}
        return named | super().columns(name, critical)


def most_significant(contrasts: dict[str, Entries], groups: int) -> Contrast:
    """Choose, entry by entry, among the differences of all pairs of groups."""
    names, differences = np.array(list(contrasts), dtype=object), contrasts.values()
    which = np.argmax([x.z for x in differences], axis=0)

    def chosen(values: Sequence[Array | float]) -> Array:
        stack = np.array([np.broadcast_to(x, which.shape) for x in values])
        return np.take_along_axis(stack, which[None], axis=0)[0]

    dof = chosen([1e12 if x.dof is None else x.dof for x in differences])
    estimate, se = chosen([x.estimate for x in differences]), chosen([x.se for x in differences])
    return Contrast(estimate, se, groups, names[which], dof=dof)
