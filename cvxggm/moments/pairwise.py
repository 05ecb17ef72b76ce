"""Each correlation from the rows that have both its variables: Pearson's, or a latent one."""

from functools import cached_property

import numpy as np

from cvxggm.arrays import Array
from cvxggm.data.adjust import regress_out_observed
from cvxggm.moments.base import Moments
from cvxggm.moments.ordinal import Items, Polychoric, Polyserial
from cvxggm.runtime.matrices import guarded


class Pairwise(Moments):
    """`values` has NaN for gaps, and the columns marked `ordinal` hold ordered categories."""

    values: Array
    ordinal: Array

    def __init__(self, values: Array, ordinal: Array) -> None:
        self.values, self.ordinal = values, ordinal
        self.scale = np.where(ordinal, 1.0, np.nanstd(values, axis=0))

    def given(self, basis: Array) -> Moments:
        if self.ordinal.any():
            return super().given(basis)
        adjusted = Pairwise(regress_out_observed(self.values, basis), self.ordinal)
        adjusted.scale *= np.sqrt(len(basis) / (len(basis) - basis.shape[1]))
        return adjusted

    @cached_property
    def seen(self) -> Array:
        return np.isfinite(self.values.T).astype(float)

    @cached_property
    def x(self) -> Array:
        """The standardised values, a row per variable, with zeros in the gaps."""
        centred = self.values - np.nanmean(self.values, axis=0)
        return np.ascontiguousarray(np.nan_to_num(centred / np.nanstd(centred, axis=0)).T)

    @cached_property
    def rows(self) -> Array:  # type: ignore[override]
        return (self.x / np.sqrt(self.seen.mean(axis=1, keepdims=True))).T

    @cached_property
    def together(self) -> Array:
        return self.seen @ self.seen.T

    @cached_property
    def polychoric(self) -> Polychoric:
        return Polychoric(Items(self.values[:, self.ordinal]))

    @cached_property
    def polyserial(self) -> Polyserial:
        return Polyserial(self.polychoric.items, self.x[~self.ordinal], self.seen[~self.ordinal])

    @cached_property
    def correlation(self) -> Array:  # type: ignore[override]
        x, seen, ordinal = self.x, self.seen, self.ordinal
        means = x @ seen.T / self.together  # of i, over the rows that have j
        spread = np.sqrt(np.maximum(x**2 @ seen.T / self.together - means**2, 1e-12))
        r = (guarded(np.matmul, x, x.T) / self.together - means * means.T) / (spread * spread.T)
        if ordinal.any():
            r[np.ix_(ordinal, ordinal)] = self.polychoric.correlation
            r[np.ix_(ordinal, ~ordinal)] = self.polyserial.correlation
            r[np.ix_(~ordinal, ordinal)] = self.polyserial.correlation.T
        np.fill_diagonal(r, 1.0)
        return np.clip((r + r.T) / 2, -1.0, 1.0)

    @cached_property
    def variances(self) -> Array:
        """The influence of each variance. A latent variable's is 1 by definition."""
        terms = (self.x**2 - self.seen) / self.seen.mean(axis=1, keepdims=True)
        return terms * ~self.ordinal[:, None]

    def influence(self, k: int, others: Array) -> Array:
        ordinal, r = self.ordinal[others], self.correlation[k, others, None]
        place = np.where(self.ordinal, np.cumsum(self.ordinal), np.cumsum(~self.ordinal)) - 1
        if self.ordinal.all():
            return self.polychoric.influence(k, others)
        terms = np.empty((len(others), len(self.values)))
        items, numbers = others[ordinal], others[~ordinal]
        if self.ordinal[k]:
            terms[ordinal] = self.polychoric.influence(place[k], place[items])
            terms[~ordinal] = self.polyserial.influence[place[k], place[numbers]]
        else:
            terms[~ordinal] = self._pearson(k, numbers)
            if ordinal.any():
                terms[ordinal] = self.polyserial.influence[place[items], place[k]]
        return terms + r / 2 * (self.variances[k] + self.variances[others])

    def _pearson(self, k: int, others: Array) -> Array:
        x, y, both = self.x[k], self.x[others], self.seen[k] * self.seen[others]
        terms = both * (x * y - self.correlation[k, others, None] / 2 * (x**2 + y**2))
        return terms * (len(x) / self.together[k, others, None])
