"""Intervals and tests for many entries at once, by the Gaussian multiplier bootstrap."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from cvxggm.arguments import check_count, check_fraction
from cvxggm.arrays import Array
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.labels import Ends
from cvxggm.inference.laws import normal_from_t, t_from_normal, two_sided
from cvxggm.runtime.parallel import Workers, column_blocks
from cvxggm.selection.stepwise import some_columns
from cvxggm.storable import Storable

_CHUNK_NUMBERS = 2**21
_EXACT = 1e12  # degrees of freedom


@dataclass(frozen=True, eq=False, repr=False)
class Simultaneous(Storable):
    """Joint inference on a set of entries.

    Attributes
    ----------
    table : DataFrame
        A row per entry, as in `Network.edges`. The intervals hold all at once, and
        adjusted_pvalue controls the family-wise error rate.
    pvalue : float
        For the hypothesis that all these entries are zero.
    statistic : float
        The largest z among them.
    critical_value : float
        What replaces the normal quantile in the intervals.
    level : float
        Their joint coverage.
    """

    table: pd.DataFrame
    pvalue: float
    statistic: float
    critical_value: float
    level: float

    def __repr__(self) -> str:
        return (
            f"Simultaneous({len(self.table):,} entries, largest z = {self.statistic:.2f}, critical "
            f"value at {self.level:g} = {self.critical_value:.2f}, p-value = {self.pvalue:.3g})"
        )


@dataclass(frozen=True)
class JointTest(Storable):
    """A test that some entries are all zero.

    Attributes
    ----------
    pvalue : float
        It combines the next two, and allows for having looked at both.
    max_pvalue : float
        Of the largest z, which finds one large effect.
    sum_pvalue : float
        Of the sum of z², which finds many small ones.
    """

    pvalue: float
    max_pvalue: float
    sum_pvalue: float


def simultaneous(
    debiased: Debiased, ends: Ends, level: float, draws: int, seed: Any, workers: Workers
) -> Simultaneous:
    """Widen each interval to the quantile of the largest z."""
    check_fraction("level", level)
    check_count(f"At level {level:g}, draws", draws, int(np.ceil(1 / (1 - level))))
    null = null_draws(debiased, ends, draws, seed, workers)
    maxima = np.sort(t_from_normal(null.largest, null.dof))
    critical = float(maxima[int(np.ceil(level * (draws + 1) - 1e-9)) - 1])
    values = debiased.listed(*ends, critical, workers)
    z = values.pop("z")
    adjusted = (1 + draws - np.searchsorted(maxima, z)) / (1 + draws)
    values |= {"pvalue": two_sided(z), "adjusted_pvalue": adjusted}
    table = debiased.labels.table(*ends, values)
    return Simultaneous(table, float(adjusted.min()), float(z.max()), critical, level)


def joint_test(
    debiased: Debiased, ends: Ends, draws: int, seed: Any, workers: Workers
) -> JointTest:
    """Take the smaller p-value of the largest z and of Σz², and refer it to the same draws."""
    check_count("draws", draws, 20)
    debiased = debiased if len(ends[0]) == 1 else debiased.for_tests()
    z = debiased.listed(*ends, workers=workers)["z"].clip(max=1e6)
    if len(z) == 1:
        return JointTest(*[float(two_sided(z[0]))] * 3)
    null = null_draws(debiased, ends, draws, seed, workers)
    z = normal_from_t(z, null.dof)
    statistics = np.column_stack([[z.max(), z @ z], [null.largest, null.squares]])
    pvalues = stats.rankdata(-statistics, method="max", axis=1) / (1 + draws)
    # Draws cannot resolve a very small p-value, but Bonferroni's bounds hold there too.
    least = float(two_sided(z.max()))
    of_max, of_sum = np.clip(pvalues[0, 0], least, len(z) * least), pvalues[1, 0]
    both = np.mean(pvalues.min(axis=0) <= pvalues[:, 0].min())
    return JointTest(float(min(both, 2 * len(z) * least)), float(of_max), float(of_sum))


class Null(NamedTuple):
    """Draws of max|Z| and ΣZ². The entries' z are like Z once they are read as t on `dof`."""

    largest: Array
    squares: Array
    dof: float


def null_draws(debiased: Debiased, ends: Ends, draws: int, seed: Any, workers: Workers) -> Null:
    """Draw max|Z| and ΣZ², for Z = Σᵢ eᵢψᵢ/‖ψ‖, an entry's units ψ and standard normal e.

    With m units, unrelated entries seem correlated by about 1/√m, and over many entries that would
    inflate the variance of ΣZ². All of it comes from the terms eᵢ²Σψᵢ², so they keep only the
    variance that each entry has with itself.
    """
    m = debiased.units(ends[0][:1], ends[1][:1]).shape[1]
    width = max(1, _CHUNK_NUMBERS // max(m, len(debiased.observations), 1000))
    chunks, rng, found = column_blocks(len(ends[0]), width), np.random.default_rng(seed), []
    for batch in column_blocks(draws, max(1, min(2000, 8 * _CHUNK_NUMBERS // m))):
        e = rng.standard_normal((len(batch), m))
        largest, total, powers = np.zeros(len(batch)), np.zeros(len(batch)), np.zeros((2, m))
        for part in workers.map(_drawn, chunks, debiased, ends, e, work="local", label="draws"):
            largest, total, powers = np.maximum(largest, part[0]), total + part[1], powers + part[2]
        e -= e.mean(axis=1, keepdims=True)  # as the units are centred
        total -= (e**2 * m / (m - 1) - 1) @ (powers[0] - np.sqrt(powers[1]))
        found.append([largest, total])
    largest, total = np.hstack(found)
    return Null(largest, total, _further_dof(debiased, ends, powers))


def _further_dof(debiased: Debiased, ends: Ends, powers: Array) -> float:
    """Return the degrees of freedom that heavy-tailed units cost, beyond the entries' own.

    By Satterthwaite, a variance from m units has 2/ν = Σψᵢ⁴/‖ψ‖⁴ − 1/m. What a single interval
    can neglect of that adds up over many entries, and so does its effect on the far tail.
    """
    if not debiased.empirical:
        return _EXACT
    some = some_columns(len(ends[0]))
    allowed = np.mean(2 / debiased.dof_at(ends[0][some], ends[1][some]))
    needed = powers[1].sum() / max(powers[0].sum(), 1.0) - 1 / powers.shape[1]
    return float(2 / max(debiased.tail_share * (needed - allowed), 2 / _EXACT))


def _drawn(chunk: Array, debiased: Debiased, ends: Ends, e: Array) -> tuple[Array, Array, Array]:
    units = debiased.units(ends[0][chunk], ends[1][chunk])
    units /= np.maximum(np.linalg.norm(units, axis=1, keepdims=True), np.finfo(float).tiny)
    z = e @ units.T
    units *= units
    powers = np.array([units.sum(axis=0), np.einsum("km,km->m", units, units)])
    return np.maximum(z.max(axis=1), -z.min(axis=1)), np.vecdot(z, z), powers
