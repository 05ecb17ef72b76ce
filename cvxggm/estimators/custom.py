"""Estimators of your own: a whole program, or just a penalty."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import cvxpy as cp
import numpy as np

from cvxggm.arguments import check_choice
from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.estimators.base import Estimator, largest_entry
from cvxggm.estimators.nodewise import refuse_exact_fits
from cvxggm.estimators.penalty import Penalty
from cvxggm.estimators.tuning import Universal, universal_covariance
from cvxggm.programs.declaration import Declaration
from cvxggm.programs.lasso import Lasso, SqrtLasso
from cvxggm.programs.likelihood import gaussian_loss
from cvxggm.programs.regression import square_root
from cvxggm.programs.user_penalty import apply_penalty, natural_units
from cvxggm.solvers.declared import solve_declared
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.settings import LARGEST_INTERIOR_POINT, Job, Settings

_LOSSES = {"sqrt": SqrtLasso, "squared": Lasso}


@dataclass(frozen=True)
class _Declared(Estimator):
    def _job(self, sample: Sample) -> Job:
        if self._nodewise:
            return Job(type(self).__name__, cp.CLARABEL, False, np.inf, cp.SCS)
        spare = cp.CLARABEL if sample.p <= LARGEST_INTERIOR_POINT else None
        return Job(type(self).__name__, cp.SCS, False, np.inf, spare)

    def _check_fit(self, sample: Sample, fit: Fit) -> None:
        refuse_exact_fits(sample, fit)

    def __reduce__(self) -> tuple[Any, ...]:
        # Lambdas and classes defined in a notebook survive pickling only by value.
        return _restore, (cloudpickle.dumps((type(self), vars(self))),)


def _restore(payload: bytes) -> _Declared:
    kind, state = cloudpickle.loads(payload)
    estimator = object.__new__(kind)
    vars(estimator).update(state)
    return estimator


@dataclass(frozen=True)
class ColumnEstimator(_Declared):
    """Base class for a program of your own that gives Θ̂ one column at a time.

    Implement `declare`. Solvers, tuning, the certificate and inference then come with it.

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        Resolved to a number and passed to `declare`.
    """

    lam: Penalty = field(default_factory=Universal)

    _nodewise = True
    _lam_ndim = 1

    @abstractmethod
    def declare(self, correlation: Array, lam: float, j: int) -> Declaration:
        """Write the program for column j of the inverse of `correlation`."""

    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        lams = np.full(sample.p, lam)

        def declare(correlation: Array, j: Any) -> Declaration:
            return self.declare(correlation, float(lams[j]), j)

        return solve_declared(declare, sample.correlation, True, settings)


@dataclass(frozen=True)
class MatrixEstimator(_Declared):
    """Base class for a program of your own that gives all of Θ̂ at once.

    Implement `declare`. Solvers, tuning, the certificate and inference then come with it.

    Parameters
    ----------
    lam : float or tuning rule
        Resolved to a number and passed to `declare`.
    """

    lam: Penalty = field(default_factory=Universal)

    @abstractmethod
    def declare(self, correlation: Array, lam: float) -> Declaration:
        """Write the program for the inverse of `correlation`."""

    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        def declare(correlation: Array, j: Any) -> Declaration:
            return self.declare(correlation, float(lam))

        return solve_declared(declare, sample.correlation, False, settings)


@dataclass(frozen=True)
class PenalizedLikelihood(_Declared):
    """min tr(Σ̂Θ) − log det Θ + λ·P(Θ), with η = YΘ̂ for the dual Y of the copy constraint.

    Parameters
    ----------
    penalty : callable
        P: takes the p×p cvxpy variable, in the units of the data, and returns a convex scalar.
    lam : float or tuning rule
        Multiplies the penalty.

    Examples
    --------
    >>> ridge = PenalizedLikelihood(lambda theta: 0.1 * cp.sum_squares(theta))
    """

    penalty: Callable[[Any], Any]
    lam: Penalty = 1.0

    def _universal(self, sample: Sample, settings: Settings) -> float:
        return universal_covariance(sample)

    def _largest(self, sample: Sample) -> float:
        return largest_entry(sample, sample.scale)

    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        # The variable is DΘD, with D such that its diagonal is near 1 whatever the data's units.
        natural = natural_units(self.penalty, float(lam), sample.scale)
        units, ratio = np.outer(natural, natural), sample.scale / natural

        def declare(correlation: Array, j: Any) -> Declaration:
            theta = cp.Variable(correlation.shape, symmetric=True, name="theta")
            copy = cp.Variable(correlation.shape, name="copy")
            tie = theta == copy
            penalty = apply_penalty(self.penalty, cp.multiply(1 / units, copy))
            objective = gaussian_loss(correlation * np.outer(ratio, ratio), theta) + lam * penalty

            def dual() -> Array:
                return (tie.dual_value + tie.dual_value.T) / 2

            return Declaration(
                cp.Problem(cp.Minimize(objective), [tie]),
                theta=lambda: theta.value * np.outer(ratio, ratio),
                eta=lambda: dual() @ theta.value * np.outer(1 / ratio, ratio),
                subgradient=lambda: dual() * units / (lam or 1.0),
            )

        return solve_declared(declare, sample.correlation, False, settings)


@dataclass(frozen=True)
class NodewisePenalized(_Declared):
    """For each standardised column j, min loss(Xⱼ − Xγ) + λ·P(γ) with γⱼ = 0.

    Parameters
    ----------
    penalty : callable
        P: takes a cvxpy vector with an entry for each of the p variables, so that positions mean
        the same in every regression, and returns a convex scalar.
    lam : float, one value per node, or tuning rule
        Multiplies the penalty.
    loss : {"sqrt", "squared"}
        ‖r‖₂/√n or ‖r‖²/(2n).
    tau : {"hat", "tilde"}
        As in `NodewiseSqrtLasso`.
    """

    penalty: Callable[[Any], Any]
    lam: Penalty = 1.0
    loss: str = "sqrt"
    tau: str = "hat"

    _nodewise = True
    _lam_ndim = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("loss", self.loss, tuple(_LOSSES))
        check_choice("tau", self.tau, ("hat", "tilde"))

    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        lams, factor = np.full(sample.p, lam), square_root(sample.correlation)
        return solve_declared(
            lambda _, j: self._declare(factor, float(lams[j]), j),
            sample.correlation,
            True,
            settings,
        )

    def _declare(self, factor: Array, lam: float, j: Any) -> Declaration:
        program, own = _LOSSES[self.loss], np.eye(len(factor))[j]
        embed = np.delete(np.eye(len(factor)), j, axis=1)
        gamma = cp.Variable(len(factor) - 1, name="gamma")
        copy = cp.Variable(len(factor) - 1, name="copy")
        tie = gamma == copy
        residual = factor[:, j] - np.delete(factor, j, axis=1) @ gamma
        objective = program.loss(residual) + lam * apply_penalty(self.penalty, embed @ copy)

        def columns() -> tuple[Array, Array]:
            hat = max(np.sum(residual.value**2), np.finfo(float).eps)
            score = program.noise(np.array(hat)) * tie.dual_value
            tilde = hat + gamma.value @ score
            tau = hat if self.tau == "hat" else tilde
            return (own - embed @ gamma.value) / tau, own * (1 - tilde / tau) - embed @ score / tau

        return Declaration(
            cp.Problem(cp.Minimize(objective), [tie]),
            theta=lambda: columns()[0],
            eta=lambda: columns()[1],
            subgradient=lambda: embed @ tie.dual_value / (lam or 1.0),
        )
