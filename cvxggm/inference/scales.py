"""From T̂ to the precision matrix, partial correlations and the inverse correlation matrix.

Everything is computed on the correlation scale, a block at a time. Variances are stated times n.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InferenceWarning, warn
from cvxggm.estimators.criteria import support_graph
from cvxggm.estimators.solution import Solution
from cvxggm.inference import engine
from cvxggm.inference.entries import Entries, FisherEntries, StudentEntries
from cvxggm.inference.pairwise import fitted_correlations
from cvxggm.inference.sandwich import Influence


class Scales:
    """The three targets of inference for one solution, as sources of entries."""

    def __init__(self, solution: Solution, sandwich: bool) -> None:
        self.sample, self.fit, self.sandwich = solution.sample, solution._fit, sandwich
        self.search_cost = solution._search_cost
        self.theta_diagonal = self.fit.theta.diagonal()
        self.raw_diagonal = engine.debiased_diagonal(self.fit)
        # T̂ need not be positive definite. Θ̂ stands in where its diagonal is not even positive.
        self.diagonal = np.where(self.raw_diagonal > 0, self.raw_diagonal, self.theta_diagonal)

    def precision(self, rows: Array, columns: Array) -> Entries:
        return Block(self, rows, columns).precision()

    def partial_correlation(self, rows: Array, columns: Array) -> FisherEntries:
        return Block(self, rows, columns).partial_correlation()

    def inverse_correlation(self, rows: Array, columns: Array) -> Entries:
        return Block(self, rows, columns).inverse_correlation()

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.sample._observations("A fourth-moment variance"), self.fit.theta)

    @cached_property
    def symmetric(self) -> sparse.csc_array:
        """Θ̂, symmetrised."""
        return sparse.csc_array((self.fit.theta + self.fit.theta.T) / 2)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """Row j marks the support of regression j."""
        return support_graph(self.fit.theta).astype(float)

    @cached_property
    def pairwise(self) -> sparse.csc_array:
        """The partial correlations of the fitted pairs."""
        return fitted_correlations(self.sample.correlation, self.fit.theta)

    def __getstate__(self) -> dict[str, object]:
        cached = ("influence", "symmetric", "neighbours", "pairwise")
        return {name: value for name, value in vars(self).items() if name not in cached}


class Block:
    """The formulas, for the pairs (i, j) at the crossings of some rows and some columns."""

    def __init__(self, scales: Scales, rows: Array, columns: Array) -> None:
        self.scales, self.rows, self.columns = scales, rows, columns
        self.estimate = engine.debiased(scales.fit, rows, columns)
        self.product = self._outer(scales.theta_diagonal)  # ΘᵢᵢΘⱼⱼ
        self.counted = scales.search_cost is not None
        self.size: Any = scales.sample.n  # what a variance is divided by
        if self.counted:
            # A least-squares Θ̂ has known degrees of freedom, and T̂ᵢⱼ is the better plug-in.
            self.fitted = scales.pairwise[:, columns][rows].tocoo()
            self.entry = self.estimate
            self.size, self.unbias = self._dof(self.fitted.row, self.fitted.col)
        else:
            self.entry = scales.symmetric[:, columns][rows].toarray(order="C")
        self.variance = (
            self._sandwich("precision") if scales.sandwich else self.product + self.entry**2
        )

    def precision(self) -> Entries:
        """Θᵢⱼ, with variance ΘᵢᵢΘⱼⱼ + Θᵢⱼ², or that of UᵢUⱼ for U = XΘ̂."""
        return self._entries(self.variance, self._outer(1 / self.scales.sample.scale))

    def inverse_correlation(self) -> Entries:
        """K = WΘW, with variance KᵢᵢKⱼⱼ + Kᵢⱼ²(2 + Rᵢⱼ²), and 4Kᵢᵢ(Kᵢᵢ − 1) on the diagonal."""
        sample, diagonal = self.scales.sample, self.rows[:, None] == self.columns
        if self.scales.sandwich:
            variance = self._sandwich("inverse_correlation")
        else:
            correlation = sample.correlation[np.ix_(self.rows, self.columns)]
            variance = self.product + self.entry**2 * (2 + correlation**2)
            variance = np.where(diagonal, 4 * self.entry * (self.entry - 1), variance)
        # The first-order term vanishes for an isolated node's Kᵢᵢ = 1; the next is of order 1/n.
        return self._entries(np.where(diagonal, np.maximum(variance, 4 / sample.n), variance), 1.0)

    def partial_correlation(self) -> FisherEntries:
        """ρ = −T̂ᵢⱼ/√(T̂ᵢᵢT̂ⱼⱼ), with variance (1 − ρ²)² and intervals on Fisher's scale."""
        diagonal = self.rows[:, None] == self.columns
        rho = -self.estimate / self._outer(np.sqrt(self.scales.diagonal))
        if self.counted:
            rho[self.fitted.row, self.fitted.col] = self.fitted.data
        outside = (np.abs(rho) >= 1) & ~diagonal
        rho = np.where(diagonal, 1.0, np.clip(rho, -1.0, 1.0))
        variance = self._sandwich("partial_correlation") if self.scales.sandwich else 1.0
        spread = np.broadcast_to(np.sqrt(variance / (self.size - self.counted)), rho.shape)
        se = np.where(outside, 1.0, 1 - rho**2) * spread
        if not outside.any():
            return FisherEntries(rho, se, spread)
        warn(
            "Some de-biased partial correlations fell outside (−1, 1), since T̂ is not positive "
            "definite. They are shown as ±1, with an interval that gives at most their sign. Use "
            "the precision scale for them, or the default estimator.",
            InferenceWarning,
        )
        return FisherEntries(rho, se, np.where(outside, np.inf, spread), self.precision().z)

    def _sandwich(self, scale: str) -> Array:
        variance = self.scales.influence.variance(scale, self.rows, self.columns)
        if self.counted:
            i, j = self.fitted.row, self.fitted.col
            variance[i, j] *= self.scales.influence.overfit(self.rows[i], self.columns[j])
        return variance

    def _outer(self, values: Array) -> Array:
        return np.outer(values[self.rows], values[self.columns])

    def _entries(self, variance: Array, unit: Array | float) -> Entries:
        unit = unit * self.unbias if self.counted else unit
        estimate, se = self.estimate * unit, np.sqrt(variance / self.size) * unit
        if not self.counted:
            return Entries(estimate, se)
        # Were the entry zero, its Gaussian variance would be ΘᵢᵢΘⱼⱼ(1 − ρ²), not ΘᵢᵢΘⱼⱼ(1 + ρ²).
        rho_squared = np.minimum(self.estimate**2 / self.product, 1 - 1e-12)
        at = self.fitted.row, self.fitted.col
        rho_squared[at] = np.minimum(rho_squared[at], self.fitted.data**2)  # the safer of the two
        null_variance = self.variance * (1 - rho_squared) / (1 + rho_squared)
        return StudentEntries(estimate, se, np.sqrt(null_variance / self.size) * unit, self.size)

    def _dof(self, i: Array, j: Array) -> tuple[Array, Array]:
        """Return each pair's residual degrees of freedom, and the factor that unbiases T̂ᵢⱼ.

        A fitted pair (i, j) is conditioned on both its supports. Any other T̂ᵢⱼ is a covariance
        of two residuals, which loses only the predictors that they share.
        """
        rows, columns, neighbours = self.rows, self.columns, self.scales.neighbours
        spent = (neighbours[rows] @ neighbours[columns].T).toarray()  # shared predictors
        sizes, distinct = np.diff(neighbours.indptr), rows[i] != columns[j]
        union = sizes[rows[i]] + sizes[columns[j]] - spent[i, j]
        spent[i, j] = np.where(distinct, np.maximum(union - 2, 0), union - 1)
        dof = np.maximum(self.scales.sample.dof - 1 - spent, 3.0)
        unbias = (dof - 2) / self.scales.sample.n
        dof[i, j] = np.maximum(dof[i, j] - distinct * self.scales.search_cost, 2.0)
        return dof, unbias
