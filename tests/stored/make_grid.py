"""Store the grid's results, and the fields of each class: ``python tests/stored/make_grid.py``.

Run it after make.py, with the oldest supported Python. It writes only the files that are absent.
"""

import gzip
import json
import pickle
import sys

import cloudpickle
import grid
import numpy as np
from make import FOLDER, blank_paths, tabled

import cvxggm as cg
from cvxggm import storable

SCALES = ("precision", "partial_correlation", "inverse_correlation", "weights", "couplings")
CASES = ("indefinite", "support", "serial", "paired", "paired ising", "ising rare", "dag serial")


def estimates():
    """The estimates of each kind of result in the grid, pickled apart from it."""
    held = [getattr(grid.fitted(name), scale, None) for name in CASES for scale in SCALES]
    return [
        (pickle.dumps(part, protocol=5), "pvalue", np.asarray(part.pvalue).tolist())
        for part in filter(None, held)
    ]


def declared():
    cloudpickle.register_pickle_by_value(grid)
    return tabled(*map(grid.fitted, grid.DECLARED))


if __name__ == "__main__":
    blank_paths()
    grid.__file__, python = "", "-python{}.{}".format(*sys.version_info)
    makers = {
        "-grid.pickle": lambda: tabled(*(grid.fitted(x) for x in grid.PORTABLE if x != "wide")),
        f"-grid{python}.pickle": declared,
        "-grid.parts": estimates,
        ".answers": lambda: {name: grid.answers(grid.fitted(name)) for name in grid.CASES},
    }
    for suffix, make in makers.items():
        if not (path := FOLDER / f"{cg.__version__}{suffix}.gz").exists():
            path.write_bytes(gzip.compress(pickle.dumps(make(), protocol=5), mtime=0))
    if not (path := FOLDER / f"version-{storable.VERSION}.fields").exists():
        ours = {name: kind for name, kind in storable.KINDS.items() if kind.__name__ == name}
        fields = {name: sorted(storable.stored_names(kind)) for name, kind in sorted(ours.items())}
        lines = (f"{json.dumps(key)}: {json.dumps(x)}" for key, x in fields.items() if x)
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
