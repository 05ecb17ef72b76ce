"""A Gaussian network's three scales, each a `Debiased`.

With U = XΘ̂, the influence of T̂ᵢⱼ is −UᵢUⱼ. With V the standardised U and C their correlations,
that of ρ̂ᵢⱼ is VᵢVⱼ − Cᵢⱼ(Vᵢ² + Vⱼ²)/2.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from cvxggm.arrays import Array
from cvxggm.checks.fit import sum_notes
from cvxggm.estimators.criteria import support_sizes
from cvxggm.estimators.targets import LeastSquares, Shrunken
from cvxggm.families.gaussian import isserlis, predictability
from cvxggm.families.gaussian.formulas import Scales
from cvxggm.families.gaussian.unpenalised import Unpenalised, has_room
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.labels import Labels
from cvxggm.inference.laws import Entries
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import product
from cvxggm.variances.scores import terms_with

_FLOOR = 1e-8


@dataclass(eq=False, repr=False)
class OnScale(Debiased):
    """T̂ on one scale, whose scores are UᵢUⱼ + βᵢⱼ(Aᵢ² + Aⱼ²) but for a factor."""

    scales: Scales

    name: ClassVar[str]
    sign: ClassVar[int] = -1  # of that factor

    @classmethod
    def of(cls, scales: Scales) -> Self:
        labels = Labels([scales.sample.names] * 2, cls.name, symmetric=True)
        return cls(labels, scales.sample, scales.dependence, scales)

    def entries(self, rows: Array, columns: Array) -> Any:
        return getattr(self.scales.block(rows, columns), self.name)()

    def influence(self, first: Array, second: Array) -> Array:
        return self.scores(first, second)

    def for_tests(self) -> Debiased:
        return Precision.of(self.scales)

    def scores(self, first: Array, second: Array) -> Array:
        terms = self.scales.scores(self.name).terms(first, second)
        terms *= self.sign * (self._unit[first] * self._unit[second])[:, None]
        return terms

    def unscaled_covariance(self, first: Array, second: Array) -> Array:
        if not self.dependence.closed_form:
            return super().unscaled_covariance(first, second)
        nodes, ends = np.unique([first, second], return_inverse=True)
        theta, (i, j) = self.scales.fit.theta[:, nodes], ends.reshape(2, -1)
        gram, m = self.sample.moments.gram, len(nodes)
        memory.require(2 * m * self.sample.p, f"The covariance of {m:,} nodes", "Ask for fewer.")
        cross = product(theta.T, gram)  # of U with X
        residual, cross = cross @ theta, cross[:, nodes]
        among = np.block([[residual, cross], [cross.T, gram[np.ix_(nodes, nodes)]]])
        return isserlis.covariance(among, [(np.ones(len(i)), i, j), *self._squares(among, i, j)])

    @abstractmethod
    def _squares(self, among: Array, i: Array, j: Array) -> list[tuple[Array, Array, Array]]:
        """Return the terms βAᵢ² and βAⱼ², given the covariances of some U and then their X."""

    @cached_property
    def _unit(self) -> Array:
        """Each end's factor for the rows that covariates and its own regression used up."""
        rows = self.sample.n if self.sample.standardized is None else len(self.sample.standardized)
        return (rows * self.scales.to_effective / self._left) ** 0.25

    @property
    def _left(self) -> Array:
        return np.maximum(self.sample.effective_dof - 1 - self._spent, 3)

    @cached_property
    def _spent(self) -> Array:
        """The degrees of freedom that each node's fit used."""
        if isinstance(self.scales.fit, Unpenalised):
            return np.full(self.sample.p, self.sample.p - 1)
        return support_sizes(self.scales.fit.theta) * isinstance(self.scales.target, LeastSquares)


class Precision(OnScale):
    """Θ, in the units of the data."""

    name = "precision"
    tail_share = 0.5  # unlike ρ's, its scores have no term that moves with the estimate

    def _squares(self, among: Array, i: Array, j: Array) -> list[tuple[Array, Array, Array]]:
        return []

    @cached_property
    def _unit(self) -> Array:
        return super()._unit / self.sample.scale


class InverseCorrelation(OnScale):
    """K = WΘW, for which A = X and β = −Kᵢⱼ/2."""

    name = "inverse_correlation"

    def _squares(self, among: Array, i: Array, j: Array) -> list[tuple[Array, Array, Array]]:
        m = len(among) // 2
        return [(-among[i, j] / 2, m + end, m + end) for end in (i, j)]


class PartialCorrelation(OnScale):
    """ρ, for which A = U. Its `scores` are those of Fisher's artanh ρ̂."""

    name, sign = "partial_correlation", 1

    def entries(self, rows: Array, columns: Array) -> Entries:
        entries = super().entries(rows, columns)
        if not isinstance(self.scales.fit, Unpenalised):
            return entries
        lost = np.sqrt(self.sample.effective_n / self._left[0])  # which those formulas do not count
        return replace(entries, se=entries.se * lost, spread=entries.spread * lost)

    def influence(self, first: Array, second: Array) -> Array:
        c = self._quadratic.mean(first, second) / self._spread[first] / self._spread[second]
        slope = np.maximum(1 - c**2, _FLOOR) * (first != second)
        return self.scores(first, second) * slope[:, None]

    def _squares(self, among: Array, i: Array, j: Array) -> list[tuple[Array, Array, Array]]:
        return [(-among[i, j] / among[end, end] / 2, end, end) for end in (i, j)]

    @property
    def score_dof(self) -> float | None:  # type: ignore[override]
        return None if self.sample.standardized is None else self.sample.effective_n / 2

    def for_sums(self) -> "PartialCorrelation":
        if not has_room(self.sample):
            return self
        fit = Unpenalised.of(self.sample)
        return PartialCorrelation.of(Scales(self.sample, fit, Shrunken(), self.dependence))

    def sums(self, nodes: Array, weights: Array, incoming: bool = False) -> Array:
        scaled, p = weights * np.outer(self._unit[nodes], self._unit), self.sample.p
        if self.sample.standardized is None:  # terms that have the sums' Gaussian covariance
            remedy = "Pass the observations instead."
            memory.require(40 * p**2, f"The centralities of {p:,} variables", remedy)
            c = isserlis.residual_correlations(self.sample.correlation, self.scales.fit.theta)[0]
            covariances = (isserlis.sum_covariance(x, c) / self.sample.n for x in scaled)
            return np.array([terms_with(x) for x in covariances])
        if (u := self._quadratic.factors()) is None:
            return super().sums(nodes, weights)
        v = u / self._spread[:, None]
        halves = scaled * (v[nodes] @ v.T) / (2 * v.shape[1])
        squares = halves @ v**2 + halves.sum(axis=2, keepdims=True) * v[nodes] ** 2
        return v[nodes] * (scaled @ v) - squares

    def own_measures(self) -> dict[str, Any]:
        return {"predictability": predictability.measure(self, self.scales, self._spent)}

    def sum_notes(self) -> Iterator[str]:
        return sum_notes(self.sample, has_room(self.sample))

    @property
    def _quadratic(self) -> Any:
        return self.scales.scores("precision")

    @cached_property
    def _spread(self) -> Array:
        nodes = np.arange(self.sample.p)
        return np.sqrt(np.maximum(self._quadratic.mean(nodes, nodes), _FLOOR))
