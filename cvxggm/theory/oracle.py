"""The two rate theorems for the graphical Lasso, checked on one sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_number
from cvxggm.errors import InputError
from cvxggm.estimators.likelihood import AnyGraphicalLasso, GraphicalLasso
from cvxggm.estimators.solution import Solution
from cvxggm.runtime.matrices import linalg
from cvxggm.spelling import Printable
from cvxggm.theory.assumptions import sparsity
from cvxggm.theory.truth import (
    aligned,
    check_solution,
    inverse_correlation,
    operator_norm,
    printed,
    sup_norm,
)

# With no edges a bound is exactly zero, and rounding alone must not break it.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class OracleInequalities(Printable):
    """A rate theorem's conditions and conclusions, each as left ≤ right.

    Attributes
    ----------
    theorem : str
        "graphical Lasso" or "normalized graphical Lasso".
    lam, lam0, L, s : float
        The constants in the statements, in which c = 8L² and Δ is the estimate less the truth.
    conditions : DataFrame
        ``left``, ``right`` and whether each ``holds``.
    inequalities : DataFrame
        ``left``, ``right`` and a ``verdict``: "holds", "violated", or "not applicable" unless
        every condition holds.
    """

    theorem: str
    lam: float
    lam0: float
    L: float
    s: int
    conditions: pd.DataFrame
    inequalities: pd.DataFrame

    @property
    def applicable(self) -> bool:
        """Whether every condition holds."""
        return bool(self.conditions["holds"].all())

    @property
    def verdict(self) -> str:
        """For the theorem as a whole: "holds", "violated" or "not applicable"."""
        verdicts = self.inequalities["verdict"]
        return "violated" if (verdicts == "violated").any() else str(verdicts.iloc[0])

    def __repr__(self) -> str:
        heading = (
            f"Rates of the {self.theorem}: {self.verdict}\n"
            f"λ = {self.lam:.3g}, λ₀ = {self.lam0:.3g}, L = {self.L:.3g}, s = {self.s}, c = 8L²"
        )
        return printed(heading, self.conditions, self.inequalities)


def oracle_inequalities(
    solution: Solution, precision: Any, *, lam0: float | None = None
) -> OracleInequalities:
    """Evaluate the rate theorem that covers a graphical Lasso, and say whether it applies.

    `GraphicalLasso` has the theorem for p ≪ n. The normalized and the weighted estimators share
    the one for p ≫ n, which concerns K̂ − K₀ and takes L from the spectrum of K₀.

    Parameters
    ----------
    solution : Solution
        From one of the three graphical Lassos, with one λ and no known zeros.
    precision : array_like, DataFrame or SciPy sparse matrix of shape (p, p)
        The true Θ₀, in the units of the data.
    lam0 : float, optional
        The theorem's noise level λ₀. By default the most favourable one, so that the conditions
        fail only if they fail for every λ₀.

    Returns
    -------
    OracleInequalities
    """
    lam, sample = _single_penalty(solution), solution.sample
    truth = aligned(precision, sample)
    plain = isinstance(solution.estimator, GraphicalLasso)
    if plain:
        theta, covariance = solution.theta, sample.covariance
    else:
        truth = inverse_correlation(truth)
        theta, covariance = solution.fit.theta.toarray(), sample.correlation
    model = sparsity(truth, sample.n)
    p, s, bound, c = model.p, model.s, model.L, 8 * model.L**2
    noise = sup_norm(covariance - linalg.inv(truth))
    if lam0 is None:
        # The sparsity condition has most room at `best`; the others keep λ₀ in [noise, λ/2].
        best = 1 / (32 * bound * c * p) if plain else np.inf
        lam0 = min(max(best, noise), lam / 2)
    else:
        check_number("lam0", lam0)

    delta = theta - truth
    squared, l1 = np.sum(delta**2), np.abs(delta - np.diag(delta.diagonal())).sum()
    rate, distance = 8 * c**2 * s * lam**2, operator_norm(delta)
    if plain:
        rate += 8 * c * p * lam0**2
        conditions = {
            "‖Σ̂ − Σ₀‖∞ ≤ λ₀": (noise, lam0),
            "2λ₀ ≤ λ": (2 * lam0, lam),
            "λ ≤ 1/(8Lc)": (lam, 1 / (8 * bound * c)),
            "8c²sλ² + 8cpλ₀² ≤ λ₀/(2L)": (rate, lam0 / (2 * bound)),
        }
        claims = {
            "‖Δ‖²_F/c + λ‖Δ⁻‖₁ ≤ 8c²sλ² + 8cpλ₀²": (squared / c + lam * l1, rate),
            "|||Δ|||₁ ≤ 16c²(p + s)λ": (distance, 16 * c**2 * (p + s) * lam),
        }
    else:
        conditions = {
            "‖R̂ − R₀‖∞ ≤ λ₀": (noise, lam0),
            "2λ₀ ≤ λ": (2 * lam0, lam),
            "λ ≤ 1/(8L²)": (lam, 1 / c),
            "8c²sλ² ≤ λ₀/(2L)": (rate, lam0 / (2 * bound)),
        }
        claims = {
            "‖Δ‖²_F + λ‖Δ⁻‖₁ ≤ 8c²sλ²": (squared + lam * l1, rate),
            "|||Δ|||₁ ≤ 8csλ² + 8c²sλ": (distance, 8 * c * s * lam * (lam + c)),
        }

    needed, claimed = _sides(conditions, "condition"), _sides(claims, "inequality")
    needed["holds"] = needed["left"] <= needed["right"]
    verdicts = np.where(claimed["left"] <= claimed["right"] + _ROUNDING, "holds", "violated")
    claimed["verdict"] = verdicts if needed["holds"].all() else "not applicable"
    theorem = "graphical Lasso" if plain else "normalized graphical Lasso"
    return OracleInequalities(theorem, lam, float(lam0), bound, s, needed, claimed)


def _single_penalty(solution: Solution) -> float:
    """Return λ, or refuse a solution that neither theorem covers."""
    check_solution(solution)
    estimator = solution.estimator
    if not isinstance(estimator, AnyGraphicalLasso):
        raise InputError(
            f"The rate theorems cover GraphicalLasso, WeightedGraphicalLasso and "
            f"NormalizedGraphicalLasso; got {type(estimator).__name__}. decompose takes any."
        )
    if np.ndim(solution.lam) or estimator.known_zeros is not None:
        raise InputError("The rate theorems need one number as lam, and no known_zeros.")
    return float(solution.lam)


def _sides(statements: dict[str, tuple[Any, Any]], name: str) -> pd.DataFrame:
    return pd.DataFrame.from_dict(statements, "index", columns=["left", "right"]).rename_axis(name)
