"""Multiple testing, from the smallest p-values of a family that is too large to hold."""

import numpy as np
from scipy import special, stats

from cvxggm.arguments import check_choice, check_fraction
from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.inference.laws import two_sided

DEFAULT_FDR = 0.05
DEFAULT_TEST = "debiased"
RATES = {"bh": "FDR", "by": "FDR under any dependence", "holm": "FWER"}  # that each one controls


def error_control(
    fdr: float | None = None, fwer: float | None = None, procedure: str | None = None
) -> tuple[float, str]:
    """Return the error rate and the procedure that the arguments of `edges` ask for."""
    if fdr is not None and fwer is not None:
        raise InputError("Give either fdr or fwer, not both.")
    name, rate = ("fdr", DEFAULT_FDR if fdr is None else fdr) if fwer is None else ("fwer", fwer)
    check_fraction(name, rate)
    allowed = ("bh", "by") if fwer is None else ("holm",)
    check_choice(f"With {name}, procedure", procedure or allowed[0], allowed)
    return rate, procedure or allowed[0]


def adjust(smallest: Array, total: int, procedure: str) -> Array:
    """Adjust the sorted smallest p-values of `total` tests, by "bh", "by" or "holm".

    Exact for every test that is rejected, provided that none of those is missing.
    """
    if not len(smallest):
        return smallest
    if procedure == "holm":
        scaled = np.maximum.accumulate(smallest * (total - np.arange(len(smallest))))
    else:
        scaled = stats.false_discovery_control(smallest) * total / len(smallest)
        if procedure == "by":
            scaled *= special.digamma(total + 1) + np.euler_gamma  # 1 + 1/2 + … + 1/total
    return np.minimum(np.atleast_1d(scaled), 1.0)


def adjust_all(pvalues: Array, procedure: str = "bh") -> Array:
    """Adjust a whole family of p-values, in any order."""
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = adjust(pvalues[order], len(pvalues), procedure)
    return adjusted


def count(z: Array, rate: float) -> int:
    """Return how many of these tests Benjamini–Hochberg rejects."""
    pvalues = two_sided(z)
    return int(np.sum(adjust(np.sort(pvalues[pvalues <= rate]), len(z), "bh") <= rate))
