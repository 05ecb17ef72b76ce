"""The manual as a site: ``sphinx-build -W docs build/site``.

The pages are plain Markdown. What only Sphinx understands is added to them here.
"""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import cvxggm

HERE = Path(__file__).parent

project, release = "cvxggm", cvxggm.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"cvxggm {release}", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 4
nb_execution_mode = "off"  # notebooks/run.py runs them
default_role, autodoc_typehints, autodoc_member_order = "code", "none", "bysource"
autodoc_default_options = {"exclude-members": "about, pairs"}  # they are for the package's own use
napoleon_use_ivar, napoleon_use_rtype, toc_object_entries = True, False, False


def contents(index: str) -> str:
    """Make a table of contents of each section's links."""
    trees = []
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"\]\(([^)]+)\.(?:md|ipynb)\)", section))
        caption = section.splitlines()[0]
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```")
    return "\n\n".join(trees)


def reference() -> str:
    """Ask for the docstring of every public name."""
    parts = []
    for module in (cvxggm, cvxggm.plots, cvxggm.sklearn, cvxggm.theory):
        parts.append(f"## Docstrings of `{module.__name__}`\n\n```{{eval-rst}}")
        for name in module.__all__:
            full = f"{module.__name__}.{name}"
            inherited = "   :inherited-members:\n" * (name in ("Network", "ConvexResult"))
            if isinstance(getattr(module, name), type):
                parts.append(f".. autoclass:: {full}\n   :members:\n{inherited}")
            else:
                parts.append(f".. autofunction:: {full}\n")
        parts.append("```\n")
    return "\n".join(parts)


def complete(app: Sphinx, page: str, source: list[str]) -> None:
    """Point links at the copied notebooks, and add the contents and the reference."""
    text = source[0].replace("](../notebooks/", "](notebooks/").replace("](../docs/", "](../")
    if page in ("index", "api"):
        text += "\n" + (contents(text) if page == "index" else reference())
    source[0] = text


def setup(app: Sphinx) -> None:
    """Sphinx reads only below this folder, so the notebooks are copied into it."""
    (HERE / "notebooks").mkdir(exist_ok=True)
    for notebook in (HERE.parent / "notebooks").glob("*.ipynb"):
        shutil.copy2(notebook, HERE / "notebooks")
    app.connect("source-read", complete)
