"""What the networks of nodewise regressions share: their solves, cautions and summary."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cvxggm.arrays import Array
from cvxggm.checks.fit import support_notes
from cvxggm.checks.rows import row_notes
from cvxggm.estimators.solution import describe_solver
from cvxggm.families.base import Network
from cvxggm.families.nodewise.regressions import NodeRegressions
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.outcome import About
from cvxggm.inference.pairs import Pairs
from cvxggm.programs import kkt
from cvxggm.programs.kkt import KKTReport
from cvxggm.runtime.parallel import Workers
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import Certified, joined
from cvxggm.solvers.settings import Settings

T = TypeVar("T")


class NodewiseNetwork(Network):
    """A family of this kind chooses a loss, each node's predictors, and how two ends combine."""

    solver: str
    kkt: KKTReport
    _sample: Sample
    _edges: Estimates
    _repairs: dict[str, int]
    _workers: Workers

    @cached_property
    def pairs(self) -> Pairs:  # type: ignore[override]
        return Pairs(self._edges.debiased, self._workers)

    def _solve(
        self,
        solve: Callable[..., Certified[T]],
        tasks: Sequence[int],
        settings: Settings,
        *shared: Any,
    ) -> list[T]:
        """Return ``solve(task, settings, *shared)`` for each task, and keep the certificate."""
        each = settings.serial(), *shared
        solved = settings.workers.map(solve, tasks, *each, work=settings.work, label="nodes")
        points, reports, repairs = joined(solved)
        self.solver, self._workers = settings.solver, settings.workers
        self.kkt, self._repairs = kkt.worst([reports]), dict(repairs)
        return points

    def _notes(self, regressions: NodeRegressions, series: Callable[[], Array]) -> Iterator[str]:
        """Yield the cautions on the supports and the rows, whose dependence `series` would show."""
        sample = self._sample
        yield from support_notes(sample, np.count_nonzero(regressions.beta, axis=0))
        if sample.standardized is not None:
            yield from row_notes(sample.dependence, sample.record.suspects, series())

    def _about(
        self, title: str, model: str, attribute: str, facts: dict[str, str], methods: Iterable[str]
    ) -> About:
        """Put a family's own lines and sentences between those that all share."""
        errors, solver = (
            self._edges.debiased.dependence,
            describe_solver(self.solver, self.kkt, self._repairs),
        )
        return About(
            title,
            views.facts(self._sample) | {"errors": str(errors)} | facts | {"solver": solver},
            [*views.sentences(self._sample, model), *methods, f"Standard errors {errors.methods}."],
            {attribute: self._edges},
            {"": self},
            self._unlike,
        )

    def _unlike(self, other: Any) -> Iterator[str]:
        return iter(())
