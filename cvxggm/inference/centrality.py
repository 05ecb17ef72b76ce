"""Centralities as sums of edge weights, whose scores are the same sums of the edges' scores."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import special

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.kinds import COVARIANCE, MANY, OBSERVED, Part
from cvxggm.data.names import Names, group_of_each, positions
from cvxggm.errors import DataWarning, InferenceWarning, InputError, warn
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.differences import Compared
from cvxggm.inference.labels import Labels
from cvxggm.inference.laws import Entries, critical_value, two_sided
from cvxggm.inference.multiple import adjust_all
from cvxggm.runtime.parallel import column_blocks
from cvxggm.variances.scores import Explicit

_CENTRALITY = Part("centrality", OBSERVED | {COVARIANCE, MANY})
_UNDIRECTED = ("expected_influence", "bridge", "predictability", "strength")
_DIRECTED = tuple(f"{x}_{y}" for y in _UNDIRECTED if y != "predictability" for x in ("in", "out"))
MEASURES = _UNDIRECTED + _DIRECTED


@dataclass(eq=False, repr=False)
class Measure(Debiased):
    """An estimate for each node, whose error is the mean of its row of `terms`."""

    estimate: Array
    terms: Array
    dof: float | None  # of the terms' mean square

    comparable: ClassVar[bool] = True  # whether differences have a valid test

    @classmethod
    def of(cls, weights: Debiased, estimate: Array, terms: Array, **own: Any) -> Self:
        """Return a measure of the nodes of a network."""
        common = Labels(weights.labels.axes[:1]), weights.sample, weights.dependence
        return cls(*common, estimate, terms, weights.score_dof, **own)

    def entries(self, rows: Array, columns: Array) -> Entries:
        variance, dof = self.dependence.of(Explicit(self.terms, dof=self.dof), rows, columns)
        return Entries(self.estimate[rows, None], np.sqrt(variance / self.terms.shape[1]), dof=dof)

    def influence(self, first: Array, second: Array) -> Array:
        return Explicit(self.terms).terms(first, second)

    def described(self, level: float) -> dict[str, Array]:
        """Return every node's estimate, se, lower and upper."""
        entries = self.entries(np.arange(len(self.estimate)), np.array([0]))
        return {k: x[:, 0] for k, x in entries.columns("estimate", critical_value(level)).items()}

    def less_node(self, k: int) -> Self:
        """Return each node's difference from node k."""
        return replace(
            self, estimate=self.estimate - self.estimate[k], terms=self.terms - self.terms[k]
        )


class Strength(Measure):
    """An estimate whose mean is at most the strength, so that only a lower bound holds."""

    comparable = False

    def described(self, level: float) -> dict[str, Array]:
        lower = super().described(max(2 * level - 1, 1e-9))
        return lower | {
            "estimate": self.estimate.clip(0),
            "lower": lower["lower"].clip(0),
            "upper": np.full(len(self.estimate), np.inf),
        }


def denoised_size(entries: Entries, threshold: float) -> tuple[Array, Array]:
    """Return an estimate of each |w| whose mean is no larger, and its derivative in ŵ.

    For the soft sign s(z) = Φ(z − t) − Φ(−z − t) of z = ŵ/σ, Stein's lemma gives ŵs − σs′ the mean
    w·E s, which is at most |w|. By Poincaré's inequality the delta method then errs on the large
    side for the variance of a sum of these.
    """
    z = np.copysign(np.minimum(entries.z, 40.0), entries.estimate)
    above, below = z - threshold, -z - threshold
    up, down = (np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) for x in (above, below))
    sign, slope = special.ndtr(above) - special.ndtr(below), up + down
    curvature = below * down - above * up
    return entries.estimate * sign - entries.se * slope, sign + z * slope - curvature


def measures(weights: Debiased, groups: Any) -> dict[str, Measure]:
    """Return every centrality that these weights have, and warn of what casts doubt on them."""
    codes, weights = group_codes(weights.labels.axes[0], groups), weights.for_sums()
    found = weights.own_measures()
    if weights.labels.symmetric:
        found |= _sums(weights, codes, incoming=False)
    else:
        for side in ("in", "out"):
            found |= {f"{side}_{k}": x for k, x in _sums(weights, codes, side == "in").items()}
    for note in weights.sum_notes():
        warn(note, InferenceWarning)
    return {name: found[name] for name in MEASURES if name in found}


def _sums(weights: Debiased, codes: Array | None, incoming: bool) -> dict[str, Measure]:
    """Return the measures that add up each row of the weights, or each column."""
    p = weights.labels.shape[0]
    everyone, estimates, terms = np.arange(p), [], []
    # Without rows, terms stand in for one joint covariance matrix, so all are made together.
    for nodes in column_blocks(p, p if COVARIANCE in weights.kinds else None):
        entries = weights.entries(everyone, nodes) if incoming else weights.entries(nodes, everyone)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # on the diagonal
            blocks = entries.estimate, entries.se, *denoised_size(entries, np.sqrt(np.log(p)))
        weight, se, size, slope = (x.T if incoming else x for x in blocks)
        edges = (nodes[:, None] != everyone) & ~np.isnan(se)
        # For each measure: what a pair adds, and the derivative of that in its weight.
        sums = {"expected_influence": (weight, edges), "strength": (size, slope)}
        if codes is not None:
            across = (codes[nodes, None] != codes) & (codes >= 0)
            sums["bridge"] = weight * across, across
        added, slopes = (
            np.array([np.where(edges, x[k], 0.0) for x in sums.values()]) for k in (0, 1)
        )
        estimates.append(added.sum(axis=2))
        terms.append(weights.sums(nodes, slopes, incoming))
    return {
        name: (Strength if name == "strength" else Measure).of(weights, *parts)
        for name, *parts in zip(sums, np.hstack(estimates), np.hstack(terms), strict=True)
    }


def table(weights: Debiased, groups: Any, level: float, versus: Hashable | None) -> pd.DataFrame:
    """Return the table of `Network.centrality`."""
    _CENTRALITY.require(weights.kinds)
    critical, names = critical_value(level), weights.labels.axes[0]
    nodes = np.arange(len(names))
    if versus is None and not isinstance(weights, Compared):
        columns = {name: x.described(level) for name, x in measures(weights, groups).items()}
    else:
        if versus is not None:
            nodes = np.delete(nodes, k := reference(names, versus))
        found = _differences(weights, groups, None if versus is None else names[k])
        columns = {name: _tested(x, nodes, critical) for name, x in found.items()}
    index = pd.Index(names, tupleize_cols=False)[nodes]
    parts = [pd.DataFrame({"node": index, "measure": name} | x) for name, x in columns.items()]
    return pd.concat(parts, ignore_index=True)


def _differences(weights: Debiased, groups: Any, versus: Hashable | None) -> dict[str, Any]:
    """Return each measure's differences: from one node, between groups, or both."""
    if isinstance(weights, Compared):
        each = {letter: _differences(x, groups, versus) for letter, x in weights.groups.items()}
        return {name: weights.over({k: x[name] for k, x in each.items()}) for name in each["a"]}
    found = {name: x for name, x in measures(weights, groups).items() if x.comparable}
    if versus is None:
        return found
    return {name: x.less_node(weights.labels.axes[0].index(versus)) for name, x in found.items()}


def _tested(differences: Debiased, nodes: Array, critical: float) -> dict[str, Array]:
    """Return the columns of some nodes, with p-values adjusted over them."""
    columns = differences.listed(nodes, np.zeros_like(nodes), critical)
    pvalues = two_sided(columns.pop("z"))
    first = {name: columns[name] for name in ("estimate", "se", "lower", "upper")}
    return first | columns | {"pvalue": pvalues, "adjusted_pvalue": adjust_all(pvalues)}


def reference(names: Names, versus: Any) -> int:
    """Return the position of the node that the others are compared with."""
    if not pd.api.types.is_hashable(versus):
        raise InputError(f"versus must be the name of one variable; got {versus!r}.")
    return int(positions(names, [versus], "versus")[0])


def group_codes(names: Names, groups: Any) -> Array | None:
    """Number each variable's group. One that has none gets −1."""
    if groups is None:
        return None
    given = group_of_each(groups)
    codes = pd.factorize(pd.Series([given.get(name) for name in names], dtype=object))[0]
    if codes.max() < 1:
        raise InputError(
            f"A bridge joins two groups, but groups puts the variables in {codes.max() + 1}. Its "
            f"keys (a Series' index) must be names such as {listing(names, 3)}."
        )
    if (codes < 0).any():
        warn(
            f"groups omits {listing(names[j] for j in np.flatnonzero(codes < 0))}, so edges to "
            f"them are no bridges for the others.",
            DataWarning,
        )
    return codes
