"""The bytes of SPSS, Stata, R, h5ad and zip files, for the reader's tests."""

import gzip
import io
import struct
import tempfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pyreadstat
from scipy import sparse


def saved(write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := str(Path(folder) / "file"))
        return Path(path).read_bytes()


def spss(frame, **options):
    return saved(lambda path: pyreadstat.write_sav(frame, path, **options))


def stata(frame, version=118, **options):
    return saved(lambda path: frame.to_stata(path, write_index=False, version=version, **options))


def zipped(method=zipfile.ZIP_DEFLATED, **members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def r_text(text):
    return integers(9, -1) if text is None else integers(0x8009, len(text.encode())) + text.encode()


def r_pairs(pairs):
    tagged = (integers(0x402, 1) + r_text(name) + value for name, value in pairs.items())
    return b"".join(tagged) + integers(254)


def r(values, **attributes):
    """Serialise a vector as "R Internals", section 1.8, lays out. Bytes are the items of a list."""
    values = list(values)
    if isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, body = 16, b"".join(map(r_text, values))
    elif isinstance(values[0], float):
        kind, body = 14, struct.pack(f">{len(values)}d", *values)
    else:
        kind, body = 13, integers(*(-(2**31) if x is None else x for x in values))
    about = {name.replace("kind", "class"): value for name, value in attributes.items()}
    return (
        integers(kind + 0x200 * bool(about), len(values))
        + body
        + (r_pairs(about) if about else b"")
    )


def r_frame(columns, size, names=None):
    rows = {"row.names": r([-(2**31), -size])}
    return r(columns.values(), names=r(names or columns), kind=r(["tbl_df", "data.frame"]), **rows)


def r_table(frame):
    return r_frame({name: r(column) for name, column in frame.items()}, len(frame))


def rds(serialised):
    return b"X\n" + integers(2, 0x40202, 0x20300) + serialised


def rdata(**objects):
    return gzip.compress(b"RDX2\n" + rds(r_pairs(objects)))


def h5ad(frame, store=np.array, edit=lambda file: None):
    """Write the parts that anndata's specification of its files requires."""
    with h5py.File(content := io.BytesIO(), "w") as file:
        for part, labels in ("obs", frame.index), ("var", frame.columns):
            file.create_group(part).attrs["_index"] = "_index"
            file[part]["_index"] = np.array(list(map(str, labels)), dtype=h5py.string_dtype())
        if sparse.issparse(matrix := store(frame.to_numpy())):
            about = {"encoding-type": f"{matrix.format}_matrix", "shape": matrix.shape}
            file.create_group("X").attrs.update(about)
            file["X"].update({x: getattr(matrix, x) for x in ("data", "indices", "indptr")})
        else:
            file["X"] = matrix
        edit(file)
    return content.getvalue()
