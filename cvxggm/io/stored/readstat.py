"""SPSS and Stata files, through pyreadstat."""

import io

from cvxggm.io import source
from cvxggm.io.choice import Choice
from cvxggm.io.messages import listing, log
from cvxggm.io.stored.table import Stored


def read(data: bytes, choice: Choice) -> Stored:
    """Read a .sav, .zsav or .dta file. Declared missing codes, and Stata's .a to .z, become NaN."""
    import pyreadstat

    choice.refuse_sheet()
    load = pyreadstat.read_sav if data.startswith(b"$FL") else pyreadstat.read_dta
    options = {"encoding": choice.encoding}
    _, about = load(io.BytesIO(data), metadataonly=True, user_missing=True, **options)
    rows, columns = about.number_rows or 0, max(about.number_columns, 1)
    source.check_cells(rows, columns)
    if about.missing_ranges:
        log.info("Declared missing codes were applied in %s", listing(about.missing_ranges))
    # A file need not state its length; one row too many is enough for the refusal.
    limit = 0 if rows else source.MAX_CELLS // columns + 1
    frame, _ = load(io.BytesIO(data), row_limit=limit, **options)
    nominal = {name for name, measure in about.variable_measure.items() if measure == "nominal"}
    return Stored(frame, about.variable_value_labels, nominal)
