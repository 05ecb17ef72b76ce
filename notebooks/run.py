"""Execute the notebooks in this interpreter, and fail on an error or a local path in an output."""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

# /two/parts or C:\..., but not a URL, a closing HTML tag or a quotient such as a/b/c.
LOCAL_PATH = re.compile(r"(?<![\w./<)])(?:/[\w.-]+){2,}|\b[A-Za-z]:\\\S+")


def execute(notebook):
    """Run every cell in an empty folder, so that none can depend on a file."""
    # With no folders to search, "python3" is this interpreter and never an installed kernel.
    specs = KernelSpecManager(kernel_dirs=[])
    kernel = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    client = NotebookClient(notebook, kernel, record_timing=False, coalesce_streams=True)
    # A backend set for scripts would leave the figures out.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        client.execute(cwd=folder, env=environment, cleanup_kc=True)


def local_paths(notebook):
    """Yield the absolute paths that the outputs hold."""
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            shown = {"text/plain": output.get("text", ""), **output.get("data", {})}
            for kind, text in shown.items():
                if kind.startswith("text/"):
                    yield from LOCAL_PATH.findall(text)


def run(path, save):
    """Execute one notebook, and return what is wrong with it, if anything."""
    notebook = nbformat.read(path, as_version=4)
    try:
        execute(notebook)
    except CellExecutionError as error:
        return str(error)
    if found := sorted(set(local_paths(notebook))):
        return f"an output holds a local path: {', '.join(found)}"
    nbformat.validate(notebook)
    if save:
        nbformat.write(notebook, path)
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="by default, all in this folder")
    parser.add_argument("--save", action="store_true", help="store the outputs of those that pass")
    arguments = parser.parse_args()
    failed = False
    for path in arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
        problem = run(path, arguments.save)
        print(f"{path.name}: {problem or 'ok'}", flush=True)
        failed |= problem is not None
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
