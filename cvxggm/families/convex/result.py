"""What `infer_convex` returns."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np
import pandas as pd

from cvxggm.arrays import Array, as_index
from cvxggm.data.names import Names
from cvxggm.errors import InferenceWarning, warn
from cvxggm.estimators.solution import describe_solver
from cvxggm.estimators.tuning import Tuning, describe_lam
from cvxggm.families.base import Reported
from cvxggm.families.convex.solving import Point, loaded
from cvxggm.inference.entries import Entries, Stored, critical_value, interval_columns, two_sided
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.network import Network
from cvxggm.programs.kkt import KKTReport
from cvxggm.programs.model import Model
from cvxggm.runtime.parallel import SERIAL
from cvxggm.spelling import printable


class Parameters(Estimates):
    """De-biased estimates in the shape of a parameter: Series, or DataFrames for a matrix."""

    def __init__(self, labels: list[Names], source: Stored) -> None:
        super().__init__(labels[0], source, SERIAL)
        self._labels = labels

    def _entries(self) -> Entries:
        rows, *columns = (np.arange(len(axis)) for axis in self._labels)
        return self._source(rows, columns[0] if columns else np.array([0]))

    def _frames(self, view: Callable[[Entries], Sequence[Array]], count: int) -> list[Any]:
        axes = [as_index(axis) for axis in self._labels]
        matrices = view(self._entries())
        return [pd.DataFrame(x, *axes) if axes[1:] else pd.Series(x[:, 0], *axes) for x in matrices]

    def __repr__(self) -> str:
        return f"Estimates: .estimate, .se, .pvalue, .conf_int(level)\n{self.estimate.round(3)}"


class ConvexResult(Reported):
    """Intervals and tests for the minimiser of a convex loss, from `infer_convex`.

    For a symmetric matrix it is also a `Network`, whose edges are the entries off the diagonal.

    Attributes
    ----------
    parameters : Estimates
        The de-biased estimates, in the variable's shape.
    theta : ndarray
        The penalised estimate θ̂.
    lam, tuning, solver, kkt
        As in `Solution`.
    notes : tuple of str
        Reasons to doubt the intervals. Each was also given as a warning.
    """

    _title: ClassVar[str] = "Convex M-estimator"

    def __init__(
        self,
        model: Model,
        point: Point,
        parameters: Parameters,
        chosen: tuple[float, Tuning | None],
        solved: tuple[str, KKTReport, dict[str, int]],
        facts: dict[str, str],
        notes: Sequence[str],
        missed: Sequence[str],  # the solver's notes, of which it has warned already
    ) -> None:
        self._model, self._point, self.parameters = model, point._asdict(), parameters
        self.theta = point.theta.reshape(model.shape, order="F")
        (self.lam, self.tuning), (self.solver, self.kkt, _) = chosen, solved
        rule = "" if self.tuning is None else f" by {type(self.tuning.rule).__name__}"
        penalty = f"λ = {describe_lam(self.lam)}{rule}" if model.penalty else "none"
        self._lines = facts | {"penalty": penalty, "solver": describe_solver(*solved)}
        self.notes = (*missed, *notes)
        for note in notes:
            warn(note, InferenceWarning)

    def problem(self) -> cp.Problem:
        """Return the cvxpy problem with its values in place. Its first constraint's dual is ξ."""
        return loaded(self._model, self.lam, Point(**self._point))

    def table(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row per entry: estimate, se, lower, upper and pvalue."""
        entries, labels = self.parameters._entries(), self.parameters._labels
        columns = interval_columns("estimate", entries, critical_value(level))
        index = pd.MultiIndex.from_product(labels) if labels[1:] else self.parameters.se.index
        columns["pvalue"] = two_sided(entries.z)
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def summary(self, *, top: int = 20, level: float = 0.95) -> str:
        """Describe the fit, and list its `top` most significant entries in their own order."""
        table, facts = self.table(level=level), [*self._lines.items()]
        facts += [("caution", note) for note in self.notes]
        shown = np.sort(np.argsort(-self.parameters._entries().z.ravel())[:top])
        facts.append(("entries", f"{len(shown)} of {len(table)}, with {100 * level:g}% intervals"))
        lines = [self._title, *(f"  {key:<10} {text}" for key, text in facts), ""]
        lines.append(table.iloc[shown].to_string(float_format="{:.3g}".format))
        return printable("\n".join(lines))

    def __repr__(self) -> str:
        return self.summary()


class ConvexNetwork(Network, ConvexResult):
    """The same for a symmetric matrix, with the tables and figures of a network."""

    _title = "Network from a convex loss"
    _weight = "estimate"
    _matrix = "parameters"

    def __init__(self, *arguments: Any) -> None:
        ConvexResult.__init__(self, *arguments)
        self.names, self._workers = self.parameters._labels[0], SERIAL

    def _tested(self, rows: Array, columns: Array) -> Entries:
        return self.parameters._source(rows, columns)

    def _facts(self) -> dict[str, str]:
        return self._lines
