"""Where every family ends and every question begins: estimates, with their influence."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.kinds import OUTDATED
from cvxggm.errors import InputError
from cvxggm.inference.blocks import gather
from cvxggm.inference.labels import Labels
from cvxggm.inference.laws import Entries
from cvxggm.runtime.parallel import SERIAL, Workers, column_blocks
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.storable import Storable
from cvxggm.variances.independent import Dependence, Model
from cvxggm.variances.scores import Scores


@dataclass(eq=False, repr=False)
class Debiased(Storable, ABC):
    """A matrix of estimates. To first order, each one's error is the mean of its influence.

    A family supplies `entries` and `influence`. All else follows from them, and is overridden only
    where there is a closed form or a faster way. Lists of entries are (first[k], second[k]).
    """

    labels: Labels
    sample: Sample
    dependence: Dependence

    tail_share = 1.0  # of the variances' roughness, that inflates z where the truth is zero

    @abstractmethod
    def entries(self, rows: Array, columns: Array) -> Entries:
        """Return a block of the estimates, with their sampling law."""

    @abstractmethod
    def influence(self, first: Array, second: Array) -> Array:
        """Return a row of centred terms for each entry, in the units of its estimate."""

    @property
    def kinds(self) -> Collection[str]:
        """The kinds of data behind it, which decide what may be asked."""
        return self.sample.record.kinds

    @property
    def empirical(self) -> bool:
        """Whether the variances come from the scores' own squares, and not from a model."""
        return not self.dependence.assumes_model

    @property
    def observations(self) -> pd.Index:
        """For each term, the position of its row in the user's table."""
        if (origin := self.sample.record.origin) is None:
            return pd.RangeIndex(len(self.sample.moments.rows), name="row")
        return pd.Index(np.flatnonzero(origin.kept), name="row")

    def columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        """Return the columns of a table, and "z", as blocks."""
        entries = self.entries(rows, columns)
        return entries.columns(self.labels.quantity, critical) | {"z": entries.z}

    def listed(
        self, first: Array, second: Array, critical: float = 1.0, workers: Workers = SERIAL
    ) -> dict[str, Array]:
        """Return those columns for a list of entries."""
        held, height = self.labels.as_held(first, second), self.labels.shape[0]
        return gather(lambda i, j: self.columns(i, j, critical), *held, height, workers)

    def dof_at(self, first: Array, second: Array) -> Array:
        """Return the degrees of freedom of some entries' variances, which may be infinite."""

        def block(rows: Array, columns: Array) -> dict[str, Array]:
            own = self.entries(rows, columns)
            return {"dof": np.full(own.se.shape, np.inf if own.dof is None else own.dof, float)}

        held = self.labels.as_held(first, second)
        return gather(block, *held, self.labels.shape[0], SERIAL)["dof"]

    def for_tests(self) -> "Debiased":
        """Return the estimates that are zero where these are, and have the most nearly normal z."""
        return self

    def scores(self, first: Array, second: Array) -> Array:
        """Return the influence on the scale on which the estimates are nearest to normal."""
        return self.influence(first, second)

    def units(self, first: Array, second: Array) -> Array:
        """Return each entry's error as a sum of parts that are nearly independent."""
        terms = self.influence(first, second)
        return self.dependence.units(terms) / terms.shape[1]

    def covariance(self, first: Array, second: Array) -> Array:
        """Return the entries' correlations, scaled by their own standard errors."""
        covariance = self.unscaled_covariance(first, second)
        spread, se = np.sqrt(np.diag(covariance).clip(0)), self.listed(first, second)["se"]
        if np.isinf(se).any():
            raise InputError(
                "An entry with an infinite standard error has no covariance. Name only the others."
            )
        unit = np.divide(se, spread, out=np.zeros_like(se), where=spread > 0)
        covariance = (covariance + covariance.T) / 2 * np.outer(unit, unit)
        np.fill_diagonal(covariance, se**2)
        return covariance

    def unscaled_covariance(self, first: Array, second: Array) -> Array:
        """Return any matrix with the entries' correlations."""
        terms = self.influence(first, second)
        largest = np.abs(terms).max(axis=1, keepdims=True)  # so that no square overflows
        return self.dependence.covariance(terms / np.where(largest > 0, largest, 1.0))

    # What centralities ask of a network.

    score_dof = None  # of a mean of squared terms, where its own error matters

    def for_sums(self) -> "Debiased":
        """Return the estimates of this matrix that are the best to add up."""
        return self

    def sums(self, nodes: Array, weights: Array, incoming: bool = False) -> Array:
        """Return the terms of Σⱼ cᵢⱼwᵢⱼ, or of Σⱼ cᵢⱼwⱼᵢ, for some i and each c in a stack."""
        n = len(self.observations)
        sums = np.zeros((len(weights), len(nodes), n))
        for k, node in enumerate(nodes):
            for part in column_blocks(self.labels.shape[0], max(1, 2**20 // n)):
                ends = np.full(len(part), node), part
                sums[:, k] += weights[:, k, part] @ self.influence(*ends[:: -1 if incoming else 1])
        return sums

    def own_measures(self) -> dict[str, Any]:
        """Return the centralities that only this family has."""
        return {}

    def sum_notes(self) -> Iterator[str]:
        """Yield the reasons to doubt a sum of these entries."""
        return iter(())


@dataclass(eq=False, repr=False)
class Tabulated(Debiased):
    """Estimates that are few enough to hold, with scores in their units."""

    estimate: Array
    se: Array
    dof: Any  # of the variances: a number, a matrix or None
    terms: Scores

    @classmethod
    def of(
        cls,
        labels: Labels,
        sample: Sample,
        dependence: Dependence,
        estimate: Array,
        scores: Scores,
        model: Model = None,
    ) -> Self:
        """Give estimates the standard errors that their scores imply."""
        variance, dof = dependence.whole(scores, estimate.shape, model)
        se = np.sqrt(variance / views.divisor(sample))
        return cls(labels, sample, dependence, estimate, se, dof, scores)

    @property
    def kinds(self) -> Collection[str]:
        return [OUTDATED] if self.terms is None else super().kinds

    def entries(self, rows: Array, columns: Array) -> Entries:
        block = np.ix_(rows, columns)
        dof = self.dof[block] if np.ndim(self.dof) else self.dof
        return Entries(self.estimate[block], self.se[block], dof=dof)

    def influence(self, first: Array, second: Array) -> Array:
        cost = np.sqrt(self.terms.n / views.divisor(self.sample))  # of any covariates
        return self.terms.terms(first, second) * cost

    def unscaled_covariance(self, first: Array, second: Array) -> Array:
        model = self.terms.model_covariance(first, second) if self.dependence.closed_form else None
        return super().unscaled_covariance(first, second) if model is None else model
