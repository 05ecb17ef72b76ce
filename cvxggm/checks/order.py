"""Checks of what an estimated direction rests on."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from cvxggm.arrays import Array
from cvxggm.checks.subject import Sample
from cvxggm.errors import InputError

_ALARM = 0.01
_REMEDY = "Pass a known order= (--order), or the error variances= up to a constant (--variances)."


def check_identifiable(sample: Sample) -> None:
    """Refuse to estimate an order from too few observations."""
    if sample.p >= sample.n:
        raise InputError(
            f"The order cannot be estimated with p = {sample.p} ≥ n = {sample.n}: it is read from "
            f"conditional variances, and later variables can then be fitted exactly by chance. "
            f"Pass a known order= (--order) of single variables, or use fewer variables."
        )


def equal_variance_pvalue(variances: Array, dof: Array, n: int) -> float:
    """Return Bartlett's test that residual sums of squares n·variances share one variance."""
    each, total = n * variances / dof, dof.sum()
    statistic = total * np.log(dof @ each / total) - dof @ np.log(each)
    correction = 1 + (np.sum(1 / dof) - 1 / total) / (3 * (len(dof) - 1))
    return float(stats.chi2.sf(statistic / correction, len(dof) - 1))


def ordering_notes(sample: Sample, known: Array, variances: Array, pvalue: float) -> Iterator[str]:
    """Yield the reasons to doubt an estimated order, given residual variances over `known` ones."""
    # Sample variances differ by chance far more than this, unless somebody made them equal.
    if np.ptp(2 * np.log(sample.moments.scale) - np.log(known)) < min(1e-3 * (sample.p - 1), 1e-2):
        yield (
            "The data look standardised. That erases the differences in variance from which the "
            "order is read, so the directions are arbitrary. Use the data in their own units, or "
            "pass a known order= (--order)."
        )
    if pvalue < _ALARM:
        low, high = sample.names[variances.argmin()], sample.names[variances.argmax()]
        yield (
            f"The residual variances are not equal (Bartlett's p = {pvalue:.1g}; that of {high!r} "
            f"is {variances.max() / variances.min():.3g} times that of {low!r}). Direction rests "
            f"wholly on equal variances, so the arrows cannot be trusted. {_REMEDY}"
        )
    if sample.p > sample.n / 2:
        yield (
            f"With p = {sample.p} and n = {sample.n} the order is unreliable: the theory needs p "
            f"far below n. Pass a known order= (--order), or use fewer variables."
        )
