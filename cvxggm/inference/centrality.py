"""Centralities as sums of edge weights, whose scores are the same sums of the edges' scores."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cvxggm.arguments import check_fraction, listing
from cvxggm.arrays import Array
from cvxggm.data.names import Names, group_of_each, positions
from cvxggm.errors import DataWarning, InferenceWarning, InputError, warn
from cvxggm.inference import multiple
from cvxggm.inference.entries import Entries, two_sided
from cvxggm.inference.weights import Measure, Weights, described

MEASURES = ("expected_influence", "bridge", "predictability", "strength")
Columns = dict[str, Any]


class Strength(Measure):
    """An estimate whose mean is at most the strength, so that only a lower bound holds."""

    comparable = False

    def columns(self, level: float) -> dict[str, Array]:
        lower = super().columns(max(2 * level - 1, 1e-9))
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


def measures(weights: Weights, groups: Any) -> dict[str, Measure]:
    """Return every centrality that these weights have, and warn of what casts doubt on them."""
    p, codes = weights.sample.p, group_codes(weights.sample.names, groups)
    weights, everyone, estimates, terms = weights.for_sums(), np.arange(p), [], []
    for nodes in weights.blocks():
        entries, others = weights.entries(nodes, everyone), nodes[:, None] != everyone
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # on the diagonal
            size, slope = denoised_size(entries, np.sqrt(np.log(p)))
        # For each measure: what a pair adds, and the derivative of that in its weight.
        sums = {"expected_influence": (entries.estimate, others), "strength": (size, slope)}
        if codes is not None:
            across = (codes[nodes, None] != codes) & (codes >= 0)
            sums["bridge"] = entries.estimate * across, across
        added, slopes = (
            np.array([np.where(others, x[k], 0.0) for x in sums.values()]) for k in (0, 1)
        )
        estimates.append(added.sum(axis=2))
        terms.append(weights.sums(nodes, slopes))
    found = weights.own_measures()
    for name, *parts in zip(sums, np.hstack(estimates), np.hstack(terms), strict=True):
        kind = Strength if name == "strength" else Measure
        found[name] = kind(parts[0], parts[1], weights.variance, weights.dof)
    for note in weights.notes():
        warn(note, InferenceWarning)
    return {name: found[name] for name in MEASURES if name in found}


def centrality(weights: Weights, groups: Any, level: float, versus: Any) -> pd.DataFrame:
    """Return the table of `Network.centrality`."""
    check_fraction("level", level)
    names = weights.sample.names
    if versus is None:
        found = measures(weights, groups)
        return table(names, {name: x.columns(level) for name, x in found.items()})
    k = reference(names, versus)
    differences = {
        name: x.less_node(k).entries()
        for name, x in measures(weights, groups).items()
        if x.comparable
    }
    return tests(names, differences, level, without=k)


def reference(names: Names, versus: Any) -> int:
    """Return the position of the node that the others are compared with."""
    if not pd.api.types.is_hashable(versus):
        raise InputError(f"versus must be the name of one variable; got {versus!r}.")
    return int(positions(names, [versus], "versus")[0])


def table(names: Names, columns: Mapping[str, Columns]) -> pd.DataFrame:
    """Stack each measure's columns into a row per node and measure."""
    nodes = pd.Index(names, tupleize_cols=False)
    parts = [pd.DataFrame({"node": nodes, "measure": name} | x) for name, x in columns.items()]
    return pd.concat(parts, ignore_index=True)


def tests(
    names: Names,
    differences: Mapping[str, Entries],
    level: float,
    without: int | None = None,
    beside: Mapping[str, Columns] | None = None,
) -> pd.DataFrame:
    """Tabulate differences, with p-values adjusted over the nodes by Benjamini–Hochberg."""
    kept, columns = np.flatnonzero(np.arange(len(names)) != without), {}
    for name, entries in differences.items():
        own = described(entries, level) | (beside[name] if beside else {})
        pvalues = two_sided(entries.z)[kept]
        order, adjusted = np.argsort(pvalues), np.empty(len(kept))
        adjusted[order] = multiple.adjust(pvalues[order], len(kept), "bh")
        columns[name] = {key: values[kept] for key, values in own.items()}
        columns[name] |= {"pvalue": pvalues, "adjusted_pvalue": adjusted}
    return table([names[k] for k in kept], columns)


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
