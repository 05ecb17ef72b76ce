"""Couplings as the weights of a network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.families.ising.sparse_tables import Couplings
from cvxggm.inference.entries import Entries
from cvxggm.inference.weights import Weights
from cvxggm.sample.sample import Sample
from cvxggm.variances.independent import Variance
from cvxggm.variances.scores import Scores

_FEWEST = 5


@dataclass
class CouplingWeights(Weights):
    """θ = β/2, given the scores of β."""

    sample: Sample
    variance: Variance
    couplings: Couplings
    scores: Scores

    def entries(self, rows: Array, columns: Array) -> Entries:
        return self.couplings(rows, columns)

    def terms(self, first: Array, second: Array) -> Array:
        return self.scores.terms(first, second) / 2

    def notes(self) -> Iterator[str]:
        fewest = np.nan_to_num(self.couplings.counts[..., :2], nan=np.inf).min(axis=(1, 2))
        if (rare := np.flatnonzero(fewest < _FEWEST)).size:
            yield (
                f"{listing(self.sample.names[j] for j in rare)} have pairs in which some "
                f"combination of values is seen in fewer than about {_FEWEST} rows, so the "
                f"intervals of their centralities are rough. Merge or leave out the rarest items."
            )
