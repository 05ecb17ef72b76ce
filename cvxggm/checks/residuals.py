"""Signs in a fit's residuals that the data are not what the user declared them to be.

Each asks for an effect that costs about two points of coverage, and that chance would not give.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse, special, stats

from cvxggm.advice import Advice
from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.checks.rows import CHANCE, INFLATION
from cvxggm.checks.subject import Sample
from cvxggm.moments.factors import has_factor
from cvxggm.selection.stepwise import some_columns

_FEWEST_FOR_FACTORS = 20
_ENOUGH_ROWS = 2000  # to rank
_DOMINANT = 4.0  # times the largest eigenvalue of noise
_OR_RANKS = " or, for skewed data, transform='normal_scores' (--transform normal_scores)."


def some_residuals(sample: Sample, theta: sparse.csc_array) -> Array:
    """Return enough standardised residuals XΘ̂ to judge all by, a row for each."""
    some = theta[:, some_columns(sample.p)].tocsr()
    used = np.flatnonzero(np.diff(some.indptr))
    u = some[used].T @ sample.moments.rows[:, used].T
    return u / np.sqrt(np.mean(u**2, axis=1, keepdims=True))


def factor_notes(sample: Sample) -> Iterator[str]:
    """Yield a note if a leading component stands out, and no sparse network explains it."""
    columns = some_columns(sample.p)
    correlation = sample.moments.gram[np.ix_(columns, columns)]
    if sample.p >= _FEWEST_FOR_FACTORS and has_factor(correlation, sample.effective_dof, _DOMINANT):
        yield Advice(
            "A common factor dominates the variables, as a batch or a market does, and no sparse "
            "network explains it. It creates false edges.",
            " Use factors='auto' (--factors auto), or adjust for the cause as a covariate.",
            {"factors": "auto"},
        )


def tail_notes(u: Array, theta: sparse.csc_array, n: int, transformed: bool) -> Iterator[str]:
    """Yield a note if fourth moments make Gaussian standard errors too small."""
    (q, rows), columns = u.shape, some_columns(theta.shape[0])
    c, squares = u @ u.T / rows, u**2
    fourth, third = squares @ squares.T / rows, (squares * u) @ u.T / rows
    own, off = np.mean(np.diag(fourth) - 1) / 2, ~np.eye(q, dtype=bool)
    # The variance of UᵢUⱼ − c(Uᵢ² + Uⱼ²)/2, over its Gaussian value.
    both = np.add.outer(np.diag(fourth), np.diag(fourth))
    variance = fourth - c * (third + third.T) + c**2 / 4 * (both + 2 * fourth)
    inflation = variance / np.maximum(1 - c**2, 1e-8) ** 2
    edges = off & (theta[:, columns][columns].toarray() != 0)
    strong = edges & (np.abs(c) >= np.median(np.abs(c[edges]))) if edges.any() else off
    pair, edge = inflation[off].mean(), inflation[strong].mean()
    # A mean over m pairs has an error of 2/√(nm) for Gaussian data, and a long right tail. Strong
    # edges suffer about twice as much as the mean pair, whose bar is therefore lower.
    noise, rough = (3 / np.sqrt(n * mask.sum()) for mask in (off, strong))
    if (
        pair > 1.08 + 4 * noise + 12 * noise**2
        or edge > INFLATION + 5 * rough + 12 * rough**2
        or own > 2 + 10 / np.sqrt(n * q)
    ):
        yield Advice(
            f"The data are heavy-tailed: their kurtosis makes the variance of a pair "
            f"{pair:.1f} times, of a strong edge {edge:.1f} times and of a "
            f"diagonal entry {own:.1f} times what Gaussian standard errors assume.",
            " Use se='sandwich' (--se sandwich)" + ("." if transformed else _OR_RANKS),
            {"se": "sandwich"},
        )


def uneven_noise_notes(
    sample: Sample, predictors: Array, residuals: Array, inflation: Callable[[int], float]
) -> Iterator[str]:
    """Yield a note if a residual's size depends on a predictor, so that Gaussian errors are short.

    Column j of `predictors` marks those of node j, and `inflation(j)` is the largest ratio of its
    sandwich variances to the Gaussian ones. Ranks keep heavy tails from passing for dependence.
    """

    def ranks(x: Array) -> Array:
        ranked = stats.rankdata(x, axis=1) - (x.shape[1] + 1) / 2
        return ranked / np.maximum(np.linalg.norm(ranked, axis=1, keepdims=True), 1.0)

    nodes, every = some_columns(sample.p), slice(None, None, 1 + sample.n // _ENOUGH_ROWS)
    x, sizes = sample.moments.rows[every].T, ranks(np.abs(residuals[nodes, every]))
    linked = np.maximum(*(np.abs(ranks(form) @ sizes.T) for form in (x, np.abs(x))))
    z = linked * predictors[:, nodes] * np.sqrt(x.shape[1] * sample.effective_n / sample.n)
    sure = z.max(axis=0) > -special.ndtri(CHANCE / 4 / max(predictors[:, nodes].sum(), 1))
    ratios = {sample.names[j]: inflation(j) for j in nodes[sure]}
    if uneven := [name for name, ratio in ratios.items() if ratio > INFLATION]:
        yield Advice(
            f"The noise of {listing(uneven)} depends on the variables before it, which makes the "
            f"variance of an edge up to {max(ratios.values()):.1f} times what Gaussian standard "
            f"errors assume.",
            " Use se='sandwich' (--se sandwich).",
            {"se": "sandwich"},
        )
