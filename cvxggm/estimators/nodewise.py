"""The paper's nodewise estimators."""

from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arguments import check_choice
from cvxggm.arrays import Array
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.program import Program, universal
from cvxggm.estimators.tuning import CrossValidation, Penalty, Rule, Universal, as_rule
from cvxggm.programs.dantzig import Dantzig
from cvxggm.programs.lasso import Lasso, SqrtLasso
from cvxggm.programs.regression import square_root
from cvxggm.runtime import memory
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.nodewise import NodewiseFit, solve_nodewise
from cvxggm.solvers.settings import Job, Settings, resolve

_PER_VARIABLE = 1000  # numbers for its working set, and for a tile's rows


def regression_seconds(p: int) -> float:
    """Guess the time of p regressions through cvxpy, which working sets keep nearly linear."""
    return p * (0.002 + 0.005 * min(p / 50, 1.0))


@dataclass(frozen=True)
class Nodewise(Program):
    """One kind of regression for every node, with τ̂ ("hat") or τ̃ ("tilde") as its noise level."""

    regression: Any  # a kind of `Regression`, which is called with its λ or its supports
    tau: str = "hat"
    conic: str = cp.CLARABEL

    def __post_init__(self) -> None:
        check_choice("tau", self.tau, ("hat", "tilde"))

    def job(self, name: str, sample: Sample, rule: Rule) -> Job:
        growth = "np" if self.tiled(sample) else "p²"
        memory.require(
            self.peak(sample, rule),
            f"{name} on {sample.p:,} variables",
            f"Keep fewer variables, such as the most variable ones: memory grows as {growth}.",
        )
        fits = 1 + rule.fits + self.pilots(rule)
        return Job(name, self.conic, True, fits * regression_seconds(sample.p))

    def tiled(self, sample: Sample) -> bool:
        """Tell whether the fit will do without R̂."""
        return sample.moments.tiled and self.regression.tiled

    def peak(self, sample: Sample, rule: Rule) -> float:
        """Count the numbers that the fit and its inference will hold at once, beyond the sample."""
        p, rows = sample.p, 0 if sample.standardized is None else len(sample.standardized)
        residuals = 4 * rows * min(p, 200)  # of the columns that the cautions look at
        fold = (p**2 + 3 * rows * p) * isinstance(rule, CrossValidation)
        if self.tiled(sample):
            return p * (4 * rows + _PER_VARIABLE) + 4 * rows * p * bool(fold)
        return p**2 * (not sample.moments.formed) + max(residuals, fold)

    def pilots(self, rule: Rule) -> int:
        """Count the square-root Lassos that must come first."""
        return 0

    def fit(self, sample: Sample, lam: Any, settings: Settings, warm: WarmStart) -> NodewiseFit:
        program = self.regression(np.full(sample.p, lam))
        return solve_nodewise(program, sample, self.tau, settings, warm)

    def problem(
        self, fit: NodewiseFit, sample: Sample, lam: Any, j: int, units: Array
    ) -> cp.Problem:
        others = np.delete(np.arange(sample.p), j)
        memory.require(4 * sample.p**2, "This node's full problem", "Use fewer variables.")
        if sample.standardized is None or not sample.moments.plain or sample.n > sample.p:
            factor = square_root(sample.correlation)
        else:
            factor = sample.standardized / np.sqrt(len(sample.standardized))
        arguments = fit.program.arguments(factor[:, np.append(others, j)], j, others)
        problem = fit.program.declare(**arguments)
        return fit.program.loaded(problem, sample.correlation, fit.point[[j]])


@dataclass(frozen=True)
class NoiseScaled(Nodewise):
    """A program whose penalty must follow each node's noise level: λ₀τ̂ⱼ, over a `divisor`."""

    divisor: float = 1.0

    def pilots(self, rule: Rule) -> int:
        return isinstance(rule, Universal)

    def universal(self, sample: Sample, settings: Settings) -> Array:
        fit = PILOT.checked_fit(sample, universal(sample), pilot_settings(sample.p, settings))
        return universal(sample) / np.sqrt(fit.theta.diagonal()) / self.divisor


PILOT = Nodewise(SqrtLasso)


def pilot_settings(p: int, settings: Settings, fits: int = 1) -> Settings:
    """Return the settings of a square-root Lasso that prepares another program.

    A named cvxpy solver may lack the second-order cone, and its options are not meant for this.
    """
    job = Job("NodewiseSqrtLasso", cp.CLARABEL, True, fits * regression_seconds(p))
    return replace(resolve(job, "native" if settings.native else "auto"), workers=settings.workers)


@dataclass(frozen=True)
class _NodewiseEstimator(Estimator):
    lam: Penalty = field(default_factory=Universal)
    tau: str = "hat"


@dataclass(frozen=True)
class NodewiseSqrtLasso(_NodewiseEstimator):
    """For each standardised column j, min ‖Xⱼ − X₋ⱼγ‖₂/√n + λ‖γ‖₁.

    Column j of Θ̂ is (1, −γ̂)/τ², and η₋ⱼ,ⱼ = −λτ̂κ̂/τ².

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        The penalty.
    tau : {"hat", "tilde"}
        The noise level: τ̂² = ‖r‖²/n, or τ̃² = Xⱼᵀr/n.
    """

    _methods = "nodewise square-root Lasso regressions (Belloni et al., 2011)"

    def _parts(self) -> Parts:
        return Parts(Nodewise(SqrtLasso, self.tau), as_rule(self.lam))


@dataclass(frozen=True)
class NodewiseLasso(_NodewiseEstimator):
    """For each standardised column j, min ‖Xⱼ − X₋ⱼγ‖²/(2n) + λ‖γ‖₁, with η₋ⱼ,ⱼ = −λκ̂/τ².

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        The penalty. The default, λ₀τ̂ⱼ, gives the same γ̂ as the square-root Lasso at λ₀.
    tau : {"hat", "tilde"}
        As in `NodewiseSqrtLasso`.
    """

    _methods = "nodewise Lasso regressions (Meinshausen and Bühlmann, 2006)"

    def _parts(self) -> Parts:
        return Parts(NoiseScaled(Lasso, self.tau), as_rule(self.lam))


@dataclass(frozen=True)
class NodewiseDantzig(_NodewiseEstimator):
    """For each standardised column j, min ‖γ‖₁ with s = X₋ⱼᵀr/n and ‖s‖∞ ≤ λ; η₋ⱼ,ⱼ = −s/τ².

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        The bound. The default is λ₀τ̂ⱼ/√2, with τ̂ⱼ from the square-root Lasso.
    tau : {"hat", "tilde"}
        As in `NodewiseSqrtLasso`.
    """

    _methods = "nodewise Dantzig selectors (Candès and Tao, 2007)"

    def _parts(self) -> Parts:
        # At the Lasso's own λ it shrinks further, since every Lasso solution is feasible for it.
        program = NoiseScaled(Dantzig, self.tau, cp.HIGHS, divisor=np.sqrt(2))
        return Parts(program, as_rule(self.lam))
