"""Parquet files, through pyarrow."""

from cvxggm.io.choice import Choice
from cvxggm.io.source import check_bytes, check_cells
from cvxggm.io.stored.table import Stored


def read(data: bytes, choice: Choice) -> Stored:
    """Read the table, with the index and the ordered categories that pandas may have saved."""
    import pyarrow as pa
    from pyarrow import parquet

    choice.refuse_sheet()
    file = parquet.ParquetFile(pa.BufferReader(data))
    about, schema = file.metadata, file.schema_arrow
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    check_cells(max(about.num_rows, sum(group.num_rows for group in groups)), about.num_columns)
    check_bytes(sum(group.total_byte_size for group in groups))
    # Text stays in its dictionary: spelled out, one long word in every row could fill the memory.
    texts = [x.name for x in schema if x.type in (pa.string(), pa.large_string(), pa.binary())]
    table = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read()
    table.validate(full=True)
    frame = table.to_pandas()
    kinds = {name: object for name in texts if name in frame}
    return Stored(frame.astype(kinds) if kinds else frame)
