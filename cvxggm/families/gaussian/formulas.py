"""From T̂ to the precision matrix, partial correlations and the inverse correlation matrix.

Everything is computed on the correlation scale, a block at a time. Variances are stated times n.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InferenceWarning, warn
from cvxggm.estimators.criteria import support_graph
from cvxggm.estimators.targets import LeastSquares, Target
from cvxggm.families.gaussian.fitted_pairs import FittedPairs
from cvxggm.families.gaussian.indefinite import IndefiniteFit
from cvxggm.families.gaussian.indexing import Crossings, Listed
from cvxggm.families.gaussian.scores import scores_on
from cvxggm.inference.laws import Entries, FisherEntries, StudentEntries
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import Fit
from cvxggm.storable import Storable
from cvxggm.variances.independent import Dependence, Spread
from cvxggm.variances.scores import Scores

# Discrete data can make a product of residuals constant; no variance is taken as smaller.
_FLOOR = 1e-8


class Scales(Storable):
    """One fit's T̂, with what its three scales share."""

    sample: Sample
    fit: Fit
    target: Target
    dependence: Dependence

    def __init__(self, sample: Sample, fit: Fit, target: Target, dependence: Dependence) -> None:
        if sample.moments.excess is not None:
            fit = IndefiniteFit.of(fit, sample.correlation, sample.moments.excess)
        self.sample, self.fit, self.target, self.dependence = sample, fit, target, dependence

    @cached_property
    def theta_diagonal(self) -> Array:
        return self.fit.theta.diagonal()

    @cached_property
    def raw_diagonal(self) -> Array:
        return self.theta_diagonal + self.fit.diagonal_correction()

    @cached_property
    def diagonal(self) -> Array:
        """T̂ need not be positive definite. Θ̂ stands in where its diagonal is not even positive."""
        return np.where(self.raw_diagonal > 0, self.raw_diagonal, self.theta_diagonal)

    @property
    def to_effective(self) -> float:
        """What turns a variance of the scores into one that is divided by the effective n."""
        return self.sample.effective_n / views.divisor(self.sample)

    def block(self, rows: Array, columns: Array) -> "Block":
        return self.formulas(self, Crossings(rows, columns))

    def pairs(self, rows: Array, columns: Array) -> "Block":
        """Return the formulas at a list of pairs. Only closed forms can be had so."""
        return self.formulas(self, Listed(rows, columns))

    @property
    def formulas(self) -> "type[Block]":
        return LeastSquaresBlock if isinstance(self.target, LeastSquares) else Block

    def scores(self, scale: str) -> Scores:
        """Return the scores of one scale."""
        if scale not in self._scores:
            self._scores[scale] = scores_on(scale, self.sample, self.fit.theta, self.fitted)
        return self._scores[scale]

    @cached_property
    def _scores(self) -> dict[str, Scores]:
        return {}

    @cached_property
    def symmetric(self) -> sparse.csc_array:
        """Θ̂, symmetrised."""
        return sparse.csc_array((self.fit.theta + self.fit.theta.T) / 2)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        """Row j marks the support of regression j."""
        return support_graph(self.fit.theta).astype(float)

    @cached_property
    def fitted(self) -> sparse.csc_array:
        """Marks the pairs that were fitted without shrinkage, and then the diagonal too."""
        if not isinstance(self.target, LeastSquares):
            return sparse.csc_array(self.fit.theta.shape, dtype=bool)
        marked = sparse.csc_array(self.fit.theta, dtype=bool)
        return sparse.csc_array(marked + marked.T)

    @cached_property
    def pairwise(self) -> FittedPairs:
        """The partial correlations of those pairs."""
        return FittedPairs(
            self.sample.moments.gram, self.fit.theta, self.fitted, self.sample.moments.excess
        )


class Block:
    """The large-sample formulas, for some pairs (i, j)."""

    def __init__(self, scales: Scales, places: Crossings) -> None:
        self.scales, self.places = scales, places
        self.rows, self.columns = places.rows, places.columns
        self.estimate = places.debiased(scales.fit)
        self.product = self._outer(scales.theta_diagonal)  # ΘᵢᵢΘⱼⱼ
        self.entry = self._plug_in()  # Θᵢⱼ
        self.spread = self._variance("precision", lambda: self.product + self.entry**2)

    def precision(self) -> Entries:
        """Θᵢⱼ, with variance ΘᵢᵢΘⱼⱼ + Θᵢⱼ², or that of UᵢUⱼ for U = XΘ̂."""
        return self._entries(*self.spread, self._outer(1 / self.scales.sample.scale))

    def inverse_correlation(self) -> Entries:
        """K = WΘW, with variance KᵢᵢKⱼⱼ + Kᵢⱼ²(2 + Rᵢⱼ²), and 4Kᵢᵢ(Kᵢᵢ − 1) on the diagonal."""
        sample, diagonal = self.scales.sample, self.places.i == self.places.j

        def model() -> Array:
            correlation = sample.moments.gram[self.places.i, self.places.j]
            variance = self.product + self.entry**2 * (2 + correlation**2)
            return np.where(diagonal, 4 * self.entry * (self.entry - 1), variance)

        variance, dof = self._variance("inverse_correlation", model)
        # The first-order term vanishes for an isolated node's Kᵢᵢ = 1; the next is of order 1/n.
        floored = np.where(diagonal, np.maximum(variance, 4 / sample.effective_n), variance)
        return self._entries(floored, dof, 1.0)

    def partial_correlation(self) -> FisherEntries:
        """ρ = −T̂ᵢⱼ/√(T̂ᵢᵢT̂ⱼⱼ), with variance (1 − ρ²)² and intervals on Fisher's scale."""
        diagonal = self.places.i == self.places.j
        rho, size = self._rho()
        outside = (np.abs(rho) >= 1) & ~diagonal
        rho = np.where(diagonal, 1.0, np.clip(rho, -1.0, 1.0))
        variance, dof = self._variance("partial_correlation", lambda: np.ones(rho.shape))
        spread = np.sqrt(variance / size)
        se = np.where(outside, 1.0, 1 - rho**2) * spread
        if not outside.any():
            return FisherEntries(rho, se, spread, dof=dof)
        warn(
            "Some de-biased partial correlations fell outside (−1, 1), since T̂ is not positive "
            "definite. They are shown as ±1, with an interval that gives at most their sign. Use "
            "the precision scale for them, or the default estimator.",
            InferenceWarning,
        )
        return FisherEntries(
            rho, se, np.where(outside, np.inf, spread), self.precision().pivot, dof=dof
        )

    def _variance(self, scale: str, model: Callable[[], Array]) -> Spread:
        """Return variances times the effective n."""
        scales = self.scales
        if scales.dependence.closed_form:
            return Spread(model())
        variance, dof = scales.dependence.of(scales.scores(scale), self.rows, self.columns, model)
        return Spread(np.maximum(variance * scales.to_effective, _FLOOR), dof)

    def _outer(self, values: Array) -> Array:
        return values[self.places.i] * values[self.places.j]

    def _plug_in(self) -> Array:
        return self.places.entries(self.scales.symmetric)

    def _rho(self) -> tuple[Array, Any]:
        """Return the partial correlations, and what their variance is divided by."""
        rho = -self.estimate / self._outer(np.sqrt(self.scales.diagonal))
        return rho, self.scales.sample.effective_n

    def _entries(self, variance: Array, dof: Any, unit: Array | float) -> Entries:
        return Entries(
            self.estimate * unit,
            np.sqrt(variance / self.scales.sample.effective_n) * unit,
            dof=dof,
        )


class LeastSquaresBlock(Block):
    """The same, made nearly exact by counting the degrees of freedom that least squares spent."""

    def __init__(self, scales: Scales, places: Crossings) -> None:
        super().__init__(scales, places)
        self.at, numbers = places.marked(scales.pairwise.numbers)  # of the fitted pairs
        self.fitted = scales.pairwise[numbers]
        self.residual_dof, self.unbias = self._dof()

    def _plug_in(self) -> Array:
        return self.estimate

    def _rho(self) -> tuple[Array, Array]:
        rho = super()._rho()[0]
        rho[self.at] = self.fitted
        return rho, self.residual_dof - 1

    def _entries(self, variance: Array, dof: Any, unit: Array | float) -> Entries:
        unit = unit * self.unbias
        estimate, se = self.estimate * unit, np.sqrt(variance / self.residual_dof) * unit
        # Were the entry zero, its Gaussian variance would be ΘᵢᵢΘⱼⱼ(1 − ρ²), not ΘᵢᵢΘⱼⱼ(1 + ρ²).
        squared, product = self.estimate**2, self.product
        if dof is not None:  # an estimated variance may be larger, as from heavy tails
            product = np.maximum(product, self.spread.variance - squared)
        rho_squared = np.minimum(squared / product, 1 - 1e-12)
        at = self.at
        rho_squared[at] = np.minimum(rho_squared[at], self.fitted**2)  # the safer of the two
        null_variance = self.spread.variance * (1 - rho_squared) / (1 + rho_squared)
        return StudentEntries(
            estimate,
            se,
            np.sqrt(null_variance / self.residual_dof) * unit,
            self.residual_dof,
            dof=dof,
        )

    def _dof(self) -> tuple[Array, Array]:
        """Return each pair's residual degrees of freedom, and the factor that unbiases T̂ᵢⱼ.

        A fitted pair (i, j) is conditioned on both its supports. Any other T̂ᵢⱼ is a covariance
        of two residuals, which loses only the predictors that they share.
        """
        at, (i, j), neighbours = self.at, self.places.ends(self.at), self.scales.neighbours
        spent = self.places.shared(neighbours)
        sizes, distinct = np.diff(neighbours.indptr), i != j
        union = sizes[i] + sizes[j] - spent[at]
        spent[at] = np.where(distinct, np.maximum(union - 2, 0), union - 1)
        dof = np.maximum(self.scales.sample.effective_dof - 1 - spent, 3.0)
        unbias = (dof - 2) / self.scales.sample.effective_n
        charge = cast(LeastSquares, self.scales.target).charge(self.scales.sample.p)
        dof[at] = np.maximum(dof[at] - distinct * charge, 2.0)
        return dof, unbias
