"""One logistic regression, by any solver."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from cvxggm.programs.logistic import Coefficients, Logistic
from cvxggm.solvers.attempts import Task
from cvxggm.solvers.conic import Attempt

_MAX_STEPS = 100


@dataclass
class LogisticTask(Task[Coefficients]):
    """The program, solved by cvxpy or by proximal Newton steps."""

    program: Logistic
    start: Coefficients | None = None

    def answers(self, attempt: Attempt) -> Iterator[Coefficients]:
        if attempt.settings.native:
            yield from _newton_steps(self.program, self.start)
        else:
            attempt.solve(problem := self.program.declare())
            yield self.program.read(problem)


def _newton_steps(program: Logistic, start: Coefficients | None) -> Iterator[Coefficients]:
    """Yield proximal Newton steps: each is a Lasso on the Hessian, by the compiled kernel."""
    from cvxggm.runtime.compiled import frozen  # loads Numba
    from cvxggm.solvers.lasso_kernel import lasso

    p = program.design.shape[1]
    intercept, beta = float(special.logit(program.share @ program.response)), np.zeros(p)
    intercept, beta = start[:2] if start else (intercept, beta)
    for _ in range(_MAX_STEPS):
        residual, weights = program.residual(intercept, beta)
        means, hessian = program.hessian(weights)
        scale = np.sqrt(np.diag(hessian)).clip(1e-8)  # a fold can leave a predictor constant
        cross = (hessian @ beta + (program.share * residual) @ (program.design - means)) / scale
        gram, index, values = hessian / np.outer(scale, scale), np.arange(p), beta * scale
        data = frozen(gram), frozen(cross), float(program.lam), 1 / scale
        size = lasso(*data, False, index, values, p, np.empty(p), 1e-12, False)[0]
        step = -beta
        step[index[:size]] += values[:size] / scale[index[:size]]
        shift = program.share @ residual / weights.sum() - means @ step
        before = program.objective(intercept, beta)
        while program.objective(intercept + shift, beta + step) > before + 1e-12:
            shift, step = shift / 2, step / 2
        intercept, beta = intercept + shift, beta + step
        yield program.at(intercept, beta)
