"""Two samples of the same subjects. The score of a difference is the difference of the scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.kinds import OBSERVED, OUTDATED, Part
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.inference.debiased import Debiased
from cvxggm.storable import Storable
from cvxggm.variances.independent import Dependence

_PAIRED = Part("paired=True", OBSERVED)


@dataclass(frozen=True, eq=False)
class Pairing(Storable):
    """Which of the subjects each sample kept, and how subjects depend on each other."""

    in_a: Array
    in_b: Array
    dependence: Dependence
    dof: float

    @classmethod
    def of(cls, a: Debiased, b: Debiased) -> "Pairing":
        """Match two samples row for row, or refuse."""
        first, second = _origin(a), _origin(b)
        _check_order(first, second)
        if not (both := np.sum(first.kept & second.kept)):
            raise InputError("No row is complete in both samples, so leave paired out.")
        if type(a.sample.dependence) is not type(b.sample.dependence):
            raise InputError("Paired samples must be fitted with the same clusters= and serial=.")
        either, shared = first.kept | second.kept, a.dependence.paired(b.dependence, first, second)
        dof = max(min(a.sample.efficiency, b.sample.efficiency) * both / 2, 2.0)
        return cls(first.kept[either], second.kept[either], shared, dof)

    def difference(self, a: Array, b: Array) -> Array:
        """Subtract terms. A subject whom only one sample kept has no term in the other."""
        n = len(self.in_a)
        if a.shape[1] == b.shape[1] == n:
            return a - b
        terms = np.zeros((len(a), n))
        terms[:, self.in_a] = a * (n / a.shape[1])
        terms[:, self.in_b] -= b * (n / b.shape[1])
        return terms


def _origin(debiased: Debiased) -> Origin:
    _PAIRED.require(debiased.kinds)
    if (origin := debiased.sample.record.origin) is None:
        _PAIRED.require([OUTDATED])
    assert origin is not None
    return origin


def _check_order(a: Origin, b: Origin) -> None:
    if len(a.kept) != len(b.kept):
        raise InputError(
            f"paired=True needs the same subjects row for row, but the tables have {len(a.kept)} "
            f"and {len(b.kept)} rows. Give a subject who is absent from one a row of NaN there, "
            f"and use missing='drop' (--missing drop)."
        )
    # Halves of one long table have different labels, which says nothing about their order.
    moved = (a.labels != b.labels) & pd.Index(a.labels).isin(b.labels)
    if moved.any() and pd.Index(a.labels).isin(b.labels).mean() > 0.5:
        raise InputError(
            f"paired=True matches rows by position, but the tables have {moved.sum()} of their "
            f"row labels in different places. Put them in one order, as by b.loc[a.index], or "
            f"drop the labels if they do not name subjects."
        )
