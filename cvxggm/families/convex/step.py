"""b = θ̂ + Mᵀξ, with scores −Mᵀgᵢ, for a surrogate inverse M of the Hessian H."""

import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.errors import InputError
from cvxggm.families.convex.solving import Point
from cvxggm.inference.inverse import nodewise_inverse
from cvxggm.inference.step import one_step
from cvxggm.programs import kkt
from cvxggm.programs.model import Model
from cvxggm.runtime.matrices import guarded, linalg
from cvxggm.solvers.settings import Settings


class Step:
    """The de-biased entries of θ, by columns. All else is in the model's free directions."""

    left: Array  # how far a second step would move the entries that the first one frees

    def __init__(self, model: Model, point: Point, settings: Settings, worth: float) -> None:
        self.model, self.theta, self.n = model, point.theta, len(model.rows)
        self.effective_n = max(round(self.n * worth), 2)
        self.bias = model.basis.T @ point.bias
        self.gradients = model.basis.T @ model.gradients(point.theta)
        self.hessian = model.basis.T @ model.hessian(point.theta) @ model.basis
        pulled = np.abs(self.bias).max() > 1e-6 * np.abs(self.gradients).max()
        self.penalised = bool(model.penalty or model.constraints) and pulled
        inverse = self._exact_inverse()
        self.exact, self.report = inverse is not None, kkt.report(0, 0, 0, 0, 0)
        self.inverse, scores = (
            self._surrogate(settings) if inverse is None else self._newton(inverse)
        )
        self.estimate, self.scores = self._moved(self.inverse), -(model.basis @ scores)

    def gradients_at(self, point: Array) -> Array:
        """Return the gradients at another point, or those at θ̂ if the loss has none there."""
        if not self.penalised or not np.isfinite(self.model.values(point)).all():
            return self.gradients
        return self.model.basis.T @ self.model.gradients(point)

    def fitted(self) -> Array:
        """Mark the directions in which θ̂ is not zero, against the noise of each on its own."""
        noise = self.gradients.std(axis=1) / np.diag(self.hessian) / np.sqrt(self.n)
        return np.abs(self.theta[self.model.leading]) > 1e-3 * noise

    def _moved(self, inverse: Array | sparse.sparray) -> Array:
        step = one_step(
            np.zeros((len(self.bias), 1)), sparse.csc_array(inverse), self.bias[:, None]
        )
        return self.theta + self.model.basis @ step[:, 0]

    def _newton(self, inverse: Array) -> tuple[Array, Array]:
        """Return M = H⁻¹ and Mᵀg.

        H is taken halfway along the step, which makes the step exact to the second order. The
        scores are the step's own, from g at θ̂, or the sandwich's at b. Shrinkage can shrink the
        first, and overfitting the second, so each entry gets the larger.
        """
        middle = self._inverse_at(self._moved(inverse / 2), inverse)
        end = self._moved(middle)
        shrunk = middle @ self.gradients
        free = self._inverse_at(end, inverse) @ self.gradients_at(end)
        self.left = free.mean(axis=1)
        return middle, np.where((shrunk.var(axis=1) > free.var(axis=1))[:, None], shrunk, free)

    def _hessian_at(self, point: Array) -> Array:
        """Return H at another point, or that at θ̂ if the loss has none there."""
        model = self.model
        if not self.penalised or not np.isfinite(model.values(point)).all():
            return self.hessian
        found = model.basis.T @ model.hessian(point) @ model.basis
        return found if (np.diag(found) > 0).all() else self.hessian

    def _inverse_at(self, point: Array, otherwise: Array) -> Array:
        try:
            factor = linalg.cho_factor(self._hessian_at(point))
        except linalg.LinAlgError:
            return otherwise
        return linalg.cho_solve(factor, np.eye(len(otherwise)))

    def _surrogate(self, settings: Settings) -> tuple[Array, Array]:
        """Return M from nodewise regressions on H, and Mᵀg.

        The remainder is (I − MᵀH)(θ̂ − θ₀), and θ̂ is furthest out on its clearly non-zero entries.
        So each column is refitted on its own support and those entries, where MᵀH is then exact.
        The other fitted entries have absorbed their share of the noise, which M makes up for.
        As in `_newton`, H is taken halfway to the clear entries' free fit, and scores at it.
        """
        hessian, model, fitted = self.hessian, self.model, self.fitted()
        # Rows on a linear part of the loss add nothing to H, and its rank counts the others.
        scale = np.sqrt(np.diag(hessian))
        rank = np.linalg.matrix_rank(hessian / np.outer(scale, scale), hermitian=True)
        rows = self.effective_n if rank == len(hessian) else min(self.effective_n, max(rank, 2))
        nodewise, self.report = nodewise_inverse(hessian, model.labels(), int(rows), settings)
        d, total, spent = len(hessian), model.terms_count, min(fitted.sum(), model.terms_count // 2)
        se = (nodewise.T @ self.gradients).std(axis=1) / np.sqrt(self.n) * total / (total - spent)
        z = fitted * np.abs(self._moved(nodewise * total / (total - spent))[model.leading]) / se
        clear = np.argsort(-z)[: min(np.sum(z > np.sqrt(2 * np.log(d))), total // 4)]
        supports = [np.union1d(nodewise[:, [j]].nonzero()[0], clear) for j in range(d)]

        def refitted(hessian: Array) -> Array:
            inverse = np.zeros((d, d))
            for j, index in enumerate(supports):
                unit = (index == j).astype(float)
                inverse[index, j] = linalg.lstsq(hessian[np.ix_(index, index)], unit)[0]
            return inverse * (total - len(clear)) / (total - spent)

        def relaxed(hessian: Array) -> Array:
            inverse = np.zeros((d, d))
            inverse[np.ix_(clear, clear)] = guarded(np.linalg.pinv, hessian[np.ix_(clear, clear)])
            return inverse

        middle = self._hessian_at(self._moved(relaxed(hessian) / 2))
        end = self._moved(relaxed(middle))
        last, gradients = self._hessian_at(end), self.gradients_at(end)
        self.left = relaxed(last) @ gradients.mean(axis=1)
        return refitted(middle), refitted(last).T @ gradients

    def _exact_inverse(self) -> Array | None:
        """Return H⁻¹, or None if there are too few rows for it and a penalty stands in."""
        diagonal, d, names = np.diag(self.hessian), len(self.hessian), np.array(self.model.labels())
        if (flat := ~(diagonal > 0)).any():
            raise InputError(
                f"The loss has no usable Hessian: at the solution it does not curve in "
                f"{listing(names[flat])}. If it is piecewise linear, as cp.abs and the hinge are, "
                f"smooth it with cp.huber or pass hessian=. If it does not depend on those "
                f"entries, hold them with constraints=."
            )
        scale = np.outer(np.sqrt(diagonal), np.sqrt(diagonal))
        values, vectors = linalg.eigh(self.hessian / scale)
        if values[0] > 100 * EXACT_FIT and (not self.penalised or d <= self.model.terms_count / 2):
            return (vectors / values) @ vectors.T / scale
        if not self.penalised or d <= self.n / 2:
            raise InputError(
                f"The loss has no usable Hessian: the data do not tell "
                f"{listing(names[np.abs(vectors[:, 0]) > 1e-4])} apart. Leave out redundant "
                f"columns, tie the entries with constraints= or, for too few rows, add a penalty."
            )
        return None
