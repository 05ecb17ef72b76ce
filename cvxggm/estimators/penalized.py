"""Estimators that take a penalty of your own, for the likelihood or for regressions."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arguments import check_choice
from cvxggm.arrays import Array
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.declared import Declared, DeclaredJointly
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.tuning import Penalty, Rule, as_rule
from cvxggm.programs.affine import UnreadError
from cvxggm.programs.declaration import Declaration
from cvxggm.programs.lasso import L1Regression, Lasso, SqrtLasso
from cvxggm.programs.likelihood import gaussian_loss
from cvxggm.programs.penalized import Values
from cvxggm.programs.regression import square_root
from cvxggm.programs.split import Split, read_penalty
from cvxggm.programs.user_penalty import apply_penalty, natural_units
from cvxggm.runtime import memory
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.general import Declare, GeneralFit, rescued
from cvxggm.solvers.settings import Job, Settings
from cvxggm.solvers.split_likelihood import solve_split_likelihood
from cvxggm.solvers.split_regressions import solve_split_regressions

_LOSSES: dict[str, type[L1Regression]] = {"sqrt": SqrtLasso, "squared": Lasso}
_LONGEST_RESCUE = 60.0  # seconds that cvxpy may take over a program that ADMM could not finish


@dataclass(frozen=True)
class _Penalized(Declared):
    """A loss of ours with a user's penalty, which runs natively if the penalty can be read."""

    penalty: Callable[[Any], Any] = field(kw_only=True)

    @abstractmethod
    def read(self, p: int) -> Split:
        """Split the penalty."""

    @abstractmethod
    def natively(
        self, split: Split, sample: Sample, lam: Any, settings: Settings, warm: WarmStart
    ) -> tuple[list[Values], Array]:
        """Return the values and the KKT reports of the native solver."""

    @abstractmethod
    def seconds(self, p: int) -> float:
        """Guess the time of one fit through cvxpy."""

    def job(self, name: str, sample: Sample, rule: Rule) -> Job:
        job = super().job(name, sample, rule)
        job = job._replace(seconds=(1 + rule.fits) * self.seconds(sample.p))
        try:
            split = self.read(sample.p)
        except UnreadError as error:
            return job._replace(unread=str(error))
        affordable = self.seconds(sample.p) / len(self.layout.nodes(sample.p)) < _LONGEST_RESCUE
        rescue = job.conic if affordable else None
        # The tolerance is cvxpy's, since cvxpy may have to finish the work.
        return job._replace(native=True, reading=split, rescue=rescue, native_tol=1e-5)

    def fit(self, sample: Sample, lam: Any, settings: Settings, warm: WarmStart) -> GeneralFit:
        if not settings.native:
            return super().fit(sample, lam, settings, warm)
        if (split := settings.job.reading).shape[0] != sample.p:  # a DAG fits subsets
            try:
                split = self.read(sample.p)
            except UnreadError:
                return super().fit(sample, lam, replace(settings, solver=settings.job.conic), warm)
        solved = self.natively(split, sample, lam, settings, warm)
        declare, nodes = partial(self.write, sample, lam), self.layout.nodes(sample.p)
        return rescued(solved, declare, nodes, sample.correlation, settings)


@dataclass(frozen=True)
class _PenalizedJointly(_Penalized, DeclaredJointly):
    def read(self, p: int) -> Split:
        memory.require(30 * p**2, f"A penalty on {p:,} variables", "Use NodewisePenalized.")
        return read_penalty(self.penalty, (p, p))

    def natively(
        self, split: Split, sample: Sample, lam: Any, settings: Settings, warm: WarmStart
    ) -> tuple[list[Values], Array]:
        return solve_split_likelihood(split, sample, lam, settings, warm)

    def seconds(self, p: int) -> float:
        return 0.05 + 2 * (p / 60) ** 2.5

    def problem(
        self, fit: GeneralFit, sample: Sample, lam: Any, j: Any, units: Array
    ) -> cp.Problem:
        # The native solver chooses the units of its variable in a cheaper way than the declaration.
        write = partial(self.write, natural=fit.values[0].get("natural"))  # type: ignore[call-arg]
        return Declared(write).problem(fit, sample, lam, j, units)


@dataclass(frozen=True, kw_only=True)
class _PenalizedColumns(_Penalized):
    loss: type[L1Regression]
    tau: str

    def read(self, p: int) -> Split:
        if not (split := read_penalty(self.penalty, (p,))).admits_zero():
            raise UnreadError("a bound that rules out a node's own zero")
        return split

    def natively(
        self, split: Split, sample: Sample, lam: Any, settings: Settings, warm: WarmStart
    ) -> tuple[list[Values], Array]:
        lams = np.full(sample.p, lam)
        return solve_split_regressions(split, sample, lams, self.loss, self.tau, settings, warm)

    def seconds(self, p: int) -> float:
        return p * (0.03 + 0.5 * (p / 200) ** 2)


@dataclass(frozen=True)
class PenalizedLikelihood(Estimator):
    """min tr(Σ̂Θ) − log det Θ + λ·P(Θ), with η = YΘ̂ for the dual Y of the copy constraint.

    Sums of the usual norms, squares and bounds have a native solver, and any other convex penalty
    goes to cvxpy. Variables that the penalty creates are minimised over.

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

    def _parts(self) -> Parts:
        program = _PenalizedJointly(self._write, in_units=True, penalty=self.penalty)
        return Parts(program, as_rule(self.lam))

    def _write(self, sample: Sample, lam: float, natural: Array | None = None) -> Declare:
        correlation = sample.correlation
        # The variable is DΘD, with D such that its diagonal is near 1 whatever the data's units.
        if natural is None:
            natural = natural_units(self.penalty, lam, sample.scale)
        units, ratio = np.outer(natural, natural), sample.scale / natural

        def declare(_: None) -> Declaration:
            theta = cp.Variable(correlation.shape, symmetric=True, name="theta")
            copy = cp.Variable(correlation.shape, name="copy")
            tie = theta == copy
            penalty, held = apply_penalty(self.penalty, cp.multiply(1 / units, copy))
            objective = gaussian_loss(correlation * np.outer(ratio, ratio), theta) + lam * penalty

            def dual() -> Array:
                return (tie.dual_value + tie.dual_value.T) / 2

            return Declaration(
                cp.Problem(cp.Minimize(objective), [tie, *held]),
                theta=lambda: theta.value * np.outer(ratio, ratio),
                eta=lambda: dual() @ theta.value * np.outer(1 / ratio, ratio),
                subgradient=lambda: dual() * units / (lam or 1.0),
            )

        return declare


@dataclass(frozen=True)
class NodewisePenalized(Estimator):
    """For each standardised column j, min loss(Xⱼ − Xγ) + λ·P(γ) with γⱼ = 0.

    The penalty is solved natively or by cvxpy, as in `PenalizedLikelihood`.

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

    def _parts(self) -> Parts:
        check_choice("loss", self.loss, tuple(_LOSSES))
        check_choice("tau", self.tau, ("hat", "tilde"))
        loss = _LOSSES[self.loss]
        program = _PenalizedColumns(self._write, penalty=self.penalty, loss=loss, tau=self.tau)
        return Parts(program, as_rule(self.lam))

    def _write(self, sample: Sample, lam: Any) -> Declare:
        lams, factor = np.full(sample.p, lam), square_root(sample.correlation)
        return lambda j: self._declare(factor, float(lams[j]), j)

    def _declare(self, factor: Array, lam: float, j: Any) -> Declaration:
        program, own = _LOSSES[self.loss], np.eye(len(factor))[j]
        embed = np.delete(np.eye(len(factor)), j, axis=1)
        gamma = cp.Variable(len(factor) - 1, name="gamma")
        copy = cp.Variable(len(factor) - 1, name="copy")
        tie = gamma == copy
        residual = factor[:, j] - np.delete(factor, j, axis=1) @ gamma
        penalty, held = apply_penalty(self.penalty, embed @ copy)
        objective = program.loss(residual) + lam * penalty

        def columns() -> tuple[Array, Array]:
            hat = max(np.sum(residual.value**2), np.finfo(float).eps)
            score = program.noise(np.array(hat)) * tie.dual_value
            tilde = hat + gamma.value @ score
            tau = hat if self.tau == "hat" else tilde
            return (own - embed @ gamma.value) / tau, own * (1 - tilde / tau) - embed @ score / tau

        return Declaration(
            cp.Problem(cp.Minimize(objective), [tie, *held]),
            theta=lambda: columns()[0],
            eta=lambda: columns()[1],
            subgradient=lambda: embed @ tie.dual_value / (lam or 1.0),
        )
