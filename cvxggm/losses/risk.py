"""A user's loss on some rows: a term for each, or one number that is the whole risk."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.losses import maps
from cvxggm.losses.tape import Local, Tape
from cvxggm.programs.declaration import evaluate

_KEPT = 5e7  # numbers that the losses on subsets of the rows may hold between uses
_BATCH = 2**16  # terms that are evaluated at once


class Risk:
    """The mean of the terms, for a parameter held by columns."""

    def __init__(self, loss: Callable[..., Any], variable: Any, rows: Array) -> None:
        self.loss, self.variable, self.rows = loss, variable, rows
        self.expression = _checked(call("loss(parameter, rows)", loss, variable, rows), self)
        self.whole = self.expression.size == 1 < len(rows)
        self._last: Local | None = None
        self._power: float | None = None
        self._without: dict[int, Risk] = {}

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.expression, self.variable)

    def on(self, rows: Array) -> "Risk":
        """Return the same loss on other rows."""
        return Risk(self.loss, self.variable, rows)

    def at(self, point: Array) -> Local:
        """Return the loss at a point. The last one is remembered, with its derivatives."""
        if (last := self._last) is None or not np.array_equal(last.point, point):
            last = self._last = Local(self.tape, point.copy())
        return last

    def values(self, points: Array) -> Array:
        """Return the terms at a point, or at each row of points: infinite outside the domain."""
        width = max(_BATCH // max(len(form.offset) for form in self.tape.forms), 1)
        if points.ndim == 1 or len(points) <= width:
            return Local(self.tape, points).terms
        return np.vstack([self.values(points[k : k + width]) for k in range(0, len(points), width)])

    def declared_values(self, point: Array) -> Array:
        """Return the terms by cvxpy's own arithmetic, on the expression as it was written."""
        self.variable.save_value(point.reshape(self.variable.shape, order="F"))
        with np.errstate(all="ignore"):
            return evaluate(self.expression).ravel("F")

    def jackknife(self, point: Array, groups: Array) -> Array:
        """Return stand-ins for the rows' gradients, from leaving out each group of rows.

        A group's first row carries its whole deviation, so that they also vary as rows would.
        """
        here, share = self.at(point), 1 - np.bincount(groups) / len(groups)
        # A risk may grow as a power of the number of rows, as a sum does. Its curvature tells.
        move = self._move(here) if self._power is None else None
        found = [(x.at(point).gradient, _bend(x, point, move)) for x in self._leaving_out(groups)]
        gradients, bends = map(np.array, zip(*found, strict=True))
        if self._power is None:
            with np.errstate(all="ignore"):
                power = np.log(bends.mean() / _bend(self, point, move)) / np.log(share.mean())
            self._power = round(2 * power) / 2 if np.isfinite(power) else 0.0
        gradients = gradients / share[:, None] ** self._power
        changes = (here.gradient - gradients).T * share / (1 - share)
        sizes, scores = np.bincount(groups), np.tile(here.gradient[:, None], len(groups))
        changes -= np.average(changes, axis=1, weights=sizes)[:, None]
        scores[:, np.unique(groups, return_index=True)[1]] += changes * sizes
        return scores

    def _move(self, here: Local) -> Array:
        """Return a step that changes the risk's slope by about a standard error."""
        curvature = maps.column_squares(here.root(True))
        move = here.sizes / np.where(curvature > 0, curvature, np.inf)
        return move / np.sqrt(len(self.rows) * len(move))

    def _leaving_out(self, groups: Array) -> Iterator["Risk"]:
        count = groups.max() + 1
        for group in range(count):
            rest = self._without.get(group) or self.on(self.rows[groups != group])
            if count * (self.tape.numbers + self.rows.size) <= _KEPT:
                self._without[group] = rest
            yield rest
            rest._last = None


def _bend(risk: Risk, point: Array, move: Array | None) -> float:
    if move is None:
        return np.nan
    with np.errstate(invalid="ignore"):
        return float(np.diff(risk.values(point + np.outer([-1, 0, 1], move)).mean(axis=1), 2)[0])


def _checked(terms: Any, risk: Risk) -> Any:
    n = len(risk.rows)
    if not isinstance(terms, cp.Expression) or not (
        terms.shape in ((n,), (n, 1)) or terms.size == 1
    ):
        got = f"shape {terms.shape}" if isinstance(terms, cp.Expression) else type(terms).__name__
        raise InputError(
            f"The loss must return a cvxpy vector with a term per row of its argument `rows`, or a "
            f"scalar that is the whole risk. For {n} rows it gave {got}. Sum over any other axis, "
            f"and read the data from `rows` alone."
        )
    if [x.id for x in terms.variables()] != [risk.variable.id]:
        raise InputError("The loss must depend on its parameter, and on no other variable.")
    if any(x.value is None for x in terms.parameters()):
        raise InputError("The loss holds a cvxpy Parameter without a value. Give it one.")
    if not terms.is_convex():
        raise InputError(
            f"The loss is not convex by cvxpy's rules (its curvature is "
            f"{terms.curvature.lower()}). Build it from convex atoms, such as cp.square, "
            f"cp.huber, cp.logistic and cp.exp."
        )
    return terms


def call(signature: str, function: Any, *arguments: Any) -> Any:
    """Call a user's function, and name it if it fails."""
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(
            f"Calling {signature} raised {type(error).__name__}: "
            f"{' '.join(str(error).split())[:200]}. Check that shape= fits it, and that `rows` "
            f"is read as a NumPy array of any number of rows."
        ) from error
