"""The result for an undirected Gaussian network."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from cvxggm.arguments import check_choice, listing
from cvxggm.checks import fit, residuals, rows
from cvxggm.data.names import Names, positions
from cvxggm.errors import InputError
from cvxggm.estimators.base import in_words
from cvxggm.estimators.criteria import support_sizes
from cvxggm.estimators.declared import ColumnEstimator, MatrixEstimator
from cvxggm.estimators.program import universal
from cvxggm.estimators.solution import Solution, facts
from cvxggm.estimators.targets import LeastSquares, Selected, Shrunken
from cvxggm.estimators.tuning import penalty_sentence
from cvxggm.families.base import Network
from cvxggm.families.gaussian.formulas import Scales
from cvxggm.families.gaussian.pairs import GaussianPairs
from cvxggm.families.gaussian.scales import InverseCorrelation, PartialCorrelation, Precision
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.joint import Simultaneous
from cvxggm.inference.outcome import About
from cvxggm.report.references import PAPER
from cvxggm.runtime import blas, memory
from cvxggm.runtime.parallel import Workers
from cvxggm.sample import views
from cvxggm.variances.independent import Dependence

_SCALES = ("partial_correlation", "precision", "inverse_correlation")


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

    solution: Solution
    se: str
    _dependence: Dependence
    _workers: Workers

    def __init__(self, solution: Solution, se: str, workers: Workers) -> None:
        self.solution, self.se, self._workers = solution, se, workers
        self._dependence = views.errors(solution.sample, se)
        with blas.one_thread():
            notes = [*solution.sample.record.notes, *self._fit_notes(), *self._data_notes()]
        super().__init__(notes, solution.missed)

    @cached_property
    def precision(self) -> Estimates:
        return Estimates(Precision.of(self._scales), self._workers)

    @cached_property
    def partial_correlation(self) -> Estimates:
        return Estimates(PartialCorrelation.of(self._scales), self._workers)

    @cached_property
    def inverse_correlation(self) -> Estimates:
        return Estimates(InverseCorrelation.of(self._scales), self._workers)

    @cached_property
    def pairs(self) -> GaussianPairs:  # type: ignore[override]
        return GaussianPairs(
            self.partial_correlation.debiased, self._workers, self.precision.debiased
        )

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
        check_choice("scale", scale, _SCALES)
        if pairs is not None and between is not None:
            raise InputError("Give either pairs or between, not both.")
        if between is not None:
            pairs = _between(self.names, between)
        if pairs is not None and np.equal(*self.pairs.labels.find(pairs, "pairs")).any():
            raise InputError("A pair must join two different variables.")
        return getattr(self, scale).simultaneous(pairs, level=level, draws=draws, seed=seed)

    @property
    def about(self) -> About:
        solution = self.solution
        lines = facts(solution) | {"errors": str(self._dependence)}
        if isinstance(solution.parts.target, Shrunken):
            lines["bias"] = "intervals of strong edges often miss; NodewiseRefit corrects that"
        methods = [
            *views.sentences(solution.sample, "a Gaussian graphical model"),
            f"The precision matrix was estimated by {in_words(solution.estimator)}, and de-biased "
            f"by one step to give an interval and a test for the partial correlation of every pair "
            f"({PAPER}).",
            *penalty_sentence(solution.lam, solution.tuning),
            f"Standard errors {self._dependence.methods}.",
        ]
        scales = {name: getattr(self, name) for name in _SCALES}
        title = "Gaussian graphical model"
        return About(title, lines, methods, scales, {"": solution}, self._unlike)

    @cached_property
    def _scales(self) -> Scales:
        solution = self.solution
        return Scales(solution.sample, solution.fit, solution.parts.target, self._dependence)

    def _fit_notes(self) -> Iterator[str]:
        solution, sample, theta = self.solution, self.solution.sample, self.solution.fit.theta
        target, sizes, estimator = solution.parts.target, support_sizes(theta), solution.estimator
        if isinstance(target, LeastSquares) and sizes.min() == sample.p - 1:
            return  # least squares on all variables is the classical analysis, exact for any n
        also = ", or remove common factors with factors= or covariates=" * sample.moments.plain
        yield from fit.support_notes(sample, sizes, also)
        if isinstance(target, Selected):
            yield from fit.selection_notes(sample, sizes)
        yield from fit.diagonal_notes(sample, theta.diagonal(), self._scales.raw_diagonal)
        empty = sizes == 0 if solution.fit.nodes[0] == 0 else ~sizes.any()
        yield from fit.grid_notes(solution.tuning, empty)
        if isinstance(target, Shrunken):
            own = isinstance(estimator, ColumnEstimator | MatrixEstimator)
            yield from fit.inverse_notes(
                sample, theta, universal(sample), type(estimator).__name__ * own
            )

    def _data_notes(self) -> Iterator[str]:
        sample, theta = self.solution.sample, self.solution.fit.theta
        if sample.standardized is None:
            return
        u = residuals.some_residuals(sample, theta)
        yield from rows.row_notes(sample.dependence, sample.record.suspects, u)
        if sample.moments.plain:
            yield from residuals.factor_notes(sample)
        if self._dependence.assumes_model:
            transformed = bool(sample.record.keywords.get("transform"))
            yield from residuals.tail_notes(u, theta, sample.effective_n, transformed)
        selected = self.se == "sandwich" and isinstance(self.solution.parts.target, Selected)
        if selected and views.with_tails_counted(sample) is not sample:
            yield fit.TAILS_IGNORED

    def _unlike(self, other: "Result") -> Iterator[str]:
        a, b = (x.solution.sample.record.keywords.get("ordinal") or () for x in (self, other))
        if unlike := [name for name in self.names if (name in a) != (name in b)]:
            yield (
                f"Only one of the two takes {listing(unlike)} as ordinal, so latent correlations "
                f"are compared with observed ones. Give both the same names in ordinal=."
            )


def _between(names: Names, between: Any) -> list[tuple[Any, Any]]:
    """Return the pairs with one end in each of two lists."""
    if len(between) != 2 or any(isinstance(group, str) for group in between):
        raise InputError("between must be two lists of names, such as (['a', 'b'], ['c']).")
    left, right = (positions(names, group, "between") for group in between)
    memory.require(32 * len(left) * len(right), "A table of these pairs", "Choose fewer.")
    return [(names[i], names[j]) for i in left for j in right if i != j]
