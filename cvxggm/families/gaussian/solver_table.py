"""One problem, several solvers, one table."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.errors import ConvergenceWarning, SolverError, TooLargeError, held
from cvxggm.estimators.base import Estimator, check_estimator, parts_of
from cvxggm.estimators.criteria import JOINT
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.tuning import Search
from cvxggm.families.gaussian.indexing import Crossings
from cvxggm.sample.sample import as_sample
from cvxggm.solvers.settings import LARGEST_INTERIOR_POINT, NATIVE, installed_solvers

_COLUMNS = ["seconds", "objective", "residual", "distance", "status"]
_USUAL = ("CLARABEL", "ECOS", "HIGHS", "SCS")


def compare_solvers(
    data: Any,
    estimator: Estimator,
    solvers: Sequence[str] | Mapping[str, Mapping[str, Any]] | None = None,
) -> pd.DataFrame:
    """Solve one problem with several solvers.

    Parameters
    ----------
    data : DataFrame, array or Sample
        Observations in rows.
    estimator : Estimator
        The program. A tuning rule is run once, so that all solvers get the same λ.
    solvers : list of names, or dict, optional
        A dict maps each row's label to the arguments of ``solve``; the label is the solver unless
        they name one. By default native, Clarabel, ECOS, HiGHS and SCS.

    Returns
    -------
    DataFrame
        A row per solver: seconds (with any compilation), the objective (summed over nodes), the
        KKT residual, the distance of T̂ from that of the best-certified solver as a share of its
        largest entry, and a status, which says why if a solver could not run.
    """
    sample, estimator = as_sample(data), check_estimator(estimator)
    parts = parts_of(estimator)
    if solvers is None:
        solvers = [NATIVE, *(name for name in _USUAL if name in installed_solvers())]
        if parts.program.layout is JOINT and sample.p > LARGEST_INTERIOR_POINT:
            solvers.remove("CLARABEL")
    if not isinstance(solvers, Mapping):
        solvers = {name: {} for name in ([solvers] if isinstance(solvers, str) else solvers)}
    if isinstance(parts.rule, Search):
        estimator = replace(estimator, lam=estimator.solve(sample).lam)  # type: ignore[call-arg]

    rows: dict[str, dict[str, Any]] = {}
    estimates, everything = {}, np.arange(sample.p)
    for label, options in solvers.items():
        start = time.perf_counter()
        try:
            with held() as caught:
                solution = estimator.solve(sample, **{"solver": label, **options})
        except (SolverError, TooLargeError) as error:
            rows[label] = {"status": str(error)}
            continue
        missed = any(isinstance(item, ConvergenceWarning) for item in caught)
        rows[label] = {"seconds": time.perf_counter() - start} | _judged(solution, missed)
        estimates[label] = Crossings(everything, everything).debiased(solution.fit)
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="solver"), _COLUMNS)
    if estimates:
        best = estimates[table["residual"].idxmin()]
        for label, estimate in estimates.items():
            table.loc[label, "distance"] = np.abs(estimate - best).max() / np.abs(best).max()
    return table


def _judged(solution: Solution, missed: bool) -> dict[str, Any]:
    names = [None] if None in solution.fit.nodes else solution.sample.names
    repairs = [f"{count} {name}" for name, count in solution.repairs.items()]
    return {
        "objective": sum(float(solution.problem(name=name).value) for name in names),
        "residual": solution.kkt.residual,
        "status": ", ".join(["missed its tolerance" if missed else "certified", *repairs]),
    }
