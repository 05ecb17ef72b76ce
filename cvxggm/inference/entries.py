"""Estimates with their sampling law: three ways from an estimate to a test and an interval.

In each, the interval at critical value c holds zero exactly when z ≤ c.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from cvxggm.arguments import check_fraction
from cvxggm.arrays import Array
from cvxggm.storage import Storable


def critical_value(level: float) -> float:
    """Return the normal quantile of a two-sided interval."""
    check_fraction("level", level)
    return float(-special.ndtri((1 - level) / 2))


def two_sided(z: Array) -> Array:
    """Return P(|N(0, 1)| > z)."""
    return special.erfc(z * np.sqrt(0.5))


def normal_from_t(t: Array, dof: Any) -> Array:
    """Return the normal deviate with the tail of a t deviate, by Wallace's approximation."""
    return np.sqrt((dof - 0.5) * np.log1p(t**2 / dof))


def t_from_normal(z: Any, dof: Any) -> Array:
    """Invert `normal_from_t`."""
    return np.sqrt(dof * np.expm1(z**2 / (dof - 0.5)))


@dataclass
class Entries:
    """Normal estimates: the interval is estimate ± c·se.

    If the variance is itself rough, with `rough` degrees of freedom, c is a t quantile.
    """

    estimate: Array
    se: Array
    rough: Any = field(default=None, kw_only=True)

    @property
    def z(self) -> Array:
        """The evidence against zero, as the size of a standard normal deviate."""
        return self._z if self.rough is None else normal_from_t(self._z, self.rough)

    def interval(self, critical: float) -> tuple[Array, Array]:
        return self._interval(
            critical if self.rough is None else t_from_normal(critical, self.rough)
        )

    @property
    def _z(self) -> Array:
        return np.abs(self.estimate) / self.se

    def _interval(self, critical: Any) -> tuple[Array, Array]:
        return self.estimate - critical * self.se, self.estimate + critical * self.se


@dataclass
class FisherEntries(Entries):
    """Correlations, normal on Fisher's scale with standard error `spread`.

    Where an estimate fell outside (−1, 1), `spread` is infinite and `fallback` holds its z.
    """

    spread: Array
    fallback: Array | float = 0.0

    @property
    def _z(self) -> Array:
        return np.where(np.isinf(self.spread), self.fallback, np.abs(self.centre) / self.spread)

    def _interval(self, critical: Any) -> tuple[Array, Array]:
        low, high = (np.tanh(self.centre + side * critical * self.spread) for side in (-1, 1))
        # With no usable estimate, only a significant sign is known.
        signed = np.isinf(self.spread) & (self._z > critical)
        edge = np.copysign(np.finfo(float).tiny, self.estimate)
        low = np.where(signed & (edge > 0), edge, low)
        high = np.where(signed & (edge < 0), edge, high)
        exact = self.se == 0  # the diagonal
        return np.where(exact, self.estimate, low), np.where(exact, self.estimate, high)

    @property
    def centre(self) -> Array:
        return np.arctanh(np.clip(self.estimate, -1 + 1e-16, 1 - 1e-16))


@dataclass
class StudentEntries(Entries):
    """Entries of an inverse Wishart matrix, whose variance grows with their size.

    The variance runs linearly from `null_se`² at zero to `se`² at the estimate, and the interval
    holds every value that a t test with that variance accepts. At zero this is the exact t test of
    a partial correlation.
    """

    null_se: Array
    dof: Array

    @property
    def _z(self) -> Array:
        return normal_from_t(self.estimate / self.null_se, self.dof)

    def _interval(self, critical: Any) -> tuple[Array, Array]:
        quantile = t_from_normal(critical, self.dof) ** 2
        slope = (self.se**2 - self.null_se**2) / np.where(self.estimate == 0, 1.0, self.estimate)
        shift = quantile * slope / 2
        half = np.sqrt(shift**2 + quantile * self.se**2)
        return self.estimate + shift - half, self.estimate + shift + half


def interval_columns(name: str, entries: Entries, critical: float) -> dict[str, Array]:
    """Return the four columns that describe an estimate."""
    lower, upper = entries.interval(critical)
    return {name: entries.estimate, "se": entries.se, "lower": lower, "upper": upper}


# Gives the entries at the crossings of some rows and some columns.
Source = Callable[[Array, Array], Entries]


@dataclass
class Stored(Storable):
    """A source whose estimates and standard errors are held as whole matrices."""

    estimate: Array
    se: Array
    rough: Any = None  # a number, or a matrix

    def __call__(self, rows: Array, columns: Array) -> Entries:
        block = np.ix_(rows, columns)
        rough = self.rough[block] if np.ndim(self.rough) else self.rough
        return Entries(self.estimate[block], self.se[block], rough=rough)
