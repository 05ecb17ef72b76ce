"""The network of significant edges."""

import textwrap
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Annotation
from scipy.spatial import KDTree

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.inference.multiple import DEFAULT_TEST
from cvxggm.inference.network import BaseNetwork
from cvxggm.plots import arrangement, placement, style
from cvxggm.plots.arrangement import Links
from cvxggm.plots.fonts import lettering
from cvxggm.plots.groups import Group, split
from cvxggm.plots.style import INK, NEGATIVE, POSITIVE

_MOST_TRIED = 600  # labels, of which more never fit
_FITS_INSIDE = 3  # characters


def network(
    result: BaseNetwork,
    *,
    ax: Axes | None = None,
    groups: Any = None,
    fdr: float | None = None,
    fwer: float | None = None,
    procedure: str | None = None,
    test: str = DEFAULT_TEST,
    positions: Mapping[Any, Any] | None = None,
    labels: bool | None = None,
    around: Any = None,
) -> Axes:
    """Draw the significant edges: positive in blue, negative in vermilion, strong ones wide.

    The layout is the same on every run and for every order of the columns. Strongly linked nodes
    lie close, and the arrows of a DAG run from left to right. Isolated nodes lie in rows below;
    of more than 80 variables they are only counted.

    Parameters
    ----------
    result : Network
        Any network.
    ax : Axes, optional
        Where to draw. By default a new figure, sized for the number of variables.
    groups : dict or Series, optional
        The group of each name, shown by the node's colour.
    fdr, fwer, procedure, test
        Which edges are significant, as in `Network.edges`.
    positions : dict, optional
        The (x, y) of each name, in place of the layout, as from `shared_layout`. It may omit
        isolated nodes, which are then only counted.
    labels : bool, optional
        Whether to name the nodes. By default up to 80 are all named, and of more, those that fit.
    around : name or list of names, optional
        Draw only these nodes, their neighbours, and the edges among them.

    Returns
    -------
    Axes
    """
    style.check_result(result, "network")
    names, parts = result.names, split(result.names, groups)
    edges = result.edges(fdr, fwer=fwer, procedure=procedure, test=test)
    links = Links.of(
        result, edges.sort_values(result.pairs.labels.quantity, key=np.abs)
    )  # strong ones on top
    chosen = arrangement.chosen(names, around)
    if chosen.any():
        shown = links.around(chosen)
    else:
        shown = links.worth_drawing() if positions is None else arrangement.placed(links, positions)
    links, parts = links.among(shown), [x.among(shown) for x in parts if shown[x.members].any()]
    _, source, target, weight, _ = links
    xy = links.layout(parts) if positions is None else arrangement.given(links.names, positions)

    p, always = len(xy), style.shows_names(labels, len(xy))
    texts = [_wrapped(str(name)) for name in links.names] if always or labels is None else []
    longest = max((len(line) for text in texts for line in text.split("\n")), default=0)
    side = float(np.clip(1.8 + np.sqrt(p) * (0.75 + 0.02 * longest), 4, 16 if texts else 10))
    ax = style.axes(ax, 1.1 * side + 1.8, 0.9 * side)
    ax.set_axis_off()
    remarks = _left_out(names, shown, chosen, len(weight))
    letters = lettering([*texts, *remarks, *(part.label for part in parts)])
    headline = style.headline(len(edges), fdr, fwer, procedure)
    _title(ax, headline, remarks, letters, spare=bool(texts) and not always)
    if not p:
        return ax
    room = np.array(style.size_in_points(ax))

    spacing = np.sqrt(room.prod() / p)
    strongest = np.abs(weight).max(initial=1e-300)
    per_unit = float(np.clip(spacing / (28 if result.directed else 11), 1.5, 6)) / strongest
    legend = _legend(ax, result, weight, per_unit, parts * (groups is not None), letters)
    room[0] -= min(legend, room[0] / 2)
    inside = always and 0 < longest <= _FITS_INSIDE
    font = float(np.clip(spacing / 8.5, 5 if always else 7, 11))
    radius = 1.35 * font if inside else float(np.clip(spacing / 8.5, 1.2, 7.5))
    margin = radius + 4 + font * np.array([0.3 * longest, 2.5]) * (bool(texts) and not inside)
    page = _fit(ax, xy, room, np.minimum(margin, room / 7), stretch=positions is None)
    if inside:  # nodes shrink rather than touch
        nearest = KDTree(page).query(page, 2)[0][:, 1].min()
        radius = max(min(radius, 0.45 * nearest), 5.0)
        font = radius / 1.35

    routed = len(weight) <= placement.MOST_ROUTED
    bend = placement.bends(page, source, target, radius + 4, room) if routed else 0 * weight
    curves = placement.arcs(page[source], page[target], bend, 25 if routed else 2)
    _draw_edges(ax, curves, bend, per_unit, radius, links)
    outline = np.where(chosen[shown], 2.5, min(0.8, radius / 8))
    for part in parts:
        area = (2 * radius) ** 2 * (0.7 if part.shape in "sD" else 1)
        look: dict[str, Any] = {"edgecolors": INK, "linewidths": outline[part.members], "zorder": 3}
        x, y = xy[part.members].T
        ax.scatter(x, y, area, part.colour, marker=part.shape, **look)
    small = letters | {"size": font, "zorder": 4, "in_layout": False}
    if inside:
        _label_inside(ax, xy, texts, parts, small)
    elif texts:
        amount = np.repeat(4 * (weight / strongest) ** 2, curves.shape[1])
        ink = np.column_stack([curves.reshape(-1, 2), amount])
        order = np.arange(p) if always else links.by_strength(chosen[shown])[:_MOST_TRIED]
        drawn = [_label_beside(ax, xy[j], texts[j], small) for j in order]
        fits = _place(drawn, page, order, radius, ink, room)
        if not always and (count := fits.sum()) < p:
            for k in np.flatnonzero(~fits):
                drawn[k].remove()
            remarks.append(f"{count:,} of {p:,} nodes have room for a name")
            _title(ax, headline, remarks, letters)
    return ax


def _left_out(names: list[Hashable], shown: Array, chosen: Array, edges: int) -> list[str]:
    if chosen.any():
        centres = listing((names[j] for j in np.flatnonzero(chosen)), 3)
        return [f"Shown: the {edges:,} in the neighbourhood of {centres}"]
    rest = len(names) - shown.sum()
    return [f"Not drawn: {rest:,} of {len(names):,} variables, with no edge"] * bool(rest)


def _title(
    ax: Axes, headline: str, remarks: list[str], letters: dict[str, Any], spare: bool = False
) -> None:
    """Write the title. A `spare` line keeps room for a remark that depends on the room."""
    lines = [headline, *["; ".join(remarks)] * bool(remarks or spare)]
    ax.set_title("\n".join(lines), loc="left", size=11, **letters)


def _wrapped(name: str) -> str:
    return textwrap.fill(name, 14, break_long_words=False) if len(name) > 14 else name


def _legend(
    ax: Axes,
    result: BaseNetwork,
    weight: Array,
    per_unit: float,
    parts: list[Group],
    letters: dict[str, Any],
) -> float:
    """Explain colours, widths and groups at the right of the Axes, and return the width taken."""
    blank = Line2D([], [], ls="")
    entries: list[tuple[Any, str]] = []
    if len(weight):
        for colour, sign in ((POSITIVE, "positive"), (NEGATIVE, "negative")):
            entries.append((Line2D([], [], color=colour, lw=2.5), sign))
        top = np.abs(weight).max()
        for value in sorted({float(f"{top / k:.1g}") for k in (1.1, 2, 4)}, reverse=True):
            entries.append((Line2D([], [], color=style.GREY, lw=value * per_unit), f"{value:g}"))
    entries += [(blank, "")] * bool(entries and parts) + [part.legend_entry() for part in parts]
    if not entries:
        return 0.0
    title = textwrap.fill(style.quantity(result).capitalize(), 20) if len(weight) else None
    options = {"title": title, "title_fontsize": 9, "alignment": "left", "borderaxespad": 0}
    box = style.legend(
        ax, entries, letters, loc="upper right", ncols=1 + len(entries) // 32, **options
    )
    box.set_in_layout(False)
    return box.get_window_extent().width * 72 / ax.figure.dpi + 4


def _fit(ax: Axes, xy: Array, room: Array, margin: Array, stretch: bool) -> Array:
    """Set limits that centre the nodes in `room`, and return their places on the page in points."""
    span = np.ptp(xy, axis=0)
    scale = (room - 2 * margin) / np.maximum(span, 1e-6 * span.max() or 1.0)
    scale = np.minimum(scale, scale.min() * (1.7 if stretch else 1.0))
    corner = xy.min(axis=0) + span / 2 - room / 2 / scale
    far = corner + np.array(ax.bbox.size) * 72 / ax.figure.dpi / scale
    ax.set(xlim=(corner[0], far[0]), ylim=(corner[1], far[1]))
    return (xy - corner) * scale


def _draw_edges(
    ax: Axes, curves: Array, bend: Array, per_unit: float, radius: float, links: Links
) -> None:
    """Draw curves, which are given in points, as lines or as arrows."""
    pixels = curves.reshape(-1, 2) * ax.figure.dpi / 72 + ax.bbox.min
    paths = ax.transData.inverted().transform(pixels).reshape(curves.shape)
    weight = links.weight
    widths = np.abs(weight) * per_unit
    colours = style.sign_colours(weight)
    if not links.directed:
        # The denser the graph, the more its weak edges fade.
        faintest = np.clip(1 - len(weight) / len(links.names) / 6, 0.15, 0.7)
        colours[:, 3] = np.minimum(faintest + widths / widths.max(initial=1e-300), 1)
        ax.add_collection(LineCollection(list(paths), colors=colours, linewidths=widths), False)
        return
    for path, rad, colour, width in zip(paths, bend, colours, widths, strict=True):
        arrow = FancyArrowPatch(
            path[0],
            path[-1],
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={rad}",
            mutation_scale=min(radius, 8) + 3 + width,
            shrinkA=radius,
            shrinkB=radius + 1,
            color=colour,
            linewidth=width,
            joinstyle="miter",
            capstyle="butt",
        )
        ax.add_artist(arrow).set_in_layout(False)


def _label_inside(
    ax: Axes, xy: Array, texts: list[str], parts: list[Group], letters: dict[str, Any]
) -> None:
    for part in parts:
        colour = "white" if np.dot(to_rgb(part.colour), (0.3, 0.6, 0.1)) < 0.5 else INK
        for j in part.members:
            x, y = xy[j]
            ax.text(x, y, texts[j], ha="center", va="center_baseline", color=colour, **letters)


def _label_beside(ax: Axes, point: Array, text: str, letters: dict[str, Any]) -> Annotation:
    # A box rather than a halo, which would turn the text of an SVG or PDF into outlines.
    box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.75}
    look: dict[str, Any] = letters | {
        "ha": "center",
        "va": "center",
        "color": INK,
        "bbox": box,
        "linespacing": 1,
    }
    return ax.annotate(text, tuple(point), (0, 0), textcoords="offset points", **look)


def _place(
    drawn: list[Annotation], page: Array, order: Array, radius: float, ink: Array, room: Array
) -> Array:
    """Move each label to the best side of its node, and mark those that then cover nothing."""
    sizes = np.array([text.get_window_extent().size for text in drawn]) * 72 / drawn[0].figure.dpi
    offsets = placement.label_offsets(page[order], sizes, radius, ink, room)
    for text, offset in zip(drawn, offsets, strict=True):
        text.xyann = tuple(offset)
    return placement.fitting(page[order] + offsets, sizes, page, radius)
