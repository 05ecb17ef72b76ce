"""Rules that choose λ."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvxggm.arguments import check_count, check_number, listing
from cvxggm.arrays import Array
from cvxggm.data import checks
from cvxggm.data.sample import Sample, as_sample, positions
from cvxggm.errors import ConvergenceWarning, InputError, SolverError, warn
from cvxggm.estimators import criteria
from cvxggm.estimators.solution import Tuning
from cvxggm.solvers.conic import NoSolutionError
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.settings import Settings

if TYPE_CHECKING:
    from cvxggm.estimators.base import Estimator

_GRID_POINTS = 20
# Scores need far less accuracy than intervals do, so only a residual above this is a failure.
_PATH_TOLERANCE = 1e-4

Curve = tuple[Array, list[str]]  # a row of scores per λ, and what went wrong


def universal(sample: Sample) -> float:
    """Return λ₀ = √(log p / n)."""
    return float(np.sqrt(np.log(sample.p) / sample.n))


def universal_covariance(sample: Sample) -> float:
    """Return λ₀ in the units of a covariance: times the geometric mean of the variances."""
    return universal(sample) * float(np.exp(2 * np.log(sample.scale).mean()))


@dataclass(frozen=True)
class Universal:
    """The paper's λ₀ = √(log p / n), in the units of the estimator's penalty.

    The nodewise Lasso takes λ₀ times each node's noise level τ̂ⱼ, from the square-root Lasso, and
    the Dantzig selector that over √2. The plain graphical Lasso takes λ₀ times the geometric mean
    of the variances.

    Parameters
    ----------
    factor : float
        A multiple of λ₀.
    """

    factor: float = 1.0

    def __post_init__(self) -> None:
        check_number("factor", self.factor)


@dataclass(frozen=True)
class Search(ABC):
    """A rule that minimises a score over a grid of λ, for each node apart in a nodewise program."""

    grid: Sequence[float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.grid is not None:
            if np.ndim(self.grid) != 1 or not len(self.grid):
                raise InputError(f"grid must be a list of penalties; got {self.grid!r}.")
            for lam in self.grid:
                check_number("Each value of grid", lam)

    @property
    def _fits(self) -> int:
        return _GRID_POINTS if self.grid is None else len(self.grid)

    @abstractmethod
    def _curve(self, estimator: "Estimator", sample: Sample, grid: Array, s: Settings) -> Curve:
        """Score every λ."""

    def _search(self, estimator: "Estimator", sample: Sample, settings: Settings) -> Tuning:
        if self.grid is None:
            # With p > n, fits below a quarter of λ₀ interpolate.
            floor = 0.05 if sample.p < sample.dof else 0.25
            low = floor * np.min(estimator._universal(sample, settings))
            grid = np.geomspace(max(estimator._largest(sample), 4 * low), low, _GRID_POINTS)
        else:
            grid = np.unique(np.asarray(self.grid, dtype=float))[::-1]
        loose = replace(settings, tol=max(settings.tol, _PATH_TOLERANCE))
        scores, failures = self._curve(estimator, sample, grid, loose)
        name = type(self).__name__
        if not np.isfinite(scores).any(axis=0).all():
            reason = failures[0] if failures else "every λ is too small for this n"
            raise SolverError(f"{name} could score no λ: {reason}. Give a grid of larger values.")
        if failures:
            warn(
                f"{name} went on past {len(failures)} problems, listed in "
                f"solution.tuning.failures. The first: {failures[0]}.",
                ConvergenceWarning,
            )
        best = grid[np.nanargmin(scores, axis=0)]
        columns = sample.names if estimator._nodewise else ["score"]
        table = pd.DataFrame(scores, pd.Index(grid, name="lam"), columns)
        return Tuning(self, table, best if estimator._nodewise else float(best[0]), tuple(failures))


@dataclass(frozen=True)
class CrossValidation(Search):
    """K-fold cross-validation: each node's prediction error, or the likelihood of a joint program.

    Parameters
    ----------
    folds : int
        The number of folds.
    seed : int
        Seeds the split into folds.
    grid : sequence of float, optional
        The penalties to try. By default 20, from the one that leaves no edge to a fraction of λ₀.
    """

    folds: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("folds", self.folds, 2)
        check_count("seed", self.seed, 0)

    @property
    def _fits(self) -> int:
        return self.folds * super()._fits

    def _curve(self, estimator: "Estimator", sample: Sample, grid: Array, s: Settings) -> Curve:
        data = sample._observations("CrossValidation")
        if self.folds > len(data) or len(data) * (1 - 1 / self.folds) < 3:
            raise InputError(f"{len(data)} observations cannot be split into {self.folds} folds.")
        shuffled = np.random.default_rng(self.seed).permutation(len(data))
        tasks = list(enumerate(np.array_split(shuffled, self.folds), start=1))
        outline = sample._outline()
        shared = (estimator, data, outline, grid, s.serial())
        folds = s.workers.map(
            _score_fold, tasks, *shared, work="compiled" if s.native else "python", label="folds"
        )
        scores, failures = zip(*folds, strict=True)
        # Folds differ more than penalties do, so a λ that some fold lacks is not comparable.
        usable = ~np.isnan(scores).all(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            mean = np.where(usable, scores, 0.0).sum(axis=0) / usable.sum(axis=0)
        return mean, [failure for fold in failures for failure in fold]


@dataclass(frozen=True)
class Validation(Search):
    """The likelihood on a validation set; for a nodewise program, each node's conditional one.

    Parameters
    ----------
    data : DataFrame, array or Sample
        Fresh observations of the same variables, matched by name.
    grid : sequence of float, optional
        The penalties to try, as in `CrossValidation`.
    """

    data: Any = field(repr=False)

    def _curve(self, estimator: "Estimator", sample: Sample, grid: Array, s: Settings) -> Curve:
        if isinstance(self.data, Sample) or sample.centered:
            held_out = as_sample(self.data)
        else:
            held_out = Sample.from_data(self.data, center=False)
        sample._positions(held_out.names, "The validation set")
        if absent := set(sample.names) - set(held_out.names):
            raise InputError(f"The validation set lacks the variables {listing(absent)}.")
        held_out = held_out._select(positions(held_out.names, sample.names, "The data"))
        covariance = held_out.covariance / np.outer(sample.scale, sample.scale)
        loss = criteria.conditional_loss if estimator._nodewise else criteria.joint_loss
        return _path(estimator, sample, grid, s, lambda theta: loss(theta, covariance))


@dataclass(frozen=True)
class EBIC(Search):
    """The extended Bayesian information criterion, for each node apart in a nodewise program.

    Parameters
    ----------
    gamma : float
        The weight of the log p term. 0 gives the ordinary BIC.
    grid : sequence of float, optional
        The penalties to try, as in `CrossValidation`.
    """

    gamma: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("gamma", self.gamma, zero=True)

    def _curve(self, estimator: "Estimator", sample: Sample, grid: Array, s: Settings) -> Curve:
        ebic = criteria.nodewise_ebic if estimator._nodewise else criteria.joint_ebic
        return _path(estimator, sample, grid, s, lambda theta: ebic(theta, sample, self.gamma))


def _score_fold(
    task: tuple[int, Array],
    estimator: "Estimator",
    data: Array,
    outline: Sample,
    grid: Array,
    settings: Settings,
) -> Curve:
    number, held_out = task
    train = np.delete(data, held_out, axis=0)
    # A column that is constant in this fold keeps its overall variance, and has no edges.
    constant = checks.constant_columns(train)
    mean = train.mean(axis=0) if outline.centered else 0.0
    train = (train - mean) * ~constant
    spread = np.where(constant, 1.0, np.sqrt(np.mean(train**2, axis=0)))
    fold = replace(outline, n=len(train), scale=outline.scale * spread, standardized=train / spread)
    test = (data[held_out] - mean) / spread

    def score(theta: sparse.csc_array) -> Array:
        if estimator._nodewise:
            return criteria.prediction_error(theta, test) * spread**2
        return criteria.joint_loss(theta, test.T @ test / len(test)) + 2 * np.log(spread).sum()

    scores, failures = _path(estimator, fold, grid, settings, score)
    if constant.any():
        names = listing(outline.names[j] for j in np.flatnonzero(constant))
        failures.insert(0, f"these columns are constant and were given no edges: {names}")
    return scores, [f"in fold {number}, {failure}" for failure in failures]


def _path(
    estimator: "Estimator",
    sample: Sample,
    grid: Array,
    settings: Settings,
    score: Callable[[sparse.csc_array], Array],
) -> Curve:
    """Score the fits along a falling grid, each started from the last."""
    scores = np.full((len(grid), sample.p if estimator._nodewise else 1), np.inf)
    failures, warm = [], WarmStart()
    for row, lam in enumerate(settings.workers.track(grid, "penalties")):
        try:
            fit = estimator._fit(sample, float(lam), settings, warm)
        except NoSolutionError as error:
            scores[row] = np.nan
            failures.append(f"at λ = {lam:.3g}: {error}".rstrip("."))
            continue
        saturated = estimator._nodewise & criteria.interpolates(fit.theta, sample.dof)
        saturated = saturated[: scores.shape[1]]
        missed = (fit.report.max(axis=1) > settings.tol) & ~saturated
        scores[row] = np.select([saturated, missed], [np.inf, np.nan], score(fit.theta))
        if missed.any():
            failures.append(f"at λ = {lam:.3g}, {missed.sum()} solves missed their tolerance")
        if saturated.all():
            break
    return scores, failures
