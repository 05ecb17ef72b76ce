"""Inference for the couplings of an Ising model."""

from collections.abc import Hashable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.calls import recorded
from cvxggm.checks.binary import rare_value_notes, separation_notes
from cvxggm.checks.fit import grid_notes
from cvxggm.data import kinds
from cvxggm.data.names import node, positions
from cvxggm.data.patterns import Patterns
from cvxggm.errors import InputError
from cvxggm.estimators.nodewise import pilot_settings, regression_seconds
from cvxggm.estimators.tuning import (
    Penalty,
    Rule,
    Tuning,
    Universal,
    as_rule,
    describe_penalty,
    penalty_sentence,
)
from cvxggm.families.ising import regressions
from cvxggm.families.ising.couplings import couplings
from cvxggm.families.nodewise.regressions import LogisticRegressions
from cvxggm.families.nodewise.result import NodewiseNetwork
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.outcome import About
from cvxggm.programs.logistic import Coefficients
from cvxggm.report.references import STEP
from cvxggm.runtime import memory
from cvxggm.sample.binary import as_spins
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import convergence_notes
from cvxggm.solvers.settings import Job, Settings, resolve

_ISING = kinds.Part("infer_ising", kinds.DESIGNS)


class IsingResult(NodewiseNetwork):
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
    tuning : Tuning or None
        The score curves, if a rule searched for λ.
    solver : str
        The solver of the logistic programs.
    kkt : KKTReport
        The worst of all programs, those for the surrogate inverses too.
    """

    coding: pd.DataFrame
    coefficients: pd.DataFrame
    intercepts: pd.Series
    lam: Array
    tuning: Tuning | None = None
    _duals: Array

    def __init__(
        self,
        sample: Sample,
        coding: pd.DataFrame,
        patterns: Patterns,
        rule: Rule,
        settings: Settings,
    ) -> None:
        self._sample, self.coding = sample, coding
        pilot = pilot_settings(sample.p, settings.serial(), fits=sample.p)
        with convergence_notes() as missed:
            lam, self.tuning = rule.choose(regressions.IsingPath(sample, settings, coding))
            if not np.all(lam):
                raise InputError(
                    "The lam of infer_ising must be above 0, so that a solution exists."
                )
            self.lam = np.full(sample.p, lam)
            shared = patterns, self.lam, sample.names, sample.effective_n, pilot
            nodes = self._solve(regressions.solve, range(sample.p), settings, *shared)
        fitted, self._duals = LogisticRegressions(sample, nodes), np.array([x.bias for x in nodes])
        self.coefficients = pd.DataFrame(fitted.beta, coding.index, coding.index)
        self.intercepts = pd.Series(fitted.intercepts, coding.index)
        self._edges = Estimates(couplings(fitted, patterns), settings.workers)
        notes = [
            *rare_value_notes(sample, patterns),
            *separation_notes(sample, patterns, fitted.beta),
            *self._notes(fitted, lambda: sample.moments.rows.T),
            *grid_notes(self.tuning, ~fitted.beta.any(axis=0)),
        ]
        super().__init__(notes, missed)

    @property
    def couplings(self) -> Estimates:
        return self._edges

    def problem(self, j: Hashable | None = None, *, name: Hashable | None = None) -> cp.Problem:
        """Return a node's logistic program with its values in place, as in `Solution.problem`."""
        if (k := node(self.names, j, name)) is None:
            raise InputError("There is a program per node: call problem(j) with one of them.")
        beta = np.delete(self.coefficients.to_numpy()[:, k], k)
        point = Coefficients(self.intercepts.iloc[k], beta, self._duals[k])
        patterns = Patterns.of(self._sample.moments.rows)
        return regressions.program(patterns, k, self.lam[k]).loaded(point)

    @property
    def about(self) -> About:
        groups = self.coding.astype(str).groupby([1, -1], sort=False)
        coding = [
            f"+1 is {plus} and −1 is {minus} in "
            + ("every column" if groups.ngroups == 1 else listing(group.index))
            for (plus, minus), group in groups
        ]
        estimator = f"nodewise ℓ₁ logistic regression, {describe_penalty(self.lam, self.tuning)}"
        methods = [
            f"Each variable was regressed on the others by ℓ₁-penalised logistic regression "
            f"(Ravikumar et al., 2010). The coefficients were de-biased ({STEP}), and the two of "
            f"each pair combined into its coupling.",
            *penalty_sentence(self.lam, self.tuning),
        ]
        facts = {"coding": "; ".join(coding), "estimator": estimator}
        model = "an Ising model, with values coded as −1 and +1,"
        return self._about("Ising model", model, "couplings", facts, methods)

    def _unlike(self, other: "IsingResult") -> Iterator[str]:
        a, names = self.coding.to_numpy(), self.coding.index
        b = other.coding.to_numpy()[positions(other.names, self.names, "a")]
        if (flipped := (a == b[:, ::-1]).all(axis=1)).any():
            raise InputError(
                f"The two groups code {listing(names[flipped])} in opposite ways, which flips the "
                f"signs of their couplings. Give their categories one order, and fit again."
            )
        if (differ := (a != b).any(axis=1)).any():
            yield (
                f"The two groups have different values in {listing(names[differ])}. Check in each "
                f"result's coding that +1 means the same."
            )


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
    lam : float, one value per node, or tuning rule, optional
        The penalty on the logistic coefficients. By default λ₀ times the standard deviation of the
        node's 0/1 response, which is the noise level of its score. A search chooses one for each
        node, by its logistic loss.
    missing : {"error", "drop"}
    solver, serial, clusters, **options
        As in `infer`.

    Returns
    -------
    IsingResult
    """
    _ISING.check_options(options)
    _ISING.require(kinds.named({"missing": missing}))
    rule = as_rule(Universal() if lam is None else lam)
    sample, coding = as_spins(data, missing, serial, clusters)
    memory.require(
        60 * sample.p**2 + 12 * sample.n * sample.p,  # as measured at its peak
        f"infer_ising on {sample.n:,} observations of {sample.p:,} variables",
        "Keep fewer variables or observations.",
    )
    patterns = Patterns.of(sample.moments.rows)
    # An interior-point step costs about rows × p² for each node.
    logistic_seconds = sample.p * len(patterns.counts) * (5e-5 + 2e-7 * sample.p**2)
    seconds = (1 + rule.fits) * logistic_seconds + sample.p * regression_seconds(sample.p)
    settings = resolve(Job("infer_ising", cp.CLARABEL, True, seconds), solver, **options)
    return IsingResult(sample, coding, patterns, rule, settings)
