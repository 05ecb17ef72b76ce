"""Differences between groups, of any estimates. They are a `Debiased` like any other."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.kinds import MANY
from cvxggm.data.names import positions
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.labels import Ends
from cvxggm.inference.laws import Entries
from cvxggm.inference.pairing import Pairing
from cvxggm.inference.tukey import Contrast, most_significant
from cvxggm.variances.scores import Scores

# A paired difference has no variance where the two samples are the same.
_LEAST_SHARE = 1e-3
Pairings = dict[str, Pairing | None]  # by contrast, such as "a - b"; None for independent samples


def compared(groups: dict[str, Debiased], pairings: Pairings) -> "Compared":
    """Return the differences among some groups' estimates, in the order of the first's names."""
    first, kind = groups["a"], Difference if len(groups) == 2 else Largest
    return kind(first.labels, first.sample, first.dependence, groups, pairings)


@dataclass(eq=False, repr=False)
class Compared(Debiased):
    """What all such differences share. The groups go by letters."""

    groups: dict[str, Debiased]
    pairings: Pairings

    @property
    def kinds(self) -> Collection[str]:
        return {kind for own in self.groups.values() for kind in own.kinds}

    @property
    def empirical(self) -> bool:
        return any(self.pairings.values()) or any(x.empirical for x in self.groups.values())

    def over(self, groups: dict[str, Debiased]) -> "Compared":
        """Return the same comparison of other estimates from these samples."""
        return compared(groups, self.pairings)

    def columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        each = {
            f"{self.labels.quantity}_{letter}": own.entries(*ends).estimate
            for letter, (own, ends) in zip(self.groups, self.each(rows, columns), strict=True)
        }
        return super().columns(rows, columns, critical) | each

    def each(self, rows: Array, columns: Array) -> list[tuple[Debiased, Ends]]:
        """Return each group's estimates, with where it holds these rows and columns."""
        return [(own, (down[rows], across[columns])) for own, down, across in self._orders]

    @cached_property
    def _orders(self) -> list[tuple[Debiased, Array, Array]]:
        def order(own: Debiased, k: int) -> Array:
            if k == len(self.labels.axes):  # a vector has one column
                return np.array([0])
            return positions(own.labels.axes[k], self.labels.axes[k], "a")

        return [(own, order(own, 0), order(own, 1)) for own in self.groups.values()]


class Difference(Compared):
    """a − b. For the same subjects, its scores are the differences of theirs."""

    @property
    def pairing(self) -> Pairing | None:
        [pairing] = self.pairings.values()
        return pairing

    def entries(self, rows: Array, columns: Array) -> Entries:
        a, b = (own.entries(*ends) for own, ends in self.each(rows, columns))
        apart = a.less(b)
        if self.pairing is None:
            return apart
        # Pairing shortens the error by as much as it does on the scale of the scores.
        scores, unpaired = _PairedScores(self, self.pairing), np.hypot(a.score_se, b.score_se)
        variance, dof = self.pairing.dependence.of(scores, rows, columns)
        share, described = np.ones_like(unpaired), np.isfinite(unpaired) & (unpaired > 0)
        np.divide(np.sqrt(variance / scores.n), unpaired, out=share, where=described)
        return Entries(apart.estimate, apart.se * np.maximum(share, _LEAST_SHARE), dof=dof)

    def influence(self, first: Array, second: Array) -> Array:
        a, b = (own.influence(*ends) for own, ends in self.each(first, second))
        if self.pairing is not None:
            return self.pairing.difference(a, b)
        n = a.shape[1] + b.shape[1]
        return np.hstack([a * (n / a.shape[1]), b * (-n / b.shape[1])])

    @property
    def observations(self) -> pd.Index:
        a, b = (own.observations for own in self.groups.values())
        if self.pairing is not None:
            return a.union(b)
        letters = np.repeat(list(self.groups), [len(a), len(b)])
        return pd.MultiIndex.from_arrays([letters, a.append(b)], names=["group", "row"])

    def units(self, first: Array, second: Array) -> Array:
        if self.pairing is not None:
            terms = self.influence(first, second)
            return self.pairing.dependence.units(terms) / terms.shape[1]
        a, b = (own.units(*ends) for own, ends in self.each(first, second))
        return np.hstack([a, -b])

    def unscaled_covariance(self, first: Array, second: Array) -> Array:
        if self.pairing is not None:
            return self.pairing.dependence.covariance(self.influence(first, second))
        a, b = (own.covariance(*ends) for own, ends in self.each(first, second))
        return a + b


class _PairedScores(Scores):
    def __init__(self, difference: Difference, pairing: Pairing) -> None:
        self.difference, self.pairing = difference, pairing
        self.n, self.dof = len(pairing.in_a), pairing.dof

    def terms(self, first: Array, second: Array) -> Array:
        a, b = (own.scores(*ends) for own, ends in self.difference.each(first, second))
        return self.pairing.difference(a, b)


class Largest(Compared):
    """Among three groups or more, each entry's most significant difference."""

    @property
    def kinds(self) -> Collection[str]:
        return {*super().kinds, MANY}

    @cached_property
    def contrasts(self) -> dict[str, Difference]:
        """The difference of each two groups."""
        common = self.labels, self.sample, self.dependence
        return {
            name: Difference(*common, {x: self.groups[x] for x in name.split(" - ")}, {name: own})
            for name, own in self.pairings.items()
        }

    def entries(self, rows: Array, columns: Array) -> Contrast:
        differences = {name: x.entries(rows, columns) for name, x in self.contrasts.items()}
        return most_significant(differences, len(self.groups))

    def influence(self, first: Array, second: Array) -> Array:
        raise NotImplementedError("No question that needs it takes three or more groups.")
