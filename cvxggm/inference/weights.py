"""A network's edge weights with their scores: all that centralities and comparisons ask of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from cvxggm.arrays import Array
from cvxggm.inference.entries import Entries, critical_value
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample.sample import Sample
from cvxggm.variances.independent import Variance
from cvxggm.variances.scores import Explicit

_TINY = 1e-150


@dataclass
class Measure:
    """An estimate for each node, whose error is the mean of its row of `terms`."""

    estimate: Array
    terms: Array
    variance: Variance
    dof: float | None = None  # of the terms' mean square

    comparable: ClassVar[bool] = True  # whether differences have a valid test

    def entries(self) -> Entries:
        scores = Explicit(self.terms)
        scores.dof = self.dof
        variance, rough = self.variance.whole(scores, (len(self.terms), 1))
        se = np.maximum(np.sqrt(variance[:, 0] / scores.n), _TINY)
        return Entries(self.estimate, se, rough=rough[:, 0] if np.ndim(rough) else rough)

    def columns(self, level: float) -> dict[str, Array]:
        """Return the estimate, se, lower and upper."""
        return described(self.entries(), level)

    def at(self, order: Array) -> "Measure":
        """Return it for the nodes in another order."""
        arrays = {name: x[order] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def less_node(self, k: int) -> "Measure":
        """Return each node's difference from node k."""
        return replace(
            self, estimate=self.estimate - self.estimate[k], terms=self.terms - self.terms[k]
        )


def described(entries: Entries, level: float) -> dict[str, Array]:
    """Return the four columns of a centrality."""
    lower, upper = entries.interval(critical_value(level))
    return {"estimate": entries.estimate, "se": entries.se, "lower": lower, "upper": upper}


class Weights(ABC):
    """The weights of an undirected network. A weight's error is the mean of its terms."""

    sample: Sample
    variance: Variance

    @abstractmethod
    def entries(self, rows: Array, columns: Array) -> Entries:
        """Return a block of the weights."""

    @abstractmethod
    def terms(self, first: Array, second: Array) -> Array:
        """Return the terms of the pairs (first[k], second[k]), a row for each."""

    @property
    def dof(self) -> float | None:
        """The degrees of freedom of a mean of squared terms, if they matter."""
        return None

    def for_sums(self) -> "Weights":
        """Return the estimates of these weights that are the best to add up."""
        return self

    def sums(self, nodes: Array, coefficients: Array) -> Array:
        """Return the terms of Σⱼ cᵢⱼwᵢⱼ for some nodes i, for each matrix c in a stack."""
        n = len(self.sample._observations("A centrality"))
        sums = np.zeros((len(coefficients), len(nodes), n))
        for k, node in enumerate(nodes):
            for part in column_blocks(self.sample.p, max(1, 2**20 // n)):
                terms = self.terms(np.full(len(part), node), part)
                sums[:, k] += coefficients[:, k, part] @ terms
        return sums

    def blocks(self) -> list[Array]:
        """Return the nodes, cut into the parts that `sums` takes."""
        return column_blocks(self.sample.p)

    def own_measures(self) -> dict[str, Measure]:
        """Return the centralities that only this family has."""
        return {}

    def notes(self) -> Iterator[str]:
        """Yield the reasons to doubt a sum of these weights."""
        return iter(())
