"""A solved program: Θ̂, η, the duals and the certificate."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.names import node
from cvxggm.errors import InputError
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.tuning import Tuning, describe_penalty
from cvxggm.programs import kkt
from cvxggm.runtime import memory
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import Fit
from cvxggm.spelling import outline
from cvxggm.storable import Storable


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Storable):
    """The primal and dual values of an estimator's program, with their certificate.

    Attributes
    ----------
    estimator : Estimator
        What was solved.
    sample : Sample
        The data it was solved on.
    lam : float or ndarray
        The penalty used: a number, one per node or one per entry.
    solver : str
        The solver that ran: "native" or a cvxpy solver's name.
    tuning : Tuning or None
        The score curve, if a rule searched for λ.
    """

    estimator: Any
    sample: Sample
    lam: float | Array
    solver: str
    tuning: Tuning | None
    fit: Fit
    missed: tuple[str, ...] = ()  # the convergence warnings that it gave

    @cached_property
    def parts(self) -> Parts:
        return self.estimator._parts()

    @property
    def units(self) -> Array:
        return self.parts.target.units(self.sample)

    @property
    def sparse_theta(self) -> sparse.csc_array:
        """Θ̂ as a sparse matrix, for when p is large."""
        unscale = sparse.diags_array(1 / self.units)
        return sparse.csc_array(unscale @ self.fit.theta @ unscale)

    @property
    def theta(self) -> Array:
        """Θ̂, with exact zeros off its support. Column j belongs to regression j."""
        self._require_dense("theta")
        return self.fit.theta.toarray() / np.outer(self.units, self.units)

    @property
    def eta(self) -> Array:
        """The bias term in Σ̂Θ̂ − I + η = 0, built from the solved primal and dual variables."""
        self._require_dense("eta")
        return self.fit.eta(np.arange(self.sample.p)) * np.outer(self.units, 1 / self.units)

    @property
    def subgradient(self) -> Array | None:
        """The dual of the copy constraint over λ: Ẑ, or κ̂ in column j.

        Where nothing is penalised it is the multiplier of the zero constraint. It is None for a
        declaration of your own that names none.
        """
        self._require_dense("subgradient")
        return self.fit.subgradient(self.units)

    @property
    def kkt(self) -> kkt.KKTReport:
        """The certificate: the worst value of each KKT condition over all programs solved."""
        return kkt.worst([self.fit.report])

    @property
    def repairs(self) -> dict[str, int]:
        """How many programs were "polished", "tightened" or "solved natively" after a miss."""
        return dict(self.fit.repairs)

    def problem(self, j: Hashable | None = None, *, name: Hashable | None = None) -> cp.Problem:
        """Return the cvxpy problem, with the primal and dual values in place.

        Parameters
        ----------
        j : int or name, optional
            The node of a nodewise estimator, whose problem is on standardised columns and has all
            other variables as predictors. A joint estimator takes none. An integer is a position.
        name : name, optional
            The node, where the names are integers too.

        Returns
        -------
        cvxpy.Problem
            Newly built, so it is yours to change or solve again. It is the whole problem, in the
            units of `theta` for a graphical Lasso; the solver was given parts of it, standardised.
        """
        j, kind = node(self.sample.names, j, name), type(self.estimator).__name__
        if j not in self.fit.nodes:
            raise InputError(
                f"{kind} has a program per node: call problem(j) with one of them."
                if j is None
                else f"{kind} is one joint program: call problem() without a node."
            )
        return self.parts.program.problem(self.fit, self.sample, self.lam, j, self.units)

    def _require_dense(self, what: str) -> None:
        remedy = "Use sparse_theta, and the result's edges(), which need no dense matrix."
        memory.require(3 * self.sample.p**2, f"A dense {what}", remedy)

    def __repr__(self) -> str:
        support = f"{self.fit.theta.nnz - self.sample.p} non-zero entries off the diagonal"
        return outline("Solution", (facts(self) | {"support": support}).items())


def facts(solution: Solution) -> dict[str, str]:
    """Return a solution's lines of a summary."""
    unread, name = getattr(solution.fit, "unread", ""), type(solution.estimator).__name__
    why = f"; not native, since the penalty has {unread}" if unread else ""
    return views.facts(solution.sample) | {
        "estimator": f"{name}, {describe_penalty(solution.lam, solution.tuning)}",
        "solver": describe_solver(solution.solver, solution.kkt, solution.repairs) + why,
    }


def describe_solver(solver: str, report: kkt.KKTReport, repairs: dict[str, int]) -> str:
    """Say who solved, and how well."""
    mended = "".join(f", {count} {name}" for name, count in repairs.items())
    return f"{solver}, KKT residual {report.residual:.1e}{mended}"
