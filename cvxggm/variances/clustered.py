"""Rows in independent clusters, within which they may depend in any way."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.variances.independent import Dependence, Model, Sandwich, Spread
from cvxggm.variances.scores import Scores, summed

FEWEST_CLUSTERS = 5
ENOUGH_CLUSTERS = 20


@dataclass(eq=False)
class Clustered(Dependence):
    """Σ Sᵍ²/(1 − nᵍ/n) over n, for the sums Sᵍ of the scores within clusters: the CR2 estimator.

    Its degrees of freedom are Satterthwaite's, for scores of intraclass correlation `icc`.
    """

    labels: Array  # numbered from 0
    icc: float = 1.0

    def __post_init__(self) -> None:
        if len(self.sizes) < FEWEST_CLUSTERS:
            raise InputError(
                f"{len(self.sizes)} clusters cannot show how clusters vary; at least "
                f"{FEWEST_CLUSTERS} are needed. In a Gaussian network or a DAG, adjust for them in "
                f"place of clusters=, as categorical covariates (--covariates NAME "
                f"--categorical NAME)."
            )

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.labels)

    @property
    def dof(self) -> float:
        shares = self.sizes * (1 + (self.sizes - 1) * self.icc)
        return max(float(shares.sum() ** 2 / np.sum(shares**2)) - 1, 1.0)

    @cached_property
    def groups(self) -> list[Array]:
        return np.split(np.argsort(self.labels, kind="stable"), np.cumsum(self.sizes)[:-1])

    def of(self, scores: Scores, rows: Array, columns: Array, model: Model = None) -> Spread:
        weights = 1 / (scores.n - self.sizes)
        return Spread(scores.squared_sums(rows, columns, self.groups, weights), self.dof)

    def units(self, terms: Array) -> Array:
        return summed(terms, self.groups)

    def covariance(self, terms: Array) -> Array:
        sums = self.units(terms)
        return sums / (len(self.labels) - self.sizes) @ sums.T

    def folds(self, n: int, count: int, seed: int) -> list[Array]:
        if count > len(self.sizes):
            raise InputError(f"{len(self.sizes)} clusters cannot be split into {count} folds.")
        parts = Sandwich().folds(len(self.sizes), count, seed)
        return [np.flatnonzero(np.isin(self.labels, part)) for part in parts]

    def paired(self, other: "Clustered", first: Origin, second: Origin) -> Dependence:
        a, b = first.clusters, second.clusters
        assert a is not None and b is not None
        known = (a >= 0) & (b >= 0)
        ours, theirs = np.unique([a[known], b[known]], axis=1)
        if len(set(ours)) < len(ours) or len(set(theirs)) < len(theirs):
            raise InputError(
                "paired=True matches rows by position, but the two tables put them in different "
                "clusters. Sort both by cluster, with the same rows in each."
            )
        as_ours = np.arange(len(b)) + len(a)  # a cluster that only b names is new
        as_ours[theirs] = ours
        labels = np.where(a >= 0, a, as_ours[b])[first.kept | second.kept]
        return Clustered(np.unique(labels, return_inverse=True)[1], max(self.icc, other.icc))

    def null_effect(self, u: Array) -> Array:
        icc = intraclass(u, self.labels).clip(0, 1)
        return 1 + (np.sum(self.sizes**2) / u.shape[1] - 1) * np.outer(icc, icc)

    @property
    def methods(self) -> str:
        return (
            f"were robust to dependence within {len(self.sizes):,} clusters, with a small-sample "
            f"correction (Bell and McCaffrey, 2002)"
        )

    def notes(self) -> Iterator[str]:
        if self.dof + 1 < ENOUGH_CLUSTERS:
            uneven = f", as good as {self.dof + 1:.0f} of equal size" * bool(np.ptp(self.sizes))
            yield (
                f"There are only {len(self.sizes)} clusters{uneven}, so the standard errors are "
                f"rough and the intervals may not keep their level. If the clusters differ only in "
                f"their means, a Gaussian network or a DAG can adjust for them as categorical "
                f"covariates in place of clusters=."
            )

    def __str__(self) -> str:
        return f"summed within {len(self.sizes)} clusters, {self.dof:.0f} degrees of freedom"


def intraclass(series: Array, labels: Array) -> Array:
    """Return each centred row's mean correlation between two observations of one cluster."""
    n, sizes = len(labels), np.bincount(labels)
    sums = series @ sparse.csr_array((np.ones(n), labels, np.arange(n + 1)))
    squares = np.maximum(np.sum(series**2, axis=1), np.finfo(float).tiny)
    return (np.sum(sums**2, axis=1) / squares - 1) * n / max(np.sum(sizes * (sizes - 1)), 1)
