"""Partial correlations as the weights of a network.

With V the standardised residuals XΘ̂ and C their correlations, the score of ρ̂ᵢⱼ is
Cᵢⱼ(Vᵢ² + Vⱼ²)/2 − VᵢVⱼ.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxggm.arrays import Array
from cvxggm.estimators.criteria import support_sizes
from cvxggm.estimators.targets import LeastSquares, Shrunken
from cvxggm.families.gaussian import predictability
from cvxggm.families.gaussian.isserlis import residual_correlations, sum_covariance, terms_with
from cvxggm.families.gaussian.scales import Scales
from cvxggm.families.gaussian.unpenalised import ROWS_PER_VARIABLE, Unpenalised, has_room
from cvxggm.inference.entries import FisherEntries
from cvxggm.inference.weights import Measure, Weights
from cvxggm.runtime import memory

_FLOOR = 1e-8


class PartialCorrelations(Weights):
    """From the observations' own scores, whichever kind of standard error the edges have."""

    def __init__(self, scales: Scales) -> None:
        self.scales, self.sample, self.variance = scales, scales.sample, scales.variance

    def entries(self, rows: Array, columns: Array) -> FisherEntries:
        entries = self.scales.partial_correlation(rows, columns)
        if not isinstance(self.scales.fit, Unpenalised):
            return entries
        lost = np.sqrt(self.sample.effective_n / self._left[0])  # which those formulas do not count
        return replace(entries, se=entries.se * lost, spread=entries.spread * lost)

    def for_sums(self) -> "PartialCorrelations":
        if not has_room(self.sample):
            return self
        fit = Unpenalised.of(self.sample)
        return type(self)(Scales(self.sample, fit, Shrunken(), self.variance))

    @property
    def dof(self) -> float | None:
        return self.sample.effective_n / 2

    def terms(self, first: Array, second: Array) -> Array:
        """Return the terms of ρ̂, from those on Fisher's scale."""
        c = self._quadratic.mean(first, second) / self._spread[first] / self._spread[second]
        return self.fisher_terms(first, second) * np.maximum(1 - c**2, _FLOOR)[:, None]

    def fisher_terms(self, first: Array, second: Array) -> Array:
        """Return the terms of artanh ρ̂."""
        terms = self.scales.scores("partial_correlation").terms(first, second)
        return terms * -(self._unit[first] * self._unit[second])[:, None]

    def precision_terms(self, first: Array, second: Array) -> Array:
        """Return the terms of T̂, in the data's units."""
        unit = self._unit / self.sample.scale
        return self._quadratic.terms(first, second) * -(unit[first] * unit[second])[:, None]

    def sums(self, nodes: Array, coefficients: Array) -> Array:
        if (u := self._quadratic.factors()) is None:
            return super().sums(nodes, coefficients)
        v = u / self._spread[:, None]
        coefficients = coefficients * np.outer(self._unit[nodes], self._unit)
        halves = coefficients * (v[nodes] @ v.T) / (2 * v.shape[1])
        squares = halves @ v**2 + halves.sum(axis=2, keepdims=True) * v[nodes] ** 2
        return squares - v[nodes] * (coefficients @ v)

    def own_measures(self) -> dict[str, Measure]:
        return {"predictability": predictability.measure(self.scales, self._spent, self.dof)}

    def notes(self) -> Iterator[str]:
        sample = self.sample
        if sample._moments is not None and sample._moments.gaussian:
            yield (
                "Hidden factors and a composition's lost total take up just what a sum over all of "
                "a node's edges shows, so these centralities' intervals cannot be trusted. Use the "
                "intervals of single edges, or measure the cause and adjust for it."
            )
        if not has_room(sample):
            yield (
                f"With {sample.p:,} variables and the worth of {sample.effective_n:,} rows, these "
                f"centralities rest on the fit having found each node's edges. Predictability "
                f"misses the weak ones, and the sums have long intervals that may miss too. They "
                f"need at least {ROWS_PER_VARIABLE} rows for each variable, and an estimate of the "
                f"correlation matrix that is positive definite."
            )

    @cached_property
    def _quadratic(self) -> Any:
        return self.scales.scores("precision")

    @cached_property
    def _spread(self) -> Array:
        nodes = np.arange(self.sample.p)
        return np.sqrt(np.maximum(self._quadratic.mean(nodes, nodes), _FLOOR))

    @cached_property
    def _unit(self) -> Array:
        """Each end's factor for the rows that covariates and its own regression used up."""
        return (self._rows * self.sample._to_effective / self._left) ** 0.25

    @property
    def _left(self) -> Array:
        return np.maximum(self.sample._freedom - 1 - self._spent, 3)

    @cached_property
    def _spent(self) -> Array:
        """The degrees of freedom that each node's fit used."""
        fit = self.scales.fit
        if isinstance(fit, Unpenalised):
            return np.full(self.sample.p, self.sample.p - 1)
        return support_sizes(fit.theta) * isinstance(self.scales.target, LeastSquares)

    @property
    def _rows(self) -> int:
        return len(self.sample._observations("A score"))


class FromCovariance(PartialCorrelations):
    """From a covariance matrix alone: terms that have the Gaussian covariance of the sums."""

    @property
    def dof(self) -> None:
        return None

    def blocks(self) -> list[Array]:
        p = self.sample.p
        memory.require(
            40 * p**2, f"The centralities of {p:,} variables", "Pass the observations instead."
        )
        return [np.arange(p)]

    def sums(self, nodes: Array, coefficients: Array) -> Array:
        c = residual_correlations(self.sample.correlation, self.scales.fit.theta)[0]
        scaled = coefficients * np.outer(self._unit, self._unit)
        return np.array([terms_with(sum_covariance(x, c) / self._rows) for x in scaled])

    @property
    def _rows(self) -> int:
        return self.sample.n
