"""What the figures share: colours, literal text, legends and new axes."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.inference.differences import Compared
from cvxggm.inference.multiple import RATES, error_control
from cvxggm.inference.network import BaseNetwork

# Okabe and Ito's blue and vermilion, which differ under every common colour blindness.
POSITIVE, NEGATIVE = "#0072B2", "#D55E00"
INK, GREY, PALE = "#222222", "#888888", "#E8E8E8"
# Text properties under which a name is never typeset as a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_NAMES = 80


class EditableFigure(Figure):
    """A figure whose text can be searched and edited in PDF and SVG, as journals ask."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
            super().savefig(*args, **options)


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """Return the caller's Axes, or those of a new figure of this size in inches."""
    if ax is None:
        import matplotlib.pyplot as plt  # only here, so that a bare Figure never involves pyplot

        figure = plt.figure(
            figsize=(width, height), layout="constrained", FigureClass=EditableFigure
        )
        return figure.add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, or None; got {type(ax).__name__}.")
    return ax


def size_in_points(ax: Axes) -> tuple[float, float]:
    """Return the width and height of the Axes, once the figure's layout has placed them."""
    figure = ax.figure.figure  # the root, if the Axes are in a subfigure
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    ax.apply_aspect()
    return ax.bbox.width * 72 / figure.dpi, ax.bbox.height * 72 / figure.dpi


def legend(
    ax: Axes,
    entries: Sequence[tuple[Artist, str]],
    letters: dict[str, Any] = LITERAL,
    **options: Any,
) -> Legend:
    """Add a legend whose labels stay literal, even those that start with an underscore."""
    handles = [handle for handle, _ in entries]
    box = ax.legend(handles, ["-"] * len(entries), **{"frameon": False, "fontsize": 9} | options)
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, **letters)
    return box


def check_result(result: Any, function: str) -> None:
    """Refuse anything but a result."""
    if not isinstance(result, BaseNetwork):
        raise InputError(
            f"{function} takes a result of infer, compare, infer_dag or infer_ising; "
            f"got {type(result).__name__}."
        )


def quantity(result: BaseNetwork) -> str:
    """Name the strength of an edge."""
    name = result.pairs.labels.quantity.replace("_", " ")
    return f"difference in {name}" if isinstance(result.pairs.weights, Compared) else name


def criterion(fdr: float | None, fwer: float | None, procedure: str | None) -> str:
    """Say what makes an edge significant, such as "FDR 0.05"."""
    rate, procedure = error_control(fdr, fwer, procedure)
    return f"{RATES[procedure]} {rate:g}"


def headline(edges: int, fdr: float | None, fwer: float | None, procedure: str | None) -> str:
    """Count the significant edges, for a title."""
    count = f"{edges:,} edge{'s' * (edges != 1)}" if edges else "No edges"
    return f"{count} at {criterion(fdr, fwer, procedure)}"


def sign_colours(values: Array) -> Any:
    """Return a row of RGBA for each value."""
    return to_rgba_array([NEGATIVE, POSITIVE])[(values > 0).astype(int)]


def shows_names(labels: Any, p: int) -> bool:
    """Decide whether the variables are named."""
    if not isinstance(labels, bool | np.bool_ | None):
        raise InputError(f"labels must be True, False or None; got {type(labels).__name__}.")
    return p <= MOST_NAMES if labels is None else bool(labels)
