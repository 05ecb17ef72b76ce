"""A second solve, without the penalty on the clearly non-zero entries, where one step is short."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.families.convex.solving import fit
from cvxggm.families.convex.step import Stepper
from cvxggm.losses import maps
from cvxggm.losses.expansion import Expansion, Step
from cvxggm.losses.model import Model
from cvxggm.runtime.matrices import linalg
from cvxggm.solvers.conic import NoSolutionError

# Both were set by simulation: see the manual's measurements.
_CLEAR = 0.75  # of √(2 log d), for a z that the short step has left too small
_FLATTENED = 0.9


class Second(NamedTuple):
    """The loss around the last solution, and the step from there."""

    at: Expansion
    step: Step
    freed: Sequence[str] = ()  # the entries from which the penalty was lifted
    short: bool = False  # whether a second solve was needed, and could not be had


def solve_again(at: Expansion, step: Step, lam: float, stepper: Stepper, held: Array) -> Second:
    """Make a second solve if it is needed, and keep it if certified. It frees nothing `held`."""
    model, se = at.model, step.se
    if not (at.penalised and model.penalty and stepper.own is None and _is_short(at, step, se)):
        return Second(at, step)
    z = np.abs(step.estimate[model.leading]) / se * (at.fitted() & ~held)
    if not (freed := z > _CLEAR * np.sqrt(2 * np.log(max(len(z), 2)))).any():
        return Second(at, step)
    with suppress(NoSolutionError, InputError):  # as when the freed entries separate the rows
        if freed.sum() <= at.total / 4 and (lifted := _lifted(model, freed)):
            solved = fit(lifted, lam, stepper.settings, at.theta)
            if solved.report.max() <= stepper.settings.tol:
                again = Expansion(lifted, solved.point.theta, solved.point.bias)
                last = stepper(again)
                last = last._replace(influence=last.influence / (1 - _leverage(again, last.exact)))
                return Second(again, last, model.labels[freed].tolist())
    return Second(at, step, short=not step.exact)


def _is_short(at: Expansion, step: Step, se: Array) -> bool:
    """Whether the loss has kinks, flattens on the way, or leaves a standard error still to go.

    With few rows, a whole risk always needs it: its curvature ties all of the fitted entries.
    """
    if at.kinked or (at.model.risk.whole and not step.exact):
        return True
    return step.bending < _FLATTENED or bool(np.any(np.abs(step.left) > se))


def _lifted(model: Model, freed: Array) -> Model | None:
    """Hide entries from the penalty. Not from one that holds constraints, which would change."""
    penalty, kept = model.penalty, (model.full(1.0 * freed) == 0).reshape(model.shape, order="F")
    assert penalty is not None
    if model.but(constraints=None).regulariser(model.variable())[1]:
        return None

    def rest(parameter: Any) -> Any:
        return penalty(cp.multiply(kept, parameter))

    lifted = model.but(penalty=rest)
    return lifted if bool(lifted.unread) == bool(model.unread) else None


def _leverage(at: Expansion, exact: bool) -> Array:
    """Return the share of its own gradient that each row has lost to the fitted entries (HC3)."""
    model, fitted = at.model, np.flatnonzero(at.fitted())
    if at.kinked:
        # Rows on the kink have their multipliers for scores, which suffices unless rows are few.
        # Then a quantile τ counts as 4τ(1 − τ) of them.
        tau = np.mean(np.concatenate(at.gaps) < 0)
        rows = max(4 * tau * (1 - tau) * at.total, 2 * len(fitted), 1)
        return np.array([0.0 if exact else len(fitted) / rows])
    root = None if model.own_hessian or model.risk.whole else maps.matrix(model.root(at.theta))
    if root is None or root.shape[0] != at.n:
        return np.array([min(len(fitted) / at.total, 0.5)])
    columns = linalg.orth(maps.dense(root @ model.basis[:, fitted]))
    return np.minimum(np.sum(columns**2, axis=1), 0.5)
