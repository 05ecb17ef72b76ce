"""A Gaussian network's edge tests: the local test, and faster ways for the default one."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import TooLargeError
from cvxggm.families.gaussian import local
from cvxggm.families.gaussian.formulas import Block, Scales
from cvxggm.families.gaussian.scales import PartialCorrelation
from cvxggm.inference import multiple, screening
from cvxggm.inference.blocks import gather
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.pairs import Pairs, with_second_scale
from cvxggm.moments.base import Moments
from cvxggm.runtime.parallel import Work, on_cluster
from cvxggm.selection.stepwise import some_columns

_MOST_ROWS_BOUNDED = 2000  # the bound costs n for each pair, and the test itself does not


class GaussianPairs(Pairs):
    """Partial correlations, with the precision entries beside them. Those give the p-values."""

    weights: PartialCorrelation
    tests = DEFAULT_TEST, "local"

    def test(self, name: str = DEFAULT_TEST) -> screening.Test:
        return self._local if name == "local" else partial(_of_precision, self.weights.scales)

    def screen(self, test: str = DEFAULT_TEST) -> screening.Screen:
        scales, sample = self.weights.scales, self.weights.sample
        moments, fit = sample.moments, scales.fit
        # A cluster can take this pass if it needs only the data for it.
        work: Work = "compiled" if moments.tiled and on_cluster() else "local"
        plain = moments.plain and sample.standardized is not None
        gaussian = test == DEFAULT_TEST and scales.dependence.closed_form
        pays = sample.p > 100 and (moments.tiled or sample.n <= _MOST_ROWS_BOUNDED)
        if not (plain and gaussian and pays and fit.mismatch < 1e-3):
            return screening.Exact(_Portable(self.test(test), moments, moments.tiled), work)
        return screening.ResidualBound(
            moments.rows, fit.theta, sample.effective_n, fit.mismatch, work
        )

    def facts(self, test: str, rate: float) -> dict[str, str]:
        if test == "local":
            return {"test": str(self._local)}
        if local.refusal(self.weights.scales):
            return {}
        # Some nodes' pairs are enough to judge by, at any p.
        everyone, some = np.arange(self.p), some_columns(self.p)
        pairs = (everyone[:, None] > some) | ~np.isin(everyone, some)[:, None]
        try:
            tests = self.test(), self._local
        except TooLargeError:
            return {}
        own, more = (multiple.count(test(everyone, some)[pairs], rate) for test in tests)
        if more < 1.2 * own + 5:
            return {}
        gain = f"about {more / own:.1f} times as many" if own >= 10 else "more"
        return {"power": f"test='local' (--test local) would find {gain} edges"}

    def columns(self, pairs: Array, critical: float, test: str) -> dict[str, Array]:
        p, scales, statistic = self.p, self.weights.scales, self.test(test)

        def described(block: Block) -> dict[str, Array]:
            main = block.partial_correlation().columns("partial_correlation", critical)
            precision = block.precision()
            z = precision.z if test == DEFAULT_TEST else statistic(block.rows, block.columns)
            second = precision.columns("precision", critical)
            return with_second_scale(main, second, "precision") | {"z": z}

        few = 0 < len(pairs) < p * p / 50
        if not (few and test == DEFAULT_TEST and scales.dependence.closed_form):
            ends = np.divmod(pairs, p)
            return gather(lambda i, j: described(scales.block(i, j)), *ends, p, self.workers)

        def listed(some: Array) -> dict[str, Array]:
            return described(scales.pairs(*np.divmod(some, p)))

        tasks = np.array_split(pairs, 1 + len(pairs) // 4096 + (len(pairs) > 500))
        parts = list(self.workers.map(listed, tasks, work="local", label="edges"))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    @cached_property
    def _local(self) -> local.LocalTest:
        return local.LocalTest(self.weights.scales)


def _of_precision(scales: Scales, rows: Array, columns: Array) -> Array:
    return scales.block(rows, columns).precision().z


@dataclass
class _Portable:
    """A test that can go to a cluster, whose workers would decide afresh whether to use tiles."""

    test: screening.Test
    moments: Moments
    tiled: bool

    def __call__(self, rows: Array, columns: Array) -> Array:
        self.moments.tiled = self.tiled
        return self.test(rows, columns)
