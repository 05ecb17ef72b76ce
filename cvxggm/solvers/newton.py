"""The native solver of a declared loss: proximal Newton steps, damped when they overshoot."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.losses import maps
from cvxggm.losses.model import Model
from cvxggm.losses.tape import Local
from cvxggm.programs.split import Point, Split
from cvxggm.solvers.conic import NoSolutionError
from cvxggm.solvers.quadratic import Quadratic, entry_units

_MOST_STEPS = 200
_MOST_ANSWERS = 12  # that are near enough to stop, and yet fail the certificate
_LEAST_DAMPING = 1e-15  # of the mean curvature
_ROUNDING = 1e-14


def newton_steps(
    model: Model, split: Split, lam: float, start: Array | None, tol: float
) -> Iterator[Point]:
    """Yield the points that a step of less than √tol has reached, in units of a row's noise."""
    tape = model.risk.tape
    by_rows = np.arange(tape.size).reshape(model.shape, order="F").ravel()
    by_columns = np.argsort(by_rows)
    units = entry_units(split, tape.lengths[by_rows], model.symmetric)
    symmetry = None
    if model.symmetric:
        symmetry = sparse.csc_array(model.entries / np.sqrt(model.entries.sum(axis=0)))
    here, point, damping, noise, answers = first_point(model, start), None, 0.0, 0.0, 0
    for _ in range(_MOST_STEPS):
        root, gradient = maps.matrix(here.root(averaged=False)), here.gradient[by_rows]
        root = root[:, by_rows] if len(model.shape) > 1 else root
        level = maps.column_squares(root) @ units**2 / len(units)
        if not np.isfinite(level + gradient.sum()):
            raise NoSolutionError(
                "The native solver met a point where the loss has no derivatives."
            )
        damping = max(damping, _LEAST_DAMPING * level) or 1e-6 * np.abs(gradient * units).max() or 1
        noise = noise or _noise(here, units[by_columns], level + damping)
        quadratic = Quadratic(here.point[by_rows], gradient, root, damping, units, symmetry)
        point = quadratic.minimiser(split, lam, point, tol * np.sqrt(noise) / 30)
        step = point.variables[0, 0] - quadratic.theta
        curvature = quadratic.curvature(step)
        share, here = _searched(model, here, step[by_columns], curvature)
        if share < 1:  # add the curvature that would have made the step this short
            damping += curvature * (1 / share - 1) / np.sum((step / units) ** 2)
            continue
        damping /= 30
        if curvature <= tol * noise:  # it was measured further from the solution
            noise = _noise(here, units[by_columns], level + damping)
        if curvature <= tol * noise:
            yield point
            if (answers := answers + 1) == _MOST_ANSWERS:
                return
    assert point is not None
    yield point


def _noise(here: Local, units: Array, level: float) -> float:
    """Return sᵀHs for the step that one row's gradient would cause in one entry."""
    return float(np.mean((here.sizes * units) ** 2) / level) or 1e-300


def first_point(model: Model, start: Array | None) -> Local:
    """Return the loss at the first of some plain points that lies inside its domain."""
    size = model.risk.tape.size
    identity = [np.eye(*model.shape).ravel("F")] if len(model.shape) == 2 else []
    plain = [np.zeros(size), *identity, np.ones(size)]
    for point in plain if start is None else [start, *plain]:
        here = model.local(point)
        if np.isfinite(here.terms).all() and np.isfinite(here.gradient).all():
            return here
    raise NoSolutionError(
        "The native solver found no point inside the loss's domain to start from."
    )


def _searched(model: Model, here: Local, step: Array, curvature: float) -> tuple[float, Local]:
    """Shorten the step until the loss rises above its tangent by less than the step would gain.

    The step minimises the expansion, so the tangent and the penalty fall by at least sᵀHs.
    """
    share, slope, slack = 1.0, here.gradient @ step, _ROUNDING * np.abs(here.terms).mean()
    while True:
        there = model.local(here.point + share * step)
        with np.errstate(all="ignore"):
            rise = np.mean(there.terms - here.terms) - share * slope
        if rise <= 0.9 * share * curvature + slack or share < 1e-100:
            return share, there
        share /= 2 if rise < 100 * share * curvature else 8
