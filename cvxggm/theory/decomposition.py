"""The error of the de-biased estimator: its linear term, its remainders and their bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.estimators.likelihood import L1Likelihood, NormalizedGraphicalLasso
from cvxggm.estimators.nodewise import NodewiseDantzig, NodewiseLasso, NodewiseSqrtLasso
from cvxggm.estimators.refit import NodewiseRefit
from cvxggm.estimators.solution import Solution
from cvxggm.families.gaussian.result import Result
from cvxggm.runtime import memory
from cvxggm.spelling import Printable
from cvxggm.theory.truth import (
    aligned,
    check_solution,
    inverse_correlation,
    operator_norm,
    printed,
    sup_norm,
)

_CONSTRAINED = "none: η holds the multipliers of zero constraints, which no penalty limits"
_DECLARED = "none: a declared program does not say how large its duals can be"


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Printable):
    """T̂ − Θ₀ = linear + rem0 + rem_reg, with Δ = Θ̂ − Θ₀.

    Attributes
    ----------
    error : ndarray
        T̂ − Θ₀, for T̂ = Θ̂ + Θ̂ᵀη.
    linear : ndarray
        −Θ₀(Σ̂ − Σ₀)Θ₀, which is asymptotically normal.
    rem0, rem_reg : ndarray
        −(Θ₀Σ̂ − I)Δ and Δᵀη.
    eta : ndarray
        The solution's bias term.
    linear_bound, rem0_bound, rem_reg_bound : float
        Hölder's bounds on the largest entry: |||Θ₀|||₁‖Θ₀Σ̂ − I‖∞, |||Δ|||₁‖Θ₀Σ̂ − I‖∞ and
        |||Δ|||₁‖η‖∞, where |||·|||₁ is the largest ℓ₁ norm of a column.
    eta_bound : float or None
        The bound on ‖η‖∞ that the KKT conditions give, to the solver's accuracy.
    eta_reason : str
        That bound's formula, or why there is none.
    n : int
        The sample size.
    """

    error: Array
    linear: Array
    rem0: Array
    rem_reg: Array
    eta: Array
    linear_bound: float
    rem0_bound: float
    rem_reg_bound: float
    eta_bound: float | None
    eta_reason: str
    n: int

    @property
    def remainder(self) -> Array:
        """rem0 + rem_reg. Normality needs √n times its largest entry to vanish."""
        return self.rem0 + self.rem_reg

    @property
    def residual(self) -> float:
        """The largest entry by which the identity fails. It measures the solver's accuracy."""
        return sup_norm(self.error - self.linear - self.remainder)

    @property
    def table(self) -> pd.DataFrame:
        """Each term's largest entry (``norm``), its ``bound``, and √n·norm (``scaled``)."""
        bounds = {
            "linear": self.linear_bound,
            "rem0": self.rem0_bound,
            "rem_reg": self.rem_reg_bound,
            "remainder": self.rem0_bound + self.rem_reg_bound,
            "eta": np.nan if self.eta_bound is None else self.eta_bound,
        }
        norms = np.array([sup_norm(getattr(self, term)) for term in bounds])
        columns = {"norm": norms, "bound": list(bounds.values()), "scaled": np.sqrt(self.n) * norms}
        return pd.DataFrame(columns, pd.Index(bounds, name="term"))

    def __repr__(self) -> str:
        heading = f"error = linear + rem0 + rem_reg, to within {self.residual:.1e}"
        return f"{printed(heading, self.table)}\n\nBound on eta: {self.eta_reason}"


def decompose(solution: Solution, precision: Any) -> Decomposition:
    """Split T̂ − Θ₀ into its linear term and its two remainders.

    For `NormalizedGraphicalLasso`, read R̂, R₀ and K₀ = R₀⁻¹ for Σ̂, Σ₀ and Θ₀. For
    `NodewiseRefit`, T̂ is taken before the correction for degrees of freedom.

    Parameters
    ----------
    solution : Solution
        From any estimator.
    precision : array_like, DataFrame or SciPy sparse matrix of shape (p, p)
        The true Θ₀, in the units of the data.

    Returns
    -------
    Decomposition
    """
    check_solution(solution)
    sample = solution.sample
    memory.require(12 * sample.p**2, "The decomposition", "Study a model with fewer variables.")
    truth, covariance = aligned(precision, sample), sample.covariance
    if isinstance(solution.estimator, NormalizedGraphicalLasso):
        truth, covariance = inverse_correlation(truth), sample.correlation
    theta, eta = solution.theta, solution.eta
    delta = theta - truth
    noise = truth @ covariance - np.eye(sample.p)  # Θ₀(Σ̂ − Σ₀)
    eta_bound, eta_reason = _eta_bound(solution)
    return Decomposition(
        error=delta + theta.T @ eta,
        linear=-noise @ truth,
        rem0=-noise @ delta,
        rem_reg=delta.T @ eta,
        eta=eta,
        linear_bound=operator_norm(truth) * sup_norm(noise),
        rem0_bound=operator_norm(delta) * sup_norm(noise),
        rem_reg_bound=operator_norm(delta) * sup_norm(eta),
        eta_bound=eta_bound,
        eta_reason=eta_reason,
        n=sample.n,
    )


def studentized_errors(result: Result, precision: Any) -> pd.DataFrame:
    """Return (T̂ − Θ₀)/se, whose entries should be close to standard normal.

    Parameters
    ----------
    result : Result
        From `infer` or `debias`. Its precision scale is used.
    precision : array_like, DataFrame or SciPy sparse matrix of shape (p, p)
        The true Θ₀.

    Returns
    -------
    DataFrame of shape (p, p)
        Symmetric. Entries of one sample are dependent, so test normality across samples.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"result must be what infer or debias returns; got {type(result).__name__}."
        )
    truth = aligned(precision, result.solution.sample)
    return (result.precision.estimate - truth) / result.precision.se


def _eta_bound(solution: Solution) -> tuple[float | None, str]:
    estimator, sample = solution.estimator, solution.sample
    if isinstance(estimator, NodewiseSqrtLasso | NodewiseLasso | NodewiseDantzig):
        return _nodewise_bound(solution, isinstance(estimator, NodewiseSqrtLasso), estimator.tau)
    if isinstance(program := solution.parts.program, L1Likelihood):
        zeros = program.zeros(sample)
        if zeros is not None and zeros.any():
            return None, _CONSTRAINED
        # η = YΘ̂, and no entry of the dual Y exceeds the penalty on that entry.
        units = solution.units / program.penalty_units(sample)
        penalty = solution.lam * np.outer(units, units)
        np.fill_diagonal(penalty, 0.0)
        bound = sup_norm(penalty) * operator_norm(solution.theta)
        return bound, "the largest penalty on an entry, times |||Θ̂|||₁"
    return None, _CONSTRAINED if isinstance(estimator, NodewiseRefit) else _DECLARED


def _nodewise_bound(solution: Solution, square_root: bool, tau: str) -> tuple[float, str]:
    """Bound η from |X₋ⱼᵀr/n| ≤ λτ̂ⱼ or λ, which holds for standardised columns."""
    scale, correlation = solution.sample.scale, solution.sample.correlation
    theta = solution.fit.theta.toarray()
    coefficients = theta / theta.diagonal()  # (1, −γ̂) in each column
    tau_hat = np.sqrt(np.sum(coefficients * (correlation @ coefficients), axis=0))
    limit = solution.lam * (tau_hat if square_root else 1.0) * theta.diagonal()
    factors = np.outer(scale, 1 / scale)
    # ηⱼⱼ = 1 − τ̃²/τ² vanishes for τ̃, and for τ̂ is −γ̂ᵀX₋ⱼᵀr/(nτ̂²).
    np.fill_diagonal(factors, np.abs(coefficients).sum(axis=0) - 1 if tau == "hat" else 0.0)
    score = "λτ̂ⱼ" if square_root else "λ"
    factor = "Wₖₖ/Wⱼⱼ or ‖γ̂ⱼ‖₁" if tau == "hat" else "Wₖₖ/Wⱼⱼ"
    return sup_norm(factors * limit), f"the largest {score}/τⱼ² times {factor}"
