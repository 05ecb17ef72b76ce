"""From T̂ to the precision matrix, partial correlations and the inverse correlation matrix.

Everything is computed on the correlation scale, a block at a time. Variances are stated times n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InferenceWarning, warn
from cvxggm.estimators.solution import Solution
from cvxggm.inference import engine
from cvxggm.inference.entries import Entries, FisherEntries, StudentEntries
from cvxggm.inference.sandwich import Influence


@dataclass
class _Block:
    """What the formulas need to know about some pairs (i, j)."""

    rows: Array
    columns: Array
    estimate: Array  # T̂ᵢⱼ
    entry: Array  # stands in for Θᵢⱼ in a variance
    product: Array  # stands in for ΘᵢᵢΘⱼⱼ
    size: Array | float  # what a variance is divided by
    unbias: Array | float  # what T̂ᵢⱼ is multiplied by

    @property
    def diagonal(self) -> Array:
        return self.rows[:, None] == self.columns


class Scales:
    """The three targets of inference for one solution."""

    def __init__(self, solution: Solution, sandwich: bool) -> None:
        self.solution, self.sample, self.fit = solution, solution.sample, solution._fit
        self.sandwich = sandwich
        self.theta_diagonal = self.fit.theta.diagonal()
        self.raw_diagonal = engine.debiased_diagonal(self.fit)
        # T̂ need not be positive definite. Θ̂ stands in where its diagonal is not even positive.
        self.diagonal = np.where(self.raw_diagonal > 0, self.raw_diagonal, self.theta_diagonal)
        self.counted = solution._search_cost is not None

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.sample.observations("A fourth-moment variance"), self.fit.theta)

    @cached_property
    def _symmetric_theta(self) -> sparse.csc_array:
        return sparse.csc_array((self.fit.theta + self.fit.theta.T) / 2)

    @cached_property
    def _neighbours(self) -> sparse.csc_array:
        linked = sparse.csc_array(self.fit.theta != 0) > sparse.eye_array(self.sample.p)
        return sparse.csc_array(linked, dtype=float)

    def __getstate__(self) -> dict[str, object]:
        cached = ("influence", "_symmetric_theta", "_neighbours")
        return {name: value for name, value in vars(self).items() if name not in cached}

    def precision(self, rows: Array, columns: Array) -> Entries:
        """Θᵢⱼ, with variance ΘᵢᵢΘⱼⱼ + Θᵢⱼ², or that of UᵢUⱼ for U = XΘ̂."""
        block = self._block(rows, columns)
        variance = self._precision_variance(block)
        unit = np.outer(1 / self.sample.scale[rows], 1 / self.sample.scale[columns])
        return self._entries(block, variance, variance, unit)

    def inverse_correlation(self, rows: Array, columns: Array) -> Entries:
        """K = WΘW, with variance KᵢᵢKⱼⱼ + Kᵢⱼ²(2 + Rᵢⱼ²), and 4Kᵢᵢ(Kᵢᵢ − 1) on the diagonal."""
        block = self._block(rows, columns)
        if self.sandwich:
            variance = self.influence.variance("inverse_correlation", rows, columns)
        else:
            correlation = self.sample.correlation[np.ix_(rows, columns)]
            variance = block.product + block.entry**2 * (2 + correlation**2)
            variance = np.where(block.diagonal, 4 * block.entry * (block.entry - 1), variance)
        # The first-order term vanishes for an isolated node's Kᵢᵢ = 1; the next is of order 1/n.
        variance = np.where(block.diagonal, np.maximum(variance, 4 / self.sample.n), variance)
        return self._entries(block, variance, self._precision_variance(block), 1.0)

    def partial_correlation(self, rows: Array, columns: Array) -> Entries:
        """ρ = −T̂ᵢⱼ/√(T̂ᵢᵢT̂ⱼⱼ), with variance (1 − ρ²)² and intervals on Fisher's scale."""
        block = self._block(rows, columns)
        rho = -block.estimate / np.sqrt(np.outer(self.diagonal[rows], self.diagonal[columns]))
        outside = (np.abs(rho) >= 1) & ~block.diagonal
        rho = np.where(block.diagonal, 1.0, np.clip(rho, -1.0, 1.0))
        size = block.size - 1 if self.counted else block.size
        spread = np.broadcast_to(1 / np.sqrt(size), rho.shape)
        if self.sandwich:
            spread = spread * np.sqrt(self.influence.variance("partial_correlation", rows, columns))
        se = np.where(outside, 1.0, 1 - rho**2) * spread
        if not outside.any():
            return FisherEntries(rho, se, spread)
        warn(
            "Some de-biased partial correlations fell outside (−1, 1), since T̂ is not positive "
            "definite. They are shown as ±1, with an interval that gives only their sign. Use the "
            "precision scale for them, or a smaller lam.",
            InferenceWarning,
        )
        fallback = self.precision(rows, columns).z
        return FisherEntries(rho, se, np.where(outside, np.inf, spread), fallback)

    def _precision_variance(self, block: _Block) -> Array:
        if self.sandwich:
            return self.influence.variance("precision", block.rows, block.columns)
        return block.product + block.entry**2

    def _entries(
        self, block: _Block, variance: Array, precision_variance: Array, unit: Array | float
    ) -> Entries:
        unit = unit * block.unbias if self.counted else unit
        estimate, se = block.estimate * unit, np.sqrt(variance / block.size) * unit
        if not self.counted:
            return Entries(estimate, se)
        # Were the entry zero, its Gaussian variance would be ΘᵢᵢΘⱼⱼ(1 − ρ²), not ΘᵢᵢΘⱼⱼ(1 + ρ²).
        rho_squared = np.minimum(block.entry**2 / block.product, 1 - 1e-12)
        null_variance = precision_variance * (1 - rho_squared) / (1 + rho_squared)
        null_se = np.sqrt(null_variance / block.size) * unit
        return StudentEntries(estimate, se, null_se, np.asarray(block.size))

    def _block(self, rows: Array, columns: Array) -> _Block:
        estimate = engine.debiased(self.fit, rows, columns)
        product = np.outer(self.theta_diagonal[rows], self.theta_diagonal[columns])
        if self.counted:
            return _Block(rows, columns, estimate, estimate, product, *self._dof(rows, columns))
        entry = self._symmetric_theta[:, columns][rows].toarray(order="C")
        return _Block(rows, columns, estimate, entry, product, self.sample.n, 1.0)

    def _dof(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Return each pair's residual degrees of freedom, and the factor that unbiases T̂ᵢⱼ.

        A fitted pair is conditioned on both its supports. Any other pair's T̂ᵢⱼ is a covariance of
        two residuals, which loses only the predictors that they share.
        """
        neighbours = self._neighbours
        sizes = np.diff(neighbours.indptr)
        spent = (neighbours[:, columns].T @ neighbours[:, rows]).T.toarray(order="C")
        i, j = self._symmetric_theta[:, columns][rows].nonzero()
        distinct = rows[i] != columns[j]
        both = sizes[rows[i]] + sizes[columns[j]]
        spent[i, j] = np.where(distinct, np.maximum(both - spent[i, j] - 2, 0), spent[i, j] - 1)
        dof = np.maximum(self.sample.dof - 1 - spent, 3.0)
        unbias = (dof - 2) / self.sample.n
        dof[i, j] = np.maximum(dof[i, j] - distinct * self.solution._search_cost, 2.0)
        return dof, unbias
