"""A cvxpy expression as a tape: nonlinear pieces, each a function of linear forms of those before.

Piece 0 is the parameter. Entries lie by columns. A loss that is a smooth function of affine maps
has only pieces whose forms are of piece 0, but any nesting is read alike.
"""

from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.losses import maps, rules
from cvxggm.losses.kinks import Maximum
from cvxggm.losses.maps import Map
from cvxggm.losses.other import Other
from cvxggm.programs.affine import name
from cvxggm.programs.declaration import evaluate

_MOST_BRANCHES = 16  # of a maximum along an axis; one over all rows has no density


class Form(NamedTuple):
    """Σ parts[k]·(piece k) + offset."""

    parts: dict[int, Map]
    offset: Array

    def mapped(self, outer: Map) -> "Form":
        parts = {k: maps.product(outer, inner) for k, inner in self.parts.items()}
        return Form(parts, maps.applied(outer, self.offset))

    def taken(self, index: Array) -> "Form":
        return self.mapped(maps.gather(index.ravel("F"), len(self.offset)))

    def negated(self) -> "Form":
        return Form({k: -part for k, part in self.parts.items()}, -self.offset)

    def value(self, pieces: list[Array]) -> Array:
        return sum((maps.applied(x, pieces[k]) for k, x in self.parts.items()), self.offset)


class Piece(NamedTuple):
    """A nonlinear atom."""

    rule: rules.Rule
    arguments: list[Form]


def read(expression: Any, variable: Any) -> tuple[dict[int, Piece], Form]:
    """Return the pieces in the order of evaluation, and the expression as a form of them."""
    reader = _Reader()
    reader.seen[id(variable)] = _whole(0, variable.size)
    with np.errstate(all="ignore"):
        return reader.pieces, reader.form(expression)


class _Reader:
    def __init__(self) -> None:
        self.pieces: dict[int, Piece] = {}
        self.seen: dict[int, Form] = {}  # so that a shared part is read once

    def form(self, expression: Any) -> Form:
        if id(expression) not in self.seen:
            if expression.is_constant():
                found = Form({}, evaluate(expression).ravel("F"))
            else:
                how = self._linear if isinstance(expression, AffAtom) else self._nonlinear
                found = how(expression)
            self.seen[id(expression)] = found
        return self.seen[id(expression)]

    def spread(self, expression: Any, shape: tuple[int, ...]) -> Form:
        """Read an expression that is broadcast to this shape."""
        if expression.is_constant():
            return Form({}, np.broadcast_to(evaluate(expression), shape).ravel("F"))
        form = self.form(expression)
        if expression.size == np.prod(shape):
            return form
        return form.taken(np.broadcast_to(_places(expression), shape))

    def piece(self, rule: rules.Rule, *arguments: Form, size: int | None = None) -> Form:
        self.pieces[len(self.pieces) + 1] = Piece(rule, list(arguments))
        return _whole(len(self.pieces), size or len(arguments[0].offset))

    def largest(self, forms: list[Form]) -> Form:
        return reduce(lambda a, b: self.piece(Maximum(), a, b), forms)

    def _linear(self, atom: Any) -> Form:
        first, last, shape = atom.args[0], atom.args[-1], atom.shape
        match name(atom):
            case "AddExpression":
                return _total([self.spread(x, shape) for x in atom.args])
            case "NegExpression":
                return self.form(first).negated()
            case "Promote" | "broadcast_to":
                return self.spread(first, shape)
            case "multiply":
                factor, rest = (first, last) if first.is_constant() else (last, first)
                return self.spread(rest, shape).mapped(self.spread(factor, shape).offset)
            case "DivExpression":
                return self.spread(first, shape).mapped(1 / self.spread(last, shape).offset)
            case "MulExpression" if 0 < first.ndim <= 2 and 0 < last.ndim <= 2:
                inner = last.shape[0]
                if first.is_constant():
                    left = _constant(first).reshape((-1, inner))
                    return self.form(last).mapped(_kron(last.size // inner, left))
                right = _constant(last).reshape((inner, -1)).T
                return self.form(first).mapped(_kron(right, first.size // inner))
            case "Sum":
                return self.form(first).mapped(maps.totals(_columns(atom)))
            case "index" | "special_index" | "reshape" | "transpose":
                return self.form(first).taken(np.asarray(atom.numeric([_places(first)])))
        forms = [self.form(x) for x in atom.args]
        moved = [
            Form(x.parts, np.zeros(len(x.offset))).mapped(_probed(atom, k))
            for k, x in enumerate(forms)
            if x.parts
        ]
        return _total([*moved, Form({}, _numeric(atom, [x.offset for x in forms]))])

    def _nonlinear(self, atom: Any) -> Form:
        first, kind = atom.args[0], name(atom).lower()

        def each() -> list[Form]:
            return [self.spread(x, atom.shape) for x in atom.args]

        def absolute() -> Form:
            return self.largest([self.form(first), self.form(first).negated()])

        match kind:
            case _ if kind in rules.SMOOTH:
                return self.piece(rules.SMOOTH[kind], *each())
            case "huber":
                return self.piece(rules.huber(evaluate(atom.M).item()), self.form(first))
            case "power":
                p, signed = evaluate(atom.p).item(), isinstance(first, cp.abs)
                if p == 1:
                    return self.form(first)
                even = signed or p in (2, 4, 8, 16)  # cvxpy takes other powers only of x ≥ 0
                return self.piece(
                    rules.power(p, even), self.form(first.args[0] if signed else first)
                )
            case "quad_over_lin":
                top, bottom = self.form(first), self.spread(atom.args[1], first.shape)
                if bottom.parts:
                    squares = self.piece(rules.SQUARE_OVER, top, bottom)
                else:
                    squares = self.piece(rules.power(2, True), top).mapped(1 / bottom.offset)
                return squares.mapped(maps.totals(_columns(atom)))
            case "log_sum_exp":
                return self.piece(rules.LogSumExp(_columns(atom)), self.form(first), size=atom.size)
            case "pnorm" if atom.p == 2:
                return self.piece(rules.Euclidean(_columns(atom)), self.form(first), size=atom.size)
            case "abs":
                return absolute()
            case "norm1":
                return absolute().mapped(maps.totals(_columns(atom)))
            case "maximum":
                return self.largest(each())
            case "minimum":
                return self.largest([x.negated() for x in each()]).negated()
            case "max" if len(index := _columns(atom)) <= min(_MOST_BRANCHES, atom.size):
                return self.largest([self.form(first).taken(row) for row in index])
        varying = [self.form(x) for x in atom.args if not x.is_constant()]
        return self.piece(Other(atom), *varying, size=atom.size)


def _whole(piece: int, size: int) -> Form:
    return Form({piece: np.ones(size)}, np.zeros(size))


def _total(forms: list[Form]) -> Form:
    parts: dict[int, list[Map]] = {}
    for form in forms:
        for k, part in form.parts.items():
            parts.setdefault(k, []).append(part)
    offset = reduce(np.add, (form.offset for form in forms))
    return Form({k: maps.total(x) for k, x in parts.items()}, offset)


def _places(expression: Any) -> Array:
    return np.arange(expression.size).reshape(expression.shape, order="F")


def _columns(atom: Any) -> Array:
    """Return the places of a reduction's argument, a column for each of its results."""
    places, axis = _places(atom.args[0]), getattr(atom, "axis", None)
    if axis is not None:
        places = np.moveaxis(places, axis, np.arange(np.size(axis)))
    return places.reshape(-1, atom.size, order="F")


def _constant(expression: Any) -> Map:
    value = expression.value
    return sparse.csr_array(value) if sparse.issparse(value) else np.asarray(value, dtype=float)


def _kron(*factors: Any) -> Map:
    """Return the Kronecker product of a matrix and the identity of a size, in either order."""
    matrix, size = sorted(factors, key=np.isscalar)
    if size == 1:
        return sparse.csr_array(matrix) if sparse.issparse(matrix) else matrix
    both = (sparse.eye_array(x) if np.isscalar(x) else sparse.csr_array(x) for x in factors)
    return sparse.kron(*both, format="csr")


def _numeric(atom: Any, values: list[Array]) -> Array:
    shaped = [x.reshape(y.shape, order="F") for x, y in zip(values, atom.args, strict=True)]
    return evaluate(lambda: atom.numeric(shaped)).ravel("F")


def _probed(atom: Any, k: int) -> Map:
    """Find what a linear atom does to one argument. Most only move its entries about."""
    size = atom.args[k].size
    rest = [
        np.nan_to_num(evaluate(x).ravel("F"), posinf=0, neginf=0)
        if x.is_constant()
        else np.zeros(x.size)
        for x in atom.args
    ]
    origin = _numeric(atom, rest)

    def image(x: Array) -> Array:
        return _numeric(atom, [*rest[:k], x, *rest[k + 1 :]]) - origin

    places, trial = image(np.arange(1.0, size + 1)), np.sqrt(np.arange(2.0, size + 2))
    if np.all((places == np.rint(places)) & (places >= 0) & (places <= size)):
        moved = maps.gather(places.astype(int) - 1, size)
        if np.array_equal(moved @ trial, image(trial)):
            return moved
    rows = (sparse.csr_array(image(np.eye(1, size, j)[0])[None]) for j in range(size))
    return sparse.csr_array(sparse.vstack(list(rows)).T)
