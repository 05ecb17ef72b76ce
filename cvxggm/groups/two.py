"""Differences between the networks of two samples."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import positions
from cvxggm.errors import InputError
from cvxggm.families.gaussian.result import Result, precision_columns
from cvxggm.groups.differences import Differences
from cvxggm.groups.pairing import Pairing
from cvxggm.inference.entries import Entries, FisherEntries, interval_columns
from cvxggm.inference.estimates import view
from cvxggm.inference.network import Network
from cvxggm.inference.weights import Measure

# A paired difference has no variance where the two samples are the same.
_LEAST_SHARE = 1e-3


class TwoSamples(Differences):
    """The differences a − b of any edge weights."""

    _title = "Differences between two networks (a − b)"
    _pairing: Pairing | None = None

    def __init__(self, a: Any, b: Any, paired: bool = False) -> None:
        self.a, self.b = a, b
        self._in_b = positions(b.names, a.names, "a")
        notes = list(self._doubts())
        if paired:
            self._pairing = Pairing.of(a._weights, b._weights)
            first, second = (x._weights.sample.standardized for x in (a, b))
            notes += self._pairing.notes(first, second[:, self._in_b])
        super().__init__(notes)

    @abstractmethod
    def _doubts(self) -> Iterator[str]:
        """Yield the reasons why the two networks' weights may mean different things."""

    @property
    def _results(self) -> dict[str, Network]:
        return {"a": self.a, "b": self.b}

    @property
    def _paired(self) -> bool:
        return self._pairing is not None

    def _both(self, source: Callable[[Any], Any], rows: Array, columns: Array) -> tuple[Any, Any]:
        return source(self.a)(rows, columns), source(self.b)(self._in_b[rows], self._in_b[columns])

    def _jointly(
        self, terms: Callable[[Any], Any], rows: Array, columns: Array, apart: Array
    ) -> tuple[Array, Any]:
        """Return paired standard errors and their degrees of freedom, given the unpaired errors."""
        assert self._pairing is not None

        def of_b(first: Array, second: Array) -> Array:
            return terms(self.b._weights)(self._in_b[first], self._in_b[second])

        variance, rough = self._pairing.spread(terms(self.a._weights), of_b, rows, columns)
        return np.maximum(np.sqrt(variance), _LEAST_SHARE * apart), rough

    def _measure_difference(self, each: dict[str, Measure]) -> tuple[Entries, dict[str, Array]]:
        a, b = each.values()
        apart = _less(a.entries(), b.entries())
        if (pairing := self._pairing) is None:
            return apart, {}
        terms = pairing.difference(a.terms, b.terms)
        entries = Measure(apart.estimate, terms, pairing.variance, pairing.dof).entries()
        entries.se = np.maximum(entries.se, _LEAST_SHARE * apart.se)
        return entries, {}


class Comparison(TwoSamples):
    """The differences a − b between two Gaussian networks, from `compare`.

    Edges are the pairs whose partial correlations differ, which does not depend on the groups'
    units or variances.

    Attributes
    ----------
    precision, partial_correlation : Estimates
        The differences on both scales, in the variable order of `a`.
    a, b : Result
        The two networks.
    """

    _weight = "partial_correlation"
    _matrix = "partial_correlation"
    a: Result
    b: Result

    precision = view(lambda self: self._precision)
    partial_correlation = view(lambda self: self._tested)

    def _doubts(self) -> Iterator[str]:
        a, b = ((x.solution.sample._keywords or {}).get("ordinal") or () for x in (self.a, self.b))
        if unlike := [name for name in self.a.names if (name in a) != (name in b)]:
            yield (
                f"Only one of the two takes {listing(unlike)} as ordinal, so latent correlations "
                f"are compared with observed ones. Give both the same names in ordinal=."
            )

    def _precision(self, rows: Array, columns: Array) -> Entries:
        apart = _less(*self._both(lambda x: x._scales.precision, rows, columns))
        if not self._paired:
            return apart
        se, rough = self._jointly(lambda x: x.precision_terms, rows, columns, apart.se)
        return Entries(apart.estimate, se, rough=rough)

    def _tested(self, rows: Array, columns: Array) -> Entries:
        a, b = self._both(lambda x: x._scales.partial_correlation, rows, columns)
        assert isinstance(a, FisherEntries) and isinstance(b, FisherEntries)
        difference, apart = a.estimate - b.estimate, a.centre - b.centre
        # The delta method overstates the evidence for two correlations of opposite sign, so the
        # error is never less than Fisher's z test implies.
        slope = np.divide(difference, apart, out=np.zeros_like(apart), where=np.abs(apart) > 1e-8)
        spread = np.hypot(a.spread, b.spread)
        usable = np.isfinite(spread)
        se = np.maximum(np.hypot(a.se, b.se), slope * np.where(usable, spread, 0.0))
        rough = _welch(a, b)
        if self._paired:  # pairing shortens it by as much as it does on Fisher's scale
            joint, rough = self._jointly(lambda x: x.fisher_terms, rows, columns, spread)
            se *= np.divide(joint, spread, out=np.ones_like(se), where=usable)
        return Entries(difference, np.maximum(se, np.finfo(float).tiny), rough=rough)

    def _columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        tested = self._tested(rows, columns)
        a, b = self._both(lambda x: x._scales.partial_correlation, rows, columns)
        return (
            interval_columns(self._weight, tested, critical)
            | precision_columns(self._precision(rows, columns), critical)
            | {"partial_correlation_a": a.estimate, "partial_correlation_b": b.estimate}
            | {"z": tested.z}
        )


class IsingComparison(TwoSamples):
    """The differences a − b between two binary networks, from `compare`.

    Attributes
    ----------
    couplings : Estimates
        The differences, in the variable order of `a`.
    a, b : IsingResult
        The two networks.
    """

    _weight = "coupling"
    _matrix = "couplings"

    couplings = view(lambda self: self._tested)

    def _doubts(self) -> Iterator[str]:
        a, b = self.a.coding.to_numpy(), self.b.coding.to_numpy()[self._in_b]
        names = self.a.coding.index
        if (flipped := (a == b[:, ::-1]).all(axis=1)).any():
            raise InputError(
                f"The two groups code {listing(names[flipped])} in opposite ways, which flips the "
                f"signs of their couplings. Give their categories one order, and fit again."
            )
        if (other := (a != b).any(axis=1)).any():
            yield (
                f"The two groups have different values in {listing(names[other])}. Check in each "
                f"result's coding that +1 means the same."
            )

    def _tested(self, rows: Array, columns: Array) -> Entries:
        a, b = self._both(lambda x: x._tested, rows, columns)
        apart = _less(a, b)
        if not self._paired:
            return apart
        se, rough = self._jointly(lambda x: x.terms, rows, columns, apart.se)
        # A sparse table's estimate comes from counts, which the scores do not describe.
        return Entries(apart.estimate, np.where(a.sparse | b.sparse, apart.se, se), rough=rough)

    def _columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        a, b = self._both(lambda x: x._tested, rows, columns)
        own = {"coupling_a": a.estimate, "coupling_b": b.estimate}
        return super()._columns(rows, columns, critical) | own


def _less(a: Entries, b: Entries) -> Entries:
    """Return a − b for independent estimates."""
    return Entries(a.estimate - b.estimate, np.hypot(a.se, b.se), rough=_welch(a, b))


def _welch(a: Entries, b: Entries) -> Array | None:
    """Return Welch's degrees of freedom for a − b, if either variance is rough."""
    noise = [x.se**4 / x.rough for x in (a, b) if x.rough is not None]
    return ((a.se**2 + b.se**2) ** 2 + 1e-300) / (sum(noise) + 1e-302) if noise else None
