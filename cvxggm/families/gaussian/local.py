"""The local test: Θᵢⱼ = 0 given the neighbours of i alone, and given those of j alone.

Its statistic is c·A + s·B, with c² + s² = 1. A is the de-biased statistic, which is valid if either
support is complete. B is the further evidence, and is biased if the one in use is not. So B's
excess variance τ² over all pairs shows whether that holds, and B is given the weight 1/(1 + τ²).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from cvxggm.arrays import Array
from cvxggm.data.kinds import COMPLETE, COVARIANCE, Part
from cvxggm.errors import InputError
from cvxggm.estimators.criteria import support_graph
from cvxggm.estimators.targets import LeastSquares
from cvxggm.families.gaussian.formulas import Block, Scales
from cvxggm.families.gaussian.neighbourhoods import Neighbourhoods
from cvxggm.inference.laws import normal_from_t
from cvxggm.runtime import memory
from cvxggm.selection import stepwise
from cvxggm.variances.scores import Products

_SUSPECT = 0.15  # a τ² that calls for components
_CONFIRMED = 0.1  # the share of selected pairs below which the supports are mostly guesses
_CROWDED = 0.05  # of the degrees of freedom, spent on the mean support
_MOST_COMPONENTS = 12
_FEWEST_PAIRS = 20
_LOCAL = Part("test='local'", COMPLETE | {COVARIANCE})


class Evidence(NamedTuple):
    """A block's local and de-biased statistics, their correlation, and its fitted pairs."""

    local: Array
    debiased: Array
    c: Array
    fitted: Array


def refusal(scales: Scales) -> str | None:
    """Return what stands in the way of the local test, if anything does."""
    if not isinstance(scales.target, LeastSquares):
        return "test='local' needs the supports of NodewiseRefit, the default estimator. Use that."
    return _LOCAL.refusal(scales.sample.record.kinds)


class LocalTest:
    """A source of z for the pairs of one fit, which has calibrated itself on some of them."""

    def __init__(self, scales: Scales) -> None:
        if reason := refusal(scales):
            raise InputError(f"{reason} Or leave test out.")
        self.scales, sample = scales, scales.sample
        self.support = stepwise.padded(support_graph(scales.fit.theta), np.arange(sample.p))
        size = sample.p * (self.support.shape[1] + _MOST_COMPONENTS) ** 2
        memory.require(4 * size, "The local test", "Leave test out, or keep fewer variables.")
        self.regressions = self._given(np.empty((sample.p, 0)))
        self.excess = self._excess(self.regressions)
        self.discount = 1.0
        if self.excess > _SUSPECT:
            self._add_components()
            if self.scales.neighbours.nnz > _CROWDED * sample.p * sample.effective_dof:
                self.discount += 2 * max(_CONFIRMED - self._confirmed(), 0.0)

    def __call__(self, rows: Array, columns: Array) -> Array:
        local, debiased, c, fitted = self._evidence(self.regressions, rows, columns)
        # Selection always misses some weak edges, and more of them the fewer the rows.
        tau2 = max(self.excess - 0.05, 0.05, 8 / self.scales.sample.effective_dof)
        variance = (1 + tau2) * (1 + c**2 * tau2)
        return np.abs(local + c * tau2 * debiased) / np.sqrt(variance) / self.discount**fitted

    def __str__(self) -> str:
        steps, count = [], self.regressions.loadings.shape[1]
        if count:
            steps.append(f"conditioned on {count} common component{'s' * (count > 1)} too")
        if self.excess > _SUSPECT:
            steps.append(f"moved {self.excess / (1 + self.excess):.0%} of the way to the default")
        if self.discount > 1.005:
            steps.append(f"discounted by {1 - 1 / self.discount:.0%} for selected pairs")
        done = f"; supports seem incomplete, so it was {' and '.join(steps)}" * bool(steps)
        return f"local{done}. Its p-values need not agree with the intervals"

    def _given(self, loadings: Array) -> Neighbourhoods:
        sample = self.scales.sample
        return Neighbourhoods(sample.moments.gram, sample.effective_dof, self.support, loadings)

    def _add_components(self) -> None:
        """Take all that stand well out of the noise, and then weaker ones while they help."""
        sample = self.scales.sample
        if not (most := min(_MOST_COMPONENTS, sample.p // 18, sample.effective_dof // 10)):
            return
        start = np.random.default_rng(0).standard_normal(sample.p)
        matrix = LinearOperator((sample.p, sample.p), sample.moments.gram.__matmul__, dtype=float)
        values, vectors = (x[..., ::-1] for x in eigsh(matrix, most, v0=start))
        values = values / stepwise.noise_edge(sample.p, sample.effective_dof)
        clear = int(np.sum(values > 2))
        for count in range(max(clear, 1), int(np.sum(values > 1)) + 1):
            excess = self._excess(regressions := self._given(vectors[:, :count]))
            if count > clear and excess > self.excess - 0.05:
                return
            self.regressions, self.excess = regressions, excess
            if excess < _SUSPECT:
                return

    def _confirmed(self) -> float:
        """Return the share of selected pairs that stand out among a node's p candidates.

        Where hardly any do, selection has taken stand-ins for neighbours that n cannot tell apart,
        and some of those look like strong edges.
        """
        p = self.scales.sample.p
        nodes = stepwise.some_columns(p)
        everyone = np.union1d(nodes, self.support[nodes])
        selected = self.scales.fitted[:, nodes][everyone].toarray() & (everyone[:, None] != nodes)
        clear = self(everyone, nodes)[selected] > np.sqrt(2 * np.log(p))
        return float(clear.mean()) if clear.size else 1.0

    def _excess(self, regressions: Neighbourhoods) -> float:
        """Return τ², from unfitted pairs in which B counts, less its standard error."""
        nodes = stepwise.some_columns(self.scales.sample.p)
        local, debiased, c, fitted = self._evidence(regressions, nodes, nodes)
        used = np.tril((c < 0.95) & ~fitted, -1)
        if used.sum() < _FEWEST_PAIRS:
            return 0.0
        further = (local - c * debiased)[used] ** 2 / (1 - c[used] ** 2)
        return float(further.mean() - 1 - np.sqrt(2 / len(further)))

    def _evidence(self, regressions: Neighbourhoods, rows: Array, columns: Array) -> Evidence:
        z, u, v = regressions.test(rows, columns)
        z_back, u_back, v_back = (x.T for x in regressions.test(columns, rows))
        # Each side's correlation with A; they are correlated with each other by the product.
        c, c_back = np.minimum(np.sqrt(v_back / u), 1), np.minimum(np.sqrt(v / u_back), 1)
        g, g_back = u * v, u_back * v_back
        norm = np.sqrt(g**2 + g_back**2 + 2 * c * c_back * g * g_back)
        local = (g * z + g_back * z_back) / norm
        block = self.scales.block(rows, columns)
        entries, fitted = block.precision(), self.scales.fitted[:, columns][rows].toarray()
        if not self.scales.dependence.closed_form:
            ahead, back = (g / norm) ** 2 * (1 - c**2), (g_back / norm) ** 2 * (1 - c_back**2)
            local /= np.sqrt(self._inflation(block, ahead, back, fitted))
            if block.spread.dof is not None:
                local = np.sign(local) * normal_from_t(local, block.spread.dof)
        c = np.minimum((g * c + g_back * c_back) / norm, 1)
        return Evidence(local, -np.sign(entries.estimate) * entries.z, c, fitted)

    def _inflation(self, block: Block, ahead: Array, back: Array, fitted: Array) -> Array:
        """Return the variance over the Gaussian one.

        Of the scores, the share `ahead` is like UᵢXⱼ, `back` like XᵢUⱼ, and the rest is A's, UᵢUⱼ.
        """
        scales, rows, columns = self.scales, block.rows, block.columns
        p, own = scales.sample.p, block.spread.variance / (block.product + block.entry**2)

        def excess(first: Array, second: Array) -> Array:
            model = 1 + self._products.mean(first[:, None], second) ** 2
            variance = scales.dependence.of(self._products, first, second, lambda: model).variance
            return variance * scales.to_effective / model - own

        added = ahead * excess(rows, p + columns) + back * excess(p + rows, columns)
        return np.maximum(own + np.where(fitted, np.maximum(added, 0), added), 1e-8)

    @cached_property
    def _products(self) -> Products:
        """U and then X, each row with unit mean square."""
        x = self.scales.sample.moments.rows.T
        both = np.vstack([self.scales.fit.theta.T @ x, x])
        return Products(both / np.sqrt(np.mean(both**2, axis=1, keepdims=True)))
