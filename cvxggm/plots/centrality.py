"""The centrality plot."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cvxggm.arguments import check_choice, check_count
from cvxggm.errors import DataWarning, InputError, held
from cvxggm.inference.centrality import MEASURES
from cvxggm.inference.multiple import DEFAULT_FDR
from cvxggm.inference.network import BaseNetwork
from cvxggm.plots import style
from cvxggm.plots.fonts import lettering
from cvxggm.plots.groups import split
from cvxggm.plots.style import GREY, INK, PALE

_TOP = 40
_SIDES = {"": "", "in": "incoming", "out": "outgoing"}


def centrality(
    result: BaseNetwork,
    measure: str = "expected_influence",
    *,
    ax: Axes | None = None,
    groups: Any = None,
    level: float = 0.95,
    versus: Hashable | None = None,
    top: int = _TOP,
) -> Axes:
    """Draw one centrality of each node with its interval, the largest first.

    A difference is filled if it is significant at a false discovery rate of 5% over the nodes.

    Parameters
    ----------
    result : Network
        Any network.
    measure : {"expected_influence", "bridge", "predictability", "strength"}
        What to draw. Strength has only a lower bound. For a directed network, put `in_` or `out_`
        before it; a bare name means `out_`.
    ax : Axes, optional
        Where to draw. By default a new figure, sized for the number of nodes.
    groups, level, versus
        As in `Network.centrality`. The groups also colour the points.
    top : int
        Show at most this many nodes: those furthest from zero.

    Returns
    -------
    Axes
    """
    style.check_result(result, "centrality")
    check_choice("measure", measure, MEASURES)
    check_count("top", top, 1)
    side, _, bare = (
        measure.partition("_") if measure.startswith(("in_", "out_")) else ("", "", measure)
    )
    side = side or "out" * result.directed
    parts = split(result.names, groups)
    with held(DataWarning):  # `split` has named the variables that have no group
        bridged = groups if bare == "bridge" else None
        every = _of_measure(
            result.centrality(groups=bridged, level=level, versus=versus), side, bare
        )
    table = every.loc[every["estimate"].abs().nlargest(top).index]
    table = table.sort_values("estimate", ascending=False, kind="stable", ignore_index=True)
    labels = [str(node) for node in table["node"]]
    if "contrast" in table:
        labels = [f"{node} ({x})" for node, x in zip(labels, table["contrast"], strict=True)]

    letters = lettering([*labels, versus, *(part.label for part in parts)])
    width = 4.8 + 0.075 * min(max(map(len, labels)), 120) + 1.2 * (groups is not None)
    ax = style.axes(ax, width, 1.5 + 0.22 * len(table))
    ends = table["estimate" if bare == "strength" else "upper"]
    ax.axvline(0, color=GREY, lw=0.8, zorder=1)
    ax.hlines(table.index, table["lower"], ends, colors=GREY, lw=1.8)
    tested = "adjusted_pvalue" in table
    filled = table["adjusted_pvalue"] <= DEFAULT_FDR if tested else np.ones(len(table), bool)
    for part in parts:
        own = table["node"].isin([result.names[j] for j in part.members]).to_numpy()
        colour = INK if groups is None else part.colour
        for rows, face in ((own & filled, colour), (own & ~filled, "white")):
            marks: dict[str, Any] = {"marker": part.shape, "ec": colour, "lw": 1.4, "zorder": 3}
            ax.scatter(table["estimate"][rows], table.index[rows], 32, face, **marks)

    name = "bridge influence" if bare == "bridge" else bare.replace("_", " ")
    name = f"{_SIDES[side]} {name}".strip()
    name = f"difference in {name}" if tested else name
    bars = "lower bound" if bare == "strength" else "interval"
    against = "" if versus is None else f" from {versus}"
    ax.set_xlabel(f"{name.capitalize()}{against}, with {100 * level:g}% {bars}", **letters)
    title = [f"The {len(table)} largest of {len(every):,} nodes"] * (len(table) < len(every))
    title += [f"Filled: significant at {style.criterion(None, None, None)}"] * tested
    ax.set_title(". ".join(title), fontsize=10, loc="left")
    if groups is not None:
        entries = [part.legend_entry() for part in parts]
        style.legend(
            ax, entries, letters, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.2
        )
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=PALE, lw=0.6)
    ax.set_axisbelow(True)
    ax.spines[["left", "top", "right"]].set_visible(False)
    size = min(10, 0.8 * style.size_in_points(ax)[1] / len(table))
    ax.set_yticks(table.index, labels, size=size, **letters)
    return ax


def side_by_side(result: BaseNetwork, measures: list[str], **options: Any) -> Figure:
    """Return a figure with a panel for each measure, and one legend."""
    longest = min(max(len(str(name)) for name in result.names), 120)
    size = (4.8 + 0.075 * longest) * len(measures), 1.5 + 0.22 * min(len(result.names), _TOP)
    figure = style.EditableFigure(size, layout="constrained")
    for k, measure in enumerate(measures, start=1):
        ax = centrality(result, measure, ax=figure.add_subplot(1, len(measures), k), **options)
        if k < len(measures) and (legend := ax.get_legend()):
            legend.remove()
    return figure


def _of_measure(table: pd.DataFrame, side: str, bare: str) -> pd.DataFrame:
    if (measure := f"{side}_{bare}".lstrip("_")) not in set(table["measure"]):
        reasons = {
            "bridge": "Bridge influence needs groups=, a group for each name",
            "predictability": "Only a Gaussian network has predictability",
            "strength": "Strength has only a lower bound, so its differences have no interval",
        }
        undirected = side and not table["measure"][0].startswith("in_")
        reason = (
            "An undirected network has no incoming or outgoing edges"
            if undirected
            else reasons[bare]
        )
        raise InputError(f"{reason}. There are: {', '.join(table['measure'].unique())}.")
    return table[table["measure"] == measure]
