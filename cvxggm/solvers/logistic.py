"""One logistic regression, by any solver."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from cvxggm.programs.logistic import Coefficients, Logistic
from cvxggm.solvers import conic
from cvxggm.solvers.repair import Certified, first_certified
from cvxggm.solvers.settings import Settings

_MAX_STEPS = 100


def solve_logistic(program: Logistic, settings: Settings) -> Certified[Coefficients]:
    """Solve and certify."""
    if settings.native:
        solved = first_certified(_newton_steps(program), program.certify, settings)
        return replace(solved, repairs=Counter())  # further steps are the method, not a repair
    problem = program.declare()
    conic.require_capable(problem, settings)
    answers = conic.attempts(problem, settings, lambda: program.read(problem))
    return first_certified(answers, program.certify, settings, program.polish)


def _newton_steps(program: Logistic) -> Iterator[Coefficients]:
    """Yield proximal Newton steps: each is a Lasso on the Hessian, by the compiled kernel."""
    from cvxggm.runtime.compiled import frozen  # loads Numba
    from cvxggm.solvers.lasso_kernel import lasso

    p = program.design.shape[1]
    intercept, beta = float(special.logit(program.share @ program.response)), np.zeros(p)
    for _ in range(_MAX_STEPS):
        residual, weights = program.residual(intercept, beta)
        means, hessian = program.hessian(weights)
        scale = np.sqrt(np.diag(hessian))
        cross = (hessian @ beta + (program.share * residual) @ (program.design - means)) / scale
        gram, index, values = hessian / np.outer(scale, scale), np.arange(p), beta * scale
        size = lasso(
            frozen(gram),
            frozen(cross),
            program.lam / scale,
            False,
            index,
            values,
            p,
            np.empty(p),
            1e-12,
        )
        step = -beta
        step[index[:size]] += values[:size] / scale[index[:size]]
        shift = program.share @ residual / weights.sum() - means @ step
        before = program.objective(intercept, beta)
        while program.objective(intercept + shift, beta + step) > before + 1e-12:
            shift, step = shift / 2, step / 2
        intercept, beta = intercept + shift, beta + step
        yield program.at(intercept, beta)
