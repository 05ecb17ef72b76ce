"""A quadratic loss under a split penalty: the step of the proximal Newton method.

It minimises gᵀs + ‖Bs‖²/2 + μ‖s/units‖²/2 + λP(θ + s). Entries lie by rows, as in a `Split`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.losses import hessian, maps
from cvxggm.programs.penalized import SplitProgram
from cvxggm.programs.split import Point, Split
from cvxggm.programs.terms import Entrywise, Groups
from cvxggm.runtime.matrices import solve_definite
from cvxggm.solvers.admm import Admm, State

_FEW = 150  # entries, all of which are in the working set


@dataclass
class Quadratic:
    """The expansion at θ. `symmetry` has orthonormal columns that span the symmetric matrices."""

    theta: Array
    gradient: Array
    root: maps.Map
    damping: float
    units: Array
    symmetry: sparse.csc_array | None

    def slope(self, step: Array) -> Array:
        """Return the gradient after a step."""
        damped = self.damping * step / self.units**2
        return self.gradient + (self.root @ step) @ self.root + damped

    def curvature(self, step: Array) -> float:
        """Return sᵀHs, with the damping."""
        moved, scaled = self.root @ step, step / self.units
        return float(moved @ moved + self.damping * scaled @ scaled)

    def minimiser(self, split: Split, lam: float, last: Point | None, tol: float) -> Point:
        """Return the solved variables, to within `tol` in the metric of H."""
        term = _weighted_lasso(split)
        if term and self.symmetry is None:
            return self._entrywise(term, lam)
        if term and np.all(_unbounded(term)) and _is_symmetric(term, split):
            return self._folded(term, lam)
        return self._by_admm(split, lam, last, tol)

    def _folded(self, term: Entrywise, lam: float) -> Point:
        """Solve the same Lasso with one entry for each pair that symmetry ties."""
        span, ones = self.symmetry, np.ones(len(self.theta))
        assert span is not None
        vectors = self.theta @ span, self.gradient @ span, self.root @ span
        half = Quadratic(*vectors, self.damping, self.units[: span.shape[1]], None)
        weights = (ones * term.absolute) @ span, (ones * term.linear) @ span
        point = half._entrywise(Entrywise(*weights, (ones * term.square) @ span**2), lam)
        return Point(*((span @ x[0, 0])[None, None] for x in point))

    def _entrywise(self, term: Entrywise, lam: float) -> Point:
        """Solve a weighted Lasso on a working set, which the next step revises."""
        absolute, square, free = np.broadcast_arrays(
            lam * term.absolute, lam * term.square, _unbounded(term), self.theta
        )[:3]
        target = np.where(free, self.theta, term.lower)
        slope = self.slope(target - self.theta) if (target != self.theta).any() else self.gradient
        slope = slope + lam * term.linear + square * target
        index = np.flatnonzero(free)
        if len(index) > _FEW:
            kept = free & ((target != 0) | (absolute == 0))
            excess = np.where(free & ~kept, np.abs(slope) - absolute, 0.0) * self.units
            worst = np.argsort(-excess)[: max(_FEW // 2, kept.sum())]
            index = np.union1d(np.flatnonzero(kept), worst[excess[worst] > 0])
        if len(index):
            gram = hessian.formed(self.root if len(index) == len(free) else self.root[:, index])
            gram[np.diag_indices(len(index))] += (self.damping / self.units**2 + square)[index]
            target[index] = _lasso(gram, slope[index], absolute[index], target[index])
        return Point(*(x[None, None] for x in (target, target, -self.slope(target - self.theta))))

    def _by_admm(self, split: Split, lam: float, last: Point | None, tol: float) -> Point:
        """Work in units in which H and the step are near 1. As powers of 2, they round nothing."""
        level = np.mean(maps.column_squares(self.root) * self.units**2) + self.damping
        reach = max(np.abs(self.gradient * self.units).max() / level, tol / np.sqrt(level))
        units = self.units * 2.0 ** np.round(np.log2(reach))
        loss_unit = level * (units[0] / self.units[0]) ** 2
        root = self.root * (units / np.sqrt(loss_unit))
        scaled = Quadratic(
            self.theta / units,
            self.gradient * units / loss_unit,
            sparse.csr_array(root) if sparse.issparse(root) else root,
            self.damping / level,
            np.ones(len(units)),
            self.symmetry,
        )
        program = _Program(split.scaled(units), np.array([[lam / loss_unit]]), scaled)
        state = State.at(program.split, scaled.theta[None])
        if last is not None:
            state.s = last.copies / units
            for t, (k, _) in enumerate(split.placed):
                state.s[:, k] += last.duals[:, t] * units / loss_unit
        goal = float(np.clip(tol / np.sqrt(loss_unit), 1e-12, 1e-3))
        variables, copies, duals = Admm(program, scaled.prox(), state).solve(goal)[0]
        return Point(variables * units, copies * units, duals / units * loss_unit)

    def prox(self) -> Any:
        """Return the loss's proximal map: a ridge regression, diagonal in the eigenvectors of H."""
        span = sparse.eye_array(len(self.theta)) if self.symmetry is None else self.symmetry
        values, vectors = hessian.spectrum(self.root @ span)
        full = self.symmetry is None

        def prox(centre: Array, rho: Array, rows: Array) -> Array:
            pull, ridge = rho[0] * (centre[0] - self.theta) - self.gradient, rho[0] + self.damping
            pull = pull if full else pull @ span
            step = (pull - vectors @ (values / (values + ridge) * (pull @ vectors))) / ridge
            return (self.theta + (step if full else span @ step))[None]

        return prox


def entry_units(split: Split, lengths: Array, symmetric: bool) -> Array:
    """Return a unit for each entry, or one for all if the penalty or symmetry binds them."""
    separate = all(isinstance(term, Entrywise | Groups) for _, term in split.placed)
    if symmetric or split.symmetric.any() or not separate:
        lengths = np.full(len(lengths), np.median(lengths))
    return 2.0 ** -np.round(np.log2(lengths))


@dataclass(frozen=True)
class _Program(SplitProgram):
    loss: Quadratic

    def __getitem__(self, rows: Array) -> "_Program":
        return self

    def rounded(self, point: Point) -> Point:
        zeros, variables = self.split.zeros(point), point.variables.copy()
        if self.loss.symmetry is not None:
            zeros |= self.split.transposed(zeros)
        variables[:, 0][zeros] = 0.0
        return point._replace(variables=variables)

    def certify(self, point: Point) -> Array:
        error = self.loss.slope(point.variables[0, 0] - self.loss.theta)
        error += self.split.gradient(point)[0, 0]
        error = error if self.loss.symmetry is None else error @ self.loss.symmetry
        return self.split.report(point, self.lam, 0.0, np.abs(error).max(), 0.0)


def _weighted_lasso(split: Split) -> Entrywise | None:
    """Return the penalty's only term, if it acts on each entry alone and bounds none that vary."""
    (terms, mix, shift), *others = split.copies
    if others or terms[1:] or mix != (1.0,) or np.any(shift) or not isinstance(terms[0], Entrywise):
        return None
    return terms[0] if np.all(_unbounded(terms[0]) | (terms[0].lower == terms[0].upper)) else None


def _is_symmetric(term: Entrywise, split: Split) -> bool:
    weights = (np.broadcast_to(x, split.variables[0].size) for x in vars(term).values())
    return all(np.array_equal(x, split.transposed(x)) for x in weights)


def _unbounded(term: Entrywise) -> Array:
    return np.isinf(term.lower) & np.isinf(term.upper)


def _lasso(gram: Array, slope: Array, weights: Array, start: Array) -> Array:
    """Minimise slopeᵀs + sᵀGs/2 + Σ weights·|start + s|, and return start + s."""
    scale = np.sqrt(gram.diagonal())
    gram, slope, weights = gram / np.outer(scale, scale), slope / scale, weights / scale
    signs, step = np.sign(start), np.zeros(len(start))
    kept = (signs != 0) | (weights == 0)  # near the end, no sign changes
    pull = -(slope + weights * signs)[kept]
    if (moved := solve_definite(gram[kept][:, kept], pull) if kept.any() else pull) is not None:
        step[kept] = moved
        end, pulls = start + step / scale, np.abs(slope + gram @ step)
        if np.where(kept, (np.sign(end) == signs) | (weights == 0), pulls <= weights).all():
            return end
    from cvxggm.runtime.compiled import frozen  # loads Numba
    from cvxggm.solvers.lasso_kernel import lasso

    d, cross = len(start), gram @ (start * scale) - slope
    size = np.abs(cross).max() or 1.0
    index, values, end = np.arange(d), start * scale / size, np.zeros(d)
    data = frozen(gram), frozen(cross / size), 1.0, weights / size
    count = lasso(*data, False, index, values, d, np.empty(d), 1e-12, False)[0]
    end[index[:count]] = values[:count] * size
    return end / scale
