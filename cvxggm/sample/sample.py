"""The checked, standardised form of the data that every estimator reads."""

import logging
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cvxggm.arguments import check_choice, check_count
from cvxggm.arrays import Array
from cvxggm.checks import columns, table
from cvxggm.checks.redundancy import Columns
from cvxggm.data import frames, kinds
from cvxggm.data.observations import Observations
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.moments.base import FromMatrix, Moments
from cvxggm.runtime import memory
from cvxggm.sample import dependence, efficiency
from cvxggm.sample.estimation import Estimation
from cvxggm.sample.record import Record
from cvxggm.storable import Storable
from cvxggm.variances.independent import Dependence, Sandwich

logger = logging.getLogger("cvxggm")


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
    moments: Moments
    centered: bool = True
    dropped: int = 0
    dependence: Dependence = field(default_factory=Sandwich)
    efficiency: float = 1.0  # of a row, against a complete and independent Gaussian one
    record: Record = field(default_factory=Record)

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
        check_choice("transform", transform, (None, "normal_scores", "clr"))
        if factors is not None and not (isinstance(factors, str) and factors == "auto"):
            check_count("factors, unless it is 'auto',", factors, 0)
        keywords = {"missing": missing, "transform": transform, "factors": factors or None}
        keywords |= {"ordinal": ordinal, "covariates": covariates, "categorical": categorical}
        rows = {"serial": serial, "clusters": clusters, "min_prevalence": min_prevalence}
        declared = kinds.named({"center": bool(center)} | keywords | rows)
        kinds.check_combination(declared)
        seen = Observations.of(
            data, missing, clusters, covariates, categorical, ordinal, min_prevalence
        )
        return prepared(seen, declared, serial, keywords)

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
        moments = FromMatrix(*columns.checked_correlation(frames.as_numbers(frame), names))
        Columns(names, moments.scale).check(moments, n - 1)
        return cls(names, int(n), moments, record=Record((kinds.COVARIANCE,)))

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
        return round(self.n * self.efficiency)

    @property
    def effective_dof(self) -> int:
        """The degrees of freedom that a selection may spend."""
        return self.effective_n - self.centered

    @property
    def scale(self) -> Array:
        return self.moments.scale

    @property
    def standardized(self) -> Array | None:
        return self.moments.rows

    @property
    def correlation(self) -> Array:
        """R̂, read-only."""
        return self.moments.definite

    @property
    def covariance(self) -> Array:
        """Σ̂ = W R̂ W."""
        return self.correlation * np.outer(self.scale, self.scale)

    def __repr__(self) -> str:
        rows = self.n if self.standardized is None else len(self.standardized)
        notes = [f"{self.dropped} incomplete rows dropped"] if self.dropped else []
        if rows != self.n:
            also = " and factors" * ("factors" in self.record.kinds)
            notes.append(f"n = {self.n} after adjusting for covariates{also}")
        if self.effective_n != self.n:
            notes.append(f"worth {self.effective_n} complete, independent Gaussian ones")
        return ", ".join([f"{rows} observations of {self.p} variables", *notes])


def prepared(
    seen: Observations, declared: list[str], serial: bool, keywords: dict[str, Any]
) -> Sample:
    """Return the sample of the rows that are used, with Σ estimated as the keywords ask."""
    frames.check_size(*seen.values.shape)
    table.warn_if_covariance(seen.values)
    center, transform = kinds.KNOWN_MEANS not in declared, keywords.get("transform")
    found = Estimation(seen, center, keywords["missing"], transform, keywords.get("factors"))
    sample = of_rows(seen, found.moments, serial, declared)
    sample.n, sample.centered = found.n, center
    named = {"ordinal": seen.items or None, "covariates": list(seen.covariates) or None}
    notes = (*table.in_table(seen, transform), *found.notes)
    used = kinds.in_effect(declared, found.facts)
    sample.record = replace(
        sample.record, kinds=used, keywords=keywords | named, facts=found.facts, notes=notes
    )
    if not (sample.dependence.independent and sample.moments.gaussian):
        sample.efficiency = efficiency.of_rows(sample.moments, sample.n, sample.dependence)
    logger.info("%r", sample)
    return sample


def of_rows(seen: Observations, moments: Moments, serial: bool, declared: list[str]) -> Sample:
    """Return a sample that knows how its rows depend, and has made no check of its columns."""
    suspects = {} if seen.clusters.shape[1] else table.repeating_labels(seen)
    record = Record(tuple(declared), suspects=suspects, origin=Origin.of(seen.clusters, seen.keep))
    rows, dropped = dependence.declared(seen, serial, moments.rows.T), int((~seen.keep).sum())
    return Sample(seen.names, len(seen.values), moments, True, dropped, rows, record=record)


def as_sample(data: Any, missing: str = "error", **keywords: Any) -> Sample:
    """Pass a sample through, and make one of anything else."""
    if not isinstance(data, Sample):
        return Sample.from_data(data, missing=missing, **keywords)
    if given := [name for name, value in keywords.items() if not kinds.is_unset(value)]:
        raise InputError(f"The data are a Sample already: pass {given[0]}= to Sample.from_data.")
    return data
