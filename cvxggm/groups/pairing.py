"""Two samples of the same subjects. The score of a difference is the difference of the scores."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from cvxggm.arrays import Array
from cvxggm.data.origin import Origin
from cvxggm.errors import InputError
from cvxggm.inference.weights import Weights
from cvxggm.sample.sample import Sample
from cvxggm.storage import Storable
from cvxggm.variances.clustered import Clustered
from cvxggm.variances.independent import Sandwich, Spread, Variance
from cvxggm.variances.scores import Scores
from cvxggm.variances.serial import Serial

Terms = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Pairing(Storable):
    """Which of the subjects each sample kept, and how subjects depend on each other."""

    in_a: Array
    in_b: Array
    variance: Variance
    dof: float

    @classmethod
    def of(cls, a: Weights, b: Weights) -> "Pairing":
        """Match two samples row for row, or refuse."""
        first, second = _origin(a.sample), _origin(b.sample)
        _check_order(first, second)
        if not (both := np.sum(first.kept & second.kept)):
            raise InputError("No row is complete in both samples, so leave paired out.")
        either = first.kept | second.kept
        variance = _shared_variance(a.variance, b.variance, first, second)
        worth = min(a.sample._worth, b.sample._worth)
        return cls(first.kept[either], second.kept[either], variance, max(worth * both / 2, 2.0))

    def difference(self, a: Array, b: Array) -> Array:
        """Subtract terms. A subject whom only one sample kept has no term in the other."""
        n = len(self.in_a)
        if a.shape[1] == b.shape[1] == n:
            return a - b
        terms = np.zeros((len(a), n))
        terms[:, self.in_a] = a * (n / a.shape[1])
        terms[:, self.in_b] -= b * (n / b.shape[1])
        return terms

    def spread(self, a: Terms, b: Terms, rows: Array, columns: Array) -> Spread:
        """Return the variances of a block of differences, not times n."""
        variance, rough = self.variance.of(_Differences(self, a, b), rows, columns)
        return Spread(variance / len(self.in_a), rough)

    def notes(self, a: Array, b: Array) -> Iterator[str]:
        """Yield a note if no variable, given in the same order, is related across the samples."""
        a, b = a[self.in_b[self.in_a]], b[self.in_a[self.in_b]]
        products = (a - a.mean(axis=0)) * (b - b.mean(axis=0))
        sums = np.column_stack([products, products.mean(axis=1)])
        z = np.abs(sums.sum(axis=0)) / np.maximum(np.linalg.norm(sums, axis=0), 1e-300)
        if z[-1] < 2.5 and z[:-1].max() < -special.ndtri(0.005 / a.shape[1]):
            yield (
                "No variable is related across the paired rows, as if they were not the same "
                "subjects. Sort the tables by subject, or leave paired out if they are independent."
            )


class _Differences(Scores):
    def __init__(self, pairing: Pairing, a: Terms, b: Terms) -> None:
        self.pairing, self.a, self.b = pairing, a, b
        self.n, self.dof = len(pairing.in_a), pairing.dof

    def terms(self, first: Array, second: Array) -> Array:
        return self.pairing.difference(self.a(first, second), self.b(first, second))


def _origin(sample: Sample) -> Origin:
    sample._observations("paired=True")
    if sample._origin is None:
        raise InputError(
            "paired=True needs to know which rows were used, and a result that an earlier release "
            "stored does not say. Fit it again."
        )
    return sample._origin


def _check_order(a: Origin, b: Origin) -> None:
    if len(a.kept) != len(b.kept):
        raise InputError(
            f"paired=True needs the same subjects row for row, but the tables have {len(a.kept)} "
            f"and {len(b.kept)} rows. Give a subject who is absent from one a row of NaN there, "
            f"and use missing='drop' (--missing drop)."
        )
    # Halves of one long table have different labels, which says nothing about their order.
    moved = (a.labels != b.labels) & pd.Index(a.labels).isin(b.labels)
    if moved.any() and pd.Index(a.labels).isin(b.labels).mean() > 0.5:
        raise InputError(
            f"paired=True matches rows by position, but the tables have {moved.sum()} of their "
            f"row labels in different places. Put them in one order, as by b.loc[a.index], or "
            f"drop the labels if they do not name subjects."
        )


def _shared_variance(a: Variance, b: Variance, first: Origin, second: Origin) -> Variance:
    """Return the variance over the rows that either sample kept."""
    if any(isinstance(a, kind) != isinstance(b, kind) for kind in (Clustered, Serial)):
        raise InputError("Paired samples must be fitted with the same clusters= and serial=.")
    if isinstance(a, Serial) and isinstance(b, Serial):
        if not np.array_equal(first.kept, second.kept) or not np.array_equal(a.slots, b.slots):
            raise InputError(
                "Paired series must have the same subjects, and gaps in the same rows. Set a row "
                "that is incomplete in one to NaN in both."
            )
        return a if a.reach >= b.reach else b
    if isinstance(a, Clustered) and isinstance(b, Clustered):
        return Clustered(_shared_clusters(first, second), max(a.icc, b.icc))
    return Sandwich()


def _shared_clusters(a: Origin, b: Origin) -> Array:
    assert a.clusters is not None and b.clusters is not None
    known = (a.clusters >= 0) & (b.clusters >= 0)
    ours, theirs = np.unique([a.clusters[known], b.clusters[known]], axis=1)
    if len(set(ours)) < len(ours) or len(set(theirs)) < len(theirs):
        raise InputError(
            "paired=True matches rows by position, but the two tables put them in different "
            "clusters. Sort both by cluster, with the same rows in each."
        )
    as_ours = np.arange(len(b.clusters)) + len(a.clusters)  # a cluster that only b names is new
    as_ours[theirs] = ours
    labels = np.where(a.clusters >= 0, a.clusters, as_ours[b.clusters])
    return np.unique(labels[a.kept | b.kept], return_inverse=True)[1]
