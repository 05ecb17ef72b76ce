"""Which nodes a picture of a network shows, and where."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import Names, pair_positions, positions
from cvxggm.errors import InputError
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.network import BaseNetwork
from cvxggm.plots import style
from cvxggm.plots.groups import Group
from cvxggm.plots.layout import layout


class Links(NamedTuple):
    """Edges, by the positions of their ends among some names."""

    names: Names
    source: Array
    target: Array
    weight: Array
    directed: bool

    @classmethod
    def of(cls, result: BaseNetwork, edges: pd.DataFrame) -> "Links":
        """Read one of a result's edge tables."""
        source, target = pair_positions(edges, result.names, "edges")
        return cls(
            result.names,
            source,
            target,
            edges[result.pairs.labels.quantity].to_numpy(),
            result.directed,
        )

    @property
    def linked(self) -> Array:
        """Marks the nodes that have an edge."""
        return np.isin(np.arange(len(self.names)), [self.source, self.target])

    def worth_drawing(self) -> Array:
        """Mark all nodes if they are few, and otherwise the linked ones."""
        return self.linked | (len(self.names) <= style.MOST_NAMES)

    def around(self, centres: Array) -> Array:
        """Mark some nodes and their neighbours."""
        near, touching = centres.copy(), centres[self.source] | centres[self.target]
        near[self.source[touching]] = near[self.target[touching]] = True
        return near

    def among(self, shown: Array) -> "Links":
        """Keep the marked nodes, and the edges among them."""
        kept, place = shown[self.source] & shown[self.target], np.cumsum(shown) - 1
        names = [self.names[j] for j in np.flatnonzero(shown)]
        ends = place[self.source[kept]], place[self.target[kept]]
        return Links(names, *ends, self.weight[kept], self.directed)

    def by_strength(self, first: Array) -> Array:
        """Order the nodes: those marked `first`, and then the most strongly linked."""
        ends, sizes = np.r_[self.source, self.target], np.tile(np.abs(self.weight), 2)
        return np.lexsort([-np.bincount(ends, sizes, len(self.names)), ~first])

    def layout(self, parts: Sequence[Group] = ()) -> Array:
        """Lay out the nodes in the order of their names, so that column order has no effect."""
        if not (p := len(self.names)):
            return np.empty((0, 2))
        group = np.zeros(p)
        for k, part in enumerate(parts):
            group[part.members] = k
        group[self.linked] = 0  # they sort isolated nodes only: clusters are the data's own
        keys = [(group[j], len(repr(x)), repr(x)) for j, x in enumerate(self.names)]
        rank = np.argsort(sorted(range(p), key=keys.__getitem__))
        ends = np.array([rank[self.source], rank[self.target]])
        first, second = ends if self.directed else np.sort(ends, axis=0)
        return layout(p, first, second, np.abs(self.weight), self.directed)[rank]


def shared_layout(
    *results: BaseNetwork,
    fdr: float | None = None,
    fwer: float | None = None,
    procedure: str | None = None,
    test: str = DEFAULT_TEST,
) -> dict[Hashable, tuple[float, float]]:
    """Place the nodes once for several results, so that their figures can be compared.

    Parameters
    ----------
    *results : Network
        On the same variables, in any order. The edges of all of them shape the layout.
    fdr, fwer, procedure, test
        Which edges are significant, as in `Network.edges`.

    Returns
    -------
    dict
        From name to (x, y), for the `positions` of `network`. Of more than 80 variables, it omits
        those that have no edge in any result.
    """
    for result in results or [None]:  # type: ignore[list-item]
        style.check_result(result, "shared_layout")
    names, each = results[0].names, []
    for result in results:
        if odd := set(names) ^ set(result.names):
            raise InputError(
                f"A shared layout needs the same variables in every result, and only some have "
                f"{listing(sorted(odd, key=str))}. Fit them on the shared columns."
            )
        edges = result.edges(fdr, fwer=fwer, procedure=procedure, test=test)
        sizes = (
            edges[result.pairs.labels.quantity].abs().to_numpy()
        )  # whose units differ between families
        each.append((*pair_positions(edges, names, "edges"), sizes / sizes.max(initial=1e-300)))
    source, target, weight = map(np.concatenate, zip(*each, strict=True))
    # Arrows run from left to right only if one order holds for them all.
    orders = {tuple(getattr(result, "order", ())) for result in results}
    links = Links(names, source, target, weight, results[0].directed and len(orders) == 1)
    links = links.among(links.worth_drawing())
    return {name: (x, y) for name, (x, y) in zip(links.names, links.layout().tolist(), strict=True)}


def chosen(names: Names, around: Any) -> Array:
    """Mark the nodes whose neighbourhood is asked for."""
    if around is None:
        return np.zeros(len(names), dtype=bool)
    lone = not pd.api.types.is_list_like(around) or (isinstance(around, tuple) and around in names)
    centres = [around] if lone else list(around)
    if not centres or not all(map(pd.api.types.is_hashable, centres)):
        raise InputError(f"around must be a name or a list of names; got {around!r}.")
    return np.isin(np.arange(len(names)), positions(names, centres, "around"))


def placed(links: Links, places: Any) -> Array:
    """Mark the nodes that have a given place, or an edge and so need one."""
    _check_mapping(places)
    positions(links.names, places.keys(), "positions")
    return links.linked | [name in places for name in links.names]


def given(names: Names, places: Any) -> Array:
    """Return the given places of these nodes."""
    _check_mapping(places)
    if absent := [name for name in names if name not in places]:
        raise InputError(f"positions must place every linked node; it omits {listing(absent)}.")
    try:
        xy = np.array([places[name] for name in names] or np.empty((0, 2)), dtype=float)
    except (TypeError, ValueError):
        xy = np.empty(0)
    if xy.shape != (len(names), 2) or not np.isfinite(xy).all():
        raise InputError("Each value of positions must be two finite numbers, (x, y).")
    return xy


def _check_mapping(places: Any) -> None:
    if not isinstance(places, Mapping | pd.Series):
        raise InputError(
            f"positions must be a dict from name to (x, y); got {type(places).__name__}."
        )
