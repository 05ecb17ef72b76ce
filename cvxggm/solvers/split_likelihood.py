"""The likelihood with a split penalty, by ADMM."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.penalized import SplitLikelihood, Values
from cvxggm.programs.split import Split
from cvxggm.runtime import blas, memory
from cvxggm.runtime.matrices import guarded
from cvxggm.sample.sample import Sample
from cvxggm.solvers.admm import Admm, State, numbers
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.settings import Settings

_MOST_HALVINGS = 100
_TRUST = 2.0


def solve_split_likelihood(
    split: Split, sample: Sample, lam: float, settings: Settings, warm: WarmStart
) -> tuple[list[Values], Array]:
    """Return the solved values and their KKT report."""
    p, lams = sample.p, np.full((1, 1), lam)
    remedy = "Keep fewer variables, or use NodewisePenalized, which needs far less."
    needed = numbers(split) + 12 * p**2  # the loss and its certificate, as measured
    memory.require(needed, f"{settings.job.name} on {p:,} variables", remedy)
    natural = _natural_units(split, lams, sample.scale)
    split = _in_units(split, natural)
    program = SplitLikelihood(split, lams, sample.correlation, sample.scale, natural)
    if warm.point is None or not np.array_equal(warm.point[0], natural):
        warm.point = natural, State.at(split, np.eye(p).reshape(1, -1))
    prox = _LogDet(program.covariance).prox
    with blas.threads_for(p):
        point, report = Admm(program, prox, warm.point[1]).solve(settings.tol, settings.workers)
    return [program.values(point)], report


class _LogDet:
    """The loss's proximal map: the Θ with ρΘ − Θ⁻¹ = A, for A = ρ·centre − Σ̂.

    That takes an eigendecomposition. Near the last one its tangent is as good, and far cheaper.
    """

    def __init__(self, covariance: Array) -> None:
        self.covariance, self.rho = covariance, np.nan
        self.anchor = self.last = covariance

    def prox(self, centre: Array, weight: Array, rows: Array) -> Array:
        centre, rho = centre.reshape(self.covariance.shape), weight.item()
        matrix = rho / 2 * (centre + centre.T) - self.covariance
        change, step = matrix - self.anchor, np.linalg.norm(matrix - self.last)
        self.last = matrix
        # The tangent errs as a shift of A by ‖change‖²/(4√ρ) would: at most half the last step.
        if rho != self.rho or np.vdot(change, change) > _TRUST * step * np.sqrt(rho):
            return self._exact(matrix, rho).reshape(1, -1)
        turned = self.vectors.T @ change.astype(np.float32) @ self.vectors
        half = self.vectors @ (self.slopes * turned) @ self.vectors.T / 2
        return (self.theta + (half + half.T)).reshape(1, -1)

    def _exact(self, matrix: Array, rho: float) -> Array:
        values, vectors = guarded(np.linalg.eigh, matrix)
        # The positive root of ρθ² − vθ = 1, in the form that does not cancel.
        root = np.sqrt(values**2 + 4 * rho) + np.abs(values)
        values = np.where(values > 0, root / (2 * rho), 2 / root)
        self.anchor, self.rho, self.vectors = matrix, rho, vectors.astype(np.float32)
        self.slopes = (1 / (rho + np.outer(1 / values, 1 / values))).astype(np.float32)
        vectors *= np.sqrt(values)
        self.theta = guarded(np.matmul, vectors, vectors.T)
        return self.theta


def _in_units(split: Split, natural: Array) -> Split:
    return split.scaled(1 / np.outer(natural, natural).ravel())


def _natural_units(split: Split, lam: Array, scale: Array) -> Array:
    """Return the data's scale, enlarged wherever the penalty would crush a unit diagonal."""
    rigid = any(term.rigid for _, term in split.placed)
    natural = np.full_like(scale, np.exp(np.log(scale).mean())) if rigid else scale.copy()
    identity = np.eye(len(scale)).reshape(1, -1)
    for _ in range(_MOST_HALVINGS):
        crushed = np.zeros(len(scale), dtype=bool)
        for k, term in _in_units(split, natural).placed:
            if k in split.direct:
                crushed |= term.prox(identity, lam / 4)[0, :: len(scale) + 1] < 1 / 4
        if not (crushed.all() if rigid else crushed.any()):
            break
        natural[crushed] *= 2
    return natural
