"""The four tables of Janková and van de Geer, "Inference in high-dimensional graphical models".

Figures are as printed, with coverage in percent. None stands for a dash.
"""

from typing import NamedTuple


class Table(NamedTuple):
    """A table's design, the scores in its columns, and its rows."""

    model: int
    n: int
    scores: tuple[str, ...]
    rows: dict[str, tuple[float | None, ...]]


_BY_SET = ("coverage_active", "coverage_inactive", "length_active", "length_inactive", "lam")

TABLES = {
    1: Table(
        1,
        200,
        _BY_SET,
        {
            "glasso": (77.19, 98.07, 0.36, 0.32, 0.088),
            "glasso-weigh": (35.02, 98.65, 0.31, 0.27, 0.088),
            "node-sqrt": (89.92, 94.02, 0.48, 0.42, 0.152),
            "node-sqrt-tau": (83.48, 97.40, 0.38, 0.33, 0.152),
            "node": (90.58, 96.77, 0.41, 0.35, 0.152),
            "MLE": (20.92, 84.27, 0.97, 0.81, None),
            "oracle": (94.95, None, 0.49, 0.40, None),
            "perfect": (95.00, 95.00, 0.48, 0.40, None),
        },
    ),
    2: Table(
        1,
        400,
        _BY_SET,
        {
            "glasso": (84.28, 97.53, 0.27, 0.23, 0.049),
            "glasso-weigh": (46.22, 98.41, 0.24, 0.20, 0.049),
            "node-sqrt": (91.57, 94.40, 0.34, 0.29, 0.107),
            "node-sqrt-tau": (87.11, 97.13, 0.28, 0.24, 0.107),
            "node": (91.48, 96.40, 0.30, 0.25, 0.107),
            "MLE": (41.42, 91.29, 0.41, 0.38, None),
            "oracle": (94.87, None, 0.34, 0.29, None),
            "perfect": (95.00, 95.00, 0.34, 0.29, None),
        },
    ),
    3: Table(
        2,
        400,
        _BY_SET,
        {
            "glasso": (64.17, 98.65, 0.16, 0.15, 0.067),
            "glasso-weigh": (16.80, 98.56, 0.05, 0.05, 0.067),
            "node-sqrt": (87.23, 94.43, 0.24, 0.21, 0.107),
            "node-sqrt-tau": (89.81, 97.23, 0.20, 0.18, 0.107),
            "node": (38.19, 99.07, 0.10, 0.10, 0.107),
            "MLE": (50.98, 91.22, 0.30, 0.26, None),
            "oracle": (98.51, None, 0.23, 0.20, None),
            "perfect": (95.00, 95.00, 0.22, 0.20, None),
        },
    ),
    4: Table(
        3,
        200,
        ("coverage", "length", "lam"),
        {
            "glasso": (90.43, 0.19, 0.138),
            "glasso-weigh": (75.81, 0.33, 0.138),
            "node-sqrt": (93.36, 0.28, 0.152),
            "node-sqrt-tau": (92.91, 0.22, 0.152),
            "node": (89.88, 0.20, 0.152),
            "MLE": (80.41, 0.56, None),
            "perfect": (95.00, 0.28, None),
        },
    ),
}
