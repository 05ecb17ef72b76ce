"""Imports run one way, as docs/architecture.md lays out."""

import ast
from pathlib import Path

import cvxggm

PACKAGE = Path(cvxggm.__file__).parent
LAYERS = [
    *(
        "arrays",
        "errors",
        "advice",
        "calls",
        "arguments",
        "spelling",
        "storage",
        "runtime",
        "variances",
        "data",
        "programs",
        "solvers",
        "estimators",
    ),
    *(
        "inference",
        "dag",
        "ising",
        "convex",
        "groups",
        "theory",
        "plots",
        "report",
        "sklearn",
        "_api",
        "_released",
        "cli",
        "__main__",
    ),
]


def test_only_plot_and_report_import_from_a_later_layer():
    upward = set()
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("cvxggm."):
                used = node.module.split(".")[1]
                if LAYERS.index(used) > LAYERS.index(own):
                    upward.add((own, path.stem, used))
    assert upward == {("inference", "network", "plots"), ("inference", "reported", "report")}
