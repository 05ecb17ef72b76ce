"""Estimators that take a whole program of your own."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.criteria import JOINT
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.program import Program
from cvxggm.estimators.tuning import Penalty, Rule, Universal, as_rule
from cvxggm.programs.declaration import Declaration, load
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.general import Declare, GeneralFit, solve_declared
from cvxggm.solvers.settings import LARGEST_INTERIOR_POINT, Job, Settings


@dataclass(frozen=True)
class Declared(Program):
    """A program per column, which `write` declares given the sample and λ."""

    write: Callable[[Sample, Any], Declare]

    def job(self, name: str, sample: Sample, rule: Rule) -> Job:
        return Job(name, cp.CLARABEL, False, np.inf, cp.SCS)

    def fit(self, sample: Sample, lam: Any, settings: Settings, warm: WarmStart) -> GeneralFit:
        nodes = self.layout.nodes(sample.p)
        return solve_declared(self.write(sample, lam), nodes, sample.correlation, settings)

    def problem(
        self, fit: GeneralFit, sample: Sample, lam: Any, j: Any, units: Array
    ) -> cp.Problem:
        values = fit.values[j or 0]
        return load(self.write(sample, lam)(j).problem, values["primal"], values["dual"])


@dataclass(frozen=True)
class DeclaredJointly(Declared):
    """One declared program for all of Θ̂."""

    in_units: bool = False  # whether the penalty sees Θ in the units of the data

    layout = JOINT
    lam_axes = 0

    def job(self, name: str, sample: Sample, rule: Rule) -> Job:
        spare = cp.CLARABEL if sample.p <= LARGEST_INTERIOR_POINT else None
        return Job(name, cp.SCS, False, np.inf, spare)

    def penalty_units(self, sample: Sample) -> Array:
        return sample.scale if self.in_units else np.ones(sample.p)


@dataclass(frozen=True)
class ColumnEstimator(Estimator):
    """Base class for a program of your own that gives Θ̂ one column at a time.

    Implement `declare`. Solvers, tuning, the certificate and inference then come with it. They
    assume that Θ̂ estimates the inverse of the correlation matrix; for any other target, use
    `infer_convex`.

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        Resolved to a number and passed to `declare`.
    """

    lam: Penalty = field(default_factory=Universal)

    @abstractmethod
    def declare(self, correlation: Array, lam: float, j: int) -> Declaration:
        """Write the program for column j of the inverse of `correlation`."""

    def _parts(self) -> Parts:
        def write(sample: Sample, lam: Any) -> Declare:
            correlation, lams = sample.correlation, np.full(sample.p, lam)
            return lambda j: self.declare(correlation, float(lams[j]), j)

        return Parts(Declared(write), as_rule(self.lam))


@dataclass(frozen=True)
class MatrixEstimator(Estimator):
    """Base class for a program of your own that gives all of Θ̂ at once.

    Implement `declare`. Solvers, tuning, the certificate and inference then come with it. They
    assume that Θ̂ estimates the inverse of the correlation matrix; for any other target, use
    `infer_convex`.

    Parameters
    ----------
    lam : float or tuning rule
        Resolved to a number and passed to `declare`.
    """

    lam: Penalty = field(default_factory=Universal)

    @abstractmethod
    def declare(self, correlation: Array, lam: float) -> Declaration:
        """Write the program for the inverse of `correlation`."""

    def _parts(self) -> Parts:
        program = DeclaredJointly(
            lambda sample, lam: lambda _: self.declare(sample.correlation, lam)
        )
        return Parts(program, as_rule(self.lam))
