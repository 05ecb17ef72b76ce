"""De-biased estimates as a user sees them, and every question about some of their entries."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.kinds import COVARIANCE, OBSERVED, Part
from cvxggm.inference import joint
from cvxggm.inference.blocks import lower_triangle
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.delta import transformed
from cvxggm.inference.labels import Ends
from cvxggm.inference.laws import Entries, critical_value, two_sided
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import mirror
from cvxggm.runtime.parallel import Workers
from cvxggm.storable import Storable

_COVARIANCE, _APPLY = (Part(x, OBSERVED | {COVARIANCE}) for x in ("covariance", "apply"))
_INFLUENCE, _TEST, _SIMULTANEOUS = (
    Part(x, OBSERVED) for x in ("influence", "test", "simultaneous")
)
_FEWER = "Ask for fewer entries."


class Estimates(Storable):
    """De-biased estimates of a matrix, a vector or a number. Each view is computed on request.

    Where a method takes `entries`, they are names or positions, or for a matrix pairs of them or
    an edge table. Left out, they are every edge or parameter, in the order of the result's table.
    Every answer allows for the dependence that was declared.
    """

    debiased: Debiased
    _workers: Workers

    def __init__(self, debiased: Debiased, workers: Workers) -> None:
        self.debiased, self._workers = debiased, workers

    @cached_property
    def estimate(self) -> Any:
        """The de-biased estimates: a DataFrame, a Series or a number."""
        return self._whole(lambda entries: [entries.estimate], 1)[0]

    @cached_property
    def se(self) -> Any:
        """Their standard errors."""
        return self._whole(lambda entries: [entries.se], 1)[0]

    @cached_property
    def pvalue(self) -> Any:
        """Two-sided p-values for an entry of zero, not adjusted for their number."""
        return self._whole(lambda entries: [two_sided(entries.z)], 1)[0]

    def conf_int(self, level: float = 0.95) -> tuple[Any, Any]:
        """Return the lower and upper ends of an interval for each entry.

        Parameters
        ----------
        level : float
            The coverage of each interval, between 0 and 1.
        """
        critical = critical_value(level)
        low, high = self._whole(lambda entries: entries.interval(critical), 2)
        return low, high

    def covariance(self, entries: Any = None) -> pd.DataFrame:
        """Return the covariance matrix of some entries, whose diagonal is se²."""
        ends = self._find(entries, _COVARIANCE, squares=8)
        index = self.debiased.labels.index(*ends)
        return pd.DataFrame(self.debiased.covariance(*ends), index, index, copy=False)

    def influence(self, entries: Any = None) -> pd.DataFrame:
        """Return each observation's influence on some entries, in a column for each entry.

        An estimate's error is about the mean of its true influence, which these centred values
        estimate. So leaving out one of n rows lowers the estimate by about that row's value over
        n. The index holds the rows' positions in the data.
        """
        ends = self._find(entries, _INFLUENCE, squares=0)
        terms, debiased = self.debiased.influence(*ends).T, self.debiased
        return pd.DataFrame(terms, debiased.observations, debiased.labels.index(*ends), copy=False)

    def apply(self, function: Callable[[Array], Any], entries: Any = None) -> "Estimates":
        """Estimate a smooth function of some entries, by the delta method.

        Parameters
        ----------
        function : callable
            Takes the entries as a NumPy vector, and returns a number, a vector or a dict.
        entries : list, optional
            The entries, in the order of that vector.

        Returns
        -------
        Estimates
            Numbers if the function returns one, and otherwise Series.

        Warns
        -----
        InferenceWarning
            If the function is far from linear where the estimates may lie.

        Examples
        --------
        >>> result.partial_correlation.apply(lambda r: r[0] - r[1], [("a", "b"), ("a", "c")])
        """
        ends = self._find(entries, _APPLY, squares=8)
        return Estimates(transformed(self.debiased, function, ends), self._workers)

    def test(self, entries: Any = None, *, draws: int = 2000, seed: Any = 0) -> joint.JointTest:
        """Test that some entries are all zero, against one large effect or many small ones.

        Parameters
        ----------
        entries : list, optional
            Chosen without looking at these data. There may be more of them than rows.
        draws, seed
            As in `simultaneous`.

        Returns
        -------
        JointTest
        """
        _TEST.require(self.debiased.kinds)
        return joint.joint_test(self.debiased, self._distinct(entries), draws, seed, self._workers)

    def simultaneous(
        self, entries: Any = None, *, level: float = 0.95, draws: int = 1000, seed: Any = 0
    ) -> joint.Simultaneous:
        """Give intervals that hold for some entries all at once.

        Parameters
        ----------
        entries : list, optional
            Chosen without looking at these data.
        level : float
            The intervals' joint coverage.
        draws : int
            The size of the multiplier bootstrap, which resolves no p-value below 1/(draws + 1).
        seed : int or Generator
            Seeds the multipliers.

        Returns
        -------
        Simultaneous
        """
        _SIMULTANEOUS.require(self.debiased.kinds)
        ends = self._distinct(entries)
        return joint.simultaneous(self.debiased, ends, level, draws, seed, self._workers)

    def _distinct(self, entries: Any) -> Ends:
        labels = self.debiased.labels
        return labels.find(None) if entries is None else labels.distinct(*labels.find(entries))

    def _find(self, entries: Any, question: Part, squares: int) -> Ends:
        """Return the entries, if their influence and that many square matrices fit in memory."""
        question.require(kinds := self.debiased.kinds)
        ends = self.debiased.labels.find(entries)
        k, n = len(ends[0]), 0 if COVARIANCE in kinds else len(self.debiased.observations)
        memory.require(squares * k**2 + 5 * k * n, f"{question.name} of {k:,} entries", _FEWER)
        return ends

    def _whole(self, view: Callable[[Entries], Sequence[Array]], count: int) -> list[Any]:
        labels, source = self.debiased.labels, self.debiased.entries
        p, q = labels.shape
        memory.require(count * p * q, f"A full {p:,}×{q:,} table", "edges() needs no such matrix.")
        if not labels.symmetric:
            return [labels.labelled(x) for x in view(source(np.arange(p), np.arange(q)))]
        matrices = [np.empty((p, p)) for _ in range(count)]

        def fill(rows: Array, columns: Array) -> None:
            for matrix, block in zip(matrices, view(source(rows, columns)), strict=True):
                matrix[columns[0] : columns[-1] + 1, columns[0] :] = block.T

        list(lower_triangle(fill, p, self._workers, "de-biasing"))
        for matrix in matrices:
            mirror(matrix, self._workers)
        return [labels.labelled(x) for x in matrices]

    def __repr__(self) -> str:
        (p, q), axes = self.debiased.labels.shape, len(self.debiased.labels.axes)
        if not axes:
            low, high = self.conf_int()
            return f"{self.estimate:.4g} (95% interval {low:.4g} to {high:.4g}, se {self.se:.3g})"
        what = f"a {p}×{q} matrix" if axes == 2 else f"{p} entries"
        heading = f"Estimates of {what}: .estimate, .se, .pvalue, .conf_int(level)"
        return heading if p * q > 144 else f"{heading}\n{self.estimate.round(3)}"
