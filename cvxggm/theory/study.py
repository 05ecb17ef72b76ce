"""How often intervals cover a known precision matrix, and how well edges are found."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, check_count, check_fraction
from cvxggm.arrays import Array
from cvxggm.data.frames import FEWEST_ROWS
from cvxggm.data.names import pair_positions
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, check_estimator, job
from cvxggm.families.convex.result import ConvexNetwork
from cvxggm.families.gaussian.infer import infer
from cvxggm.families.gaussian.result import Result
from cvxggm.inference.laws import critical_value
from cvxggm.runtime.parallel import Workers
from cvxggm.sample.sample import Sample
from cvxggm.solvers.settings import Job, resolve
from cvxggm.theory import checks
from cvxggm.theory.replications import Design, Draw, simulate
from cvxggm.theory.samplers import sample_gaussian
from cvxggm.variances.independent import VARIANCES

_SETS = ("_active", "_inactive", "")
_SCORES = (
    *(name + part for name in ("coverage", "length") for part in _SETS),
    *("lam", "fdr", "power"),
)


def coverage_study(
    estimators: Any,
    precision: Any,
    n: int,
    *,
    replications: int = 100,
    level: float = 0.95,
    fdr: float = 0.1,
    sampler: Callable[..., Any] | None = None,
    se: str = "gaussian",
    center: bool = True,
    solver: str | None = None,
    seed: Any = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Simulate from a known precision matrix, and score each estimator's intervals and edges.

    Parameters
    ----------
    estimators : Estimator, list, or dict from label to Estimator
        All see the same samples. In place of an estimator may stand a function
        ``(sample, validation_sample) -> Estimator``, whose second sample is fresh and of size n.
        It may instead return a fitted network, such as that of `infer_convex`.
    precision : array_like, DataFrame or SciPy sparse matrix of shape (p, p)
        The true Θ₀. The active set is its entries that are not exactly zero, with the diagonal.
    n : int
        Observations in each sample.
    replications : int
        Number of samples. A longer study starts with the samples of a shorter one.
    level : float
        The nominal coverage of the intervals for entries of Θ₀.
    fdr : float
        The rate at which edges are selected.
    sampler : callable, optional
        ``sampler(precision, n, seed=integer)``; by default `sample_gaussian`.
    se : {"gaussian", "sandwich"}
        As in `debias`.
    center : bool
        False takes the means as known to be zero.
    solver : str, optional
        By default "native" for each estimator that has it, and "auto" for the others.
    seed : int, Generator or None
        Seeds the samples.
    n_jobs : int, optional
        Worker processes; by default all cores, if the study is long. Results do not depend on it.
    progress : bool, optional
        As in `Estimator.solve`.
    **options
        Passed to `infer`: what the data are, such as ``serial=True``; tol, polish, and the options
        of a named solver. With `ordinal`, the truth must be an inverse correlation matrix.

    Returns
    -------
    DataFrame
        A row per estimator, with means over the replications that it completed:
        ``coverage`` (a fraction) and ``length`` over all entries, and with the suffixes
        ``_active`` and ``_inactive``; ``lam``; ``fdr`` and ``power``. A mean over an empty set is
        NaN. Each has its Monte Carlo standard error under the suffix ``_se``. Then come the three
        ``efficient_length`` columns (for Gaussian data), and the counts of ``replications`` run,
        of those ``failed``, and of those ``flagged`` by the result's own notes.

    Warns
    -----
    ConvergenceWarning
        Once, if any replication failed. Warnings from inside the replications are given once for
        each kind, except for the `InferenceWarning`s, which ``flagged`` counts.
    """
    truth = checks.precision_matrix(precision, least=2)
    check_count("n", n, FEWEST_ROWS)
    check_fraction("level", level)
    check_fraction("fdr", fdr)
    check_choice("se", se, VARIANCES)
    if sampler is not None and not callable(sampler):
        raise InputError(f"sampler must be a function such as sample_gaussian; got {sampler!r}.")
    described = options.keys() & inspect.signature(Sample.from_data).parameters.keys()
    keywords = {name: options.pop(name) for name in described}
    design = Design(sampler or sample_gaussian, precision, n, center, keywords)
    if keywords.get("ordinal") and not np.allclose(np.diag(np.linalg.inv(truth)), 1):
        raise InputError(
            "Ordinal items have no units, so precision must be the inverse of a correlation "
            "matrix. Multiply its rows and its columns by the standard deviations."
        )
    if options:  # a mistake in them would fail every replication
        resolve(Job("a study", "SCS", True, 0.0), solver or "auto", **options)
    methods = {
        label: partial(_score, estimator, truth, level, fdr, solver, options | {"se": se})
        for label, estimator in _labelled(estimators).items()
    }
    scores = simulate(methods, design, replications, seed, Workers(n_jobs, progress))
    efficient = set_means("efficient_length", efficient_lengths(truth, n, level), truth)
    rows = [
        {"estimator": label} | averages(runs, _SCORES) | efficient | counts(runs, replications)
        for label, runs in scores.items()
    ]
    return pd.DataFrame(rows)


def efficient_lengths(theta: Array, n: int, level: float) -> Array:
    """Return the length of each interval with variance (ΘᵢᵢΘⱼⱼ + Θᵢⱼ²)/n."""
    variance = np.outer(theta.diagonal(), theta.diagonal()) + theta**2
    return 2 * critical_value(level) * np.sqrt(variance / n)


def interval_scores(lower: Any, upper: Any, truth: Array) -> dict[str, float]:
    """Return the coverage and the mean length of a matrix of intervals."""
    lower, upper = np.asarray(lower), np.asarray(upper)
    covered = (lower <= truth) & (truth <= upper)
    return set_means("coverage", covered, truth) | set_means("length", upper - lower, truth)


def set_means(name: str, values: Array, truth: Array) -> dict[str, float]:
    """Average over the active set, its complement and all entries."""
    parts = values[truth != 0], values[truth == 0], values
    return {
        name + suffix: float(part.mean()) if part.size else np.nan
        for suffix, part in zip(_SETS, parts, strict=True)
    }


def averages(runs: pd.DataFrame, names: Iterable[str]) -> dict[str, float]:
    """Return the mean of each score over replications, and its Monte Carlo standard error."""
    row: dict[str, float] = {}
    for name, values in runs.reindex(columns=list(names)).astype(float).items():
        row |= {f"{name}": values.mean(skipna=False), f"{name}_se": values.sem(skipna=False)}
    return row


def counts(runs: pd.DataFrame, replications: int) -> dict[str, int]:
    """Count the replications that were run, that failed, and whose result carried a note."""
    flagged = int(sum(runs.get("flagged", ())))
    return {"replications": replications, "failed": replications - len(runs), "flagged": flagged}


def _score(
    estimator: Any, truth: Array, level: float, fdr: float, solver: Any, options: Any, draw: Draw
) -> dict[str, float]:
    sample = draw.sample
    result = estimator if isinstance(estimator, Estimator) else estimator(sample, draw.validation)
    if not isinstance(result, ConvexNetwork | Result):
        solver = solver or ("native" if job(check_estimator(result), sample).native else "auto")
        result = infer(sample, result, solver=solver, n_jobs=1, progress=False, **options)
    if isinstance(result, Result):
        estimates, lam = result.precision, result.solution.lam
    else:
        estimates, lam = result.parameters, result.lam
    edges = result.edges(fdr)
    rows, columns = pair_positions(edges, sample.names, "edges")
    found, real = np.count_nonzero(truth[rows, columns]), np.count_nonzero(np.triu(truth, 1))
    lower, upper = estimates.conf_int(level)
    return interval_scores(lower, upper, truth) | {
        "lam": float(np.mean(lam)),
        "fdr": (len(edges) - found) / max(len(edges), 1),
        "power": found / real if real else np.nan,
        "flagged": bool(result.notes),
    }


def _labelled(estimators: Any) -> dict[Any, Any]:
    """Name each estimator by its class or function, and number those that share a name."""
    if isinstance(estimators, Mapping):
        labelled = dict(estimators)
    else:
        listed = estimators if isinstance(estimators, list | tuple) else [estimators]
        names = [getattr(item, "__name__", type(item).__name__) for item in listed]
        labelled = {
            name if names.count(name) == 1 else f"{name} {names[: k + 1].count(name)}": item
            for k, (name, item) in enumerate(zip(names, listed, strict=True))
        }
    if not labelled:
        raise InputError("estimators is empty; give at least one, such as NodewiseRefit().")
    for item in labelled.values():
        if isinstance(item, type) or not callable(item):
            check_estimator(item)
    return labelled
