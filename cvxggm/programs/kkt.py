"""The report that judges every solver."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cvxggm.arrays import Array
from cvxggm.storable import Storable


@dataclass(frozen=True)
class KKTReport(Storable):
    """How far primal and dual values are from optimal, computed apart from the solver.

    Every part is on the correlation scale, and is zero at an exact solution.

    Attributes
    ----------
    stationarity : float
        The largest entry of the Lagrangian's gradient. It bounds ‖R̂Θ̂ − I + η‖∞.
    primal_feasibility : float
        The largest violation of a constraint.
    dual_feasibility : float
        How far the duals lie outside their feasible set.
    complementary_slackness : float
        How far the duals are from their bounds where the primal demands them there.
    duality_gap : float
        The objective less the dual objective at a feasible dual point, over max(1, abs(objective)).
    """

    stationarity: float
    primal_feasibility: float
    dual_feasibility: float
    complementary_slackness: float
    duality_gap: float

    @property
    def residual(self) -> float:
        """The worst of the five parts."""
        return max(vars(self).values())

    def __repr__(self) -> str:
        parts = {"residual": self.residual, **vars(self)}
        return f"KKTReport({', '.join(f'{name}={value:.1e}' for name, value in parts.items())})"


def report(
    stationarity: float | Array,
    primal_feasibility: float | Array,
    dual_feasibility: float | Array,
    complementary_slackness: float | Array,
    duality_gap: float | Array,
) -> Array:
    """Stack the five parts, a row per program. A part that is NaN counts as infinitely bad."""
    parts = np.broadcast_arrays(
        stationarity, primal_feasibility, dual_feasibility, complementary_slackness, duality_gap
    )
    rows = np.column_stack(parts)
    return np.where(np.isnan(rows), np.inf, np.maximum(rows, 0.0))


def worst(reports: Iterable[Array]) -> KKTReport:
    """Return the worst value of each part over all programs."""
    return KKTReport(*np.vstack(list(reports)).max(axis=0).tolist())


def relative_gap(primal: float | Array, dual: float | Array) -> Array:
    """Return the duality gap, relative once the objective passes 1."""
    return np.abs(primal - dual) / np.maximum(1.0, np.abs(primal))


FAILED = report(np.inf, np.inf, np.inf, np.inf, np.inf)
