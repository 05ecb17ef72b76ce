"""The checked, standardised form of the data that every estimator reads."""

import logging
import threading
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cvxggm.arguments import check_count
from cvxggm.arrays import Array
from cvxggm.checks import columns as checks
from cvxggm.checks import table as suspicions
from cvxggm.checks.redundancy import Columns
from cvxggm.data import frames
from cvxggm.data.observations import Observations, warn_if_covariance
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.moments.base import Moments
from cvxggm.runtime import memory, tiles
from cvxggm.runtime.matrices import gram
from cvxggm.runtime.tiles import Gram, Tiles
from cvxggm.sample import efficiency as worth
from cvxggm.sample import estimation
from cvxggm.sample.dependence import declared_variance
from cvxggm.storage import Storable
from cvxggm.variances.independent import Sandwich, Variance

logger = logging.getLogger("cvxggm")
_FEWEST_TO_SELECT = 20
_building = threading.Lock()


@dataclass(eq=False, repr=False)
class Sample(Storable):
    """Checked data: names, an estimate Σ̂ = W R̂ W, and the observations if they were given.

    Build one with `from_data` or `from_covariance`.

    Attributes
    ----------
    names : list
        The names of the variables.
    n : int
        The rows used, less the degrees of freedom of any covariates and factors.
    scale : ndarray
        The standard deviations, which form the diagonal of W.
    standardized : ndarray or None
        The observations, with columns of unit mean square. None for a covariance matrix. With gaps,
        ordinal items or factors they are a stand-in, from which `correlation` does not follow.
    centered : bool
        Whether the means were estimated, which costs one degree of freedom.
    dropped : int
        How many incomplete rows were left out.
    """

    names: list[Hashable]
    n: int
    scale: Array
    standardized: Array | None
    centered: bool = True
    dropped: int = 0
    _correlation: Array | None = None
    _moments: Moments | None = None  # how Σ was estimated, unless as XᵀX/n
    _variance: Variance | None = None  # how the rows depend on each other, if they do
    _worth: float = 1.0  # of a row, against a complete and independent Gaussian one
    _facts: dict[str, str] | None = None  # for the summary
    _notes: tuple[str, ...] = ()
    _labels: dict[str, Array] | None = None  # columns that might be undeclared clusters
    _keywords: dict[str, Any] | None = None  # with which other rows are prepared alike
    _origin: Origin | None = None

    @classmethod
    def from_data(
        cls,
        data: Any,
        center: bool = True,
        missing: str = "error",
        *,
        transform: str | None = None,
        covariates: Any = None,
        categorical: Any = None,
        serial: bool = False,
        clusters: Any = None,
        ordinal: Any = None,
        factors: int | str | None = None,
        min_prevalence: float | None = None,
    ) -> "Sample":
        """Check observations, and estimate their covariance matrix.

        Parameters
        ----------
        data : DataFrame or array
            Observations in rows, variables in columns.
        center : bool
            Subtract the column means. False takes the means as known to be zero.
        missing : {"error", "drop", "fiml", "pairwise"}
            What to do about NaN and infinity. "drop" leaves out their rows. "fiml" maximises the
            Gaussian likelihood of all observed values, which is valid if they are missing at
            random. "pairwise" takes each correlation from the rows that have both variables; it
            needs them to be missing completely at random, and allows p > n and `ordinal`.
        transform : {None, "normal_scores", "clr"}
            "normal_scores" replaces each column by the normal quantiles of its ranks. "clr" is for
            counts and proportions: the network is that of the log abundances, whose totals are
            lost. A zero counts as half the least positive value in the table.
        covariates : list of column names, DataFrame, Series or array, optional
            Regressed out of every variable, after any transform. Text and categorical
            covariates get one indicator per level. `n` falls by the degrees of freedom spent.
        categorical : list of names, optional
            The covariates whose numbers are only labels, such as site codes.
        serial : bool
            The rows are in time order, within each cluster if there are any.
        clusters : column name, or a label per row, optional
            Rows with one label may depend on each other, as a subject's or a family's do.
        ordinal : True or list of names, optional
            Columns that are cut from latent Gaussian variables, whose network is then estimated.
            True takes ordered categoricals, and every column with at most 11 different values.
        factors : int or "auto", optional
            Remove this many hidden factors, such as batches or a market.
        min_prevalence : float, optional
            Leave out the variables that are non-zero in less than this share of rows.

        Returns
        -------
        Sample
        """
        estimation.check_combination(center, missing, transform, ordinal, factors, covariates)
        seen = Observations.of(
            data, missing, clusters, covariates, categorical, ordinal, min_prevalence
        )
        frames.check_size(*seen.values.shape)
        warn_if_covariance(seen.values)
        found = estimation.estimate(seen, center, missing, transform, factors)
        n, dropped = len(found.rows) - found.spent, int((~seen.keep).sum())
        sample = cls(seen.names, n, found.scale, found.rows, bool(center), dropped)
        sample._moments, sample._facts = found.moments, found.facts
        sample._origin = Origin.of(seen.clusters, seen.keep)
        if found.moments is None:
            sample._check_dependence(None if transform else seen.values)
        else:
            sample._correlation = found.definite()
        sample._notes = (*suspicions.in_table(seen, transform), *found.notes)
        sample._labels = suspicions.repeating_labels(seen) if clusters is None else {}
        sample._variance = declared_variance(
            serial, seen.clusters, seen.keep, found.rows.T, seen.names
        )
        if sample._variance or sample._influenced:
            sample._weigh_rows(found.rows, sample._variance or Sandwich())
        sample._keywords = {
            "missing": missing,
            "transform": transform,
            "factors": factors,
            "ordinal": [seen.names[j] for j in np.flatnonzero(seen.ordinal)] or None,
            "covariates": list(seen.covariates) or None,
            "categorical": categorical,
        }
        logger.info("%r", sample)
        return sample

    @classmethod
    def from_covariance(cls, matrix: Any, n: int) -> "Sample":
        """Check a covariance or correlation matrix.

        Parameters
        ----------
        matrix : DataFrame or array
            Σ̂, used as it stands. It must be symmetric and positive semidefinite.
        n : int
            The number of observations behind it, whose means are taken as estimated.

        Returns
        -------
        Sample
        """
        check_count("n", n, frames.FEWEST_ROWS)
        frame = frames.as_frame(matrix)
        if frame.shape[0] != frame.shape[1]:
            raise InputError(
                f"A covariance matrix must be square; got {frame.shape[0]}×{frame.shape[1]}. "
                f"Observations go to Sample.from_data."
            )
        frames.check_size(n, frame.shape[1])
        if set(frame.index) == set(frame.columns):
            frame = frame.loc[frame.columns]
        names = list(frame.columns)
        memory.require(5 * frame.size, "Checking this matrix", "Pass the observations instead.")
        correlation, scale = checks.checked_correlation(frames.as_numbers(frame), names)
        correlation.flags.writeable = False
        sample = cls(names, int(n), scale, None, _correlation=correlation)
        sample._check_dependence()
        return sample

    @property
    def p(self) -> int:
        """The number of variables."""
        return len(self.names)

    @property
    def dof(self) -> int:
        """The degrees of freedom of Σ̂, which bound its rank."""
        return self.n - self.centered

    @property
    def effective_n(self) -> int:
        """How many complete, independent Gaussian rows would give errors as small."""
        return round(self.n * self._worth)

    @property
    def _freedom(self) -> int:
        """The degrees of freedom that a selection may spend."""
        return self.effective_n - self.centered

    @property
    def _to_effective(self) -> float:
        """What turns a variance of the scores into one that is to be divided by the effective n.

        Dependent rows' sums already show what covariates cost, so they count every row.
        """
        rows = self.n if self._variance is None else len(self._observations("A variance"))
        return self.effective_n / rows

    @property
    def _influenced(self) -> bool:
        """Whether only scores can give the errors, since no closed form holds for this Σ̂."""
        return self._moments is not None and not self._moments.gaussian

    @cached_property
    def _excess(self) -> Array | None:
        """An indefinite estimate less the definite R̂ that stands in for it."""
        excess = None if self._moments is None else self._moments.correlation - self.correlation
        return excess if excess is not None and excess.any() else None

    @property
    def correlation(self) -> Array:
        """R̂, read-only."""
        if self._correlation is None:
            with _building:  # or each thread would build its own
                if self._correlation is None:
                    self._correlation = _correlation(self._observations("A correlation matrix"))
        return self._correlation

    @cached_property
    def _tiled(self) -> bool:
        """Whether nodewise fits work from the data, and never form R̂."""
        rows = self.standardized
        return rows is not None and self._moments is None and tiles.called_for(*rows.shape)

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self._observations("Working in tiles"))

    @property
    def _gram(self) -> Gram:
        """R̂, or the tiles that stand in for it."""
        return self._tiles if self._tiled else self.correlation

    @property
    def covariance(self) -> Array:
        """Σ̂ = W R̂ W."""
        return self.correlation * np.outer(self.scale, self.scale)

    def _observations(self, purpose: str) -> Array:
        """Return the standardised observations, or say that `purpose` cannot do without them."""
        if self.standardized is None:
            raise InputError(
                f"{purpose} needs the observations, and this sample holds only their covariance "
                f"matrix. Pass the data themselves."
            )
        return self.standardized

    def _require_plain(self, who: str) -> None:
        if self._moments is not None:
            raise InputError(
                f"{who} cannot take a sample made with ordinal, factors, transform='clr', or "
                f"missing='fiml' or 'pairwise'. Give it complete, numeric rows."
            )

    def _select(self, columns: Array) -> "Sample":
        """Return the sample of the variables at these positions, in this order."""
        correlation = self.correlation[np.ix_(columns, columns)]
        correlation.flags.writeable = False
        return replace(
            self,
            names=[self.names[j] for j in columns],
            scale=self.scale[columns],
            standardized=None if self.standardized is None else self.standardized[:, columns],
            _correlation=correlation,
        )

    def _check_dependence(self, given: Array | None = None) -> None:
        columns = Columns(self.names, self.scale, given)
        columns.check(self.standardized, lambda: self.correlation, self.dof)

    def _for_sandwich(self) -> "Sample":
        """Return the sample with its heavy tails, if it has any, counted against its worth."""
        if self._variance or self._influenced or self._worth < 1:  # they are counted already
            return self
        rows = self._observations("se='sandwich'")
        effect = worth.tail_effect(rows, self._moments, self._gram, self.n)
        effect = min(effect, self.n / _FEWEST_TO_SELECT)
        return replace(self, _worth=1 / effect) if effect > 1 else self

    def _weigh_rows(self, rows: Array, variance: Variance) -> None:
        effects = worth.design_effects(rows, self._moments, self._gram, self.n, variance)
        self._worth = min(1.0, 1 / self._to_effective / max(float(effects.mean()), 1.0))
        if self.effective_n < 2 * frames.FEWEST_ROWS:
            raise InputError(
                f"These {self.n} rows are worth only {self.n * self._worth:.1f} complete and "
                f"independent ones, too few for any interval. {' '.join(variance.notes())}".strip()
            )

    def __getstate__(self) -> dict[str, Any]:
        # R̂ can dwarf the observations, and is quickly rebuilt from them.
        rebuilt = self.standardized is not None and self._moments is None
        return super().__getstate__() | ({"_correlation": None} if rebuilt else {})

    def __repr__(self) -> str:
        rows = self.n if self.standardized is None else len(self.standardized)
        notes = [f"{self.dropped} incomplete rows dropped"] if self.dropped else []
        if rows != self.n:
            notes.append(
                f"n = {self.n} after adjusting for covariates"
                + " and factors" * bool(self._moments and self._moments.gaussian)
            )
        if self.effective_n != self.n:
            notes.append(f"worth {self.effective_n} complete, independent Gaussian ones")
        return ", ".join([f"{rows} observations of {self.p} variables", *notes])


def as_sample(data: Any, missing: str = "error", **keywords: Any) -> Sample:
    """Pass a sample through, and make one of anything else."""
    if not isinstance(data, Sample):
        return Sample.from_data(data, missing=missing, **keywords)
    if given := [
        name for name, value in keywords.items() if value is not None and value is not False
    ]:
        raise InputError(f"The data are a Sample already: pass {given[0]}= to Sample.from_data.")
    return data


def _correlation(standardized: Array) -> Array:
    p = standardized.shape[1]
    memory.require(
        p**2,
        f"The correlation matrix of {p:,} variables",
        "Keep fewer variables, such as the most variable ones: memory grows as p².",
    )
    correlation = gram(standardized)
    np.fill_diagonal(correlation, 1.0)
    correlation.flags.writeable = False
    return correlation
