"""The chain rule on a read expression."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.losses import kinks, maps
from cvxggm.losses.maps import Map
from cvxggm.losses.reading import Form, read


class Tape:
    """The terms of a loss, whose mean is the risk."""

    def __init__(self, expression: Any, variable: Any) -> None:
        self.pieces, self.terms = read(expression, variable)
        self.size, self.count = variable.size, expression.size
        self.forms = [self.terms, *(x for piece in self.pieces.values() for x in piece.arguments)]
        self.numbers = sum(part.size for form in self.forms for part in form.parts.values())
        self.others = [x.rule for x in self.pieces.values() if x.rule.unread]  # of no closed form
        self.maxima = {k for k, x in self.pieces.items() if isinstance(x.rule, kinks.Maximum)}
        # A maximum inside a smooth function, as in pos(r)², leaves no kink in the loss.
        reached = set(self.terms.parts)
        for k in sorted(self.maxima, reverse=True):
            reached.update(*(x.parts for x in self.pieces[k].arguments if k in reached))
        self.kinks = sorted(self.maxima & reached)

    @property
    def unread(self) -> str:
        """What keeps Newton's method from the loss, if anything does."""
        return "a kink" if self.kinks else self.others[0].unread if self.others else ""

    @cached_property
    def lengths(self) -> Array:
        """How strongly each entry of the parameter moves the atoms' arguments."""
        direct = (maps.column_squares(x.parts[0]) for x in self.forms[1:] if 0 in x.parts)
        squares = sum(direct, np.zeros(self.size))
        return np.sqrt(np.where(squares > 0, squares, squares.max() or 1.0))


class Local:
    """A tape at one point. For a row of points, it gives only the terms."""

    def __init__(self, tape: Tape, point: Array) -> None:
        self.tape, self.point, self.z = tape, point, {}
        values = [point]
        with np.errstate(all="ignore"):
            for k, (rule, arguments) in tape.pieces.items():
                self.z[k] = [form.value(values) for form in arguments]
                values.append(rule.value(*self.z[k]))
            terms = tape.terms.value(values)
        self.terms = np.where(np.isfinite(terms), terms, np.inf)
        self._jacobians: dict[int, Map] = {0: np.ones(tape.size)}

    @cached_property
    def slopes(self) -> dict[int, list[Map]]:
        with np.errstate(all="ignore"):
            return {k: piece.rule.slopes(*self.z[k]) for k, piece in self.tape.pieces.items()}

    @cached_property
    def weights(self) -> dict[int, Array]:
        """The risk's gradient in each piece."""
        return self._pulled(np.full(self.tape.count, 1 / self.tape.count))

    @property
    def gradient(self) -> Array:
        return self.weights[0]

    @cached_property
    def gradients(self) -> Array:
        """The gradient of each term, in a row."""
        return maps.dense(self._terms_jacobian)

    @cached_property
    def _terms_jacobian(self) -> Map:
        return self._jacobian(self.tape.terms)

    @cached_property
    def sizes(self) -> Array:
        """The size of a term's gradient in each entry or, for one term, of its summands."""
        if self.tape.count == 1:
            return self._pulled(np.ones(1), abs)[0]
        return np.sqrt(maps.column_squares(self._terms_jacobian) / self.tape.count)

    def root(self, averaged: bool, term: int | None = None) -> Map:
        """Return B, for the Hessian BᵀB of the risk or of one term. See `Rule.root`."""
        tape, roots = self.tape, []
        weights = self.weights if term is None else self._pulled(np.eye(1, tape.count, term)[0])
        for k, (rule, arguments) in tape.pieces.items():
            if k not in tape.maxima or k in tape.kinks:
                inner = [self._jacobian(form) for form in arguments]
                with np.errstate(all="ignore"):
                    roots.append(rule.root(self.z[k], weights[k], inner, averaged))
        return maps.stacked(roots or [np.zeros((1, tape.size))])

    def gaps(self) -> dict[int, Array]:
        """Return how far each argument that matters is from its kink."""
        return {k: kinks.gaps(*self.z[k])[self.weights[k] > 0] for k in self.tape.kinks}

    def settled(self, bias: Array, entries: Map) -> "Local":
        """Give the rows on a kink their multipliers: the slopes that solve gradient + ξ = 0."""
        on, directions = {}, []
        for k in self.tape.kinks:
            on[k] = np.flatnonzero(self.slopes[k][0] == 0.5)
            a, b = (maps.matrix(self._jacobian(x))[on[k]] for x in self.tape.pieces[k].arguments)
            directions.append(self.weights[k][on[k], None] * (maps.dense(a) - maps.dense(b)))
        if not sum(map(len, directions)):
            return self
        wanted = -(self.gradient + bias) @ entries
        moves = kinks.multipliers((np.vstack(directions) @ entries).T, wanted)
        twin = Local(self.tape, self.point)
        for k, rows in on.items():
            own, moves = np.split(moves, [len(rows)])
            twin.slopes[k][0][rows] += own
            twin.slopes[k][1][rows] -= own
        return twin

    def _pulled(self, top: Array, change: Any = lambda part: part) -> dict[int, Array]:
        """Hand weights on the terms down to every piece."""
        weights: dict[int, Any] = {}

        def hand(form: Form, weight: Array) -> None:
            for k, part in form.parts.items():
                weights[k] = weights.get(k, 0.0) + maps.applied(change(part).T, weight)

        hand(self.tape.terms, top)
        for k, piece in reversed(self.tape.pieces.items()):
            for form, slope in zip(piece.arguments, self.slopes[k], strict=True):
                hand(form, maps.applied(change(slope).T, weights[k]))
        return weights

    def _jacobian(self, form: Form) -> Map:
        for k in form.parts.keys() - self._jacobians.keys():
            pairs = zip(self.tape.pieces[k].arguments, self.slopes[k], strict=True)
            chain = [maps.product(slope, self._jacobian(x)) for x, slope in pairs if x.parts]
            self._jacobians[k] = maps.total(chain)
        parts = [maps.product(part, self._jacobians[k]) for k, part in form.parts.items()]
        return maps.total(parts or [sparse.csr_array((len(form.offset), self.tape.size))])
