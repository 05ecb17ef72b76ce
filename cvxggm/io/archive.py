"""The table in a zip archive."""

import io
import re
import zipfile

from cvxggm.errors import InputError
from cvxggm.io.messages import choose, log
from cvxggm.io.source import check_bytes, decompress, inflate, library_errors

_NO_TABLE = re.compile(
    r"__MACOSX/.*|(.*/)?(\.[^/]*|thumbs\.db|(read_?me|licen[cs]e)[^/]*|.*\.(md|pdf|docx?|html?))?",
    re.IGNORECASE,
)


def is_zip(data: bytes) -> bool:
    """Tell whether the bytes are a zip archive, as a workbook is too."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(data: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """Return an archive's table, and `sheet` unless it chose that table. Other bytes pass."""
    if not is_zip(data):
        return data, sheet
    with library_errors("archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if any(name.endswith("workbook.xml") for name in names):
            return data, sheet
        if {"mimetype", "[Content_Types].xml"} & set(names):
            raise InputError("this is an office document, but not xlsx; save it as CSV or xlsx")
        names = [name for name in names if not _NO_TABLE.fullmatch(name)]
        if not names:
            raise InputError("this archive holds no table")
        if len(names) > 1 or sheet in names:
            names, sheet = [choose(names, sheet, "files")], None
        member = archive.getinfo(names[0])
        check_bytes(member.file_size)
        # zipfile cannot stop the other methods part of the way, so they would escape the limit.
        plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & 1 or not plain:
            raise InputError("this archive has a password or an unusual compression; unpack it")
        log.info("File in the archive: %r", member.filename)
        return decompress(inflate(archive.open(member))), sheet
