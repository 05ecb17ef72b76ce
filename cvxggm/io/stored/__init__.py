"""Formats that store their columns' names and types: SPSS, Stata, Parquet, R and AnnData."""

import re
from importlib import import_module

from cvxggm.errors import InputError
from cvxggm.io.choice import Choice
from cvxggm.io.grid import Table
from cvxggm.io.messages import log
from cvxggm.io.source import library_errors
from cvxggm.io.stored import h5ad, parquet, r, readstat
from cvxggm.io.stored.table import to_table

# The first bytes, the format, the extra and the library that it installs, and the reader.
_FORMATS = (
    (rb"\$FL[23]@\(#\)", "SPSS", "spss", "pyreadstat", readstat.read),
    (rb"<stata_dta>|[h-s][\x01\x02]\x01", "Stata", "stata", "pyreadstat", readstat.read),
    (rb"PAR1[\0-\x08\x15-\x19]", "Parquet", "parquet", "pyarrow", parquet.read),
    (rb"RD[XA][23]\n[XA]\n|X\n\0\0\0|A\n[23]\n\d{6}\n\d{6}\n", "R", "rdata", "rdata", r.read),
    (rb"\x89HDF", "HDF5", "h5ad", "h5py", h5ad.read),
)


def read_stored(data: bytes, choice: Choice) -> Table | None:
    """Return the table, or None if the bytes are in none of these formats."""
    for magic, kind, extra, library, read in _FORMATS:
        if re.match(magic, data):
            try:
                import_module(library)
            except ImportError as error:
                raise InputError(
                    f"{kind} files need {library}, which cannot be imported ({error}); install "
                    f'the extra {extra}: pip install "cvxggm[{extra}]"'
                ) from error
            log.info("Format: %s", kind)
            with library_errors(f"{kind} file"):
                return to_table(read(data, choice), choice)
    return None
