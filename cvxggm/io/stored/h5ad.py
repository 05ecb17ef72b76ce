"""AnnData's .h5ad files, through h5py, which lets each part be measured before it is loaded."""

import io
import re
import struct
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvxggm.errors import InputError
from cvxggm.io.choice import Choice
from cvxggm.io.messages import choose, log
from cvxggm.io.source import check_bytes, check_cells
from cvxggm.io.stored.table import Stored


def read(data: bytes, choice: Choice) -> Stored:
    """Read X or a layer, with those annotations of the observations that the options name."""
    import h5py

    _check_heaps(data)
    named = choice.mentioned
    by_name = choice.columns is not None and not (choice.transpose or choice.skip_columns)
    with h5py.File(io.BytesIO(data)) as file:
        if not all(part in file and "_index" in file[part].attrs for part in ("obs", "var")):
            raise InputError(
                "this HDF5 file is no .h5ad of anndata 0.7 or later; save it with a recent "
                "anndata, or as CSV"
            )
        matrices = {"X": "X"} | {name: f"layers/{name}" for name in file.get("layers", ())}
        matrices = {name: at for name, at in (matrices | {"raw": "raw/X"}).items() if at in file}
        sheet = "X" if choice.sheet is None and "X" in matrices else choice.sheet
        place = matrices[choose(list(matrices), sheet, "matrices")]
        log.info("Matrix: %s", place)
        obs, var = file["obs"], file["raw/var" if place == "raw/X" else "var"]
        rows, names = (pd.Index(_column(part, _attribute(part, "_index"))) for part in (obs, var))
        about = [name for name in obs if name in named and name not in names]
        # A whole experiment is often past the limits, and the genes that are asked for are not.
        chosen = np.arange(len(names))
        if by_name and named <= {*names, *about}:
            chosen = np.flatnonzero(names.isin(named))
        check_cells(len(rows), len(chosen))
        frame = pd.DataFrame(_matrix(file[place], chosen), rows, names[chosen], copy=False)
        annotations = pd.DataFrame({name: _column(obs, name) for name in about}, index=rows)
    return Stored(pd.concat([frame, annotations], axis=1) if about else frame)


def _check_heaps(data: bytes) -> None:
    """Refuse a store of strings whose sizes do not add up, in which HDF5 would loop for ever."""
    for heap in re.finditer(rb"GCOL\x01...(.{4}\0{4})", data, re.DOTALL):
        at, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while at + 16 <= end:
            number, size = struct.unpack_from("<H6xQ", data, at)
            step = 16 + size + -size % 8 if number else size  # number 0 is the free space
            if not 0 < step <= end - at:
                raise ValueError("the sizes of its strings do not add up")
            at += step


def _matrix(stored: Any, chosen: np.ndarray) -> np.ndarray:
    if hasattr(stored, "shape"):
        _check_type(stored.dtype)
        check_cells(stored.shape[0], len(chosen))
        return stored[()] if len(chosen) == stored.shape[1] else stored[:, chosen]
    kind = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}
    parts = tuple(_array(stored[part]) for part in ("data", "indices", "indptr"))
    shape = tuple(_attribute(stored, "shape"))
    check_cells(shape[0], len(chosen))
    matrix = kind[_attribute(stored, "encoding-type")](parts, shape=shape)
    matrix.check_format(full_check=True)  # SciPy would follow a damaged index out of bounds
    return matrix[:, chosen].toarray()


def _column(table: Any, name: str) -> Any:
    """Return a column of obs or var: an array, categories, or values with a mask."""
    stored = table[name]
    if hasattr(stored, "shape"):
        if "categories" not in stored.attrs:
            return _array(stored)
        # As anndata 0.7 stored categories.
        codes, words = _array(stored), _array(table.file[_attribute(stored, "categories")])
    elif "mask" in stored:
        return pd.Series(_array(stored["values"])).mask(_array(stored["mask"])).to_numpy()
    else:
        codes, words = _array(stored["codes"]), _column(stored, "categories")
    ordered = "ordered" in stored.attrs and bool(_attribute(stored, "ordered"))
    return pd.Categorical.from_codes(codes, words, ordered=ordered)


def _check_type(dtype: Any) -> None:
    """Refuse the lists of varying length that a damaged string turns into, and HDF5 crashes on."""
    if (dtype.metadata or {}).get("vlen", str) not in (str, bytes):
        raise ValueError("it holds values of an unknown type")


def _attribute(stored: Any, name: str) -> Any:
    _check_type(stored.attrs.get_id(name).dtype)
    return stored.attrs[name]


def _array(stored: Any) -> np.ndarray:
    _check_type(stored.dtype)
    check_bytes(stored.nbytes)
    return (stored.asstr() if stored.dtype.kind in "OS" else stored)[()]
