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
from cvxggm.data.patterns import Patterns
from cvxggm.families.nodewise.regressions import NodeRegressions
from cvxggm.inference.laws import Entries

_SMALL_CELL = 10
_SKEWED = 0.1  # for two rare items, that is fewer than 100 rows expected to have both
_ROWS_PER_STRATUM = 10  # each stratum costs about one row
_BISECTIONS = 50


def sparse_counts(regressions: NodeRegressions, patterns: Patterns, effect: Array) -> Array:
    """Return what `two_counts` gives each sparse pair, over its design effect, and else NaN."""
    plus, spread = patterns.plus, np.sqrt(1 - (patterns.share @ patterns.spins) ** 2)
    counts = np.full((*effect.shape, 3), np.nan)
    for j, k in np.argwhere(np.triu(are_sparse(patterns, effect))):
        given = confounders(j, k, regressions, spread)
        r, s, null = two_counts(stratified(plus, patterns.counts, j, k, given))
        counts[j, k] = counts[k, j] = r / effect[j, k], s / effect[j, k], null
    return counts


def are_sparse(patterns: Patterns, effect: Array) -> Array:
    """Mark the pairs with a small cell or a skewed score, given their design effects."""
    share = patterns.share @ patterns.plus
    skew = np.abs(1 - 2 * share) / np.sqrt(share * (1 - share))
    smallest = np.minimum(*patterns.cells()).min(axis=0) / effect
    skewed = np.outer(skew, skew) * np.sqrt(effect / patterns.counts.sum()) > _SKEWED
    return ((smallest < _SMALL_CELL) | skewed) & ~np.eye(len(share), dtype=bool)


def confounders(j: int, k: int, regressions: NodeRegressions, spread: Array) -> Array:
    """Return the variables that some regression of either end selected, strongest first."""
    p, inverses = len(spread), regressions.inverses
    strength = np.zeros(p)
    for own, other in ((j, k), (k, j)):
        column = slice(*inverses.indptr[own * p + other :][:2])
        linear = np.bincount(inverses.indices[column], np.abs(inverses.data[column]), p)
        strength += np.abs(regressions.beta[:, own]) * spread * spread[own] / 2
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
    def pivot(self) -> Array:
        z, (r, s, null) = super().pivot, self.counts.T
        tail = np.minimum(_mid_tail(r, s, null), _mid_tail(s, r, -null))
        z[self.sparse] = np.abs(special.ndtri(np.clip(tail, 1e-300, 0.5)))
        return z

    def ends(self, critical: Array) -> tuple[Array, Array]:
        low, high = super().ends(critical)
        tail = special.ndtr(-np.broadcast_to(critical, low.shape)[self.sparse])
        r, s, null = self.counts.T
        low[self.sparse] = self._lower(r, s, null, tail)
        high[self.sparse] = -self._lower(s, r, -null, tail)
        return low, high

    @property
    def score_se(self) -> Array:
        return np.where(self.sparse, np.inf, self.se)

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
