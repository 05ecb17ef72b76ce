"""A declared penalty as Σₖ gₖ(uₖ), with uₖ = Σᵥ mixₖᵥzᵥ + shiftₖ, and its part of the certificate.

z₀ is the penalty's argument, and the other zᵥ are its auxiliary variables. Each uₖ is a *copy*,
with one proximal map. Arrays have a row per program, then a copy or variable, then its entries.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, permutations
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.programs import kkt
from cvxggm.programs.affine import Probe, UnreadError, value_at
from cvxggm.programs.constraints import Constraint, implied, read_constraint
from cvxggm.programs.reading import Placed, terms
from cvxggm.programs.terms import Entrywise, Term
from cvxggm.programs.user_penalty import apply_penalty

# Each copy holds all entries and slows the iteration, so with more cvxpy is the better solver.
_MOST_COPIES = 16


class Point(NamedTuple):
    """The variables z, the copies u, and for each term its dual y."""

    variables: Array
    copies: Array
    duals: Array


class Copy(NamedTuple):
    """A combination of the variables, with terms whose proximal maps compose in this order."""

    terms: list[Term]
    mix: tuple[float, ...]
    shift: Any


@dataclass(frozen=True)
class Split:
    """The copies, and the declaration that they were read from."""

    copies: list[Copy]
    expression: Any
    variables: list[Any]
    held: list[tuple[Constraint, int]]  # each constraint, with the place of the term that it joined
    order: list[int]  # the variables, as the declared problem lists them
    constant: float = 0.0
    units: Any = 1.0  # the declaration sees units∘z

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variables[0].shape

    @cached_property
    def mix(self) -> Array:
        return np.array([copy.mix for copy in self.copies])

    @cached_property
    def placed(self) -> list[tuple[int, Term]]:
        """Every term, after the number of its copy."""
        return [(k, term) for k, copy in enumerate(self.copies) for term in copy.terms]

    @cached_property
    def symmetric(self) -> Array:
        """Which variables are declared symmetric."""
        kinds = "symmetric", "PSD", "NSD"
        return np.array([any(z.attributes[kind] for kind in kinds) for z in self.variables])

    @cached_property
    def direct(self) -> list[int]:
        """The copies of the argument itself."""
        return [k for k, c in enumerate(self.copies) if not (any(c.mix[1:]) or np.any(c.shift))]

    def scaled(self, units: Array) -> "Split":
        """Return the penalty of units∘z."""
        copies = [
            Copy([x.scaled(units) for x in own], mix, shift / units if np.ndim(shift) else shift)
            for own, mix, shift in self.copies
        ]
        return replace(self, copies=copies, units=self.units * units)

    def combined(self, variables: Array) -> Array:
        """Return what the copies should equal."""
        copies = self.mix @ variables
        for k, copy in enumerate(self.copies):
            if np.ndim(copy.shift):
                copies[:, k] += copy.shift
        return copies

    def transposed(self, entries: Array) -> Array:
        """Transpose flat matrices."""
        return entries.reshape(-1, *self.shape).mT.reshape(entries.shape)

    def gradient(self, point: Point) -> Array:
        """Return the duals' sum on each variable. On z₀ it is the dual of the copy constraint."""
        return self.mix[[k for k, _ in self.placed]].T @ point.duals

    def zeros(self, point: Point) -> Array:
        """Mark the entries of the argument that some proximal map has set to zero."""
        return (point.copies[:, self.direct] == 0).any(axis=1)

    def admits_zero(self) -> bool:
        """Whether the constraints on the argument itself hold at zero."""
        zero, lam = np.zeros((1, self.variables[0].size)), np.ones((1, 1))
        own = (copy for copy in self.copies if not any(copy.mix[1:]))
        return not any(x.faults(zero + c.shift, zero, lam).primal for c in own for x in c.terms)

    def declared(self, variables: Array) -> Array:
        """Return the penalty by cvxpy's own arithmetic."""
        ids, shape = [z.id for z in self.variables], (-1, *self.shape)
        rows = (dict(zip(ids, z.reshape(shape), strict=True)) for z in variables * self.units)
        return np.array([value_at(self.expression, row).item() for row in rows])

    def value(self, copies: Array) -> Array:
        """Return the penalty as it was read."""
        return self.constant + np.sum([x.value(copies[:, k]) for k, x in self.placed], axis=0)

    def report(self, point: Point, lam: Array, loss: Any, error: Any, gap: Any) -> Array:
        """Complete a KKT report, given the loss's value, stationarity error and Fenchel gap.

        With each dual checked as a subgradient at its copy, the tangents there bound the penalty
        from below. The gap holds that bound against the value of the declaration itself.
        """
        variables, copies, duals = point
        apart, faults = self.combined(variables) - copies, np.zeros((3, len(lam)))
        bound = lam[:, 0] * self.value(copies)
        for t, (k, term) in enumerate(self.placed):
            found = np.broadcast_arrays(*term.faults(copies[:, k], duals[:, t], lam))
            faults = np.maximum(faults, found)
            bound += np.vecdot(duals[:, t], apart[:, k])
        auxiliary, skew = self.gradient(point)[:, 1:], np.zeros(len(lam))
        for v in np.flatnonzero(self.symmetric[1:]):
            auxiliary[:, v] = (auxiliary[:, v] + self.transposed(auxiliary[:, v])) / 2
            z = variables[:, v + 1]
            skew = np.maximum(skew, np.abs(z - self.transposed(z)).max(axis=1))
        objective = loss + lam[:, 0] * self.declared(variables)
        return kkt.report(
            stationarity=np.maximum(error, np.abs(auxiliary).max(axis=(1, 2), initial=0.0)),
            primal_feasibility=np.max([faults[0], np.abs(apart).max(axis=(1, 2)), skew], axis=0),
            dual_feasibility=faults[1],
            complementary_slackness=faults[2],
            duality_gap=kkt.relative_gap(objective, loss - gap + bound),
        )

    def multipliers(self, point: Point, lam: Array) -> list[list[Array]]:
        """Return, for each program, the duals of the declared constraints."""
        normals = {}
        for t in {t for _, t in self.held}:
            k, term = self.placed[t]
            normals[t] = term.normal(point.copies[:, k], point.duals[:, t], lam) / self.units
        return [[held.claim(normals[t][row]) for held, t in self.held] for row in range(len(lam))]


def read_penalty(penalty: Callable[[Any], Any], shape: tuple[int, ...]) -> Split:
    """Split a user's penalty, or raise `UnreadError` with the part that stands in the way."""
    argument = cp.Variable(shape)
    expression, constraints = apply_penalty(penalty, argument)
    try:
        with np.errstate(all="ignore"):
            return _verified(_read(expression, constraints, argument))
    except (UnreadError, InputError):
        raise
    except Exception as error:  # cvxpy can do more than is foreseen here, and explains its refusals
        raise UnreadError(f"an expression that could not be evaluated ({error!r})") from error


def _read(expression: Any, constraints: list[Any], argument: Any) -> Split:
    listed = {z.id: z for part in (expression, argument, *constraints) for z in part.variables()}
    variables = [argument, *(z for z in listed.values() if z is not argument)]
    if any(z.shape != argument.shape for z in variables):
        raise UnreadError("an auxiliary variable of another shape than the argument")
    if any(x.value is None for part in (expression, *constraints) for x in part.parameters()):
        raise UnreadError("a parameter without a value")
    probe = Probe(variables)
    held = [read_constraint(constraint, probe) for constraint in constraints]
    attributes = [read_constraint(c, probe) for z in variables for c in implied(z)]
    merged: list[Placed] = []
    homes = [_merge(each.placed, merged) for each in held]
    for each in chain((x.placed for x in attributes), terms(expression, 1.0, probe)):
        _merge(each, merged)
    mixes = np.array([each.mix for each in merged]).reshape(-1, len(variables))
    own = np.eye(len(variables))[0]
    if not mixes.size or not np.allclose(own @ np.linalg.pinv(mixes) @ mixes, own):
        merged.append(Placed(Entrywise(), tuple(own)))  # the copies must determine the argument
    copies = _chained(merged)
    places = {id(term): t for t, term in enumerate(x for copy in copies for x in copy.terms)}
    joined = [merged[home].term for home in homes]
    placed = [(replace(h, joined=x), places[id(x)]) for h, x in zip(held, joined, strict=True)]
    order = [[z.id for z in variables].index(id_) for id_ in listed]
    return Split(copies, expression, variables, placed, order)


def _alike(a: Placed | Copy, b: Placed | Copy) -> bool:
    return a.mix == b.mix and np.array_equal(a.shift, b.shift)


def _merge(new: Placed, merged: list[Placed]) -> int:
    """Add a term to the first whose sum with it is a term again, or list it. Return its place."""
    for k, old in enumerate(merged):
        if _alike(old, new) and (term := old.term.joined(new.term)):
            merged[k] = old._replace(term=term)
            return k
    if len(merged) == _MOST_COPIES:
        raise UnreadError(f"more than {_MOST_COPIES} terms that overlap")
    merged.append(new)
    return len(merged) - 1


def _chained(merged: list[Placed]) -> list[Copy]:
    """Let two terms share a copy if their proximal maps compose: fewer copies converge faster."""
    copies = [Copy([term], mix, shift) for term, mix, shift in merged]
    for first, second in permutations(copies, 2):
        single = len(first.terms) == len(second.terms) == 1
        if single and _alike(first, second) and first.terms[0].precedes(second.terms[0]):
            first.terms.append(second.terms.pop())
    return [copy for copy in copies if copy.terms]


def _verified(split: Split) -> Split:
    """Compare what was read with the declaration at random points, small and large."""
    shape = 1, len(split.variables), split.variables[0].size
    rng, origin = np.random.default_rng(1), np.zeros(shape)
    constant = split.declared(origin) - split.value(split.combined(origin))
    split = replace(split, constant=constant.item())
    for size in (1e-2, 1.0, 1e2):
        point = size * rng.normal(size=shape)
        declared, read = split.declared(point), split.value(split.combined(point))
        if not np.abs(declared - read) <= 1e-9 * (np.abs(declared) + np.abs(constant)):
            raise UnreadError("a composition whose value differs from the sum of its known terms")
    return split
