"""The heat map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D

from cvxggm.arrays import Array
from cvxggm.data.names import pair_positions
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.network import BaseNetwork
from cvxggm.plots import style
from cvxggm.plots.fonts import lettering
from cvxggm.plots.groups import Group, split
from cvxggm.plots.style import INK, NEGATIVE, POSITIVE
from cvxggm.runtime.parallel import column_blocks

_SIGNED = LinearSegmentedColormap.from_list("signed", [NEGATIVE, "white", POSITIVE], 255)
_SCALE = _SIGNED.with_extremes(bad="#D8D8D8")
_MOST_CELLS = 1000  # a side; no screen or page shows more


def heatmap(
    result: BaseNetwork,
    *,
    ax: Axes | None = None,
    groups: Any = None,
    fdr: float | None = None,
    fwer: float | None = None,
    procedure: str | None = None,
    test: str = DEFAULT_TEST,
    labels: bool | None = None,
) -> Axes:
    """Draw the estimate for every pair as a colour, with a dot on the significant ones.

    The diagonal is grey. A DAG has causes in rows and effects in columns, both in its order, and
    is grey where that order rules an edge out. Past 1000 variables a cell averages several pairs.

    Parameters
    ----------
    result : Network
        Any network.
    ax : Axes, optional
        Where to draw. By default a new figure, sized for the number of variables.
    groups : dict or Series, optional
        The group of each name. The variables are sorted into labelled blocks.
    fdr, fwer, procedure, test
        Which pairs are significant, as in `Network.edges`.
    labels : bool, optional
        Whether to name the variables. By default, up to 80 are named.

    Returns
    -------
    Axes
    """
    style.check_result(result, "heatmap")
    names, p = result.names, len(result.names)
    named, parts = style.shows_names(labels, p), split(names, groups)
    edges = result.edges(fdr, fwer=fwer, procedure=procedure, test=test)
    rank = np.arange(p) if result.pairs.labels.rank is None else result.pairs.labels.rank
    order = np.concatenate([part.members[np.argsort(rank[part.members])] for part in parts])
    place = np.argsort(order)
    step = -(-p // _MOST_CELLS)
    cells = _cell_means(result, place // step)
    rows, columns = (place[ends] for ends in pair_positions(edges, names, "edges"))
    weight = edges[result.pairs.labels.quantity].to_numpy()
    if not result.directed:
        rows, columns, weight = np.r_[rows, columns], np.r_[columns, rows], np.r_[weight, weight]

    texts = [str(names[j]) for j in order] if named else [part.label for part in parts]
    letters = lettering([*texts, *(part.label for part in parts)])
    side = float(np.clip(2.4 + 0.13 * p, 3.2, 10 if named else 7.5))
    side += 0.07 * min(max(map(len, texts)), 60)
    ax = style.axes(ax, side + 1.3, side + 0.6 + 0.6 * (named and groups is not None))
    limit = max(np.nanmax(np.abs(cells)), np.abs(weight).max(initial=1e-12))
    scale: dict[str, Any] = {"cmap": _SCALE, "vmin": -limit, "vmax": limit}
    far = len(cells) * step - 0.5
    image = ax.imshow(cells, extent=(-0.5, far, far, -0.5), origin="upper", **scale)
    image.set_interpolation("nearest" if p <= 200 else "antialiased")
    ax.set(xlim=(-0.5, p - 0.5), ylim=(p - 0.5, -0.5), xticks=[], yticks=[])
    ax.grid(False)
    ax.figure.colorbar(image, ax=ax, shrink=0.6, label=style.quantity(result).capitalize())
    if result.directed:
        ax.set(xlabel="Effect", ylabel="Cause")
    if groups is not None:
        _mark_blocks(ax, parts, letters, on_top=named)
    elif not named:
        ax.set_xlabel(f"{p:,} variables")
    if named:
        size = min(10, 0.7 * min(style.size_in_points(ax)) / p)
        _name_ticks(ax, np.arange(p), texts, size, letters)
    ax.set_title(style.headline(len(edges), fdr, fwer, procedure), fontsize=11, loc="left")

    cell = min(style.size_in_points(ax)) / p
    if cell >= 4:
        dot: dict[str, Any] = {"s": min(0.3 * cell, 6) ** 2, "c": INK, "linewidths": 0}
    else:  # a dot would hide so small a cell, so it takes the cell's colour
        size = 3.2 if step == 1 else 1.8
        dot = {"s": size**2, "c": weight, "edgecolors": INK, "linewidths": size / 10} | scale
    ax.scatter(columns, rows, **dot)
    if len(edges):
        mark = Line2D([], [], ls="", marker="o", ms=4, mec=INK, mfc=INK if cell >= 4 else "white")
        where: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        box = style.legend(ax, [(mark, "significant")], handletextpad=0, **where)
        box.set_in_layout(False)  # it sits above the colour bar
    return ax


def _cell_means(result: BaseNetwork, cell: Array) -> Array:
    """Average the estimates over the pairs in each cell, given each variable's row of cells."""
    side, rows = cell.max() + 1, np.arange(len(cell))
    total, count = np.zeros((2, side, side))
    for columns in column_blocks(len(cell)):  # by block, so that no p×p matrix is ever held
        entries = result.pairs.weights.entries(rows, columns)
        i, j = np.nonzero((rows[:, None] != columns) & ~np.isnan(entries.se))
        index = cell[i] * side + cell[columns[j]]
        np.add.at(total.reshape(-1), index, entries.estimate[i, j])
        np.add.at(count.reshape(-1), index, 1.0)
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def _mark_blocks(ax: Axes, parts: list[Group], letters: dict[str, Any], on_top: bool) -> None:
    sizes = np.array([len(part.members) for part in parts])
    ends = np.cumsum(sizes) - 0.5
    for end in ends[:-1]:
        ax.axhline(end, color=INK, lw=0.5)
        ax.axvline(end, color=INK, lw=0.5)
    middles, labels = ends - sizes / 2, [part.label for part in parts]
    if not on_top:
        _name_ticks(ax, middles, labels, 9, letters)
        return
    top = ax.secondary_xaxis("top")
    top.set_xticks(
        middles, labels, size=9, rotation=30, ha="left", rotation_mode="anchor", **letters
    )
    top.tick_params(length=0)


def _name_ticks(
    ax: Axes, ticks: Array, texts: list[str], size: float, letters: dict[str, Any]
) -> None:
    ax.set_xticks(ticks, texts, size=size, rotation=90, **letters)
    ax.set_yticks(ticks, texts, size=size, **letters)
    ax.tick_params(length=0)
