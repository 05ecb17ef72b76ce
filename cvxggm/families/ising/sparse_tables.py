"""Pairs whose 2×2 table has a cell too small for the normal law of a de-biased coefficient.

Given the neighbours of either end, a pair has the odds ratio exp(4θ) in every stratum. Mantel and
Haenszel estimate it by R/S, for R = Σ ad/m and S = Σ bc/m over strata of m rows. R and S are read
as multiples of two Poisson counts, in the units that give Sato's variance, and the share of the
first count is then binomial. Its mid-p test is inverted for the interval.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cvxggm.arrays import Array
from cvxggm.families.nodewise.regressions import OneStep
from cvxggm.inference.entries import Entries, Stored
from cvxggm.sample.dependence import intraclass
from cvxggm.variances.clustered import Clustered
from cvxggm.variances.independent import Sandwich, Variance
from cvxggm.variances.scores import Products

_SMALL_CELL = 10
_SKEWED = 0.1  # for two rare items, that is fewer than 100 rows expected to have both
_ROWS_PER_STRATUM = 10  # each stratum costs about one row
_BISECTIONS = 50


def cells(plus: Array, counts: Array) -> tuple[Array, Array]:
    """Return the four cells of every pair, and those expected of independent variables."""
    sides = [(a, b) for a in (plus, 1 - plus) for b in (plus, 1 - plus)]
    observed = np.array([a.T * counts @ b for a, b in sides])
    return observed, np.array([np.outer(counts @ a, counts @ b) for a, b in sides]) / counts.sum()


def are_sparse(plus: Array, counts: Array, effect: Array) -> Array:
    """Mark the pairs with a small cell or a skewed score, counting rows by their worth."""
    share = counts @ plus / counts.sum()
    skew = np.abs(1 - 2 * share) / np.sqrt(share * (1 - share))
    smallest = np.minimum(*cells(plus, counts)).min(axis=0) / effect
    skewed = np.outer(skew, skew) * np.sqrt(effect / counts.sum()) > _SKEWED
    return ((smallest < _SMALL_CELL) | skewed) & ~np.eye(len(share), dtype=bool)


def null_effect(variance: Variance, residuals: Array) -> Array:
    """Return the design effect of each pair if its ends were independent.

    A pair's own scores cannot show it while the rows that would carry it are missing by chance.
    """
    u = residuals - residuals.mean(axis=1, keepdims=True)
    u /= np.sqrt(np.mean(u**2, axis=1, keepdims=True))
    if isinstance(variance, Clustered):
        icc = intraclass(u, variance.labels).clip(0, 1)
        return 1 + (np.sum(variance.sizes**2) / u.shape[1] - 1) * np.outer(icc, icc)
    dependent, independent = (x.whole(Products(u), (len(u),) * 2) for x in (variance, Sandwich()))
    return dependent.variance / np.maximum(independent.variance, np.finfo(float).tiny)


def confounders(j: int, k: int, steps: list[OneStep], spread: Array) -> Array:
    """Return the variables that some regression of either end selected, strongest first."""
    strength = np.zeros(len(steps))
    for own, other in ((j, k), (k, j)):
        inverse = steps[own].inverse
        column = slice(*inverse.indptr[other : other + 2])
        linear = np.bincount(inverse.indices[column], np.abs(inverse.data[column]), len(steps))
        strength += np.abs(steps[own].beta) * spread * spread[own] / 2
        strength += linear / linear[other] * spread / spread[other]
    strength[[j, k]] = 0.0
    return np.argsort(-strength, kind="stable")[: np.count_nonzero(strength)]


def stratified(plus: Array, counts: Array, j: int, k: int, given: Array) -> Array:
    """Return the cells a, b, c and d of each stratum, on as many variables as the rows allow."""
    strata = np.zeros(len(plus), dtype=int)
    for variable in given:
        split = 2 * strata + plus[:, variable]
        labels = np.cumsum(np.bincount(split) > 0)
        if labels[-1] > max(counts.sum() / _ROWS_PER_STRATUM, 4):
            break
        strata = labels[split] - 1
    codes = 4 * strata + 2 * plus[:, j] + plus[:, k]
    return np.bincount(codes, counts, 4 * strata.max() + 4).reshape(-1, 4).T


def two_counts(tables: Array) -> tuple[float, float, float]:
    """Return the counts behind R and S, and the log odds of the first where θ = 0."""
    a, b, c, d = tables
    size = tables.sum(axis=0)
    r, s = a * d / size, b * c / size
    if not r.any() and not s.any():
        return 0.0, 0.0, 0.0

    def unit(own: Array, other: Array, total: Array) -> float:
        """What one more row in those two cells would add or, failing that, one fewer take."""
        weights, step = (other, 1) if other.any() else (own, -1)
        return float(np.average((total + step) / size, weights=weights))

    u, v = unit(r, s, a + d), unit(s, r, b + c)
    return r.sum() / u, s.sum() / v, np.log(v / u)


@dataclass
class CountEntries(Entries):
    """Normal estimates, but for the `sparse` ones, which have a row of `counts` each."""

    sparse: Array
    counts: Array  # as from `two_counts`
    limit: float  # stands for the end of an interval that the data do not bound

    @property
    def _z(self) -> Array:
        z, (r, s, null) = super()._z, self.counts.T
        tail = np.minimum(_mid_tail(r, s, null), _mid_tail(s, r, -null))
        z[self.sparse] = np.abs(special.ndtri(np.clip(tail, 1e-300, 0.5)))
        return z

    def _interval(self, critical: Array) -> tuple[Array, Array]:
        low, high = super()._interval(critical)
        tail = special.ndtr(-np.broadcast_to(critical, low.shape)[self.sparse])
        r, s, null = self.counts.T
        low[self.sparse] = self._lower(r, s, null, tail)
        high[self.sparse] = -self._lower(s, r, -null, tail)
        return low, high

    def _lower(self, r: Array, s: Array, null: Array, tail: Array) -> Array:
        """Return the least θ under which so large an r has a mid-p value of `tail`."""
        theta, step = np.zeros(len(r)), self.limit
        for _ in range(_BISECTIONS):
            step /= 2
            theta += np.where(_mid_tail(r, s, null + 4 * theta) <= tail, step, -step)
        return theta


def _mid_tail(r: Array, s: Array, log_odds: Array) -> Array:
    """Return P(X > r) + P(X = r)/2 for a binomial X of r + s trials. Neither need be whole."""
    chance, tiny = special.expit(log_odds), 1e-100
    return (special.betainc(r + tiny, s + 1, chance) + special.betainc(r + 1, s + tiny, chance)) / 2


@dataclass(kw_only=True)
class Couplings(Stored):
    """A source of couplings. `counts` has a last axis as from `two_counts`, NaN unless sparse."""

    counts: Array
    limit: float

    @classmethod
    def of(cls, normal: Stored, counts: Array, n: int) -> "Couplings":
        """Replace the estimates and standard errors of the sparse pairs."""
        sparse = ~np.isnan(counts[..., 0])
        r, s, null = counts[sparse].T
        # An empty count is set against the expected one with half a row added to both.
        empty = (r == 0) | (s == 0)
        ratio = (r + empty / 2 * np.where(r == 0, 1, np.exp(null))) * np.exp(-null)
        ratio /= s + empty / 2 * np.where(r == 0, np.exp(-null), 1)
        estimate, se = normal.estimate.copy(), normal.se.copy()
        estimate[sparse] = np.log(ratio) / 4
        se[sparse] = np.sqrt(1 / np.where(r == 0, 0.5, r) + 1 / np.where(s == 0, 0.5, s)) / 4
        # No table of n rows shows an odds ratio beyond (2n)².
        return cls(estimate, se, normal.rough, counts=counts, limit=np.log(2 * n) / 2)

    def __call__(self, rows: Array, columns: Array) -> Entries:
        normal, counts = super().__call__(rows, columns), self.counts[np.ix_(rows, columns)]
        sparse = ~np.isnan(counts[..., 0])
        return CountEntries(
            normal.estimate, normal.se, sparse, counts[sparse], self.limit, rough=normal.rough
        )
