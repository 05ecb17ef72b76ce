"""Columns that are linear functions of others, exactly or up to the data's rounding."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from scipy import special

from cvxggm.advice import Advice, Keywords
from cvxggm.arguments import listing
from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.data.names import Names
from cvxggm.errors import InputError
from cvxggm.moments.base import Moments
from cvxggm.runtime import blas
from cvxggm.runtime.matrices import linalg

_MOST_SETS = 50  # that a message lists
_SLIGHT = 0.03  # of what unrelated columns would leave: the most that may pass for rounding
_FEW_VALUES = 12  # so few whole numbers are answers or counts, and were not rounded
_DIGITS = np.arange(10)


@dataclass
class Columns:
    """Named columns with their standard deviations, and with their values as given, if known."""

    names: Names
    scale: Array
    given: Array | None = None

    def check(self, moments: Moments, dof: int) -> None:
        """Refuse dependent columns. With p > n only copies and grand totals can be told."""
        if dof >= len(self.names):
            relations = list(self._in_full(moments.correlation, dof))
        elif moments.rows is None:
            relations = list(_copies(moments.correlation))
        else:
            with blas.one_thread():
                relations = [*_copies(moments.rows), *self._totals(moments.rows)]
        if relations:
            self.refuse(relations)

    def refuse(self, relations: Sequence[tuple[Array, Array]]) -> NoReturn:
        """Raise for sets of columns, each with the weights that make its standardised sum zero."""
        columns, weights = max(relations, key=lambda relation: len(relation[0]))
        weights, signs = weights / self.scale[columns], np.sign(weights)
        sets = [listing(self.names[j] for j in sorted(some)) for some in _merged(relations)]
        more = f"; and {len(sets) - _MOST_SETS} more sets" * (len(sets) > _MOST_SETS)
        found = f"These columns are linearly dependent: {'; '.join(sets[:_MOST_SETS])}{more}."
        lone = [columns[signs == side] for side in (-1, 1) if np.sum(signs == side) == 1]
        remedies: list[Keywords] = []
        if least := self._rare(np.concatenate([some for some, _ in relations])):
            remedy = (
                f"They are zero in nearly every row. Leave out such variables with "
                f"min_prevalence={least:g} (--min-prevalence {least:g})."
            )
            remedies = [{"min_prevalence": least}]
        elif len(columns) > 2 and self._parts(columns, weights):
            whole = "" if len(columns) == len(self.names) else " on those columns alone"
            remedy = (
                f"These have one total in every row, as proportions and log-ratios do, which links "
                f"every pair even with one left out. Use transform='clr' (--transform clr){whole}."
            )
            remedies = [] if whole else [{"transform": "clr"}]
        elif len(columns) > 2 and lone and len(sets) == 1:
            remedy = f"Leave out {str(self.names[lone[0][0]])!r}, the sum or mean of the rest."
            remedies = [{"exclude": [self.names[lone[0][0]]]}]
        else:
            remedy = "Leave one of them out" + ", in each set" * (len(sets) > 1)
            remedy += ": the total, if there is one." if len(columns) > 2 else "."
        found += (
            " One is a copy or a sum of the others (a total score, or proportions), so no "
            "precision matrix exists."
        )
        raise InputError(Advice(found, f" {remedy}", *remedies))

    def _in_full(self, correlation: Array, dof: int) -> Iterator[tuple[Array, Array]]:
        factor, pivots, rank, _ = linalg.lapack.dpstrf(correlation, tol=EXACT_FIT)
        p, pivots = len(correlation), pivots - 1
        if rank < p:
            weights = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
            for k, column in enumerate(weights.T, start=rank):
                used = np.abs(column) > np.sqrt(EXACT_FIT)
                yield np.append(pivots[:rank][used], pivots[k]), np.append(column[used], -1.0)
            return
        # Pivoting leaves for last the columns that the others explain best.
        last = np.flatnonzero(np.diag(factor) ** 2 < 0.5)[-20:]
        if not last.size or not (noise := self._rounding(np.arange(p))[pivots]).any():
            return
        weights = linalg.solve_triangular(factor, np.eye(p, 1 + last[-1] - last[0], -last[0]))
        for k in last.tolist():
            column = weights[:, k - last[0]] * factor[k, k]
            # An upper bound, since a fit with few degrees of freedom may be close by chance.
            left = factor[k, k] ** 2 * dof / special.chdtri(dof - k, 1 - 1e-6)
            if left < min(4 * column**2 @ noise, _SLIGHT * column @ column):
                used = np.abs(column) > min(5 * np.sqrt(left / dof), np.abs(column).max() / 10)
                yield pivots[used], column[used]

    def _totals(self, standardized: Array) -> Iterator[tuple[Array, Array]]:
        everyone, share = np.arange(len(self.names)), self.scale / self.scale.max()
        total = standardized @ share
        spread = np.mean(total**2)
        # The mean square of total − 2xⱼ, which is zero if xⱼ is the sum of all other columns.
        rest = spread - 4 * share * (total @ standardized) / len(total) + 4 * share**2
        if (left := min(spread, rest.min())) < _SLIGHT * share @ share and left < max(
            EXACT_FIT, 3 * share**2 @ self._rounding(everyone)
        ):
            yield everyone, np.where((everyone == rest.argmin()) & (left < spread), -share, share)

    def _rounding(self, columns: Array) -> Array:
        """Return the share of each variance that rounding to decimals or to digits accounts for."""
        if self.given is None:
            return np.zeros(len(columns))
        x, step = self.given[:100, columns], np.zeros((1, len(columns)))
        size = 10 ** np.floor(np.log10(np.abs(np.where(x == 0, 1e-20, x))))
        for unit in (np.ones_like(step), size):
            for digits in _DIGITS[::-1]:
                grid = unit / 10.0**digits
                fits = np.all(np.abs(x / grid - np.rint(x / grid)) < 1e-4, axis=0)
                step = np.where(fits, np.maximum(step, grid), step)
                if not fits.any():
                    break
        exact = (np.ptp(x, axis=0) < _FEW_VALUES) & np.all(x % 1 == 0, axis=0)
        exact &= np.mean(exact) < 1 or np.ptp(x.sum(axis=1)) > x.sum(axis=1).mean() / 5
        return ~exact * np.mean((step / self.scale[columns]) ** 2, axis=0) / 12

    def _parts(self, columns: Array, weights: Array) -> bool:
        """Tell parts of a whole from the indicators of a category, of which one can be dropped."""
        equal = np.std(weights) < 0.25 * abs(np.mean(weights))
        return equal and self.given is not None and len(np.unique(self.given[:100, columns])) > 2

    def _rare(self, columns: Array) -> float | None:
        """Return the prevalence that would leave these columns out, if they are rare."""
        if self.given is None or (most := np.mean(self.given[:, columns] != 0, axis=0).max()) > 0.1:
            return None
        return max(0.1, float(np.floor(100 * most + 1)) / 100)


def refuse_dependent(columns: Sequence[int] | Array, names: Names) -> NoReturn:
    """Raise for a set of columns of which one is some linear function of the rest."""
    Columns(names, np.ones(len(names))).refuse([(np.asarray(columns), np.ones(len(columns)))])


def _copies(columns: Array) -> Iterator[tuple[Array, Array]]:
    """Yield pairs of columns that are equal up to sign, in O(np) time."""
    probe = np.random.default_rng(0).standard_normal(len(columns))
    key = np.abs(probe @ columns) / np.sqrt(len(columns))
    order, seen = np.argsort(key), set()
    # Copies have the same projection, so only near neighbours in this order can be copies.
    for lag in range(1, len(order)):
        near = np.flatnonzero(key[order[lag:]] - key[order[:-lag]] < 1e-6)
        if not (close := [k for k in near.tolist() if order[k + lag] not in seen]):
            return
        for k in close:
            first, second = columns[:, (pair := order[[k, k + lag]])].T
            if (first @ second) ** 2 > (1 - EXACT_FIT) * (first @ first) * (second @ second):
                seen.add(pair[1])
                yield pair, np.array([1.0, -np.sign(first @ second)])


def _merged(relations: Sequence[tuple[Array, Array]]) -> list[set[int]]:
    """Join the sets that share a column."""
    sets: list[set[int]] = []
    for columns, _ in relations:
        own = set(columns.tolist())
        sets = [x for x in sets if not x & own] + [own.union(*(x for x in sets if x & own))]
    return sorted(sets, key=min)
