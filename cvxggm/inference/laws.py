"""Estimates with their sampling law: three ways from an estimate to a test and an interval.

In each, the interval at critical value c holds zero exactly when z ≤ c.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from cvxggm.arguments import check_fraction
from cvxggm.arrays import Array

_TINY = 1e-140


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

    If the variance has an error of its own, with `dof` degrees of freedom, c is a t quantile. An
    entry that the model fixes has no error.
    """

    estimate: Array
    se: Array
    dof: Any = field(default=None, kw_only=True)

    @property
    def z(self) -> Array:
        """The evidence against zero, as the size of a standard normal deviate."""
        return self.pivot if self.dof is None else normal_from_t(self.pivot, self.dof)

    def interval(self, critical: float) -> tuple[Array, Array]:
        return self.ends(critical if self.dof is None else t_from_normal(critical, self.dof))

    @property
    def pivot(self) -> Array:
        """That evidence, were the variance exact."""
        return np.abs(self.estimate) / np.maximum(self.se, _TINY)

    def ends(self, critical: Any) -> tuple[Array, Array]:
        """Return the interval, were the variance exact."""
        return self.estimate - critical * self.se, self.estimate + critical * self.se

    @property
    def score_se(self) -> Array:
        """The error on the scale of the scores. It is infinite where they do not describe it."""
        return self.se

    def less(self, other: Any) -> "Entries":
        """Return the difference from independent entries, with Welch's degrees of freedom."""
        se = np.hypot(self.se, other.se)
        shares = [(x.se / se.clip(_TINY)) ** 4 / x.dof for x in (self, other) if x.dof is not None]
        dof = 1 / np.maximum(sum(shares), 1e-12) if shares else None
        return Entries(self.estimate - other.estimate, se, dof=dof)

    def columns(self, name: str, critical: float) -> dict[str, Array]:
        """Return the four columns that describe an estimate."""
        lower, upper = self.interval(critical)
        return {name: self.estimate, "se": self.se, "lower": lower, "upper": upper}


@dataclass
class FisherEntries(Entries):
    """Correlations, normal on Fisher's scale with standard error `spread`.

    Where an estimate fell outside (−1, 1), `spread` is infinite and `fallback` holds its z.
    """

    spread: Array
    fallback: Array | float = 0.0

    @property
    def pivot(self) -> Array:
        return np.where(np.isinf(self.spread), self.fallback, np.abs(self.centre) / self.spread)

    def ends(self, critical: Any) -> tuple[Array, Array]:
        low, high = (np.tanh(self.centre + side * critical * self.spread) for side in (-1, 1))
        # With no usable estimate, only a significant sign is known.
        signed = np.isinf(self.spread) & (self.pivot > critical)
        edge = np.copysign(np.finfo(float).tiny, self.estimate)
        low = np.where(signed & (edge > 0), edge, low)
        high = np.where(signed & (edge < 0), edge, high)
        exact = self.se == 0  # the diagonal
        return np.where(exact, self.estimate, low), np.where(exact, self.estimate, high)

    @property
    def score_se(self) -> Array:
        return self.spread

    def less(self, other: Any) -> Entries:
        # The delta method overstates the evidence for two correlations of opposite sign, so the
        # error is never less than Fisher's z test implies.
        found, apart = super().less(other), self.centre - other.centre
        slope = np.divide(found.estimate, apart, out=np.zeros_like(apart), where=abs(apart) > 1e-8)
        spread = np.hypot(self.spread, other.spread)
        found.se = np.maximum(found.se, slope * np.where(np.isfinite(spread), spread, 0.0))
        return found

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
    residual_dof: Array

    @property
    def pivot(self) -> Array:
        return normal_from_t(self.estimate / self.null_se, self.residual_dof)

    def ends(self, critical: Any) -> tuple[Array, Array]:
        quantile = t_from_normal(critical, self.residual_dof) ** 2
        slope = (self.se**2 - self.null_se**2) / np.where(self.estimate == 0, 1.0, self.estimate)
        shift = quantile * slope / 2
        half = np.sqrt(shift**2 + quantile * self.se**2)
        return self.estimate + shift - half, self.estimate + shift + half
