"""The one sequence of attempts at a program, which ends at the first certified answer."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import ConvergenceWarning, SolverError, held, warn
from cvxggm.programs import kkt
from cvxggm.solvers.conic import Attempt, NoSolutionError
from cvxggm.solvers.settings import Settings

T = TypeVar("T")

_POLISH_STEPS = 30
# Past this residual a solution is not inaccurate but wrong, and is not handed out.
_USELESS = 0.1


@dataclass
class Certified(Generic[T]):
    """Solved variables with their KKT report, and the repairs that they took."""

    point: T
    report: Array
    repairs: Counter[str]


def joined(answers: Iterable[Certified[T]]) -> tuple[list[T], Array, Counter[str]]:
    """Return the points of several programs, their reports as rows, and all their repairs."""
    points, reports, repairs = zip(*(vars(answer).values() for answer in answers), strict=True)
    return list(points), np.vstack(reports), sum(repairs, Counter())


class Task(ABC, Generic[T]):
    """One program, as a solver sees it."""

    program: Any
    orders: ClassVar[int] = 1  # how many orders of its variables are worth trying

    @abstractmethod
    def answers(self, attempt: Attempt) -> Iterator[T]:
        """Yield the points that this attempt's solver reaches, each nearer than the last."""

    def certify(self, point: T) -> Array:
        """Return the KKT report of a point."""
        return self.program.certify(point)

    def polish(self, point: T) -> T | None:
        """Return a Newton step from a point, if the program has one."""
        return self.program.polish(point)


def _sequence(settings: Settings, orders: int) -> Iterator[Attempt]:
    """The solver; the same, tighter; other orders if it stalled; then all again with the spare."""
    for solver in filter(None, (settings.solver, settings.spare)):
        using = replace(settings, solver=solver)
        spare = "solved natively" if using.native else f"solved by {solver}"
        repairs = [] if solver == settings.solver else [spare]
        for order in range(orders):
            yield (usual := Attempt(using, repairs, order))
            tighter = Attempt(using, [*repairs, "tightened"], order, tight=True)
            if usual.can_tighten:
                yield tighter
            if usual.status or tighter.status:
                break


def solve(task: Task[T], settings: Settings) -> Certified[T]:
    """Return the first answer within tolerance, or else the best. Each is polished if it misses."""
    best: Certified[T] | None = None
    for attempt in _sequence(settings, task.orders):
        try:
            for point in task.answers(attempt):
                if (answer := _judged(task, point, attempt.repairs)).report.max() <= settings.tol:
                    return answer
        except NoSolutionError as error:
            failure = error
            continue
        best = _better(best, answer)
        for _ in range(_POLISH_STEPS * settings.polish):
            if (polished := _polished(task, answer)) is None:
                break
            answer = _judged(task, polished, [*attempt.repairs, "polished"])
            if answer.report.max() <= settings.tol:
                return answer
            best = _better(best, answer)
    if best is None:
        raise failure
    return best


def _judged(task: Task[T], point: T, repairs: list[str]) -> Certified[T]:
    with np.errstate(all="ignore"):
        return Certified(point, task.certify(point), Counter(repairs))


def _better(best: Certified[T] | None, new: Certified[T]) -> Certified[T]:
    return new if best is None or new.report.max() < best.report.max() else best


def _polished(task: Task[T], answer: Certified[T]) -> T | None:
    try:
        with np.errstate(all="raise", under="ignore"):
            return task.polish(answer.point) if np.isfinite(answer.report[:, 0]).all() else None
    except (np.linalg.LinAlgError, FloatingPointError):
        return None  # the support was not yet right


def loosened(settings: Settings) -> Settings:
    """Return the settings for a λ path, whose scores need far less accuracy than intervals do."""
    return replace(settings, tol=max(settings.tol, 1e-4))


def check_report(report: Array, settings: Settings) -> None:
    """Warn of a solution that missed its tolerance, and refuse one that is useless."""
    worst = kkt.worst([report])
    if worst.residual <= settings.tol:
        return
    part = max(vars(worst), key=vars(worst).__getitem__).replace("_", " ")
    message = (
        f"{settings.solver} left {settings.job.name} with a KKT residual of {worst.residual:.1e} "
        f"({part}), above the tolerance {settings.tol:g}. {settings.remedy(worst.residual)}"
    )
    if worst.residual > max(_USELESS, settings.tol):
        raise SolverError(message)
    warn(message, ConvergenceWarning)


@contextmanager
def convergence_notes() -> Iterator[list[str]]:
    """Give the convergence warnings of a whole job as one, and leave that in the list."""
    notes: list[str] = []
    with held(ConvergenceWarning) as caught:
        yield notes
    if caught:
        others = f" {len(caught) - 1} more solves or searches fell short too." * (len(caught) > 1)
        notes.append(f"{caught[-1]}{others}")
        warn(notes[0], ConvergenceWarning)
