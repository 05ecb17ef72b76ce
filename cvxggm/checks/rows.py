"""Signs that the rows depend on each other otherwise than the user declared.

Each asks for an effect that costs about two points of coverage, and that chance would not give.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from cvxggm.advice import Advice
from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import Names
from cvxggm.selection.stepwise import some_columns
from cvxggm.variances.clustered import intraclass
from cvxggm.variances.independent import Dependence

# An interval covers 93%, not 95%, once its variance is 1.17 times too small; this leaves a margin.
INFLATION = 1.15
CHANCE = 1e-3  # of each false alarm
_SURE = float(-special.ndtri(CHANCE))
_UNIT_ROOT = 14  # below this n(1 − r), the Dickey–Fuller test cannot reject a random walk at 5%


def row_notes(
    declared: Dependence, labels: dict[str, Array], u: Array, power: int = 2
) -> Iterator[str]:
    """Yield the notes on how rows depend, given series of which `power` multiply to a score."""
    if not declared.independent:
        yield from declared.notes()
        return
    u = u[some_columns(len(u))]
    u -= u.mean(axis=1, keepdims=True)
    u /= np.maximum(np.sqrt(np.mean(u**2, axis=1, keepdims=True)), np.finfo(float).tiny)
    q, n = u.shape
    independent = q**2 / max(np.sum((u @ u.T / n) ** 2) - q * (q - 1) / n, q)  # as many as count
    for keyword, codes in labels.items():
        pairs = np.sum(np.bincount(codes) ** 2) - n
        icc = np.sort(intraclass(u, codes))[: max(q - 1, 1)].mean()  # less the label's own
        if (
            icc > 2 * _SURE * np.sqrt(2 / pairs / independent)
            and 1 + pairs / n * icc**power > INFLATION
        ):
            yield Advice(
                f"Rows with the same label are alike (an intraclass correlation of {icc:.2f}), so "
                f"they are not independent",
                f" and the intervals are too short. Use {keyword} (--clusters).",
                *getattr(keyword, "remedies", ()),
            )
            return
    # Self-normalised, so that heavy tails and outliers do not pass for dependence.
    products = u[:, 1:] * u[:, :-1]
    r, pooled = products.mean(axis=1), products.mean(axis=0)
    z = np.abs(products.sum(axis=1)) / np.sqrt(np.sum(products**2, axis=1) + 1e-300)
    strong = (z > -special.ndtri(CHANCE ** (1 / power) / q / 2)) & (np.abs(r) ** power > 0.3)
    sure = abs(pooled.sum()) > (_SURE + 0.3) * np.linalg.norm(pooled)
    lag = r.mean() ** power  # of the scores, whose variance an AR(1) inflates by (1 + r)/(1 − r)
    if strong.sum() >= power or (sure and 1 + lag > INFLATION * (1 - lag)):
        yield Advice(
            f"Neighbouring rows are alike (autocorrelations from {r.min():.2f} to "
            f"{r.max():.2f}), so they are not independent",
            " and the intervals are too short. Use serial=True (--serial) for a time series, or "
            "clusters= (--clusters) for repeated measures. If the rows were only sorted, shuffle "
            "them.",
            {"serial": True},
        )


def series_notes(names: Names, series: Array, lag_one: Array, subjects: Array) -> Iterator[str]:
    """Yield the reasons to doubt that centred series are stationary, given their lag-one terms."""
    wandering = series.shape[1] * (1 - lag_one) < _UNIT_ROOT
    if wandering.sum() > 1 and series.shape[1] > 2 * _UNIT_ROOT:
        yield (
            f"{listing(names[j] for j in np.flatnonzero(wandering))} wander like a random walk or "
            f"a trend, so their correlations have no fixed value and the intervals cannot be "
            f"trusted. Use differences (returns, not prices), or adjust for time as a covariate."
        )
    if subjects.max() > 0:
        means = np.array([np.bincount(subjects, x) / np.bincount(subjects) for x in series])
        if np.mean(means[:, subjects] ** 2) > 0.1 * np.mean(series**2):
            yield (
                f"The {subjects.max() + 1} subjects differ in their means, and are too few to "
                f"show how subjects vary, so the intervals cannot be trusted. Adjust for them as "
                f"categorical covariates too, which gives the within-person network."
            )


def pairing_notes(a: Array, b: Array) -> Iterator[str]:
    """Yield a note if no column is related across two tables of the same subjects and variables."""
    products = (a - a.mean(axis=0)) * (b - b.mean(axis=0))
    sums = np.column_stack([products, products.mean(axis=1)])
    z = np.abs(sums.sum(axis=0)) / np.maximum(np.linalg.norm(sums, axis=0), 1e-300)
    if z[-1] < 2.5 and z[:-1].max() < -special.ndtri(0.005 / a.shape[1]):
        yield (
            "No variable is related across the paired rows, as if they were not the same "
            "subjects. Sort the tables by subject, or leave paired out if they are independent."
        )
