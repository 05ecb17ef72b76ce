"""How a job is to be solved, and the choice behind ``solver="auto"``."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import cvxpy as cp

from cvxggm.arguments import check_number
from cvxggm.errors import InputError, SolverError
from cvxggm.runtime.parallel import SERIAL, Work, Workers

NATIVE = "native"
# "auto" stays with cvxpy, which needs no compiler, while it expects to finish in this many seconds.
PATIENCE = 1 / 3
# Beyond this many variables, an interior-point solver needs minutes for log det.
LARGEST_INTERIOR_POINT = 40
_ROUNDING = 1e-9  # a KKT residual that no solver can be expected to beat


class UnknownSolverError(SolverError, InputError):
    """The named solver is not installed, or cannot handle the program."""


class Job(NamedTuple):
    """What the choice of a solver needs to know about a job."""

    name: str
    conic: str  # the cvxpy solver that suits it
    native: bool  # whether there is a kernel for it
    seconds: float  # a rough time through cvxpy, from the problem alone
    spare: str | None = None  # the solver to turn to if the first misses its tolerance
    advice: str = ""  # if it is known beforehand why a solver might fail
    unread: str = ""  # the part of a declared penalty that leaves it to cvxpy
    reading: Any = None  # or else that penalty, as the native solver reads it
    rescue: str | None = None  # the spare solver behind the native one
    native_tol: float = 1e-6


@dataclass(frozen=True)
class Settings:
    """A resolved solver with its tolerance, options and workers."""

    solver: str
    job: Job
    tol: float
    polish: bool = True
    workers: Workers = SERIAL
    options: dict[str, Any] = field(default_factory=dict)
    spare: str | None = None
    unread: str = ""  # the job's, if it would otherwise have run natively

    @property
    def native(self) -> bool:
        return self.solver == NATIVE

    @property
    def work(self) -> Work:
        return "compiled" if self.native else "python"

    @property
    def flat_options(self) -> dict[str, Any]:
        """The user's options, with HiGHS's nested ones laid flat to replace ours.

        Its own "solver" stays nested, since cvxpy has an argument of that name.
        """
        if self.solver != cp.HIGHS or not isinstance(self.options.get("highs_options"), Mapping):
            return self.options
        flat = self.options | dict(self.options["highs_options"])
        nested = {"solver": flat.pop("solver")} if "solver" in flat else {}
        return flat | {"highs_options": nested}

    def remedy(self, residual: float = float("inf")) -> str:
        """Say what to change after a solve that failed, or left this KKT residual."""
        if self.job.advice:
            return self.job.advice
        if hindrances := [*self.options, *["polish"] * (not self.polish)]:
            return f"Leave out {', '.join(f'{name}=' for name in hindrances)}, for the defaults."
        if residual < _ROUNDING:
            return "That is near the limit of rounding: leave out tol=, or give a larger one."
        others = [NATIVE] * self.job.native + [self.job.conic, self.job.spare]
        untried = [name for name in others if name not in (None, self.solver, self.spare)]
        another = f"solver={untried[0]!r} or " if untried else ""
        return f"Try {another}a larger lam; without a penalty, n may be too small for a solution."

    def serial(self) -> "Settings":
        """Return the settings for one task of a job that is already parallel."""
        return replace(self, workers=SERIAL)

    def answered(self, repairs: Mapping[str, int], programs: int) -> str:
        """Name the solver that ran: the spare one, if it had to solve every program."""
        spared = repairs.get(f"solved by {self.spare}") == programs
        return str(self.spare) if spared else self.solver

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of ``solve`` that lead to these settings."""
        own = {"solver": self.solver, "tol": self.tol, "polish": self.polish}
        return own | vars(self.workers) | self.options


@cache
def installed_solvers() -> tuple[str, ...]:
    """Return the names of the cvxpy solvers present."""
    return tuple(sorted(cp.installed_solvers()))


def resolve(
    job: Job,
    solver: str = "auto",
    *,
    tol: float | None = None,
    polish: bool = True,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Settings:
    """Turn the solver arguments of a public call into settings."""
    name = str(solver).upper()
    if options and name in ("AUTO", "NATIVE"):
        raise InputError(
            f"Unknown arguments: {', '.join(options)}. Options are passed on only to a named "
            f"cvxpy solver; solver={solver!r} takes tol, polish, n_jobs and progress."
        )
    # Whoever names a solver and passes options is studying that solver, and gets its own answer.
    helped = polish and not options if job.spare == NATIVE else name == "AUTO"
    wanted = name == "NATIVE" or (name == "AUTO" and job.seconds > PATIENCE)
    unread = job.unread if wanted else ""
    if unread:
        name, helped = job.conic, True
    elif name == "AUTO":
        name = NATIVE if job.native and wanted else job.conic
    elif name == "NATIVE":
        name = NATIVE
        if not job.native:
            raise UnknownSolverError(
                f"There is no native solver for {job.name}. Use 'auto', {job.conic!r} or another "
                f"cvxpy solver that can handle it; installed: {', '.join(installed_solvers())}."
            )
    elif name not in installed_solvers():
        raise UnknownSolverError(
            f"The solver {solver!r} is unknown or not installed. Choose from auto, native, "
            f"{', '.join(installed_solvers())}."
        )
    if tol is None:
        tol = job.native_tol if name == NATIVE else 1e-5
    check_number("tol", tol)
    spare = job.spare if helped and job.spare != name else None
    if name == NATIVE:
        spare = job.rescue if polish else None
    return Settings(name, job, tol, polish, Workers(n_jobs, progress), options, spare, unread)
