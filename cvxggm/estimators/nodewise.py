"""The paper's nodewise estimators."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np

from cvxggm.arguments import check_choice, listing
from cvxggm.arrays import Array
from cvxggm.data import checks
from cvxggm.data.sample import Sample
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.penalty import Penalty
from cvxggm.estimators.tuning import Universal, universal
from cvxggm.programs.dantzig import Dantzig
from cvxggm.programs.lasso import Lasso, SqrtLasso
from cvxggm.programs.regression import Regression
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.nodewise import NodewiseFit, solve_nodewise
from cvxggm.solvers.settings import Job, Settings, resolve


def regression_seconds(p: int) -> float:
    """Guess the time of p regressions through cvxpy, which working sets keep nearly linear."""
    return p * (0.002 + 0.004 * min(p / 50, 1.0))


def pilot_settings(sample: Sample, settings: Settings, fits: int = 1) -> Settings:
    """Return the settings of a square-root Lasso that prepares another program.

    A named cvxpy solver may lack the second-order cone, and its options are not meant for this.
    """
    job = NodewiseSqrtLasso()._job(sample)._replace(seconds=fits * regression_seconds(sample.p))
    solver = "native" if settings.native else "auto"
    return replace(resolve(job, solver), workers=settings.workers)


def refuse_dependent_columns(sample: Sample, fit: Fit) -> Array:
    """Raise if a few columns fit another exactly. Return the nodes that many columns fit so."""
    exact = np.flatnonzero(fit.theta.diagonal() > 1 / checks.EXACT_FIT)
    for node in exact:
        column = np.abs(fit.theta[:, [node]].toarray().ravel())
        involved = np.flatnonzero(column > 1e-4 * column[node])
        if len(involved) <= sample.dof / 2:  # too few to fit exactly by chance
            checks.refuse_dependent(involved, sample.names)
    return exact


def refuse_exact_fits(sample: Sample, fit: Fit) -> None:
    """Raise if a regression leaves no residual, so that its column of Θ̂ is infinite."""
    exact = refuse_dependent_columns(sample, fit)
    if exact.size:
        raise InputError(
            f"λ is too small for n = {sample.n}: the regressions of "
            f"{listing((sample.names[j] for j in exact), 3)} fit exactly, which leaves no noise to "
            f"measure. Use a larger lam: λ₀ is {universal(sample):.3g} here, and strongly "
            f"correlated data can need more."
        )


@dataclass(frozen=True)
class _NodewiseEstimator(Estimator):
    lam: Penalty = field(default_factory=Universal)
    tau: str = "hat"

    _nodewise = True
    _lam_ndim = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("tau", self.tau, ("hat", "tilde"))

    @abstractmethod
    def _program(self, lam: Array) -> Regression:
        """Return the program with a penalty per node."""

    def _job(self, sample: Sample) -> Job:
        return Job(type(self).__name__, cp.CLARABEL, True, regression_seconds(sample.p))

    def _fit(
        self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart
    ) -> NodewiseFit:
        program = self._program(np.full(sample.p, lam))
        return solve_nodewise(program, sample, self.tau, settings, warm)

    def _check_fit(self, sample: Sample, fit: Fit) -> None:
        refuse_exact_fits(sample, fit)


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

    def _program(self, lam: Array) -> Regression:
        return SqrtLasso(lam)


@dataclass(frozen=True)
class _NoiseScaled(_NodewiseEstimator):
    """A program whose penalty must follow each node's noise level."""

    def _universal(self, sample: Sample, settings: Settings) -> Array:
        solution = NodewiseSqrtLasso()._solve(sample, pilot_settings(sample, settings))
        return universal(sample) / np.sqrt(solution._fit.theta.diagonal())

    def _whole_job(self, sample: Sample) -> Job:
        job = super()._whole_job(sample)
        pilot = isinstance(self.lam, Universal) * regression_seconds(sample.p)
        return job._replace(seconds=job.seconds + pilot)


@dataclass(frozen=True)
class NodewiseLasso(_NoiseScaled):
    """For each standardised column j, min ‖Xⱼ − X₋ⱼγ‖²/(2n) + λ‖γ‖₁, with η₋ⱼ,ⱼ = −λκ̂/τ².

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        The penalty. The default, λ₀τ̂ⱼ, gives the same γ̂ as the square-root Lasso at λ₀.
    tau : {"hat", "tilde"}
        As in `NodewiseSqrtLasso`.
    """

    def _program(self, lam: Array) -> Regression:
        return Lasso(lam)


@dataclass(frozen=True)
class NodewiseDantzig(_NoiseScaled):
    """For each standardised column j, min ‖γ‖₁ with s = X₋ⱼᵀr/n and ‖s‖∞ ≤ λ; η₋ⱼ,ⱼ = −s/τ².

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        The bound. The default is λ₀τ̂ⱼ/√2, with τ̂ⱼ from the square-root Lasso.
    tau : {"hat", "tilde"}
        As in `NodewiseSqrtLasso`.
    """

    def _program(self, lam: Array) -> Regression:
        return Dantzig(lam)

    def _universal(self, sample: Sample, settings: Settings) -> Array:
        # At the Lasso's own λ it shrinks further, since every Lasso solution is feasible for it.
        return super()._universal(sample, settings) / np.sqrt(2)

    def _job(self, sample: Sample) -> Job:
        return super()._job(sample)._replace(conic=cp.HIGHS, native=False)
