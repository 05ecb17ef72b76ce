"""Signs in a fit's residuals that the data are not what the user declared them to be.

Each asks for an effect that costs about two points of coverage, and that chance would not give.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from cvxggm.advice import Advice
from cvxggm.arrays import Array
from cvxggm.moments.factors import has_factor
from cvxggm.sample.dependence import intraclass
from cvxggm.sample.sample import Sample
from cvxggm.selection.stepwise import some_columns
from cvxggm.variances.independent import ModelBased, Variance

# An interval covers 93%, not 95%, once its variance is 1.17 times too small; this leaves a margin.
_INFLATION = 1.15
_FEWEST_FOR_FACTORS = 20
_DOMINANT = 4.0  # times the largest eigenvalue of noise
_CHANCE = 1e-3  # of each false alarm
_OR_RANKS = " or, for skewed data, transform='normal_scores' (--transform normal_scores)."
_SURE = float(-special.ndtri(_CHANCE))


def notes(sample: Sample, theta: sparse.csc_array, variance: Variance) -> Iterator[str]:
    """Yield all notes on the data of a Gaussian network."""
    if sample.standardized is None:
        return
    columns = some_columns(sample.p)
    some = theta[:, columns].tocsr()
    used = np.flatnonzero(np.diff(some.indptr))
    u = some[used].T @ sample.standardized[:, used].T
    u /= np.sqrt(np.mean(u**2, axis=1, keepdims=True))
    yield from row_notes(sample._variance, sample._labels, u)
    if sample._moments is None:
        yield from _factor_notes(sample, columns)
    if isinstance(getattr(variance, "base", variance), ModelBased):
        transformed = bool((sample._keywords or {}).get("transform"))
        yield from _tail_notes(u, theta[:, columns][columns], sample.effective_n, transformed)


def score_notes(
    declared: Variance | None, labels: dict[str, Array] | None, scores: Array
) -> Iterator[str]:
    """Yield the notes on how rows depend, given the scores themselves."""
    return row_notes(declared, labels, scores, power=1)


def row_notes(
    declared: Variance | None, labels: dict[str, Array] | None, u: Array, power: int = 2
) -> Iterator[str]:
    """Yield the notes on how rows depend, given residuals whose products are the scores."""
    if declared is not None:
        yield from declared.notes()
        return
    u = u[some_columns(len(u))]
    u -= u.mean(axis=1, keepdims=True)
    u /= np.maximum(np.sqrt(np.mean(u**2, axis=1, keepdims=True)), np.finfo(float).tiny)
    q, n = u.shape
    independent = q**2 / max(np.sum((u @ u.T / n) ** 2) - q * (q - 1) / n, q)  # as many as count
    for keyword, codes in (labels or {}).items():
        pairs = np.sum(np.bincount(codes) ** 2) - n
        icc = np.sort(intraclass(u, codes))[: max(q - 1, 1)].mean()  # less the label's own
        if (
            icc > 2 * _SURE * np.sqrt(2 / pairs / independent)
            and 1 + pairs / n * icc**power > _INFLATION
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
    strong = (z > -special.ndtri(_CHANCE ** (1 / power) / q / 2)) & (np.abs(r) ** power > 0.3)
    sure = abs(pooled.sum()) > (_SURE + 0.3) * np.linalg.norm(pooled)
    lag = r.mean() ** power  # of the scores, whose variance an AR(1) inflates by (1 + r)/(1 − r)
    if strong.sum() >= power or (sure and 1 + lag > _INFLATION * (1 - lag)):
        yield Advice(
            f"Neighbouring rows are alike (autocorrelations from {r.min():.2f} to "
            f"{r.max():.2f}), so they are not independent",
            " and the intervals are too short. Use serial=True (--serial) for a time series, or "
            "clusters= (--clusters) for repeated measures. If the rows were only sorted, shuffle "
            "them.",
            {"serial": True},
        )


def _factor_notes(sample: Sample, columns: Array) -> Iterator[str]:
    """Yield a note if a leading component stands out, and no sparse network explains it."""
    correlation = sample._gram[np.ix_(columns, columns)]
    if sample.p >= _FEWEST_FOR_FACTORS and has_factor(correlation, sample._freedom, _DOMINANT):
        yield Advice(
            "A common factor dominates the variables, as a batch or a market does, and no sparse "
            "network explains it. It creates false edges.",
            " Use factors='auto' (--factors auto), or adjust for the cause as a covariate.",
            {"factors": "auto"},
        )


def _tail_notes(u: Array, theta: sparse.csc_array, n: int, transformed: bool) -> Iterator[str]:
    """Yield a note if fourth moments make Gaussian standard errors too small."""
    q, rows = u.shape
    c, squares = u @ u.T / rows, u**2
    fourth, third = squares @ squares.T / rows, (squares * u) @ u.T / rows
    own, off = np.mean(np.diag(fourth) - 1) / 2, ~np.eye(q, dtype=bool)
    # The variance of UᵢUⱼ − c(Uᵢ² + Uⱼ²)/2, over its Gaussian value.
    both = np.add.outer(np.diag(fourth), np.diag(fourth))
    variance = fourth - c * (third + third.T) + c**2 / 4 * (both + 2 * fourth)
    inflation = variance / np.maximum(1 - c**2, 1e-8) ** 2
    edges = off & (theta.toarray() != 0)
    strong = edges & (np.abs(c) >= np.median(np.abs(c[edges]))) if edges.any() else off
    pair, edge = inflation[off].mean(), inflation[strong].mean()
    # A mean over m pairs has an error of 2/√(nm) for Gaussian data, and a long right tail. Strong
    # edges suffer about twice as much as the mean pair, whose bar is therefore lower.
    noise, rough = (3 / np.sqrt(n * mask.sum()) for mask in (off, strong))
    if (
        pair > 1.08 + 4 * noise + 12 * noise**2
        or edge > _INFLATION + 5 * rough + 12 * rough**2
        or own > 2 + 10 / np.sqrt(n * q)
    ):
        yield Advice(
            f"The data are heavy-tailed: their kurtosis makes the variance of a pair "
            f"{pair:.1f} times, of a strong edge {edge:.1f} times and of a "
            f"diagonal entry {own:.1f} times what Gaussian standard errors assume.",
            " Use se='sandwich' (--se sandwich)" + ("." if transformed else _OR_RANKS),
            {"se": "sandwich"},
        )
