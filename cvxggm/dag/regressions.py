"""Each node regressed on its predecessors, and de-biased.

The nodewise program on the first m variables of the order does double duty. Its last column is the
regression of node m on its predecessors, and its Θ̂ is the surrogate inverse for node m + 1.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.criteria import support_sizes
from cvxggm.inference import engine
from cvxggm.programs import kkt
from cvxggm.solvers.settings import Settings


class Weights(NamedTuple):
    """De-biased weights with entry [k, j] for k → j, and the record of the solves behind them."""

    estimate: Array
    se: Array  # NaN where the order rules an edge out
    parents: Array  # how many each Lasso selected
    kkt: kkt.KKTReport
    repairs: dict[str, int]


class _Step(NamedTuple):
    beta: Array
    score: Array  # Xᵀr/n, from the duals
    noise: float  # ω̂²
    inverse: sparse.csc_array
    parents: int
    report: Array
    repairs: Counter[str]


def debiased_weights(
    sample: Sample, order: Array, estimator: Estimator, settings: Settings
) -> Weights:
    """Return b̂ = β̂ + Θ̂ᵀXᵀr/n, with variance ω̂²Θ̂ₖₖ/n for Θ̂ of the predecessors alone."""
    p = sample.p
    # Cross-validation needs the observations; every other rule, only R̂.
    shared = sample if estimator._searches else _without_observations(sample)
    steps = list(
        settings.workers.map(
            _solve_step,
            range(2, p + 1),
            shared,
            order,
            estimator,
            settings.serial(),
            work="compiled" if settings.native else "python",
            label="nodes",
        )
    )
    estimate, se, parents = np.zeros((p, p)), np.full((p, p), np.nan), np.zeros(p, dtype=int)
    inverse = sparse.csc_array(np.ones((1, 1)))
    for m, step in enumerate(steps, start=1):
        causes, node = order[:m], order[m]
        unit = sample.scale[node] / sample.scale[causes]
        debiased = engine.one_step(step.beta[:, None], inverse, step.score[:, None])[:, 0]
        estimate[causes, node] = unit * debiased
        se[causes, node] = unit * np.sqrt(step.noise * inverse.diagonal() / sample.n)
        inverse, parents[node] = step.inverse, step.parents
    repairs = sum((step.repairs for step in steps), Counter())
    return Weights(estimate, se, parents, kkt.worst(step.report for step in steps), dict(repairs))


def _without_observations(sample: Sample) -> Sample:
    return replace(sample, standardized=None, _correlation=sample.correlation)


def _solve_step(
    m: int, sample: Sample, order: Array, estimator: Estimator, settings: Settings
) -> _Step:
    leading = sample._select(order[:m])
    fit = estimator._solve(leading, settings)._fit
    column = fit.theta[:, [m - 1]].toarray()[:, 0]
    residual = column / column[-1]  # (−β̂, 1)
    return _Step(
        beta=-residual[:-1],
        score=-fit.eta(np.array([m - 1]))[:-1, 0] / column[-1],
        noise=residual @ leading.correlation @ residual,
        inverse=engine.surrogate_inverse(fit),
        parents=support_sizes(fit.theta)[-1],
        report=fit.report.max(axis=0),
        repairs=fit.repairs,
    )
