"""The result for an undirected Gaussian network."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cvxggm.arguments import check_choice, check_count, check_fraction
from cvxggm.arrays import Array
from cvxggm.checks import fit as diagnostics
from cvxggm.checks import residuals as undeclared
from cvxggm.errors import TooLargeError
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.targets import Selected, Shrunken
from cvxggm.families.gaussian import local
from cvxggm.families.gaussian.scales import Block, Scales
from cvxggm.families.gaussian.scores import SCALES
from cvxggm.families.gaussian.sums import FromCovariance, PartialCorrelations
from cvxggm.inference import multiple, screening
from cvxggm.inference.blocks import gather
from cvxggm.inference.entries import Entries, interval_columns
from cvxggm.inference.estimates import view
from cvxggm.inference.joint import Simultaneous, bootstrap_maxima, chosen_pairs
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.network import Network
from cvxggm.runtime import blas
from cvxggm.runtime.parallel import Work, Workers, on_cluster
from cvxggm.selection.stepwise import some_columns
from cvxggm.variances.independent import VARIANCES, Variance

_MOST_ROWS_BOUNDED = 2000  # the bound costs n for each pair, and the test itself does not


def precision_columns(entries: Entries, critical: float) -> dict[str, Array]:
    """Return the columns that give an edge on the precision scale, beside its main one."""
    columns = interval_columns("", entries, critical)
    return {f"precision_{name}".rstrip("_"): values for name, values in columns.items()}


@dataclass
class _PortableTest:
    """A result's test, in a form that can go to a cluster."""

    result: "Result"
    name: str
    tiled: bool

    def __call__(self, rows: Array, columns: Array) -> Array:
        self.result.solution.sample._tiled = self.tiled  # or a worker would decide afresh
        return self.result._test(self.name)(rows, columns)


class Result(Network):
    """Intervals and tests for an undirected Gaussian network, from `infer` or `debias`.

    Edge tables give each pair's partial correlation and its precision entry. Their p-value is the
    precision entry's.

    Attributes
    ----------
    precision, partial_correlation, inverse_correlation : Estimates
        The three scales.
    solution : Solution
        What was de-biased.
    se : str
        The kind of standard error.
    """

    _title = "Gaussian graphical model"
    _weight = "partial_correlation"
    _matrix = "partial_correlation"
    _independent: Variance | None = None  # in place of the one that `se` names

    def __init__(self, solution: Solution, se: str, workers: Workers) -> None:
        self.solution, self.se = solution, se
        notes = [
            *solution.sample._notes,
            *diagnostics.fit_notes(solution),
            *diagnostics.indefinite_notes(solution, self._scales.raw_diagonal),
        ]
        with blas.one_thread():
            notes += undeclared.notes(solution.sample, solution._fit.theta, self._scales.variance)
        if se == "sandwich" and isinstance(solution._parts.target, Selected):
            notes += diagnostics.selection_notes(solution.sample)
        super().__init__(solution.sample.names, workers, notes, solution._missed)

    @cached_property
    def _scales(self) -> Scales:
        solution, sample = self.solution, self.solution.sample
        variance = self._independent or VARIANCES["sandwich" if sample._influenced else self.se]
        variance = sample._variance.over(variance) if sample._variance else variance
        return Scales(sample, solution._fit, solution._parts.target, variance)

    @cached_property
    def _weights(self) -> PartialCorrelations:
        bare = self.solution.sample.standardized is None
        return (FromCovariance if bare else PartialCorrelations)(self._scales)

    precision = view(lambda self: self._scales.precision)
    partial_correlation = view(lambda self: self._scales.partial_correlation)
    inverse_correlation = view(lambda self: self._scales.inverse_correlation)

    def simultaneous(
        self,
        pairs: Any = None,
        *,
        between: Any = None,
        scale: str = "partial_correlation",
        level: float = 0.95,
        draws: int = 1000,
        seed: Any = 0,
    ) -> Simultaneous:
        """Give intervals that hold jointly for a set of pairs, and test that none is an edge.

        Parameters
        ----------
        pairs : pairs of names or an edge table, optional
            Chosen without looking at these data. By default every pair.
        between : two lists of names, optional
            Instead of `pairs`: all pairs with one end in each list.
        scale : {"partial_correlation", "precision", "inverse_correlation"}
            What the intervals are for.
        level : float
            Their joint coverage.
        draws : int
            The size of the multiplier bootstrap. No p-value is below 1/(draws + 1).
        seed : int or Generator
            Seeds the multipliers.

        Returns
        -------
        Simultaneous
        """
        check_choice("scale", scale, SCALES)
        check_fraction("level", level)
        check_count(f"At level {level:g}, draws", draws, int(np.ceil(1 / (1 - level))))
        self.solution.sample._observations("The multiplier bootstrap")
        first, second = ends = chosen_pairs(self.names, pairs, between)
        scores, source = self._scales.scores(scale), getattr(self._scales, scale)

        def terms(first: Array, second: Array) -> Array:
            return self._scales.variance.units(scores.terms(first, second))

        maxima = np.sort(bootstrap_maxima(terms, ends, draws, seed, self._workers))
        critical = float(maxima[int(np.ceil(level * (draws + 1) - 1e-9)) - 1])

        def columns(rows: Array, columns: Array) -> dict[str, Array]:
            entries = source(rows, columns)
            return interval_columns(scale, entries, critical) | {"z": entries.z}

        lower_triangle = np.maximum(first, second), np.minimum(first, second)
        values = gather(columns, *lower_triangle, len(self.names), self._workers)
        z = values.pop("z")
        adjusted = (1 + draws - np.searchsorted(maxima, z)) / (1 + draws)
        table = self._labelled(first, second, values, z, adjusted)
        return Simultaneous(table, float(adjusted.min()), float(z.max()), critical, level)

    def _tested(self, rows: Array, columns: Array) -> Entries:
        return self._scales.precision(rows, columns)

    def _test(self, name: str) -> screening.Test:
        check_choice("test", name, (DEFAULT_TEST, "local"))
        return self._local if name == "local" else super()._test(name)

    def _screen(self, test: str) -> screening.Screen:
        scales, sample = self._scales, self.solution.sample
        # A cluster can take this pass if it needs only the data for it.
        work: Work = "compiled" if sample._tiled and on_cluster() else "local"
        plain = sample.standardized is not None and sample._moments is None
        gaussian = test == DEFAULT_TEST and scales.closed_form
        pays = sample.p > 100 and (sample._tiled or sample.n <= _MOST_ROWS_BOUNDED)
        if not (plain and gaussian and pays and scales.fit.mismatch < 1e-3):
            return screening.Exact(_PortableTest(self, test, sample._tiled), work)
        rows, fit = sample._observations("A screen"), scales.fit
        return screening.ResidualBound(rows, fit.theta, sample.effective_n, fit.mismatch, work)

    @cached_property
    def _local(self) -> local.LocalTest:
        return local.LocalTest(self._scales)

    def _test_facts(self, test: str, rate: float) -> dict[str, str]:
        if test == "local":
            return {"test": str(self._local)}
        if local.refusal(self._scales):
            return {}
        # Some nodes' pairs are enough to judge by, at any p.
        everyone, some = np.arange(len(self.names)), some_columns(len(self.names))
        pairs = (everyone[:, None] > some) | ~np.isin(everyone, some)[:, None]
        try:
            tests = self._test(DEFAULT_TEST), self._local
        except TooLargeError:
            return {}
        own, more = (multiple.count(test(everyone, some)[pairs], rate) for test in tests)
        if more < 1.2 * own + 5:
            return {}
        gain = f"about {more / own:.1f} times as many" if own >= 10 else "more"
        return {"power": f"test='local' (--test local) would find {gain} edges"}

    def _columns(self, rows: Array, columns: Array, critical: float) -> dict[str, Array]:
        return self._described(self._scales.block(rows, columns), critical)

    def _values(self, pairs: Array, critical: float, test: str) -> dict[str, Array]:
        p = len(self.names)
        if test != DEFAULT_TEST or not self._scales.closed_form or not 0 < len(pairs) < p * p / 50:
            return super()._values(pairs, critical, test)

        def listed(some: Array) -> dict[str, Array]:
            return self._described(self._scales.pairs(*np.divmod(some, p)), critical)

        tasks = np.array_split(pairs, 1 + len(pairs) // 4096 + (len(pairs) > 500))
        parts = list(self._workers.map(listed, tasks, work="local", label="edges"))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _described(self, block: Block, critical: float) -> dict[str, Array]:
        partial, precision = block.partial_correlation(), block.precision()
        main = interval_columns(self._weight, partial, critical)
        return main | precision_columns(precision, critical) | {"z": precision.z}

    def _facts(self) -> dict[str, str]:
        facts = self.solution._summary() | {"errors": str(self._scales.variance)}
        if isinstance(self.solution._parts.target, Shrunken):
            facts["bias"] = "intervals of strong edges often miss; NodewiseRefit corrects that"
        return facts
