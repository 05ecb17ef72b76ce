"""The graphical Lassos and maximum likelihood."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, largest_entry
from cvxggm.estimators.penalty import Penalty, edge_mask
from cvxggm.estimators.tuning import Search, Universal, universal, universal_covariance
from cvxggm.runtime import memory
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.likelihood import solve_likelihood
from cvxggm.solvers.settings import PATIENCE, Job, Settings


@dataclass(frozen=True)
class _LikelihoodEstimator(Estimator):
    """All of these are one program on R̂, with different weights and known zeros."""

    _lam_ndim = 2

    def _job(self, sample: Sample) -> Job:
        # SCS takes cubic steps, and more of them the worse Θ̂ is conditioned.
        seconds = 0.02 + PATIENCE * (sample.p / 70) ** 3
        if seconds < PATIENCE:
            values = np.linalg.eigvalsh(sample.correlation)
            rule = self._rule
            lam = universal(sample) if isinstance(rule, Universal | Search) else np.max(rule)
            seconds *= max(1.0, values[-1] / max(values[0] + lam, 1e-12) / 50)
        return Job(type(self).__name__, cp.SCS, True, seconds)

    def _check_sample(self, sample: Sample) -> None:
        memory.require(
            16 * sample.p**2,
            f"{type(self).__name__} on {sample.p:,} variables",
            "A nodewise estimator, such as the default, needs a sixteenth of that.",
        )

    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        penalty = lam * self._weights(sample)
        np.fill_diagonal(penalty, 0.0)
        zeros = self._zeros(sample)
        if sample.p > sample.dof:
            self._check_free_entries(sample, (penalty == 0) & (True if zeros is None else ~zeros))
        return solve_likelihood(sample.correlation, penalty, zeros, settings, warm)

    def _check_free_entries(self, sample: Sample, free: Array) -> None:
        crowded = np.flatnonzero(free.sum(axis=0) > sample.dof)
        if crowded.size:
            raise InputError(
                f"The unpenalised likelihood has no maximum here: Σ̂ is singular, since n = "
                f"{sample.n} observations give it rank {sample.dof} < p = {sample.p}, and "
                f"{listing((sample.names[j] for j in crowded), 3)} have {sample.dof} or more free "
                f"neighbours. Use a penalised estimator, or a sparser support."
            )

    def _weights(self, sample: Sample) -> Array:
        """Return the penalty on each entry of WΘW, per unit of λ."""
        return np.ones((sample.p, sample.p))

    def _zeros(self, sample: Sample) -> Array | None:
        raise NotImplementedError


@dataclass(frozen=True)
class _Penalized(_LikelihoodEstimator):
    lam: Penalty = field(default_factory=Universal)
    known_zeros: Any = None

    def _zeros(self, sample: Sample) -> Array | None:
        if self.known_zeros is None:
            return None
        return edge_mask(self.known_zeros, sample, "known_zeros")


@dataclass(frozen=True)
class GraphicalLasso(_Penalized):
    """min tr(Σ̂Θ) − log det Θ + λ Σ_{i≠j} |Θᵢⱼ|, with η = λẐΘ̂.

    It depends on the units of the data; `WeightedGraphicalLasso` does not.

    Parameters
    ----------
    lam : float, p×p array or tuning rule
        The penalty. The diagonal is never penalised, whatever a matrix holds there.
    known_zeros : p×p boolean matrix or pairs of names, optional
        Entries held at zero.
    """

    def _weights(self, sample: Sample) -> Array:
        return np.outer(1 / sample.scale, 1 / sample.scale)

    def _universal(self, sample: Sample, settings: Settings) -> float:
        return universal_covariance(sample)

    def _largest(self, sample: Sample) -> float:
        return largest_entry(sample, sample.scale)


@dataclass(frozen=True)
class WeightedGraphicalLasso(_Penalized):
    """min tr(Σ̂Θ) − log det Θ + λ Σ_{i≠j} WᵢᵢWⱼⱼ|Θᵢⱼ|, with η = λ(WẐW)Θ̂.

    Parameters
    ----------
    lam, known_zeros
        As in `GraphicalLasso`.
    """


@dataclass(frozen=True)
class NormalizedGraphicalLasso(_Penalized):
    """min tr(R̂K) − log det K + λ Σ_{i≠j} |Kᵢⱼ|, with η = λẐK̂ against R̂.

    The solution's `theta` estimates the inverse correlation matrix. Its inference is that of
    `WeightedGraphicalLasso`.

    Parameters
    ----------
    lam, known_zeros
        As in `GraphicalLasso`.
    """

    def _units(self, sample: Sample) -> Array:
        return np.ones(sample.p)


@dataclass(frozen=True)
class MaximumLikelihood(_LikelihoodEstimator):
    """min tr(Σ̂Θ) − log det Θ with Θᵢⱼ = 0 off a support; η = YΘ̂ for those constraints' duals Y.

    Parameters
    ----------
    support : p×p boolean matrix or pairs of names, optional
        The entries that may be non-zero, beside the diagonal. By default all, which needs n > p.
    """

    support: Any = None

    def _zeros(self, sample: Sample) -> Array | None:
        if self.support is None:
            return None
        return ~(edge_mask(self.support, sample, "support") | np.eye(sample.p, dtype=bool))
