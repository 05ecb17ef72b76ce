"""All regressions with a split penalty, by ADMM: two matrix products a step for a whole block."""

from dataclasses import dataclass

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.lasso import L1Regression
from cvxggm.programs.penalized import SplitRegressions, Values
from cvxggm.programs.split import Split
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import guarded
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample.sample import Sample
from cvxggm.solvers.admm import Admm, State
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.settings import Settings

_WIDTH = 64
_LEAST_RIDGE = 1e-10
_NEWTON_STEPS = 30


def solve_split_regressions(
    split: Split,
    sample: Sample,
    lam: Array,
    loss: type[L1Regression],
    tau: str,
    settings: Settings,
    warm: WarmStart,
) -> tuple[list[Values], Array]:
    """Return the solved values of every regression, and their KKT reports."""
    p, blocks = sample.p, column_blocks(sample.p, _WIDTH)
    dense = 9 + len(split.copies) + len(split.variables) + len(split.held)
    remedy = "Keep fewer variables, or use a built-in estimator, which needs far less."
    memory.require(dense * p**2, f"{settings.job.name} on {p:,} variables", remedy)
    spectrum, states = warm.point or (_spectrum(sample.correlation), [None] * len(blocks))
    whole = SplitRegressions(split, lam[:, None], sample.correlation, loss, np.arange(p))
    tasks, shared = list(zip(blocks, states, strict=True)), (whole, spectrum, tau, settings.tol)
    solved = settings.workers.map(_block, tasks, *shared, work="compiled", label="regressions")
    values, reports, states = zip(*solved, strict=True)
    warm.point = spectrum, states
    return [column for block in values for column in block], np.vstack(reports)


def _spectrum(correlation: Array) -> tuple[Array, Array]:
    """Return the eigenvalues that are not zero, at most n of them, and their vectors."""
    values, vectors = guarded(np.linalg.eigh, correlation)
    kept = values > len(values) * np.finfo(float).eps * values[-1]
    return values[kept], np.ascontiguousarray(vectors[:, kept])


def _block(
    task: tuple[Array, State | None],
    whole: SplitRegressions,
    spectrum: tuple[Array, Array],
    tau: str,
    tol: float,
) -> tuple[list[Values], Array, State]:
    nodes, state = task
    program = whole[nodes]
    state = state or State.at(whole.split, np.zeros((len(nodes), len(whole.nodes))))
    ridge = _Ridge(*spectrum, whole.loss, nodes, np.ones((len(nodes), 1)))
    point, report = Admm(program, ridge.prox, state).solve(tol)
    return program.values(point, tau), report, state


@dataclass
class _Ridge:
    """The loss's proximal map is a ridge regression, with the ridge t = ρ·noise(τ̂²) at its answer.

    It is diagonal in the eigenvectors of R̂, so that each regression can have a t of its own.
    """

    values: Array
    vectors: Array
    loss: type[L1Regression]
    nodes: Array
    ridges: Array  # the last ones, which are near the next

    def prox(self, centre: Array, rho: Array, rows: Array) -> Array:
        # The residual is Xw for w = eⱼ − γ, and a multiplier holds wⱼ at 1.
        own, w = (np.arange(len(rows)), self.nodes[rows]), -centre
        w[own] = 1.0
        start, axis = w @ self.vectors, self.vectors[self.nodes[rows]]

        def fitted(t: Array) -> tuple[Array, Array]:
            """Return what this ridge takes off w, and the ρ at which it is the answer."""
            lost = self.values / (self.values + t)
            along = lost * axis
            multiplier = np.vecdot(along, start) / np.maximum(1 - np.vecdot(along, axis), 1e-15)
            moved = start + multiplier[:, None] * axis
            lost *= moved
            moved -= lost
            variance = (moved * moved) @ self.values + 1e-100
            return lost, t / self.loss.noise(variance)[:, None]

        t = self.ridges[rows]
        lost, implied = fitted(t)
        for _ in range(_NEWTON_STEPS):
            interpolates = (t <= _LEAST_RIDGE) & (implied > rho)
            if np.all(interpolates | (np.abs(implied - rho) <= 1e-12 * rho)):
                break
            slope = np.maximum(fitted(t * (1 + 1e-6))[1] - implied, 1e-16 * implied) / (1e-6 * t)
            t = np.maximum(np.clip(t + (rho - implied) / slope, t / 100, t * 100), _LEAST_RIDGE)
            lost, implied = fitted(t)
        self.ridges[rows] = t
        gamma = lost @ self.vectors.T - w
        gamma[own] = 0.0
        return gamma
