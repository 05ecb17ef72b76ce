"""An estimator's program along a grid of λ, for the rules to score."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.checks import columns
from cvxggm.data import frames
from cvxggm.data.names import aligned, positions
from cvxggm.errors import InputError
from cvxggm.estimators.criteria import COLUMNS
from cvxggm.estimators.program import Program
from cvxggm.estimators.tuning import Curve, Path, Scored
from cvxggm.moments.base import FromMatrix, Moments, nearby_definite
from cvxggm.moments.complete import Complete
from cvxggm.runtime import tiles
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.settings import Settings


class GaussianPath(Path):
    """A program for Θ̂ on one sample."""

    def __init__(self, sample: Sample, program: Program, settings: Settings) -> None:
        self.sample, self.program, self.settings = sample, program, settings
        self.nodes = sample.names if program.layout is COLUMNS else None

    def given(self, lam: Any) -> Array:
        return penalty_values(lam, self.sample, self.program.lam_axes, self.settings.job.name)

    def universal(self) -> float | Array:
        return self.program.universal(self.sample, self.settings)

    def span(self) -> tuple[float, float]:
        sample, units, largest = self.sample, self.program.penalty_units(self.sample), 0.0
        for block in column_blocks(sample.p, tiles.WIDTH):
            rows = np.abs(sample.moments.gram[block]) * np.outer(units[block], units)
            rows[np.arange(len(block)), block] = 0.0
            largest = max(largest, float(rows.max()))
        # With p > n, fits below a quarter of λ₀ interpolate.
        return largest, (0.05 if sample.p < sample.effective_dof else 0.25) * np.min(
            self.universal()
        )

    def held_out(self, rows: Array, grid: Array) -> Curve:
        sample, data = self.sample, self.sample.moments.rows
        if not sample.moments.plain:
            return self._held_out_moments(sample.moments, rows, grid)
        train = np.delete(data, rows, axis=0)
        # A column that is constant in this fold keeps its overall variance, and has no edges.
        constant = columns.constant_columns(train)
        mean = train.mean(axis=0) if sample.centered else 0.0
        train = (train - mean) * ~constant
        spread = np.where(constant, 1.0, np.sqrt(np.mean(train**2, axis=0)))
        moments = Complete(train / spread, sample.scale * spread)
        fold = Sample(sample.names, len(train), moments, sample.centered)
        test, score = (data[rows] - mean) / spread, self.program.layout.held_out
        path = GaussianPath(fold, self.program, self.settings.serial())
        scores, failures = path._scores(grid, lambda theta: score(theta, test, spread))
        if constant.any():
            names = listing(sample.names[j] for j in np.flatnonzero(constant))
            failures.insert(0, f"these columns are constant and were given no edges: {names}")
        return scores, failures

    def _held_out_moments(self, moments: Moments, rows: Array, grid: Array) -> Curve:
        """Split Σ̂ by its influence, since a fold alone may never see a pair or a category."""
        sample, n = self.sample, len(moments.rows)
        test = moments.shifted(rows)
        train = (n * moments.correlation - len(rows) * test) / (n - len(rows))
        spread = np.sqrt(np.maximum(np.diag(train), 1e-6))
        units = np.outer(spread, spread)
        moments = FromMatrix(nearby_definite(train / units), sample.scale * spread)
        fold = Sample(sample.names, n - len(rows), moments)
        path = GaussianPath(fold, self.program, self.settings.serial())
        score = self.program.layout.validation
        return path._scores(grid, lambda theta: score(theta, test / units))

    def validated(self, data: Any, grid: Array) -> Curve:
        sample = self.sample
        fresh = data if isinstance(data, Sample) else _prepared_alike(sample, data)
        positions(sample.names, fresh.names, "The validation set")
        if absent := set(sample.names) - set(fresh.names):
            raise InputError(f"The validation set lacks the variables {listing(absent)}.")
        fresh = views.among(fresh, positions(fresh.names, sample.names, "The data"))
        covariance = fresh.covariance / np.outer(sample.scale, sample.scale)
        return self._scores(grid, lambda theta: self.program.layout.validation(theta, covariance))

    def ebic(self, gamma: float, grid: Array) -> Curve:
        return self._scores(grid, lambda theta: self.program.layout.ebic(theta, self.sample, gamma))

    def _scores(self, grid: Array, score: Callable[[sparse.csc_array], Array]) -> Curve:
        """Score the fits along the grid, each started from the last."""
        warm = WarmStart()

        def scored(lam: float, settings: Settings) -> Scored:
            fit = self.program.fit(self.sample, lam, settings, warm)
            saturated = self.program.layout.saturated(fit.theta, self.sample.dof)
            return score(fit.theta), fit.report, saturated

        return self.along(grid, scored)


def _prepared_alike(sample: Sample, data: Any) -> Sample:
    """Prepare fresh observations as a sample's were."""
    keywords, frame = sample.record.keywords, frames.as_frame(data)
    needed = keywords.get("covariates") or []
    if absent := [name for name in needed if name not in frame.columns]:
        raise InputError(
            f"The sample was adjusted for {listing(absent)}, which the validation set lacks. "
            f"Add those columns, or pass a Sample that was prepared alike."
        )
    if {*sample.names} <= {*frame.columns}:  # less its cluster labels and rare variables
        frame = frame[[name for name in frame if name in sample.names or name in needed]]
    return Sample.from_data(frame, sample.centered, **keywords)


def penalty_values(lam: Any, sample: Sample, axes: int, estimator: str) -> Array:
    """Return an array of penalties with that many axes, in the order of the variables."""
    if np.shape(lam) != (sample.p,) * axes:
        forms = ("", f" or one per node ({sample.p})", f" or a {sample.p}×{sample.p} matrix")
        raise InputError(
            f"The lam of {estimator} must be one number{forms[axes]}; got shape {np.shape(lam)}."
        )
    values = np.array(aligned(lam, sample.names, "lam"), dtype=float, order="C")
    if not np.allclose(values, values.T, rtol=1e-10, atol=0):
        raise InputError("A per-entry lam must be symmetric, since Θ is.")
    return (values + values.T) / 2
