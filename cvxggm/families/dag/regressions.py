"""Each node regressed on its predecessors, and de-biased.

The nodewise program on the first m variables of the order does double duty. Its last column is the
regression of node m on its predecessors, and its Θ̂ is the surrogate inverse for node m + 1.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.tuning import Search
from cvxggm.families.nodewise.regressions import OneStep, RegressionScores, homoskedastic
from cvxggm.inference import step as engine
from cvxggm.inference.entries import Stored
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import Certified
from cvxggm.solvers.settings import Settings
from cvxggm.variances.independent import ModelBased


class _Step(NamedTuple):
    beta: Array
    score: Array  # Xᵀr/n, from the duals
    inverse: sparse.csc_array


def regressions(
    sample: Sample, order: Array, parts: Parts, settings: Settings
) -> tuple[list[OneStep], list[Certified[_Step]]]:
    """Return each node's b̂ = β̂ + Θ̂ᵀXᵀr/n, for Θ̂ of its predecessors alone, and the solves."""
    # Cross-validation needs the observations; every other rule, only R̂.
    bare = replace(sample, standardized=None, _correlation=sample.correlation)
    shared = sample if isinstance(parts.rule, Search) else bare, order, parts, settings.serial()
    sizes = range(2, sample.p + 1)
    solved = list(settings.workers.map(_solve, sizes, *shared, work=settings.work, label="nodes"))
    first = _Step(np.empty(0), np.empty(0), sparse.csc_array(np.ones((1, 1))))
    steps, inverse, found = [first, *(x.point for x in solved)], sparse.csc_array((0, 0)), {}
    for m, step in enumerate(steps):
        found[order[m]] = OneStep.among(sample.p, order[:m], step.beta, inverse, step.score)
        inverse = step.inverse
    return [found[j] for j in range(sample.p)], solved


def debiased_weights(sample: Sample, steps: list[OneStep], rank: Array) -> Stored:
    """Return entry [k, j] for k → j in the data's units, with NaN errors where it is ruled out."""
    residual = np.eye(sample.p) - np.array([step.beta for step in steps])
    noise = np.sum(residual @ sample.correlation * residual, axis=1)  # ω̂²
    model, n, rows = partial(homoskedastic, steps, noise), sample.n, sample.standardized
    if sample._variance is None or rows is None:
        spread = ModelBased().whole(None, residual.shape, model)
    else:
        scores = RegressionScores(steps, rows.T, residual @ rows.T, np.zeros_like(residual))
        variance, n = sample._variance.over(ModelBased()), len(rows)
        spread = variance.whole(scores, residual.shape, model)
    se, unit = np.sqrt(spread.variance / n), sample.scale / sample.scale[:, None]
    estimate = np.column_stack([step.debiased for step in steps])
    return Stored(unit * estimate, np.where(rank[:, None] < rank, unit * se, np.nan), spread.dof)


def _solve(m: int, sample: Sample, order: Array, parts: Parts, settings: Settings) -> Certified:
    fit = parts.solve(sample._select(order[:m]), settings)[2]
    column = fit.theta[:, [m - 1]].toarray()[:, 0]  # (−β̂, 1)/τ²
    score = -fit.eta(np.array([m - 1]))[:-1, 0] / column[-1]
    step = _Step(-column[:-1] / column[-1], score, engine.surrogate_inverse(fit))
    return Certified(step, fit.report.max(axis=0), fit.repairs)
