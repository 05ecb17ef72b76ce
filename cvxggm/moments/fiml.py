"""The Gaussian maximum-likelihood Σ̂ from incomplete rows, by EM."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.moments.base import Moments
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import linalg
from cvxggm.runtime.parallel import column_blocks

_REMEDY = "Use missing='pairwise' (--missing pairwise), or fewer variables."
_MOST_STEPS = 2000


class FullInformation(Moments):
    """`values` has NaN for gaps. `design` is an orthonormal basis of the mean's predictors."""

    design: Array
    seen: Array

    def __init__(self, values: Array, design: Array) -> None:
        (n, p), self.design = values.shape, design
        size = p * (p + 1) // 2 + design.shape[1] * p
        memory.require(6 * size**2 + 3 * n * size, f"missing='fiml' on {p} variables", _REMEDY)
        unit = np.nanstd(values, axis=0)
        self.seen = np.isfinite(values)
        rows, covariance = self._maximise(
            np.nan_to_num((values - np.nanmean(values, axis=0)) / unit)
        )
        spread = np.sqrt(np.diag(covariance))
        self.rows = rows / spread
        self.scale = unit * spread * np.sqrt(n / (n + 1 - design.shape[1]))
        self.correlation = covariance / np.outer(spread, spread)
        np.fill_diagonal(self.correlation, 1.0)

    def _maximise(self, rows: Array) -> tuple[Array, Array]:
        """Return the residuals with each gap's expectation in place, and Σ̂."""
        (n, p), design, gaps = rows.shape, self.design, ~self.seen
        counts, covariance = gaps.sum(axis=1), np.eye(p)
        alike = [np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0])]
        groups = [
            (some[:, None], np.nonzero(gaps[some])[1].reshape(len(some), -1)) for some in alike
        ]
        for _ in range(_MOST_STEPS):
            theta, unknown = linalg.inv(covariance), np.zeros(p * p)
            pull = rows @ theta
            for some, lost in groups:  # given the rest, a row's gaps have precision Θₘₘ
                block = lost[:, :, None], lost[:, None, :]
                spread = np.linalg.inv(theta[block])
                rows[some, lost] -= np.einsum("nab,nb->na", spread, pull[some, lost])
                unknown += np.bincount((block[0] * p + block[1]).ravel(), spread.ravel(), p * p)
            rows -= design @ (design.T @ rows)
            last, covariance = covariance, (rows.T @ rows + unknown.reshape(p, p)) / n
            if linalg.eigvalsh(covariance, subset_by_index=(0, 0))[0] < 1e-7:
                break
            if np.abs(theta @ (covariance - last)).max() < 1e-8:
                return rows, (covariance + covariance.T) / 2
        raise InputError(
            f"The likelihood of these incomplete rows has no maximum: there are too few of them "
            f"({n}, with {gaps.mean():.0%} of cells missing) for {p} variables, or a column is a "
            f"sum of others. {_REMEDY}"
        )

    def _inverses(self) -> Iterator[tuple[Array, Array]]:
        """Yield some rows, and for each the inverse K of Σ̂ on what it has seen, padded with 0."""
        p = len(self.scale)
        for some in column_blocks(len(self.seen), max(1, 2**22 // p**2)):
            both = self.seen[some, :, None] & self.seen[some, None, :]
            yield some, both * np.linalg.inv(np.where(both, self.correlation, np.eye(p)))

    @cached_property
    def _terms(self) -> Array:
        """Solve I·ψ = score, in Σ's upper triangle and the mean's coefficients together.

        With a = Kr, the scores are (aaᵀ − K)/2 and a. The information I is the observed one: its
        expectation would need values to be missing completely at random.
        """
        (n, p), q = self.seen.shape, self.design.shape[1]
        i, j = np.triu_indices(p)
        m, at, twice = len(i), self._places, np.where(i == j, 1.0, 2.0)
        scores, products = np.empty((n, m + q * p)), np.zeros((m, m))
        cross, means = np.zeros((m, q * p)), np.zeros((q * q, m))
        for some, inverse in self._inverses():
            a = np.einsum("nab,nb->na", inverse, self.rows[some])
            z, k = self.design[some], inverse[:, i, j]
            za = (z[:, :, None] * a[:, None, :]).reshape(len(a), -1)
            scores[some] = np.hstack([(a[:, i] * a[:, j] - k) * twice / 2, za])
            products += k.T @ (a[:, i] * a[:, j] - k / 2)
            cross += k.T @ za
            means += (z[:, :, None] * z[:, None, :]).reshape(len(a), -1).T @ k
        products += products.T
        ii, ij, jj = at[np.ix_(i, i)], at[np.ix_(i, j)], at[np.ix_(j, j)]
        own = (products[ii, jj] + products[ij, ij.T]) * np.outer(twice, twice) / 4
        cross = cross.reshape(m, q, p).transpose(0, 2, 1)
        mixed = (cross[at[i], j[:, None]] + cross[at[j], i[:, None]]) * twice[:, None, None] / 2
        mixed = mixed.transpose(0, 2, 1).reshape(m, -1)
        mean = means[:, at].reshape(q, q, p, p).transpose(0, 2, 1, 3).reshape(q * p, -1)
        information = np.block([[own, mixed], [mixed.T, mean]]) / n
        try:
            return linalg.cho_solve(linalg.cho_factor(information), scores.T)[:m]
        except linalg.LinAlgError:
            raise InputError(f"The incomplete rows do not determine Σ. {_REMEDY}") from None

    @cached_property
    def _places(self) -> Array:
        """Where each entry stands in the upper triangle."""
        places = np.zeros((len(self.scale),) * 2, dtype=int)
        i, j = np.triu_indices(len(places))
        places[i, j] = places[j, i] = np.arange(len(i))
        return places

    def influence(self, k: int, others: Array) -> Array:
        return self._terms[self._places[k, others]]
