"""The step of a declared loss, for each of three surrogate inverses M of its Hessian H."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxggm.arrays import Array
from cvxggm.checks.loss import is_invertible
from cvxggm.checks.supplied import check_inverse
from cvxggm.estimators.nodewise import pilot_settings
from cvxggm.inference.inverse import by_lasso, by_least_squares, on_supports
from cvxggm.inference.step import one_step
from cvxggm.losses import hessian as hessians
from cvxggm.losses.expansion import Expansion, Step
from cvxggm.losses.hessian import Hessian
from cvxggm.losses.risk import call
from cvxggm.programs import kkt
from cvxggm.runtime.matrices import linalg
from cvxggm.solvers.settings import Settings
from cvxggm.variances.independent import Dependence

_NO_PROGRAM = kkt.report(0, 0, 0, 0, 0)


@dataclass
class Stepper:
    """Takes the step with the user's M, or with the best that the rows allow."""

    own: Callable[[Array], Any] | None
    dependence: Dependence
    settings: Settings

    def __call__(self, at: Expansion) -> Step:
        exact = is_invertible(at)
        if self.own is not None:
            return _given(at, self.own, exact)
        if exact:
            return _newton(at)
        share = np.sum(at.spread**2) / max(self.dependence.of_terms(at.gradients).sum(), 1e-300)
        effective_n = max(round(at.n * min(share, 1.0)), 2)
        return _nodewise(at, effective_n, pilot_settings(len(at.bias), self.settings))


def _moved(at: Expansion, inverse: Any) -> Array:
    return one_step(at.theta, at.model.full(inverse.T).T, at.bias)


def _given(at: Expansion, own: Callable[[Array], Any], exact: bool) -> Step:
    """M and the scores are both taken at θ̂. The user's matrix multiplies ξ, so it is Mᵀ."""
    hessian = hessians.array(at.hessian)
    inverse = check_inverse(call("inverse(hessian)", own, hessian.copy()), hessian).T
    end = _moved(at, inverse)
    left = inverse.T @ at.gradients_at(end).mean(axis=1) if exact else np.zeros(len(inverse))
    return Step(end, inverse, -inverse.T @ at.gradients, left, exact, _NO_PROGRAM)


def _newton(at: Expansion) -> Step:
    """M = H⁻¹, with H taken halfway along the step, which makes it exact to the second order.

    The scores are the step's own, from g at θ̂, or the sandwich's at b. Shrinkage can shrink the
    first, and overfitting the second, so each entry gets the larger.
    """

    def inverse_at(point: Array) -> Array:
        try:
            return by_least_squares(hessians.array(at.hessian_at(point)))
        except linalg.LinAlgError:
            return first

    first = by_least_squares(at.hessian)
    if not at.penalised:
        scores = first @ at.gradients
        return Step(_moved(at, first), first, -scores, scores.mean(axis=1), True, _NO_PROGRAM)
    end = _moved(at, middle := inverse_at(_moved(at, first / 2)))
    shrunk, free = middle @ at.gradients, inverse_at(end) @ at.gradients_at(end)
    scores = np.where((shrunk.var(axis=1) > free.var(axis=1))[:, None], shrunk, free)
    return Step(end, middle, -scores, free.mean(axis=1), True, _NO_PROGRAM)


def _nodewise(at: Expansion, n: int, pilot: Settings) -> Step:
    """M comes from nodewise regressions on H.

    The remainder is (I − MᵀH)(θ̂ − θ₀), and θ̂ is furthest out on its clearly non-zero entries.
    So each column is refitted on its own support and those entries, where MᵀH is then exact.
    The other fitted entries have absorbed their share of the noise, which M makes up for.
    As in `_newton`, H is taken halfway to the clear entries' free fit, and scores at it.
    """
    hessian, model, fitted = at.hessian, at.model, at.fitted()
    # Rows on a linear part of the loss add nothing to H, and its rank counts the others.
    rank = hessians.rank(hessian)
    rows = n if rank == len(hessian) else min(n, max(rank, 2))
    lasso, report = by_lasso(hessian, list(model.labels), rows, pilot)
    d, total, spent = len(hessian), at.total, min(fitted.sum(), at.total // 2)
    se = (lasso.T @ at.gradients).std(axis=1) / np.sqrt(at.n) * total / (total - spent)
    z = fitted * np.abs(_moved(at, lasso * total / (total - spent))[model.leading]) / se
    clear = np.argsort(-z)[: min(np.sum(z > np.sqrt(2 * np.log(d))), total // 4)]
    supports = [np.union1d(own, clear) for own in np.split(lasso.indices, lasso.indptr[1:-1])]
    among_clear = [clear if chosen else clear[:0] for chosen in np.isin(np.arange(d), clear)]

    def refitted(hessian: Hessian) -> Any:
        return on_supports(hessian, supports) * ((total - len(clear)) / (total - spent))

    def relaxed(hessian: Hessian) -> Any:
        return on_supports(hessian, among_clear)

    middle = at.hessian_at(_moved(at, relaxed(hessian) / 2))
    end = _moved(at, relaxed(middle))
    last, gradients, inverse = at.hessian_at(end), at.gradients_at(end), refitted(middle)
    left = relaxed(last).T @ gradients.mean(axis=1)
    influence, change = -refitted(last).T @ gradients, last.diagonal() / hessian.diagonal()
    return Step(_moved(at, inverse), inverse, influence, left, False, report, np.median(change))
