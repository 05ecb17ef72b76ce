"""The terms of a convex cvxpy expression: one rule for each of cvxpy's atoms.

A rule reads Σ weight∘expression, up to a constant. It need not foresee every misuse, since the
sum of what was read is then compared with the expression's own value.
"""

from collections.abc import Iterator
from functools import singledispatch
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.pnorm import Pnorm

from cvxggm.arrays import Array
from cvxggm.programs.affine import Affine, Probe, UnreadError, name
from cvxggm.programs.declaration import evaluate
from cvxggm.programs.terms import Entrywise, Groups, Nuclear, SortedL1, Term

# Functions in some releases of cvxpy, and classes in others.
_X = cp.Variable((2, 2))
_TRACE, _POWER = type(cp.trace(_X)), type(cp.square(_X))


class Placed(NamedTuple):
    """A term of u = Σ mix·variables + shift."""

    term: Term
    mix: tuple[float, ...]
    shift: Any = 0.0


Terms = Iterator[Placed]


def terms(expression: Any, weight: Any, probe: Probe) -> Terms:
    """Yield the terms of Σ weight∘expression, where the expression may be broadcast."""
    shape = np.broadcast_shapes(np.shape(weight), expression.shape)
    own = (1,) * (len(shape) - expression.ndim) + expression.shape
    repeated = tuple(axis for axis, size in enumerate(own) if size == 1)
    weight = np.broadcast_to(weight, shape).sum(axis=repeated).reshape(expression.shape)
    if expression.variables() and weight.any():
        yield from _rule(expression, weight, probe)


@singledispatch
def _rule(atom: Any, weight: Array, probe: Probe) -> Terms:
    raise UnreadError(name(atom))


# Linear atoms hand their weights down.


@_rule.register(cp.Variable)
def _variable(atom: Any, weight: Array, probe: Probe) -> Terms:
    yield Placed(Entrywise(linear=weight.ravel()), probe.read(atom).mix)


@_rule.register(AddExpression)
def _add(atom: Any, weight: Array, probe: Probe) -> Terms:
    for argument in atom.args:
        yield from terms(argument, weight, probe)


@_rule.register(NegExpression)
def _negate(atom: Any, weight: Array, probe: Probe) -> Terms:
    return terms(atom.args[0], -weight, probe)


@_rule.register(cp.multiply)
def _multiply(atom: Any, weight: Array, probe: Probe) -> Terms:
    factor, argument = sorted(atom.args, key=lambda argument: bool(argument.variables()))
    return terms(argument, weight * evaluate(factor), probe)


@_rule.register(DivExpression)
def _divide(atom: Any, weight: Array, probe: Probe) -> Terms:
    return terms(atom.args[0], weight / evaluate(atom.args[1]), probe)


@_rule.register(MulExpression)
def _matrix_product(atom: Any, weight: Array, probe: Probe) -> Terms:
    left, right = atom.args
    inner = left.shape[-1]
    weight = weight.reshape(left.size // inner, right.size // inner)
    if left.variables():
        handed = weight @ evaluate(right).reshape(inner, -1).T
        return terms(left, handed.reshape(left.shape), probe)
    handed = evaluate(left).reshape(-1, inner).T @ weight
    return terms(right, handed.reshape(right.shape), probe)


@_rule.register(Sum)
def _sum(atom: Any, weight: Array, probe: Probe) -> Terms:
    return terms(atom.args[0], _spread(atom, weight), probe)


@_rule.register(_TRACE)
def _trace(atom: Any, weight: Array, probe: Probe) -> Terms:
    return terms(atom.args[0], weight * np.eye(atom.args[0].shape[0]), probe)


@_rule.register(AffAtom)
def _rearrange(atom: Any, weight: Array, probe: Probe) -> Terms:
    """Indexing, stacking, reshaping and the like: see where numbered entries go."""
    for argument in filter(lambda argument: argument.variables(), atom.args):
        numbered = np.arange(1.0, argument.size + 1).reshape(argument.shape)
        given = [numbered if x is argument else np.zeros(x.shape) for x in atom.args]
        places = np.ravel(atom.numeric(given))
        if places.min() < 0 or places.max() > argument.size:
            raise UnreadError(name(atom))
        handed = np.bincount(places.astype(int), weight.ravel(), argument.size + 1)[1:]
        yield from terms(argument, handed.reshape(argument.shape), probe)


# Functions of one entry at a time.


@_rule.register(cp.abs)
def _absolute(atom: Any, weight: Array, probe: Probe) -> Terms:
    if (argument := atom.args[0]).is_nonneg() and not argument.is_affine():
        yield from terms(argument, weight, probe)
    else:
        entries = probe.read(argument)
        absolute = _total(entries, weight * np.abs(entries.weight), probe)
        yield _placed(Entrywise(absolute=absolute), entries, probe)


@_rule.register(cp.norm1)
def _norm1(atom: Any, weight: Array, probe: Probe) -> Terms:
    return terms(cp.abs(atom.args[0]), _spread(atom, weight), probe)


@_rule.register(cp.maximum)
@_rule.register(cp.minimum)
def _hinge(atom: Any, weight: Array, probe: Probe) -> Terms:
    if len(atom.args) != 2 or not all(argument.is_affine() for argument in atom.args):
        raise UnreadError(name(atom))
    (a, b), sign = atom.args, 1 if atom.is_atom_convex() else -1
    return terms(a + b + sign * cp.abs(a - b), weight / 2, probe)


@_rule.register(cp.quad_over_lin)
def _sum_of_squares(atom: Any, weight: Array, probe: Probe) -> Terms:
    if atom.args[1].variables():
        raise UnreadError(name(atom))
    return _squares(atom.args[0], _spread(atom, weight) / evaluate(atom.args[1]), probe)


@_rule.register(_POWER)
def _power(atom: Any, weight: Array, probe: Probe) -> Terms:
    if (power := float(getattr(atom.p, "value", atom.p))) != 2:
        raise UnreadError(f"a power of {power:g}")
    if isinstance(argument := atom.args[0], Pnorm) and argument.p == 2:
        return _squares(argument.args[0], _spread(argument, weight), probe)
    return _squares(argument, weight, probe)


def _squares(argument: Any, weight: Array, probe: Probe) -> Terms:
    entries = probe.read(_signed(argument))
    slope = 2 * weight * entries.weight
    linear, square = (_total(entries, slope * x, probe) for x in (entries.offset, entries.weight))
    yield Placed(Entrywise(linear=linear, square=square), entries.mix)


# Norms of several entries.


@_rule.register(Pnorm)
def _euclidean(atom: Any, weight: Array, probe: Probe) -> Terms:
    if atom.p != 2:
        raise UnreadError(f"a {float(atom.p):g}-norm")
    entries = probe.read(_signed(atom.args[0]))
    weights = np.abs(entries.weight) * _spread(atom, weight)
    index, weights = _groups(atom, entries.index), _groups(atom, weights)
    if (sizes := np.count_nonzero(weights, axis=1)).any():
        groups = Groups(_distinct(index[weights > 0]), weights[weights > 0], sizes[sizes > 0])
        yield _placed(groups, entries, probe)


@_rule.register(cp.dotsort)
def _dotsort(atom: Any, weight: Array, probe: Probe) -> Terms:
    return _sorted(atom, weight * np.sort(evaluate(atom.args[1]), axis=None)[::-1], probe)


@_rule.register(cp.sum_largest)
def _sum_largest(atom: Any, weight: Array, probe: Probe) -> Terms:
    return _sorted(atom, weight.flat[0] * np.clip(atom.k - np.arange(atom.k), 0, 1), probe)


@_rule.register(cp.max)
@_rule.register(cp.norm_inf)
def _largest(atom: Any, weight: Array, probe: Probe) -> Terms:
    return _sorted(atom, weight.ravel(), probe)


def _sorted(atom: Any, weights: Array, probe: Probe) -> Terms:
    argument = atom.args[0]
    if atom.size > 1:
        raise UnreadError(f"{name(atom)} along an axis")
    if weights.min() < 0 or not (argument.is_nonneg() or isinstance(atom, cp.norm_inf)):
        raise UnreadError(f"{name(atom)} with signed entries or weights")
    entries = probe.read(_signed(argument))
    if (used := entries.weight != 0).any():
        index = _distinct(entries.index[used])
        weights = np.append(weights, np.zeros(len(index)))[: len(index)]
        size = _common(np.abs(entries.weight[used]), atom)
        yield _placed(SortedL1(index, size * weights), entries, probe)


@_rule.register(cp.normNuc)
def _nuclear(atom: Any, weight: Array, probe: Probe) -> Terms:
    entries = probe.read(atom.args[0])
    size = weight.item() * abs(_common(entries.weight, atom))
    yield _placed(Nuclear(_distinct(entries.index), size), entries, probe)


def _spread(atom: Any, weight: Array) -> Array:
    """Give each entry of a reduction's argument the weight of the result that it enters."""
    if (axis := getattr(atom, "axis", None)) is not None and not atom.keepdims:
        weight = np.expand_dims(weight, axis)
    return np.broadcast_to(weight, atom.args[0].shape)


def _groups(atom: Any, entries: Array) -> Array:
    """Lay out a row for each result of a reduction."""
    along = entries if atom.axis is None else np.moveaxis(entries, atom.axis, -1)
    return along.reshape(atom.size, -1)


def _signed(expression: Any) -> Any:
    """Strip |·| from the argument of a function that ignores signs."""
    if isinstance(expression, cp.abs):
        return expression.args[0]
    if isinstance(expression, AffAtom) and not expression.is_affine():
        return expression.copy([_signed(argument) for argument in expression.args])
    return expression


def _total(entries: Affine, values: Array, probe: Probe) -> Array:
    return np.bincount(entries.index.ravel(), np.ravel(values), probe.size)


def _distinct(index: Array) -> Array:
    if np.bincount(index.ravel()).max() > 1:
        raise UnreadError("a norm that holds an entry twice")
    return index


def _common(weights: Array, atom: Any) -> float:
    if np.ptp(weights) > 1e-12 * np.abs(weights).max():
        raise UnreadError(f"{name(atom)} of entries with unequal weights")
    return float(weights.flat[0])


def _placed(term: Term, entries: Affine, probe: Probe) -> Placed:
    """Place a term that is centred where the expression is zero."""
    used = entries.weight != 0
    if not entries.offset[used].any():
        return Placed(term, entries.mix)
    shift = np.zeros(probe.size)
    shift[entries.index[used]] = entries.offset[used] / entries.weight[used]
    return Placed(term, entries.mix, shift)
