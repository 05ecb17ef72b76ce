"""Inference for the couplings of an Ising model."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array, as_index
from cvxggm.calls import recorded
from cvxggm.checks import binary as assumptions
from cvxggm.checks.fit import support_notes
from cvxggm.checks.residuals import row_notes
from cvxggm.data.names import node
from cvxggm.errors import InputError
from cvxggm.estimators.nodewise import pilot_settings, regression_seconds
from cvxggm.estimators.path import penalty_values
from cvxggm.estimators.program import universal
from cvxggm.estimators.solution import describe_solver
from cvxggm.estimators.tuning import Path, Penalty, Universal, as_rule, describe_lam
from cvxggm.families.ising.regressions import (
    Patterns,
    coefficient_scores,
    debiased_couplings,
    solve_node,
)
from cvxggm.families.ising.weights import CouplingWeights
from cvxggm.families.nodewise.regressions import Averaged, OneStep, RegressionScores
from cvxggm.inference.entries import Entries
from cvxggm.inference.estimates import view
from cvxggm.inference.network import Network
from cvxggm.programs import kkt
from cvxggm.programs.logistic import Coefficients
from cvxggm.runtime import memory
from cvxggm.sample.binary import as_spins
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import check_report, convergence_notes, joined
from cvxggm.solvers.settings import Job, Settings, resolve
from cvxggm.variances.independent import Sandwich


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
    _inverses: sparse.csc_array | None = None  # the regressions' surrogates, side by side

    def __init__(
        self,
        sample: Sample,
        coding: pd.DataFrame,
        patterns: Patterns,
        lam: Array,
        settings: Settings,
    ) -> None:
        self._sample, self.coding, self.lam, self.solver = sample, coding, lam, settings.solver
        pilot = pilot_settings(sample.p, settings.serial(), fits=sample.p)
        bare = replace(sample, standardized=None, _correlation=None)
        shared, work = (patterns, lam, bare, settings.serial(), pilot), settings.work
        with convergence_notes() as missed:
            solved = settings.workers.map(
                solve_node, range(sample.p), *shared, work=work, label="nodes"
            )
            nodes = list(solved)
            points, reports, repairs = joined(node.solved for node in nodes)
            check_report(reports, settings)
        self.kkt = kkt.worst([reports, *(node.surrogate_report for node in nodes)])
        self._repairs, self._duals = dict(repairs), np.array([x.dual for x in points])

        beta = np.column_stack([node.step.beta for node in nodes])
        self.coefficients = pd.DataFrame(beta, coding.index, coding.index)
        self.intercepts = pd.Series([x.intercept for x in points], coding.index)
        steps = [node.step for node in nodes]
        self._inverses = sparse.csc_array(sparse.hstack([step.inverse for step in steps]))
        self._means = np.array([node.means for node in nodes])
        self._pairs = debiased_couplings(steps, self._scores(), patterns, sample)
        notes = [
            *assumptions.rare_value_notes(sample, patterns),
            *assumptions.separation_notes(sample, patterns, beta),
            *support_notes(sample, np.count_nonzero(beta, axis=0)),
            *row_notes(sample._variance, sample._labels, sample._observations("A network").T),
        ]
        super().__init__(sample.names, settings.workers, notes, missed)

    couplings = view(lambda self: self._pairs)

    def problem(self, j: Hashable | None = None, *, name: Hashable | None = None) -> cp.Problem:
        """Return a node's logistic program with its values in place, as in `Solution.problem`."""
        if (k := node(self.names, j, name)) is None:
            raise InputError("There is a program per node: call problem(j) with one of them.")
        beta = np.delete(self.coefficients.to_numpy()[:, k], k)
        point = Coefficients(self.intercepts.iloc[k], beta, self._duals[k])
        return Patterns.of(self._sample).program(k, self.lam[k]).loaded(point)

    def _scores(self) -> RegressionScores:
        if self._inverses is None:
            raise InputError(
                "This result was stored by an earlier release, without the scores that "
                "centralities and paired=True need. Fit it again."
            )
        p, beta = self._sample.p, self.coefficients.to_numpy()
        inverses = (self._inverses[:, j * p : (j + 1) * p] for j in range(p))
        steps = [OneStep(b, inverse, b) for b, inverse in zip(beta.T, inverses, strict=True)]
        return coefficient_scores(self._sample, steps, self.intercepts.to_numpy(), self._means)

    @cached_property
    def _weights(self) -> CouplingWeights:
        variance = self._sample._variance or Sandwich()
        return CouplingWeights(self._sample, variance, self._pairs, Averaged(self._scores()))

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
            **({"errors": str(self._sample._variance)} if self._sample._variance else {}),
            "coding": "; ".join(coding),
            "estimator": f"nodewise ℓ₁ logistic regression, λ = {describe_lam(self.lam)}",
            "solver": describe_solver(self.solver, self.kkt, self._repairs),
        }


@recorded
def infer_ising(
    data: Any,
    *,
    lam: Penalty | None = None,
    solver: str = "auto",
    missing: str = "error",
    serial: bool = False,
    clusters: Any = None,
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
    missing : {"error", "drop"}
    solver, serial, clusters, **options
        As in `infer`.

    Returns
    -------
    IsingResult
    """
    sample, coding = as_spins(data, missing, serial, clusters)
    coding.index = as_index(sample.names)
    memory.require(
        60 * sample.p**2 + 12 * sample.n * sample.p,  # as measured at its peak
        f"infer_ising on {sample.n:,} observations of {sample.p:,} variables",
        "Keep fewer variables or observations.",
    )
    patterns = Patterns.of(sample)
    # An interior-point step costs about rows × p² for each node.
    logistic_seconds = sample.p * len(patterns.share) * (5e-5 + 2e-7 * sample.p**2)
    seconds = logistic_seconds + sample.p * regression_seconds(sample.p)
    job = Job("infer_ising", cp.CLARABEL, True, seconds, prepared=())
    settings = resolve(job, solver, **options)
    lam = as_rule(Universal() if lam is None else lam)._choose(_Path(sample, settings))[0]
    if not np.all(lam):
        raise InputError("The lam of infer_ising must be above 0, so that a solution exists.")
    return IsingResult(sample, coding, patterns, np.full(sample.p, lam), settings)


@dataclass
class _Path(Path):
    sample: Sample
    settings: Settings

    def given(self, lam: Any) -> Array:
        return penalty_values(lam, self.sample, 1, "infer_ising")

    def universal(self) -> Array:
        return universal(self.sample) * self.sample.scale / 2
