"""Inference for the couplings of an Ising model."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.binary import as_spins
from cvxggm.data.sample import Sample
from cvxggm.errors import InputError
from cvxggm.estimators.base import check_report
from cvxggm.estimators.nodewise import pilot_settings, regression_seconds
from cvxggm.estimators.penalty import Penalty, check_penalty, penalty_values
from cvxggm.estimators.solution import describe_lam, describe_solver
from cvxggm.estimators.tuning import Search, Universal, universal
from cvxggm.inference.diagnostics import support_notes
from cvxggm.inference.entries import Entries, Stored
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.network import Network
from cvxggm.ising import assumptions
from cvxggm.ising.regressions import Patterns, couplings, solve_node
from cvxggm.programs import kkt
from cvxggm.solvers.settings import Job, Settings, resolve


class IsingResult(Network):
    """Intervals and tests for a binary network, from `infer_ising`.

    Attributes
    ----------
    couplings : Estimates
        θ in P(x) ∝ exp(Σ hᵢxᵢ + Σ_{i<j} θᵢⱼxᵢxⱼ), for x in {−1, +1}. The diagonal is zero.
    coding : DataFrame
        For each variable, the value that became −1 and the one that became +1.
    coefficients : DataFrame
        The penalised β̂, which estimates 2θ. Column j belongs to regression j.
    intercepts : Series
        Their intercepts, which estimate 2h.
    lam : ndarray
        The penalty of each regression.
    solver : str
        The solver of the logistic programs.
    kkt : KKTReport
        The worst of all programs, those for the surrogate inverses too.
    """

    _title = "Ising model"
    _weight = "coupling"
    _matrix = "couplings"

    def __init__(
        self,
        sample: Sample,
        coding: pd.DataFrame,
        patterns: Patterns,
        lam: Array,
        settings: Settings,
    ) -> None:
        self._sample, self._patterns = sample, patterns
        self.coding, self.lam, self.solver = coding, lam, settings.solver
        nodes = list(
            settings.workers.map(
                solve_node,
                range(sample.p),
                patterns,
                lam,
                sample._outline(),
                settings.serial(),
                pilot_settings(sample, settings.serial(), fits=sample.p),
                work="compiled" if settings.native else "python",
                label="nodes",
            )
        )
        reports = np.vstack([node.solved.report for node in nodes])
        check_report(reports, settings)
        self.kkt = kkt.worst([reports, *(node.surrogate_report for node in nodes)])
        self._repairs = dict(sum((node.solved.repairs for node in nodes), Counter()))
        self._points = [node.solved.point for node in nodes]

        beta = np.array([np.insert(x.beta, j, 0.0) for j, x in enumerate(self._points)]).T
        self.coefficients = pd.DataFrame(beta, coding.index, coding.index)
        self.intercepts = pd.Series([x.intercept for x in self._points], coding.index)
        self._pairs = Stored(*couplings(nodes, patterns, sample.n))
        self.couplings = Estimates(sample.names, self._pairs, settings.workers)
        notes = [
            *assumptions.rare_value_notes(sample, patterns),
            *assumptions.separation_notes(sample, patterns, beta),
            *support_notes(sample, np.count_nonzero(beta, axis=0)),
        ]
        super().__init__(sample.names, settings.workers, notes)

    def problem(self, j: Hashable) -> cp.Problem:
        """Return a node's logistic program, by position or name, with its values in place."""
        node = self._sample._node(j)
        return self._patterns.program(node, self.lam[node]).loaded(self._points[node])

    def _tested(self, rows: Array, columns: Array) -> Entries:
        return self._pairs(rows, columns)

    def _facts(self) -> dict[str, str]:
        groups = self.coding.astype(str).groupby([1, -1], sort=False)
        coding = [
            f"+1 is {plus} and −1 is {minus} in "
            + ("every column" if groups.ngroups == 1 else listing(group.index))
            for (plus, minus), group in groups
        ]
        return {
            "data": repr(self._sample),
            "coding": "; ".join(coding),
            "estimator": f"nodewise ℓ₁ logistic regression, λ = {describe_lam(self.lam)}",
            "solver": describe_solver(self.solver, self.kkt, self._repairs),
        }


def infer_ising(
    data: Any,
    *,
    lam: Penalty | None = None,
    solver: str = "auto",
    missing: str = "error",
    **options: Any,
) -> IsingResult:
    """Estimate a binary network, with an interval and a test for every coupling.

    Parameters
    ----------
    data : DataFrame or array
        Observations in rows. Each column takes two values of any kind; the one that sorts last
        becomes +1.
    lam : float, one value per node, or Universal, optional
        The penalty on the logistic coefficients. By default λ₀ times the standard deviation of the
        node's 0/1 response, which is the noise level of its score.
    solver, missing, **options
        As in `infer`.

    Returns
    -------
    IsingResult
    """
    sample, coding = as_spins(data, missing)
    patterns = Patterns.of(sample)
    # An interior-point step costs about rows × p² for each node.
    logistic_seconds = sample.p * len(patterns.share) * (5e-5 + 2e-7 * sample.p**2)
    seconds = logistic_seconds + sample.p * regression_seconds(sample.p)
    job = Job("the logistic regressions", cp.CLARABEL, True, seconds)
    settings = resolve(job, solver, **options)
    return IsingResult(sample, coding, patterns, _penalties(lam, sample), settings)


def _penalties(lam: Any, sample: Sample) -> Array:
    lam = Universal() if lam is None else lam
    check_penalty(lam)
    if isinstance(lam, Universal):
        return lam.factor * universal(sample) * sample.scale / 2
    if isinstance(lam, Search):
        raise InputError(
            f"infer_ising cannot use {type(lam).__name__}. Give Universal(factor) or numbers."
        )
    values = np.full(sample.p, penalty_values(lam, sample, 1, "infer_ising"))
    if not values.all():
        raise InputError("The lam of infer_ising must be above 0, so that a solution exists.")
    return values
