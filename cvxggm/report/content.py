"""The numbers that the page's script draws, as plain lists for JSON."""

from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.names import positions
from cvxggm.errors import InputError
from cvxggm.inference.laws import critical_value
from cvxggm.inference.network import BaseNetwork
from cvxggm.inference.outcome import BaseParameters
from cvxggm.plots import placement, style
from cvxggm.plots.arrangement import Links
from cvxggm.plots.groups import Group

_RATES = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2)
_MOST_CELLS = 160_000  # of the table, which then takes about 3.5 MB
_FOREST = 20
_MOST_CENTRALITIES = 5000  # variables; their time grows as p²
_FRAME = np.array([1000.0, 600.0])  # about the network's size in pixels


def network(
    result: BaseNetwork, rate: float, procedure: str, level: float, test: str, parts: list[Group]
) -> dict[str, Any]:
    """Return the edges at every setting of the control, and where their nodes go."""
    rates = sorted({*_RATES, rate})
    control = "fwer" if procedure == "holm" else "fdr"
    chosen, edges = (
        result.edges(**{control: x}, procedure=procedure, level=level, test=test)
        for x in (rate, rates[-1])
    )
    # An adjusted p-value is the same at every rate that it passes, but for its last bit.
    edges.loc[chosen.index, "adjusted_pvalue"] = chosen["adjusted_pvalue"]
    most = _MOST_CELLS // edges.shape[1]
    counts = {x: int((edges["adjusted_pvalue"] <= x).sum()) for x in rates}
    counts = {x: count for x, count in counts.items() if count <= most or x <= rate}
    edges = edges.head(min(max(counts.values()), most))
    stops, layouts = [], []
    linked = None
    for own in sorted(counts, key=lambda x: (x < rate, x)):
        links = Links.of(result, edges.head(counts[own]))
        # Nodes stay in place as the rate moves, until it links one that had no place among them.
        if linked is None or (own > rate and (links.linked != linked).any()):
            linked = links.linked
            layouts.append(_layout(links, parts))
        index = len(layouts) - 1 if own >= rate else 0
        if own >= rate:
            layouts[index]["bends"] = _bends(links, layouts[index])
        stops.append({"rate": own, "count": counts[own], "layout": index})
    table = _with_runners_up(result, edges, level, test)
    ends = {end: positions(result.names, table[end], end) for end in ("source", "target")}
    return _table(table.assign(**ends), result.pairs.labels.quantity, style.quantity(result)) | {
        "names": list(map(str, result.names)),
        "directed": result.directed,
        "stops": sorted(stops, key=lambda stop: stop["rate"]),
        "rate": rate,
        "layouts": layouts,
        "groups": [part._asdict() | {"members": part.members.tolist()} for part in parts],
    }


def parameters(result: BaseParameters, level: float) -> dict[str, Any]:
    """Return the entries of a parameter that is no network, the most significant first."""
    table = result.table(level=level)
    labels = [", ".join(map(str, x)) if table.index.nlevels > 1 else str(x) for x in table.index]
    table.insert(0, "parameter", labels)
    table = table.sort_values("pvalue", kind="stable").head(_MOST_CELLS // table.shape[1])
    return _table(table, "estimate", "estimate") | {"total": len(labels)}


def centralities(result: BaseNetwork, groups: Any, level: float) -> list[dict[str, Any]]:
    """Return each measure, with a value for each node."""
    if len(result.names) > _MOST_CENTRALITIES:
        raise InputError(
            f"Past {_MOST_CENTRALITIES:,} variables the centralities take too long for a report. "
            f"Call result.centrality() for them."
        )
    table = result.centrality(groups=groups, level=level)
    kept = table.columns.intersection(["estimate", "lower", "upper", "adjusted_pvalue", "contrast"])
    return [
        {"measure": measure} | {name: _plain(rows[name], digits=4) for name in kept}
        for measure, rows in table.groupby("measure", sort=False)
    ]


def _with_runners_up(
    result: BaseNetwork, edges: pd.DataFrame, level: float, test: str
) -> pd.DataFrame:
    """Fill a short table with the next pairs, so that the forest plot shows how near they came."""
    if len(edges) >= _FOREST:
        return edges
    pairs = result.pairs.most_significant(_FOREST, test)[0]
    top = result.pairs.table(pairs, critical_value(level), test).drop(columns="z")
    top["adjusted_pvalue"] = np.nan
    taken = set(zip(edges["source"], edges["target"], strict=True))
    new = [pair not in taken for pair in zip(top["source"], top["target"], strict=True)]
    rest = top[new].sort_values("pvalue", kind="stable")
    return pd.concat([x for x in (edges, rest) if len(x)], ignore_index=True)


def _layout(links: Links, parts: list[Group]) -> dict[str, Any]:
    shown = links.worth_drawing()
    xy = links.among(shown).layout([part.among(shown) for part in parts])
    x, y = xy.round(3).T.tolist()
    return {"nodes": np.flatnonzero(shown).tolist(), "x": x, "y": y}


def _bends(links: Links, layout: dict[str, Any]) -> list[float]:
    if not 0 < len(links.weight) <= placement.MOST_ROUTED:
        return layout.get("bends", [])
    xy = np.column_stack([layout["x"], layout["y"]])
    scale = np.min(_FRAME / (np.ptp(xy, axis=0) + 1))
    page = (xy - xy.min(axis=0) + 0.5) * scale
    source, target = (np.searchsorted(layout["nodes"], x) for x in (links.source, links.target))
    clearance = min(16, scale / 3)
    return placement.bends(page, source, target, clearance, page.max(axis=0) + scale / 2).tolist()


def _table(table: pd.DataFrame, weight: str, quantity: str) -> dict[str, Any]:
    columns = [[name, _plain(column)] for name, column in table.items()]
    return {"columns": columns, "weight": weight, "quantity": quantity.capitalize()}


def _plain(column: pd.Series, digits: int = 17) -> list[Any]:
    """Return a list in which whatever JSON has no number for is None."""
    values: Array = column.to_numpy()
    if values.dtype.kind != "f":
        return values.tolist()
    return [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in values]
