"""The forest plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cvxggm.arguments import check_count
from cvxggm.arrays import Array
from cvxggm.data.names import pair_positions
from cvxggm.errors import InputError
from cvxggm.inference.laws import critical_value
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.network import BaseNetwork
from cvxggm.plots import style
from cvxggm.plots.fonts import lettering
from cvxggm.plots.style import GREY, INK, LITERAL

_MOST_ROWS = 300


def forest(
    result: BaseNetwork,
    *,
    ax: Axes | None = None,
    pairs: Any = None,
    top: int = 20,
    level: float = 0.95,
    fdr: float | None = None,
    fwer: float | None = None,
    procedure: str | None = None,
    test: str = DEFAULT_TEST,
) -> Axes:
    """Draw an estimate and its interval for each of some pairs, filled if the pair is an edge.

    Parameters
    ----------
    result : Network
        Any network.
    ax : Axes, optional
        Where to draw. By default a new figure, sized for the number of pairs.
    pairs : pairs of names or an edge table, optional
        The rows, from the top down.
    top : int
        Without `pairs`, show this many of the most significant pairs, ordered by estimate.
    level : float
        The coverage of each interval. It does not allow for the choice of the `top` pairs.
    fdr, fwer, procedure, test
        Which of all pairs are significant, as in `Network.edges`.

    Returns
    -------
    Axes
    """
    style.check_result(result, "forest")
    check_count("top", top, 1)
    critical, p = critical_value(level), len(result.names)
    codes = result.pairs.most_significant(top)[0] if pairs is None else _chosen(result, pairs)
    if len(codes) > _MOST_ROWS:
        raise InputError(
            f"A forest plot has room for {_MOST_ROWS} pairs, not {len(codes):,}. Choose fewer."
        )
    edges = pair_positions(
        result.edges(fdr, fwer=fwer, procedure=procedure, test=test), result.names, "edges"
    )
    table = result.pairs.table(codes, critical)
    table["significant"] = np.isin(codes, _codes(*edges, p))
    if pairs is None:
        table = table.sort_values(result.pairs.labels.quantity, ascending=False)
    estimate, significant = (
        table[result.pairs.labels.quantity].to_numpy(),
        table["significant"].to_numpy(),
    )
    link = "→" if result.directed else "–"
    labels = [f"{a} {link} {b}" for a, b in zip(table["source"], table["target"], strict=True)]

    rows = np.arange(len(table))
    ax = style.axes(ax, 4.8 + 0.075 * min(max(map(len, labels)), 120), 1.5 + 0.24 * len(rows))
    colours = style.sign_colours(estimate)
    ax.axvline(0, color=GREY, lw=0.8, zorder=1)
    ax.hlines(rows, table["lower"], table["upper"], colors=colours, lw=1.8)
    faces = np.where(significant[:, None], colours, 1.0)
    ax.scatter(estimate, rows, 32, faces, edgecolors=colours, linewidths=1.3, zorder=3)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.set_xlabel(
        f"{style.quantity(result).capitalize()}, with {100 * level:g}% interval", **LITERAL
    )
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=style.PALE, lw=0.6)
    ax.set_axisbelow(True)
    ax.spines[["left", "top", "right"]].set_visible(False)
    if pairs is None and len(rows) < result.pairs.count:
        title = f"The {len(rows)} most significant of {result.pairs.count:,} pairs"
        ax.set_title(title, fontsize=11, loc="left", pad=22)
    rule = style.criterion(fdr, fwer, procedure)
    entries = [
        (Line2D([], [], ls="", marker="o", mfc=face, mec=INK), label)
        for face, label in ((INK, f"significant at {rule}"), ("white", "not significant"))
    ]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
    style.legend(ax, entries, ncols=2, handletextpad=0.2, columnspacing=1, **place)
    size = min(10, 0.8 * style.size_in_points(ax)[1] / len(rows))
    ax.set_yticks(rows, labels, size=size, **lettering(labels))
    return ax


def _codes(first: Array, second: Array, p: int) -> Array:
    """Number the pairs by their place in the lower triangle, as results do."""
    return np.maximum(first, second) * p + np.minimum(first, second)


def _chosen(result: BaseNetwork, pairs: Any) -> Array:
    first, second = result.pairs.labels.find(pairs, "pairs")
    for j in first[first == second]:
        raise InputError(
            f"pairs joins {result.names[j]!r} to itself. Give two different variables."
        )
    return _codes(first, second, len(result.names))
