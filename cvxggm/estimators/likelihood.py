"""The graphical Lassos and maximum likelihood."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import edge_mask
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.criteria import JOINT
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.program import Program, universal
from cvxggm.estimators.targets import Shrunken
from cvxggm.estimators.tuning import Fixed, Penalty, Rule, Universal, as_rule
from cvxggm.programs.likelihood import Likelihood, Point
from cvxggm.runtime import memory
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.likelihood import LikelihoodFit, solve_likelihood
from cvxggm.solvers.settings import NATIVE, PATIENCE, Job, Settings

_TINY = 1e-3  # times λ₀


@dataclass(frozen=True)
class L1Likelihood(Program):
    """All of these estimators are one program on R̂, with different weights and known zeros."""

    in_units: bool = False  # whether the penalty is on Θ itself, and not on WΘW
    known_zeros: Any = None
    support: Any = None

    layout = JOINT
    lam_axes = 2

    def job(self, name: str, sample: Sample, rule: Rule) -> Job:
        remedy = "A nodewise estimator, such as the default, needs at most a third of that."
        memory.require(16 * sample.p**2, f"{name} on {sample.p:,} variables", remedy)
        # SCS takes cubic steps, and more of them the worse Θ̂ is conditioned.
        seconds = 0.02 + 2 * (sample.p / 70) ** 3
        if seconds < PATIENCE:
            values = np.linalg.eigvalsh(sample.correlation)
            lam = np.max(rule.lam) if isinstance(rule, Fixed) else universal(sample)
            seconds *= max(1.0, values[-1] / max(values[0] + lam, 1e-12) / 50)
        return Job(
            name, cp.SCS, True, (1 + rule.fits) * seconds, NATIVE, self._advice(sample, rule)
        )

    def _advice(self, sample: Sample, rule: Rule) -> str:
        """Explain a given λ that the units of the data make next to nothing."""
        lam = np.max(rule.lam) if self.in_units and isinstance(rule, Fixed) else 0.0
        least = lam / np.prod(np.sort(sample.scale)[-2:])
        if not 0 < least < _TINY * universal(sample):
            return ""
        return (
            f"λ = {lam:.3g} is tiny in the units of these data: on standardised ones it comes to "
            f"as little as {least:.1g}, where λ₀ is {universal(sample):.2g}. Use "
            f"WeightedGraphicalLasso() (--method weighted-glasso), which ignores units, with its "
            f"default lam."
        )

    def penalty_units(self, sample: Sample) -> Array:
        return sample.scale if self.in_units else np.ones(sample.p)

    def zeros(self, sample: Sample) -> Array | None:
        """Mark the entries that are held at zero, if there are any."""
        if self.support is not None:
            return ~(
                edge_mask(self.support, sample.names, "support") | np.eye(sample.p, dtype=bool)
            )
        zeros = self.known_zeros
        return None if zeros is None else edge_mask(zeros, sample.names, "known_zeros")

    def fit(self, sample: Sample, lam: Any, settings: Settings, warm: WarmStart) -> LikelihoodFit:
        weights, zeros = 1 / self.penalty_units(sample), self.zeros(sample)
        penalty = lam * np.outer(weights, weights)
        np.fill_diagonal(penalty, 0.0)
        if sample.p > sample.dof:
            _check_free_entries(sample, (penalty == 0) & (True if zeros is None else ~zeros))
        return solve_likelihood(sample.correlation, penalty, zeros, settings, warm)

    def problem(
        self, fit: LikelihoodFit, sample: Sample, lam: Any, j: None, units: Array
    ) -> cp.Problem:
        outer = np.outer(units, units)
        program = Likelihood(fit.program.covariance * outer, fit.program.weights * outer)
        return program.loaded(Point(fit.theta.toarray() / outer, fit.dual * outer))


def _check_free_entries(sample: Sample, free: Array) -> None:
    if (crowded := np.flatnonzero(free.sum(axis=0) > sample.dof)).size:
        raise InputError(
            f"The unpenalised likelihood has no maximum here: Σ̂ is singular, since n = "
            f"{sample.n} observations give it rank {sample.dof} < p = {sample.p}, and "
            f"{listing((sample.names[j] for j in crowded), 3)} have {sample.dof} or more free "
            f"neighbours. Use a penalised estimator, or a sparser support."
        )


@dataclass(frozen=True)
class AnyGraphicalLasso(Estimator):
    """The fields that the three share."""

    lam: Penalty = field(default_factory=Universal)
    known_zeros: Any = None


@dataclass(frozen=True)
class GraphicalLasso(AnyGraphicalLasso):
    """min tr(Σ̂Θ) − log det Θ + λ Σ_{i≠j} ∣Θᵢⱼ∣, with η = λẐΘ̂.

    It depends on the units of the data; `WeightedGraphicalLasso` does not.

    Parameters
    ----------
    lam : float, p×p array or tuning rule
        The penalty. The diagonal is never penalised, whatever a matrix holds there.
    known_zeros : p×p boolean matrix or pairs of names, optional
        Entries held at zero.
    """

    _methods = "the graphical Lasso (Friedman et al., 2008)"

    def _parts(self) -> Parts:
        return Parts(L1Likelihood(True, self.known_zeros), as_rule(self.lam))


@dataclass(frozen=True)
class WeightedGraphicalLasso(AnyGraphicalLasso):
    """min tr(Σ̂Θ) − log det Θ + λ Σ_{i≠j} WᵢᵢWⱼⱼ∣Θᵢⱼ∣, with η = λ(WẐW)Θ̂.

    Parameters
    ----------
    lam, known_zeros
        As in `GraphicalLasso`.
    """

    _methods = "the graphical Lasso (Friedman et al., 2008), weighted by the standard deviations"

    def _parts(self) -> Parts:
        return Parts(L1Likelihood(False, self.known_zeros), as_rule(self.lam))


@dataclass(frozen=True)
class NormalizedGraphicalLasso(AnyGraphicalLasso):
    """min tr(R̂K) − log det K + λ Σ_{i≠j} ∣Kᵢⱼ∣, with η = λẐK̂ against R̂.

    The solution's `theta` estimates the inverse correlation matrix. Its inference is that of
    `WeightedGraphicalLasso`.

    Parameters
    ----------
    lam, known_zeros
        As in `GraphicalLasso`.
    """

    _methods = "the graphical Lasso (Friedman et al., 2008) on the correlations"

    def _parts(self) -> Parts:
        program = L1Likelihood(False, self.known_zeros)
        return Parts(program, as_rule(self.lam), Shrunken(standardized=True))


@dataclass(frozen=True)
class MaximumLikelihood(Estimator):
    """min tr(Σ̂Θ) − log det Θ with Θᵢⱼ = 0 off a support; η = YΘ̂ for those constraints' duals Y.

    Parameters
    ----------
    support : p×p boolean matrix or pairs of names, optional
        The entries that may be non-zero, beside the diagonal. By default all, which needs n > p.
    """

    support: Any = None

    _methods = "Gaussian maximum likelihood"

    def _parts(self) -> Parts:
        return Parts(L1Likelihood(support=self.support), Fixed(0.0))
