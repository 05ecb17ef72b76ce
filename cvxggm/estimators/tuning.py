"""Rules that choose λ. They know a program only as a `Path`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvxggm.arguments import check_count, check_number
from cvxggm.arrays import Array, as_index
from cvxggm.data.kinds import OBSERVED, Part
from cvxggm.errors import ConvergenceWarning, InputError, SolverError, warn
from cvxggm.estimators.equality import ByValue
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import loosened
from cvxggm.solvers.conic import NoSolutionError
from cvxggm.solvers.settings import Settings
from cvxggm.storable import Storable

_GRID_POINTS = 20

Curve = tuple[Array, list[str]]  # a row of scores per λ, and what went wrong
Scored = tuple[Array, Array, Array]  # a score, a KKT report, and whether λ is too small, by program
_FOLDS = Part("CrossValidation", OBSERVED)


class Path(ABC):
    """A program on its data, at any λ: all that a rule may ask of it. Grids fall."""

    sample: Sample
    settings: Settings
    nodes: list[Hashable] | None = None  # their names, if each has a λ of its own

    @abstractmethod
    def given(self, lam: Any) -> float | Array:
        """Return a user's numbers in the form that the program takes."""

    @abstractmethod
    def universal(self) -> float | Array:
        """Return λ₀, in the units of the penalty."""

    @abstractmethod
    def span(self) -> tuple[float, float]:
        """Return the λ above which nothing is left, and the least that is worth trying."""

    @abstractmethod
    def held_out(self, rows: Array, grid: Array) -> Curve:
        """Fit without these rows, and score on them."""

    @abstractmethod
    def validated(self, data: Any, grid: Array) -> Curve:
        """Score the fits on fresh data."""

    def ebic(self, gamma: float, grid: Array) -> Curve:
        """Score the fits by the extended BIC, which needs a likelihood."""
        raise InputError(
            f"{self.settings.job.name} cannot use EBIC. Give Universal(), CrossValidation(), "
            f"Validation(data) or a number."
        )

    def along(self, grid: Array, scored: Callable[[float, Settings], Scored]) -> Curve:
        """Score a fit at each λ, past any that fail, until all are saturated."""
        scores = np.full((len(grid), len(self.nodes or [None])), np.inf)
        settings, failures = loosened(self.settings), []
        for row, lam in enumerate(settings.workers.track(grid, "penalties")):
            try:
                score, report, saturated = scored(float(lam), settings)
            except NoSolutionError as error:
                scores[row] = np.nan
                failures.append(f"at λ = {lam:.3g}: {error}".rstrip("."))
                continue
            missed = (report.max(axis=1) > settings.tol) & ~saturated
            scores[row] = np.select([saturated, missed], [np.inf, np.nan], score)
            if missed.any():
                failures.append(f"at λ = {lam:.3g}, {missed.sum()} solves missed their tolerance")
            if saturated.all():
                break
        return scores, failures


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Storable):
    """The record of a search for λ.

    Attributes
    ----------
    rule : object
        The rule that searched.
    scores : DataFrame
        The score curve, lower being better: a row per λ, and a column per node or one column
        "score". NaN marks a λ whose solves failed, and infinity one that was too small for n.
    lam : float or ndarray
        The λ chosen, or one per node.
    failures : tuple of str
        What went wrong along the way.
    """

    rule: Any
    scores: pd.DataFrame
    lam: float | Array
    failures: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Tuning({self.rule!r}: λ = {describe_lam(self.lam)} of {len(self.scores)} tried)"


class Rule(ByValue, Storable, ABC):
    """A way to choose λ."""

    @property
    def fits(self) -> int:
        """How many fits the choice takes."""
        return 0

    @abstractmethod
    def choose(self, path: Path) -> tuple[float | Array, Tuning | None]:
        """Return λ, and the record of any search."""


Penalty: TypeAlias = ArrayLike | Rule


@dataclass(frozen=True)
class Fixed(Rule):
    """The numbers that the user gave."""

    lam: Any

    def choose(self, path: Path) -> tuple[float | Array, None]:
        return float(self.lam) if np.ndim(self.lam) == 0 else path.given(self.lam), None


def as_rule(lam: Any) -> Rule:
    """Refuse anything but a rule or finite, non-negative numbers."""
    if isinstance(lam, Rule):
        return lam
    try:
        values = np.asarray(lam)
        valid = values.dtype.kind in "iuf" and bool(np.all(np.isfinite(values) & (values >= 0)))
    except ValueError:
        values, valid = np.empty(2), False
    if not valid:
        got = repr(lam) if values.ndim == 0 else "an array with other values"
        raise InputError(
            f"lam must be a finite non-negative number, an array of them, or a rule: Universal(), "
            f"CrossValidation(), Validation(data) or EBIC(); got {got}."
        )
    return Fixed(lam)


@dataclass(frozen=True)
class Universal(Rule):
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

    def choose(self, path: Path) -> tuple[float | Array, None]:
        return self.factor * path.universal(), None


@dataclass(frozen=True)
class Search(Rule):
    """A rule that minimises a score over a grid of λ, for each node apart in a nodewise program."""

    grid: Sequence[float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.grid is not None:
            if np.ndim(self.grid) != 1 or not len(self.grid):
                raise InputError(f"grid must be a list of penalties; got {self.grid!r}.")
            for lam in self.grid:
                check_number("Each value of grid", lam)

    @property
    def fits(self) -> int:
        return _GRID_POINTS if self.grid is None else len(self.grid)

    @abstractmethod
    def _curve(self, path: Path, grid: Array) -> Curve:
        """Score every λ."""

    def choose(self, path: Path) -> tuple[float | Array, Tuning]:
        if self.grid is None:
            high, low = path.span()
            grid = np.geomspace(max(high, 4 * low), low, _GRID_POINTS)
        else:
            grid = np.unique(np.asarray(self.grid, dtype=float))[::-1]
        scores, failures = self._curve(path, grid)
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
        table = pd.DataFrame(scores, pd.Index(grid, name="lam"), as_index(path.nodes or ["score"]))
        lam = best if path.nodes else float(best[0])
        return lam, Tuning(self, table, lam, tuple(failures))


@dataclass(frozen=True)
class CrossValidation(Search):
    """K-fold cross-validation: each node's prediction error, or the likelihood of a joint program.

    Clusters are held out whole, and a series in stretches.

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

    _methods = "cross-validation"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("folds", self.folds, 2)
        check_count("seed", self.seed, 0)

    @property
    def fits(self) -> int:
        return self.folds * super().fits

    def _curve(self, path: Path, grid: Array) -> Curve:
        _FOLDS.require(path.sample.record.kinds)
        n, settings = len(path.sample.moments.rows), path.settings
        if self.folds > n or n * (1 - 1 / self.folds) < 3:
            raise InputError(f"{n} observations cannot be split into {self.folds} folds.")
        tasks = path.sample.dependence.folds(n, self.folds, self.seed)
        folds = settings.workers.map(_fold, tasks, path, grid, work=settings.work, label="folds")
        scores, failures = zip(*folds, strict=True)
        # Folds differ more than penalties do, so a λ that some fold lacks is not comparable.
        usable = ~np.isnan(scores).all(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            mean = np.where(usable, scores, 0.0).sum(axis=0) / usable.sum(axis=0)
        return mean, [f"in fold {k}, {x}" for k, fold in enumerate(failures, 1) for x in fold]


def _fold(rows: Array, path: Path, grid: Array) -> Curve:
    return path.held_out(rows, grid)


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

    _methods = "a validation set"

    def _curve(self, path: Path, grid: Array) -> Curve:
        return path.validated(self.data, grid)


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

    _methods = "EBIC"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("gamma", self.gamma, zero=True)

    def _curve(self, path: Path, grid: Array) -> Curve:
        return path.ebic(self.gamma, grid)


def describe_lam(lam: float | Array) -> str:
    """Give a penalty as one number or as a range."""
    low, high = np.min(lam), np.max(lam)
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def describe_penalty(lam: float | Array, tuning: Tuning | None) -> str:
    """Give a penalty with the rule that chose it, for a summary."""
    return f"λ = {describe_lam(lam)}" + (f" by {type(tuning.rule).__name__}" if tuning else "")


def penalty_sentence(lam: float | Array, tuning: Tuning | None) -> Iterator[str]:
    """Yield the same for a methods text, unless there is no penalty."""
    if np.any(lam):
        chosen = f", chosen by {tuning.rule._methods}" if tuning else ""
        yield f"The penalty was λ = {describe_lam(lam)}{chosen}."
