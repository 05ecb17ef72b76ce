"""What every solver hands on, whichever program it solved."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.storable import Storable


@dataclass
class WarmStart:
    """What one solve leaves for the next along a λ path."""

    point: Any = None
    problems: dict[Any, Any] = field(default_factory=dict)


@dataclass(eq=False)
class Fit(Storable, ABC):
    """Θ̂ and the duals behind η, on the correlation scale.

    `report` has the five KKT parts in a row per column of Θ̂, or in one row for a joint program.
    """

    theta: sparse.csc_array
    report: Array
    repairs: Counter[str]

    @property
    def nodes(self) -> Sequence[int | None]:
        """The column that each program gave; None stands for a program that gave them all."""
        return range(len(self.report)) if len(self.report) > 1 else [None]

    @abstractmethod
    def eta(self, columns: Array) -> Array:
        """Return these columns of η, built from the solved variables."""

    def eta_at(self, rows: Array, columns: Array) -> Array:
        """Return a few entries of each of these columns: those in its row of `rows`."""
        distinct, place = np.unique(columns, return_inverse=True)
        return self.eta(distinct)[rows, place[:, None]]

    @property
    def mismatch(self) -> float:
        """A bound on the entries of R̂Θ̂ − I + η, if the certificate gives one."""
        return np.inf

    def diagonal_correction(self) -> Array:
        """Return the diagonal of Θ̂ᵀη. A fit that must not hold all of η overrides this."""
        return self.theta.multiply(self.eta(np.arange(self.theta.shape[1]))).sum(axis=0)

    @abstractmethod
    def subgradient(self, units: Array) -> Array | None:
        """Return the penalty's subgradient, for Θ̂ in these units."""
