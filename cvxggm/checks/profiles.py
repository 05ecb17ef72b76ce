"""The loss at both ends of each entry's interval, against the parabola that the step assumes."""

from collections.abc import Iterator

import numpy as np

from cvxggm.arguments import listing
from cvxggm.errors import InputError
from cvxggm.programs.expansion import Expansion, Step

_FEWEST_ROWS = 5  # a mean of five normal values, with its sandwich error, covers 85%


class Profiles:
    """Each entry is moved two standard errors from θ̂, and the others follow it along M."""

    def __init__(self, at: Expansion, step: Step) -> None:
        model, self.exact, self.smooth = at.model, step.exact, at.model.own_hessian is None
        self.names = np.array(model.labels())
        se = step.influence.std(axis=1) / np.sqrt(at.n)
        moves = step.inverse / np.diag(step.inverse) * 2 * se
        centre, shifts = model.values(at.theta), (model.basis @ moves).T
        self.up, self.down = (model.values_at(at.theta + k * shifts) - centre for k in (1, -1))
        self.tilt = at.bias @ moves
        self.expected = np.sum(moves * (at.hessian @ moves), axis=0)

    def check_minimum(self) -> None:
        """Refuse a θ̂ from which the loss still falls, once the penalty's pull is counted."""
        rise = np.minimum(self.up.mean(axis=1) + self.tilt, self.down.mean(axis=1) - self.tilt)
        if self.exact and (falling := rise <= 0).any():
            raise InputError(
                f"The loss keeps falling along {listing(self.names[falling])}, as under perfect "
                f"separation or for a group with no events, so θ̂ is no minimum. Leave out or merge "
                f"those columns, or penalise their entries. If you gave the solver options, allow "
                f"it more iterations."
            )

    def notes(self) -> Iterator[str]:
        """Yield a note for entries that few rows determine, and for those with no one curvature."""
        inside = np.isfinite(self.up + self.down).all(axis=1)
        names, bends = self.names[inside], (self.up + self.down)[inside]
        # Such rows are fitted closely, so their own gradients do not give them away.
        few = bends.sum(axis=1) ** 2 < _FEWEST_ROWS * np.sum(bends**2, axis=1)
        if few.any():
            yield (
                f"A handful of rows determine {listing(names[few])}, so those standard errors may "
                f"be far too small. Look for rare categories or extreme values, and merge or "
                f"transform them."
            )
        ratio = bends.mean(axis=1) / self.expected[inside]
        uneven = ~few & ((ratio < 1 / 2) | (ratio > 2))
        if uneven.any() and self.smooth:
            yield (
                f"The loss is far from quadratic over the intervals of {listing(names[uneven])}, "
                f"so those cannot be trusted. Use a smoother loss, such as cp.huber with a larger "
                f"threshold, or pass hessian=."
            )
