"""SPSS and Stata files, through pyreadstat."""

import io
from collections.abc import Callable
from typing import Any

from cvxggm.io import source
from cvxggm.io.choice import Choice
from cvxggm.io.messages import listing, log
from cvxggm.io.stored.table import Stored


def read_spss(data: bytes, choice: Choice) -> Stored:
    """Read a .sav or .zsav file. Its declared missing codes and ranges become NaN."""
    import pyreadstat

    return _read(pyreadstat.read_sav, data, choice)


def read_stata(data: bytes, choice: Choice) -> Stored:
    """Read a .dta file. The codes . and .a to .z become NaN."""
    import pyreadstat

    return _read(pyreadstat.read_dta, data, choice)


def _read(read: Callable[..., Any], data: bytes, choice: Choice) -> Stored:
    choice.refuse_sheet()
    options = {"encoding": choice.encoding}
    _, about = read(io.BytesIO(data), metadataonly=True, user_missing=True, **options)
    rows, columns = about.number_rows or 0, max(about.number_columns, 1)
    source.check_cells(rows, columns)
    if about.missing_ranges:
        log.info("Declared missing codes were applied in %s", listing(about.missing_ranges))
    # A file need not state its length; one row too many is enough for the refusal.
    limit = 0 if rows else source.MAX_CELLS // columns + 1
    frame, _ = read(io.BytesIO(data), row_limit=limit, **options)
    nominal = {name for name, measure in about.variable_measure.items() if measure == "nominal"}
    return Stored(frame, about.variable_value_labels, nominal)
