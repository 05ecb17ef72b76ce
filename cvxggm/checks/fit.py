"""Signs that a result's intervals may not keep their level."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse, special

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.checks.subject import Sample
from cvxggm.runtime.matrices import product
from cvxggm.selection.stepwise import some_columns, weakest_selectable

_NEARLY_EXACT = 1e-6  # share of a variable's variance that its regression leaves
_SURELY = 2.5
ROWS_PER_VARIABLE = 2  # for sums to come from R̂⁻¹
_BLIND = 0.5  # a selection that misses edges this strong leaves a bias above the noise
TAILS_IGNORED = (
    "The supports were selected as for Gaussian data, so with these tails Holm's procedure and the "
    "bootstrap err about twice as often as asked. Use infer(data, se='sandwich'), whose selection "
    "allows for them."
)


def support_notes(sample: Sample, sizes: Array, also: str = "") -> Iterator[str]:
    """Yield a note if the regressions' supports are large against n."""
    if sizes.mean() > sample.effective_dof / 4 or sizes.max() >= max(sample.effective_dof // 3, 2):
        yield (
            f"Supports are large against n = {sample.effective_n}: {sizes.mean():.1f} neighbours "
            f"on average and {sizes.max()} for {sample.names[sizes.argmax()]!r}. Either λ is too "
            f"small for this n or the network is not sparse, and the intervals cannot be trusted. "
            f"Use a sparser fit or fewer variables{also}."
        )


def selection_notes(sample: Sample, sizes: Array) -> Iterator[str]:
    """Yield the reasons why a selection of neighbours may have missed strong edges."""
    if (weakest := weakest_selectable(sample.p, sample.effective_dof)) > _BLIND:
        remedy = "NodewiseRefit with all pairs as its support would be exact"
        if sample.effective_n != sample.n or sample.p >= sample.effective_dof - 2:
            remedy = "Only more observations can mend that"
        yield (
            f"With only n = {sample.effective_n} observations, selection misses partial "
            f"correlations below about {weakest:.2f}, so the intervals of real edges cannot be "
            f"trusted. {remedy}."
        )
    if sample.moments.plain and sample.dependence.independent:
        yield from _cancelling_notes(sample, sizes)


def grid_notes(tuning: Any, empty: Any) -> Iterator[str]:
    """Yield a note if a search ended at an end of its grid, for half of the nodes or more.

    `empty` marks the fits with nothing left, which a larger λ could not change.
    """
    if tuning is None or len(grid := tuning.scores.index) < 2:
        return
    ends = {"smallest": tuning.lam == grid.min(), "largest": (tuning.lam == grid.max()) & ~empty}
    for end, reached in ends.items():
        if np.mean(reached) >= 0.5:
            nodes = f" for {np.sum(reached)} of {np.size(reached)} nodes" * (np.size(reached) > 1)
            yield (
                f"{type(tuning.rule).__name__} chose the {end} λ of its grid{nodes}, so the best "
                f"one may lie beyond that end. Give a grid= that reaches further than "
                f"{grid.min():.3g} to {grid.max():.3g}."
            )


def inverse_notes(
    sample: Sample, theta: sparse.csc_array, noise: float, own_program: str | None
) -> Iterator[str]:
    """Yield a note if Θ̂ has left the data's correlations in place, or does not invert R̂.

    For a true column θⱼ, Xθⱼ has variance θⱼⱼ and is uncorrelated with all variables but j.
    `noise` is λ₀. The second is checked only of a program of the user's own, given by its name.
    """
    columns = some_columns(sample.p)
    own = np.arange(len(columns)), columns
    marginal, products = (
        np.abs(sample.moments.gram[columns]),
        product(theta[:, columns].T, sample.moments.gram),
    )
    variance = np.maximum(theta[:, columns].T.multiply(products).sum(axis=1), 1e-300)
    marginal[own] = products[own] = 0.0
    marginal, left = marginal.max(axis=1), np.abs(products).max(axis=1) / np.sqrt(variance)
    linked = marginal > 2 * noise + 2 / np.sqrt(sample.effective_n)  # beyond the largest by chance
    if linked.any() and np.mean(np.abs(left / np.maximum(marginal, 1e-12) - 1)[linked] < 0.1) > 0.5:
        yield (
            f"The fit has erased the network: correlations of up to {marginal.max():.2f} are left "
            f"as they were, so the intervals of real edges cannot be trusted. Use a smaller lam, "
            f"such as Universal(), which is λ₀ = {noise:.3g} on standardised data."
        )
    elif own_program:
        ratio = np.maximum(theta.diagonal()[columns], 1e-300) / variance
        far = (left > min(3 * noise + 0.05, 0.6)) | (
            np.abs(np.log(ratio)) > min(6 * noise + 0.05, 1)
        )
        if far.mean() >= 0.25:
            yield (
                f"Θ̂ is far from an inverse of R̂ in {100 * far.mean():.0f}% of its columns, but the "
                f"de-biasing step assumes that it is one, so the intervals cannot be trusted. If "
                f"{own_program} has another target or loss, use infer_convex; if "
                f"not, use a smaller lam."
            )


def _cancelling_notes(sample: Sample, sizes: Array) -> Iterator[str]:
    """Yield a note if nodes without neighbours have too many triangles of negative product.

    Such effects cancel: each correlation is too weak to select, while the partial ones are strong.
    """
    bare, m = np.flatnonzero(sizes <= 1), sample.effective_dof
    if sample.moments.rows is None or sample.p < 0.9 * m or (q := len(bare)) < sample.p / 2:
        return
    x = sample.moments.rows[:, bare]
    gram = x @ x.T / len(x) if len(x) < q else x.T @ x / len(x)  # with R̂'s spectrum
    square, cube = np.vdot(gram, gram), np.vdot(gram @ gram, gram)
    pairs, triangles, count = (square - q) / 2, (cube - 3 * square + 2 * q) / 6, special.comb(q, 3)
    # Given one of its sides r, a triangle of unrelated variables has the mean r²/m.
    expected = (q - 2) * pairs / m - 2 * count / m**2
    if triangles - expected < -_SURELY * np.sqrt(count / m**3):
        yield (
            "Many weak correlations are arranged as if neighbours' effects cancel. Selection "
            "cannot find such edges with p near or above n, so their intervals would miss "
            "altogether. Use fewer than 0.9n variables, or more observations."
        )


def diagonal_notes(sample: Sample, fitted: Array, debiased: Array) -> Iterator[str]:
    """Yield notes on a diagonal of Θ̂, or of T̂, that no precision matrix could have."""
    names = np.fromiter(sample.names, object)
    if (exact := fitted > 1 / _NEARLY_EXACT).any():
        yield (
            f"The regressions of {listing(names[exact])} nearly interpolate, so their intervals "
            f"cannot be trusted. Leave out one of each set of redundant variables, or use a "
            f"larger lam."
        )
    if (debiased <= 0).any():
        yield (
            f"The de-biased diagonal is not positive for {listing(names[debiased <= 0])}, so "
            f"their partial correlations use Θ̂'s diagonal. The penalty is probably too large."
        )


def sum_notes(sample: Sample, inverted: bool) -> Iterator[str]:
    """Yield the reasons to doubt a sum of partial correlations, from R̂⁻¹ or from a sparse fit."""
    if sample.moments.gaussian and not sample.moments.plain:
        yield (
            "Hidden factors and a composition's lost total take up just what a sum over all of "
            "a node's edges shows, so these centralities' intervals cannot be trusted. Use the "
            "intervals of single edges, or measure the cause and adjust for it."
        )
    if not inverted:
        yield (
            f"With {sample.p:,} variables and the worth of {sample.effective_n:,} rows, these "
            f"centralities rest on the fit having found each node's edges. Predictability "
            f"misses the weak ones, and the sums have long intervals that may miss too. They "
            f"need at least {ROWS_PER_VARIABLE} rows for each variable, and an estimate of the "
            f"correlation matrix that is positive definite."
        )
