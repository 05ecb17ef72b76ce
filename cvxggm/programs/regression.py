"""What all nodewise regressions share: their solved variables, and the shape of a program.

Regression j predicts standardised column j from the others. With r = Xⱼ − X₋ⱼγ, its noise level is
τ̂² = ‖r‖²/n and its *score* is X₋ⱼᵀr/n, which each program reads from its own solved variables.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.programs.declaration import load
from cvxggm.runtime.matrices import guarded, linalg, product, sizes
from cvxggm.runtime.parallel import column_blocks
from cvxggm.runtime.tiles import Gram, blocks
from cvxggm.storable import Storable


@dataclass(frozen=True)
class Regressions(Storable):
    """Solved variables of several regressions, a row each, on their working sets.

    Off its working set a regression has γ = 0, and its dual is the one value that stationarity
    allows. Rows are padded to one width with the node's own index and zeros.
    """

    nodes: Array
    index: Array
    gamma: Array
    dual: Array
    slack: Array  # of a constrained program; zero otherwise

    @classmethod
    def single(
        cls, node: int, index: Array, gamma: Array, dual: Array, slack: Array | None = None
    ) -> "Regressions":
        """Wrap the variables of one regression."""
        slack = np.zeros(len(index)) if slack is None else slack
        return cls(np.array([node]), index[None], gamma[None], dual[None], slack[None])

    @classmethod
    def empty(cls, nodes: Array) -> "Regressions":
        """Return regressions on nothing."""
        return cls(nodes, nodes[:, None].copy(), *np.zeros((3, len(nodes), 1)))

    @classmethod
    def stack(cls, parts: Sequence["Regressions"]) -> "Regressions":
        """Join blocks of different widths."""
        nodes = np.concatenate([part.nodes for part in parts])
        width = max(part.index.shape[1] for part in parts)
        index = np.repeat(nodes[:, None], width, axis=1)
        whole = cls(nodes, index, *np.zeros((3, len(nodes), width)))
        start = 0
        for part in parts:
            rows, columns = part.index.shape
            for name in ("index", "gamma", "dual", "slack"):
                getattr(whole, name)[start : start + rows, :columns] = getattr(part, name)
            start += rows
        return whole

    def __getitem__(self, rows: Any) -> "Regressions":
        return replace(self, **{name: value[rows] for name, value in vars(self).items()})

    def spread(self, values: Array, p: int, own: float | Array = 0.0) -> sparse.csr_array:
        """Lay values on the working sets out as sparse rows, with `own` at each node's place."""
        values = np.column_stack([values, np.broadcast_to(own, self.nodes.shape)])
        index = np.column_stack([self.index, self.nodes])
        kept = values != 0
        pointers = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        return sparse.csr_array((values[kept], index[kept], pointers), (len(self.nodes), p))

    def residual_covariances(self, correlation: Gram) -> Array:
        """Return Xᵀr/n, a dense row per regression, from the primal values alone."""
        return product(self.spread(-self.gamma, len(correlation), own=1.0), correlation)

    def covariances_at(self, correlation: Gram, at: Array) -> Array:
        """Return the same for a few variables of each regression."""
        entries = blocks(correlation, self.closed, at)
        return entries[:, 0] - (self.gamma[:, None, :] @ entries[:, 1:])[:, 0]

    @property
    def closed(self) -> Array:
        """Each node, and then its working set."""
        return np.column_stack([self.nodes, self.index])

    def trimmed(self) -> "Regressions":
        """Drop the padding that all rows share."""
        used = np.flatnonzero((self.index != self.nodes[:, None]).any(axis=0))
        parts = self.index, self.gamma, self.dual, self.slack
        return Regressions(self.nodes, *(x[:, : used.max(initial=0) + 1] for x in parts))

    def take(self, rows: Array) -> Array:
        """Remove the working-set entries from dense rows, in place, and return them."""
        row = np.arange(len(rows))
        rows[row, self.nodes] = 0.0
        inside = rows[row[:, None], self.index]
        rows[row[:, None], self.index] = 0.0
        return inside


class Audit(NamedTuple):
    """The certificate of some regressions, and what it learnt on the way."""

    report: Array
    variance: Array  # τ̂²
    pressure: Array  # per variable off the working set: above `bound` it violates feasibility
    bound: Array


class Solved(NamedTuple):
    """Some regressions in any order, with their KKT reports and τ̂²."""

    point: Regressions
    report: Array
    variance: Array

    @classmethod
    def stack(cls, parts: Sequence["Solved"]) -> "Solved":
        points, reports, variances = zip(*parts, strict=True)
        return cls(Regressions.stack(points), np.vstack(reports), np.concatenate(variances))

    def at(self, rows: Array) -> "Solved":
        return Solved(self.point[rows], self.report[rows], self.variance[rows])


class Regression(Storable, ABC):
    """A nodewise program."""

    name: ClassVar[str]
    tiled: ClassVar[bool] = False  # whether its native solver can do without R̂

    @abstractmethod
    def arguments(self, factor: Array, node: int, index: Array) -> dict[str, Any]:
        """Return the arguments of `declare`, given F with FᵀF = R̂ on `index` and then `node`."""

    @staticmethod
    @abstractmethod
    def declare(*args: Any, **kwargs: Any) -> cp.Problem:
        """Write the program. Arrays and floats may arrive as cvxpy parameters."""

    @abstractmethod
    def read(self, problem: cp.Problem, node: int, index: Array) -> Regressions:
        """Take the solved variables, with the exact zeros that the duals imply."""

    @abstractmethod
    def duals(self, correlation: Gram, point: Regressions, variance: Array) -> list[Array]:
        """Return the duals of one regression's constraints, over all other variables."""

    @abstractmethod
    def score(self, point: Regressions, variance: Array) -> Array:
        """Return X₋ⱼᵀr/n on the working sets, from the solved variables."""

    @abstractmethod
    def certify(self, correlation: Gram, point: Regressions) -> Audit:
        """Check the KKT conditions of the full problems, working sets or not."""

    def loaded(self, problem: cp.Problem, correlation: Gram, point: Regressions) -> cp.Problem:
        """Put one regression's values into its problem over all other variables."""
        variance = moments(correlation, point)[0]
        gamma = np.delete(point.spread(point.gamma, len(correlation)).toarray(), point.nodes)
        slack = np.delete(self.scores(correlation, point, variance), point.nodes)
        primal = {"gamma": gamma, "copy": gamma, "slack": slack}  # each program takes what it has
        return load(problem, primal, self.duals(correlation, point, variance))

    def certified(self, correlation: Gram, point: Regressions) -> Solved:
        """Attach their certificates to some regressions."""
        return Solved(point, *self.certify(correlation, point)[:2])

    def polish(self, correlation: Gram, point: Regressions) -> Regressions | None:
        """Solve one regression exactly on the support and signs that it implies, if possible."""
        return None

    def batches(self, p: int, width: int | None) -> list[Array]:
        """Return the nodes that a native solver takes together."""
        return column_blocks(p, width)

    def required(self, node: int) -> Array:
        """Return the variables that every working set of this node starts with."""
        return np.empty(0, dtype=int)

    def subgradient(self, correlation: Gram, point: Regressions, variance: Array) -> Array:
        """Return κ̂, a dense row per regression. With no penalty to scale it, it is the score."""
        return self.scores(correlation, point, variance)

    def scores(self, correlation: Gram, point: Regressions, variance: Array) -> Array:
        """Return the score as dense rows: as solved on the working sets, and extended off them."""
        rows = point.residual_covariances(correlation)
        row = np.arange(len(rows))
        rows[row[:, None], point.index] = self.score(point, variance)
        rows[row, point.nodes] = 0.0
        return rows

    def scores_at(self, correlation: Gram, point: Regressions, variance: Array, at: Array) -> Array:
        """Return the same for a few variables of each regression."""
        extended = point.covariances_at(correlation, at)
        solved = at[:, :, None] == point.index[:, None, :]
        values = np.take_along_axis(self.score(point, variance), solved.argmax(axis=2), axis=1)
        return np.where(solved.any(axis=2), values, extended) * (at != point.nodes[:, None])


def moments(correlation: Gram, point: Regressions) -> tuple[Array, Array, Array]:
    """Return τ̂², then X₋ⱼᵀr/n on the working sets, then dense rows of its size off them."""
    residuals = point.spread(-point.gamma, len(correlation), own=1.0)
    inside, outside = sizes(residuals, correlation, point.closed)
    return *variance_and_score(point, inside), outside


def variance_and_score(point: Regressions, covariances: Array) -> tuple[Array, Array]:
    """Return τ̂² and X₋ⱼᵀr/n, given r's covariances with the node and then its working set."""
    inside = covariances[:, 1:] * (point.index != point.nodes[:, None])
    variance = covariances[:, 0] - np.sum(point.gamma * inside, axis=1)
    return np.maximum(variance, np.finfo(float).eps), inside


def stationarity(point: Regressions, error: Array, variance: Array) -> Array:
    """Return ‖R̂Θ̂ⱼ − eⱼ + ηⱼ‖∞, given by how much the solved score misses X₋ⱼᵀr/n."""
    diagonal = np.abs(np.sum(point.gamma * error, axis=1))
    return np.maximum(np.abs(error).max(axis=1), diagonal) / variance


def square_root(gram: Array) -> Array:
    """Return a square F with FᵀF = gram, which stands in for X/√n in a declaration."""
    try:
        return guarded(np.linalg.cholesky, gram).T
    except np.linalg.LinAlgError:
        values, vectors = linalg.eigh(gram)
        return np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T
