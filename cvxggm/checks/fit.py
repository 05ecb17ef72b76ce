"""Signs that a result's intervals may not keep their level."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse, special

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.estimators.criteria import support_sizes
from cvxggm.estimators.declared import ColumnEstimator, MatrixEstimator
from cvxggm.estimators.program import universal
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.targets import LeastSquares, Selected, Shrunken
from cvxggm.estimators.tuning import Tuning
from cvxggm.runtime.matrices import product
from cvxggm.sample.sample import Sample
from cvxggm.selection.stepwise import some_columns, weakest_selectable

_NEARLY_EXACT = 1e-6  # share of a variable's variance that its regression leaves
_SURELY = 2.5
_BLIND = 0.5  # a selection that misses edges this strong leaves a bias above the noise


def support_notes(sample: Sample, sizes: Array, also: str = "") -> Iterator[str]:
    """Yield a note if the regressions' supports are large against n."""
    if sizes.mean() > sample._freedom / 4 or sizes.max() >= max(sample._freedom // 3, 2):
        yield (
            f"Supports are large against n = {sample.effective_n}: {sizes.mean():.1f} neighbours "
            f"on average and {sizes.max()} for {sample.names[sizes.argmax()]!r}. Either λ is too "
            f"small for this n or the network is not sparse, and the intervals cannot be trusted. "
            f"Use a sparser fit or fewer variables{also}."
        )


def fit_notes(solution: Solution) -> Iterator[str]:
    """Yield the notes on a solution's supports and residuals."""
    sample, sizes = solution.sample, support_sizes(solution._fit.theta)
    target = solution._parts.target
    if isinstance(target, LeastSquares) and sizes.min() == sample.p - 1:
        return  # least squares on all variables is the classical analysis, exact for any n
    also = ", or remove common factors with factors= or covariates=" * (sample._moments is None)
    yield from support_notes(sample, sizes, also)
    if (
        isinstance(target, Selected)
        and (weakest := weakest_selectable(sample.p, sample._freedom)) > _BLIND
    ):
        remedy = "NodewiseRefit with all pairs as its support would be exact"
        if sample.effective_n != sample.n or sample.p >= sample._freedom - 2:
            remedy = "Only more observations can mend that"
        yield (
            f"With only n = {sample.effective_n} observations, selection misses partial "
            f"correlations below about {weakest:.2f}, so the intervals of real edges cannot be "
            f"trusted. {remedy}."
        )
    if isinstance(target, Selected) and sample._moments is None and sample._variance is None:
        yield from _cancelling_notes(sample, sizes)
    yield from _interpolation_notes(solution)
    yield from grid_notes(
        solution.tuning, sizes == 0 if solution._fit.nodes[0] == 0 else ~sizes.any()
    )
    if isinstance(target, Shrunken):
        yield from inverse_notes(sample, solution._fit.theta, solution.estimator)


def selection_notes(sample: Sample) -> Iterator[str]:
    """Yield a note if supports were selected with no regard to heavy tails."""
    if sample._for_sandwich() is not sample:
        yield (
            "The supports were selected as for Gaussian data, so with these tails Holm's procedure "
            "and the bootstrap err about twice as often as asked. Use infer(data, se='sandwich'), "
            "whose selection allows for them."
        )


def grid_notes(tuning: Tuning | None, empty: Any) -> Iterator[str]:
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


def inverse_notes(sample: Sample, theta: sparse.csc_array, estimator: Any) -> Iterator[str]:
    """Yield a note if Θ̂ has left the data's correlations in place, or does not invert R̂.

    For a true column θⱼ, Xθⱼ has variance θⱼⱼ and is uncorrelated with all variables but j.
    """
    columns = some_columns(sample.p)
    own, noise = (np.arange(len(columns)), columns), universal(sample)
    marginal, products = np.abs(sample._gram[columns]), product(theta[:, columns].T, sample._gram)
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
    elif isinstance(estimator, ColumnEstimator | MatrixEstimator):
        ratio = np.maximum(theta.diagonal()[columns], 1e-300) / variance
        far = (left > min(3 * noise + 0.05, 0.6)) | (
            np.abs(np.log(ratio)) > min(6 * noise + 0.05, 1)
        )
        if far.mean() >= 0.25:
            yield (
                f"Θ̂ is far from an inverse of R̂ in {100 * far.mean():.0f}% of its columns, but the "
                f"de-biasing step assumes that it is one, so the intervals cannot be trusted. If "
                f"{type(estimator).__name__} has another target or loss, use infer_convex; if "
                f"not, use a smaller lam."
            )


def _cancelling_notes(sample: Sample, sizes: Array) -> Iterator[str]:
    """Yield a note if nodes without neighbours have too many triangles of negative product.

    Such effects cancel: each correlation is too weak to select, while the partial ones are strong.
    """
    bare, m = np.flatnonzero(sizes <= 1), sample.dof
    if sample.standardized is None or sample.p < 0.9 * m or (q := len(bare)) < sample.p / 2:
        return
    x = sample.standardized[:, bare]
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


def _interpolation_notes(solution: Solution) -> Iterator[str]:
    """Yield a note for regressions that leave almost no residual."""
    if (exact := solution._fit.theta.diagonal() > 1 / _NEARLY_EXACT).any():
        yield (
            f"The regressions of {_named(solution, exact)} nearly interpolate, so their intervals "
            f"cannot be trusted. Leave out one of each set of redundant variables, or use a "
            f"larger lam."
        )


def indefinite_notes(solution: Solution, diagonal: Array) -> Iterator[str]:
    """Yield a note if T̂ has a diagonal entry that no precision matrix could have."""
    if (diagonal <= 0).any():
        yield (
            f"The de-biased diagonal is not positive for {_named(solution, diagonal <= 0)}, so "
            f"their partial correlations use Θ̂'s diagonal. The penalty is probably too large."
        )


def _named(solution: Solution, marked: Array) -> str:
    return listing(solution.sample.names[j] for j in np.flatnonzero(marked))
