"""The rows of the paper's tables: each method as defined there, and at its nearest setting."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cvxggm.arrays import Array
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.likelihood import GraphicalLasso, MaximumLikelihood, WeightedGraphicalLasso
from cvxggm.estimators.nodewise import NodewiseLasso, NodewiseSqrtLasso
from cvxggm.estimators.program import universal
from cvxggm.estimators.refit import NodewiseRefit
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.tuning import Validation
from cvxggm.families.gaussian.infer import debias
from cvxggm.theory.replications import Draw, Method
from cvxggm.theory.study import efficient_lengths, interval_scores, set_means

LEVEL = 0.95
# The penalties that validation tries, in multiples of λ₀.
GRIDS: dict[type, Array] = {
    GraphicalLasso: 2 ** (np.arange(-5, 3) / 4),
    # Model 2 has large variances, so its best weighted penalty is very small.
    WeightedGraphicalLasso: 2 ** np.r_[-9:-3:0.5, -3:0.1:0.25],
}


@dataclass(frozen=True)
class Rows:
    """The methods of one table. `fixed` holds any graphical Lasso's λ that is not tuned anew."""

    truth: Array
    tol: float | None = None
    fixed: Mapping[type, float] = field(default_factory=dict)

    def methods(self) -> dict[tuple[str, str], Method]:
        """Return each row's method, by its name and setting, in the order of printing."""
        plain, weighted, sqrt = GraphicalLasso, WeightedGraphicalLasso, NodewiseSqrtLasso
        return {
            ("glasso", "text"): partial(self.glasso, plain, plain),
            ("glasso-weigh", "text"): partial(self.glasso, weighted, weighted),
            ("node-sqrt", "text"): partial(self.universal, sqrt(tau="tilde")),
            ("node-sqrt-tau", "text"): partial(self.universal, sqrt(tau="hat")),
            ("node", "text"): partial(self.unscaled, NodewiseLasso, "tilde", 1.0),
            ("MLE", "text"): self.mle,
            ("oracle", "text"): self.oracle,
            ("perfect", "text"): self.perfect,
            ("glasso-weigh", "nearest"): partial(self.glasso, weighted, plain),
            ("node-sqrt", "nearest"): partial(self.unscaled, sqrt, "hat", 1.0),
            ("node-sqrt-tau", "nearest"): partial(self.unscaled, sqrt, "tilde", 1.0),
            ("node", "nearest"): partial(self.unscaled, NodewiseLasso, "tilde", 0.5),
            ("oracle", "nearest"): self.debiased_oracle,
            ("NodewiseRefit", "default"): partial(self.universal, NodewiseRefit()),
        }

    def glasso(self, kind: type, tuned_for: type, draw: Draw) -> dict[str, float]:
        """A graphical Lasso at the λ that validation chose for it, or for its sibling."""
        lam = self.fixed.get(tuned_for) or self.penalty(tuned_for, draw)["lam"]
        return self._scores(self._solve(kind(lam), draw, self.tol)) | {"lam": float(lam)}

    def penalty(self, kind: type, draw: Draw) -> dict[str, float]:
        """Only the λ that validation chooses."""
        rule = Validation(draw.validation, grid=list(universal(draw.sample) * GRIDS[kind]))
        tuned = draw.once(kind.__name__, lambda: self._solve(kind(rule), draw, self.tol))
        return {"lam": float(tuned.lam)}

    def universal(self, estimator: Estimator, draw: Draw) -> dict[str, float]:
        """A nodewise estimator at λ₀."""
        return self._scores(self._solve(estimator, draw)) | {"lam": universal(draw.sample)}

    def unscaled(self, kind: type, tau: str, factor: float, draw: Draw) -> dict[str, float]:
        """A nodewise estimator with factor·λ₀ in the data's units: over Wⱼⱼ once standardised."""
        lam = factor * universal(draw.sample)
        return self._scores(self._solve(kind(lam / draw.sample.scale, tau), draw)) | {"lam": lam}

    def mle(self, draw: Draw) -> dict[str, float]:
        """Σ̂⁻¹, which de-biasing leaves as it is."""
        return self._scores(self._solve(MaximumLikelihood(), draw))

    def debiased_oracle(self, draw: Draw) -> dict[str, float]:
        """Maximum likelihood with the true zeros, and intervals about T̂."""
        return self._scores(self._oracle(draw))

    def oracle(self, draw: Draw) -> dict[str, float]:
        """Maximum likelihood with the true zeros, and intervals about Θ̂ itself."""
        theta = self._oracle(draw).theta
        half = efficient_lengths(theta, draw.sample.n, LEVEL) / 2
        return interval_scores(theta - half, theta + half, self.truth)

    def perfect(self, draw: Draw) -> dict[str, float]:
        """The nominal level and the efficient lengths, which need no data."""
        lengths = efficient_lengths(self.truth, draw.sample.n, LEVEL)
        nominal = set_means("coverage", np.full_like(lengths, LEVEL), self.truth)
        return nominal | set_means("length", lengths, self.truth)

    def _oracle(self, draw: Draw) -> Solution:
        return draw.once("oracle", lambda: self._solve(MaximumLikelihood(self.truth != 0), draw))

    def _solve(self, estimator: Estimator, draw: Draw, tol: float | None = None) -> Solution:
        return estimator.solve(draw.sample, "native", tol=tol, n_jobs=1, progress=False)

    def _scores(self, solution: Solution) -> dict[str, float]:
        result = debias(solution, n_jobs=1, progress=False)
        lower, upper = result.precision.conf_int(LEVEL)
        return interval_scores(lower, upper, self.truth) | {"flagged": bool(result.notes)}
