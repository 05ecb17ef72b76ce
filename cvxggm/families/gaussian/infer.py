"""Inference for an undirected Gaussian network: the main job."""

from typing import Any

from cvxggm.calls import recorded
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, check_estimator, parts_of
from cvxggm.estimators.refit import NodewiseRefit
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.targets import Selected
from cvxggm.families.gaussian.result import Result
from cvxggm.runtime.parallel import Workers
from cvxggm.sample import views
from cvxggm.sample.sample import as_sample


@recorded
def debias(
    solution: Solution,
    *,
    se: str = "gaussian",
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """De-bias a solution, T̂ = Θ̂ + Θ̂ᵀη, and attach standard errors.

    Parameters
    ----------
    solution : Solution
        From any estimator's ``solve``.
    se : {"gaussian", "sandwich"}
        "sandwich" uses the data's fourth moments, and so needs no normality. Gaps, ordinal items
        and clusters have no Gaussian formula, so their errors are of that kind either way.
    n_jobs, progress
        As in `Estimator.solve`.

    Returns
    -------
    Result
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"debias takes what estimator.solve(data) returns; got {type(solution).__name__}. "
            f"To start from data, use infer."
        )
    return Result(solution, se, Workers(n_jobs, progress))


@recorded
def infer(
    data: Any,
    estimator: Estimator | None = None,
    *,
    solver: str = "auto",
    se: str = "gaussian",
    missing: str = "error",
    transform: str | None = None,
    covariates: Any = None,
    categorical: Any = None,
    serial: bool = False,
    clusters: Any = None,
    ordinal: Any = None,
    factors: int | str | None = None,
    min_prevalence: float | None = None,
    **options: Any,
) -> Result:
    """Estimate a network, with an interval and a test for every pair of variables.

    Parameters
    ----------
    data : DataFrame, array or Sample
        Observations in rows. A `Sample` also offers known means and covariance input.
    estimator : Estimator, optional
        By default `NodewiseRefit`.
    solver : str
        "auto", "native" or the name of a cvxpy solver.
    se : {"gaussian", "sandwich"}
        As in `debias`.
    missing, transform, covariates, categorical, serial, clusters, ordinal, factors, min_prevalence
        As in `Sample.from_data`.
    **options
        As in `Estimator.solve`: tol, polish, n_jobs, progress and the solver's own.

    Returns
    -------
    Result
    """
    estimator = NodewiseRefit() if estimator is None else check_estimator(estimator)
    sample = as_sample(
        data,
        missing,
        serial=serial,
        clusters=clusters,
        ordinal=ordinal,
        factors=factors,
        transform=transform,
        covariates=covariates,
        categorical=categorical,
        min_prevalence=min_prevalence,
    )
    views.errors(sample, se)  # to refuse now what debias would
    if se == "sandwich" and isinstance(parts_of(estimator).target, Selected):
        sample = views.with_tails_counted(sample)  # or it selects pairs that only share outliers
    solution = estimator.solve(sample, solver, **options)
    return debias(solution, se=se, n_jobs=options.get("n_jobs"), progress=options.get("progress"))
