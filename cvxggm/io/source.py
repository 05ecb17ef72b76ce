"""From a path to text: opening, the size limits, decompression and decoding."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from cvxggm.errors import CvxggmError, CvxggmWarning, DataWarning, InputError, TooLargeError, warn
from cvxggm.io.messages import listing, log, option, quote
from cvxggm.runtime.memory import require

MAX_BYTES = 2 * 10**9  # after decompression
MAX_CELLS = 250 * 10**6
MAX_COLUMNS = 10**6
_COPIES = 5  # of the text, alive at the peak of a read
_CHUNK = 2**22
_SMALLER = "Save the variables that you need to a smaller file, or load the array yourself"

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x93NUMPY": "a NumPy array",
    b"%PDF": "a PDF document",
    b"ARROW1\0": "an Arrow (Feather) file",
    b"HEADER RECORD*******LIB": "a SAS transport file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
}
_BYTE_ORDER_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# What other code pages turn into under Windows-1252: runs of accents, and rare signs in words.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[ÃÂ][^\x00-\x7f]|[ƒˆ‹›ŠšŽžŸ†‡¤¥¦§¨¬¯¸¹¿ÐÞðþ]|³[a-z]")


def check_bytes(size: int) -> None:
    """Refuse a file of at least `size` bytes if it is past the limit, or would not fit."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"it holds at least {size / 1e9:.3g} GB once unpacked, "
            f"and the limit is {MAX_BYTES / 1e9:.3g} GB. {_SMALLER}"
        )
    require(_COPIES * size / 8, "its text", _SMALLER)


def check_cells(rows: int, columns: int) -> None:
    """Refuse a table of this shape if it is past the limits, or would not fit."""
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise TooLargeError(
            f"it has at least {rows:,} rows of {columns:,} cells, and the limits are "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns. {_SMALLER}"
        )
    require(4 * rows * columns + 25 * rows, "the table", _SMALLER)


class _Held(str):
    """The name of a stream, with its content."""

    data: bytes


def hold(path: str) -> str:
    """Return a path that can be read again and again, even if it is a pipe or standard input."""
    if path != "-" and not Path(path).expanduser().is_fifo():
        return path
    held = _Held(path)
    with reading(path):
        held.data = read_bytes(path)
    return held


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in the block's errors."""
    try:
        yield
    except InputError as error:
        name = "standard input" if path == "-" else repr(os.fspath(path))
        raise type(error)(f"Cannot read {name}: {error}") from error.__cause__


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Turn whatever another library's parser raises into an InputError."""
    try:
        yield
    except (CvxggmError, CvxggmWarning):  # a warning is raised if the caller's filters say so
        raise
    except MemoryError as error:
        raise TooLargeError(f"the {what} is damaged or too large. {_SMALLER}") from error
    except UnicodeError as error:
        raise InputError(
            f"the {what} is damaged, or its text has another encoding, "
            f"such as {option('encoding', 'cp1252')}"
        ) from error
    except Exception as error:
        raise InputError(
            f"the {what} is cut short, damaged or of a kind that cannot be read "
            f"({quote(' '.join(str(error).split()) or type(error).__name__)}); save it again"
        ) from error


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """Return the content of a local file, a pipe or standard input, decompressed."""
    if isinstance(path, _Held):
        return path.data
    try:
        return decompress(_standard_input() if path == "-" else _file(path))
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror or error})") from None


def _file(name: str | os.PathLike[str]) -> bytes:
    path = Path(os.path.expanduser(name))
    if path.is_dir():
        raise InputError("this is a folder; name a file in it")
    if path.is_fifo():
        with path.open("rb") as pipe:
            return _drain(pipe)
    if not path.is_file():
        raise InputError("there is no such file; give the path of a local file or a pipe")
    check_bytes(path.stat().st_size)
    return path.read_bytes()


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("nothing is piped in; name a file, or send one, as in < data.csv")
    return _drain(sys.stdin.buffer) if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()


def _drain(stream: IO[bytes]) -> bytes:
    data = io.BytesIO()
    while data.write(stream.read(_CHUNK)):
        check_bytes(data.tell())
    return data.getvalue()


def decompress(data: bytes) -> bytes:
    """Undo gzip, bzip2 or xz, if the first bytes say so."""
    for magic, opener in _COMPRESSED.items():
        if re.match(magic, data):
            return inflate(opener(io.BytesIO(data)))
    return data


def inflate(stream: IO[bytes]) -> bytes:
    """Decompress. Past the first 268 MB, measure the rest before holding any more of it."""
    chunks: list[bytes] = []
    size = 0
    try:
        with stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                check_bytes(size)
                if len(chunks) < 64:
                    chunks.append(chunk)
            if (held := sum(map(len, chunks))) < size:
                stream.seek(held)
                chunks.append(stream.read(size - held))
    except (EOFError, OSError, zlib.error, lzma.LZMAError):
        raise InputError("the compressed data are cut short or damaged; copy it again") from None
    return b"".join(chunks)


def decode(data: bytes, encoding: str | None) -> str:
    """Return the text of a file, with plain newlines."""
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"this is {kind}; save the table as CSV or xlsx")
    chosen = encoding or _marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"{chosen!r} is no known encoding; try 'utf-8' or 'cp1252'") from None
    except UnicodeError as error:
        if chosen:
            _check_text(data[:4096].decode(chosen, "ignore"))
            raise InputError(
                f"it is not valid {chosen} ({error}); pass its encoding, "
                f"such as {option('encoding', 'cp1252')}"
            ) from None
        text, chosen = _decode_legacy(data), "Windows-1252"
    _check_text(text)
    log.info("Encoding: %s", chosen or "utf-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def _marked_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    # In UTF-16 every other byte of a digit or a separator is zero.
    even, odd = data[0:4096:2], data[1:4096:2]
    for name, high, low in ("utf-16-le", odd, even), ("utf-16-be", even, odd):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _check_text(text: str) -> None:
    if "\0" in text or _CONTROL.search(text, 0, 4096):
        raise InputError("this is a binary file, not a table; save the table as CSV or xlsx")


def _decode_legacy(data: bytes) -> str:
    """Decode as Windows-1252, and say so aloud if the words come out garbled."""
    text = data.decode("cp1252", "replace")
    _check_text(text)
    words = re.split(r"[\t\r\n,;]", text[: 2**20])
    if odd := dict.fromkeys(w for w in words if "\ufffd" in w or _GARBLED.search(w)):
        warn(
            f"The file is not UTF-8, and as Windows-1252 it reads {listing(odd, 3)}; if that is "
            f"wrong, pass its encoding, such as {option('encoding', 'cp1250')}",
            DataWarning,
        )
    return text
