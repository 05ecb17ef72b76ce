"""The loss at both ends of each entry's interval, against the parabola that the step assumes."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.losses import hessian, maps
from cvxggm.losses.expansion import Expansion, Step
from cvxggm.runtime.parallel import column_blocks
from cvxggm.variances.independent import Dependence

_FEWEST_ROWS = 5  # a mean of five normal values, with its sandwich error, covers 85%
_MANY = 100  # with so many rows, a smooth loss is a parabola over two standard errors


class Profiles:
    """Each entry is moved two standard errors from θ̂, and the others follow it along M."""

    def __init__(self, at: Expansion, step: Step, dependence: Dependence, certified: bool) -> None:
        model, d = at.model, len(at.bias)
        self.names, self.exact = model.labels, step.exact
        self.dependence, self.n = dependence, at.n
        self.falling, self.few, self.uneven = np.zeros((3, d), dtype=bool)
        moves = step.inverse * (2 * step.se / step.inverse.diagonal())
        moves = sparse.csc_array(moves) if sparse.issparse(moves) else moves
        tape, centre = model.risk.tape, model.local(at.theta).terms
        by_root = not model.own_hessian and not tape.others
        root = maps.matrix(model.root(at.theta)) if by_root else None
        for block in column_blocks(d, max(2**19 // max(at.n, d), 16)):
            if root is not None:
                bends = maps.dense(root @ model.full(moves[:, block])).T ** 2
                # A risk may see the rows only through a few of their moments.
                self.few[block] = self._are_few(bends) & (bends.shape[1] >= at.n)
                if certified and not tape.kinks and not len(block := block[_count(bends) < _MANY]):
                    continue
            shifts = maps.dense(model.full(moves[:, block])).T
            up, down = (model.values(at.theta + k * shifts) - centre for k in (1, -1))
            tilt, inside = at.bias @ moves[:, block], np.isfinite(up + down).all(axis=1)
            self.falling[block] = np.minimum(up.mean(axis=1) + tilt, down.mean(axis=1) - tilt) <= 0
            block, bends = block[inside], (up + down)[inside]
            if at.kinked or not len(block):
                continue
            if not model.risk.whole:
                self.few[block] = self._are_few(bends)
            ratio = bends.mean(axis=1) / hessian.squared_lengths(at.hessian, moves[:, block])
            self.uneven[block] = ((ratio < 1 / 2) | (ratio > 2)) & (not model.own_hessian)

    def _are_few(self, bends: Array) -> Array:
        """Mark the entries whose curvature lies in a handful of rows, or of independent parts.

        Those are fitted closely, so their own gradients do not give them away.
        """
        few = _count(bends) < _FEWEST_ROWS
        if self.dependence.independent or bends.shape[1] % self.n:
            return few
        parts = self.dependence.units(bends.reshape(len(bends), -1, self.n).sum(axis=1))
        return few | (_count(parts) < min(_FEWEST_ROWS, parts.shape[1] / 4))

    def check_minimum(self) -> None:
        """Refuse a θ̂ from which the loss still falls, once the penalty's pull is counted."""
        if self.exact and self.falling.any():
            raise InputError(
                f"The loss keeps falling along {listing(self.names[self.falling])}, as under "
                f"perfect separation or for a group with no events, so θ̂ is no minimum. Leave out "
                f"or merge those columns, or penalise their entries. If you gave the solver "
                f"options, allow it more iterations."
            )

    def notes(self) -> Iterator[str]:
        """Yield a note for entries that few rows determine, and for those with no one curvature."""
        units = "rows" if self.dependence.independent else "rows or clusters"
        if self.few.any():
            yield (
                f"A handful of {units} determine {listing(self.names[self.few])}, so those "
                f"standard errors may be far too small. Look for rare categories or extreme "
                f"values, and merge or transform them."
            )
        if (uneven := self.uneven & ~self.few).any():
            yield (
                f"The loss is far from quadratic over the intervals of "
                f"{listing(self.names[uneven])}, so those cannot be trusted. Use a smoother loss, "
                f"such as cp.huber with a larger threshold, or pass hessian=."
            )


def _count(shares: Array) -> Array:
    """Return the number of equal parts that each row of shares is worth."""
    squares = np.einsum("kn,kn->k", shares, shares)
    return shares.sum(axis=1) ** 2 / np.maximum(squares, np.finfo(float).tiny)


def unbounded(at: Expansion) -> Array:
    """Mark the entries that only the penalty keeps finite: no row's loss ever rises along them.

    An entry may move alone, or against the first unpenalised one, as an intercept would be.
    """
    model, found = at.model, np.zeros(len(at.bias), dtype=bool)
    if not at.penalised or model.risk.whole:
        return found
    here, reach = model.local(at.theta).terms, 1e3 * at.spread / at.hessian.diagonal()
    for partner in [None, *np.flatnonzero(~at.pulled)[:1]]:
        some = at.gradients[:, :50] - (0 if partner is None else at.gradients[partner, :50])
        for j in np.flatnonzero(at.pulled & ((some >= 0).all(axis=1) | (some <= 0).all(axis=1))):
            move = np.zeros(len(found))
            move[[j] if partner is None else [j, partner]] = [1] if partner is None else [1, -1]
            move *= reach[j] * np.sign(at.bias @ move)
            found[j] |= np.all(model.values(at.theta + model.full(move)) <= here + 1e-9 * abs(here))
    return found


def unbounded_notes(names: Array) -> Iterator[str]:
    """Yield a note on the entries that `unbounded` has marked."""
    if len(names):
        yield (
            f"Only the penalty keeps {listing(names)} finite, as under perfect separation or for "
            f"a group with no events. The data do not bound those entries, so their standard "
            f"errors are infinite. Leave out or merge those columns."
        )
