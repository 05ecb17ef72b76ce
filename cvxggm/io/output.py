"""Writing files: whole or not at all, never over an input, and safe to open in a spreadsheet."""

import gzip
import os
import re
import secrets
import shutil
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from cvxggm.arguments import listing
from cvxggm.errors import DataWarning, InputError, warn
from cvxggm.io import spreadsheet

if TYPE_CHECKING:
    import networkx as nx

StrPath = str | os.PathLike[str]
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_output(path: StrPath, inputs: Iterable[StrPath] = ()) -> Path:
    """Return the file that a path leads to, unless it cannot be written or is one of `inputs`."""
    name = os.fspath(path)
    target = Path(os.path.realpath(os.path.expanduser(name)))
    exists = os.path.exists(target)
    if os.path.isdir(target) or name.endswith(("/", os.sep)):
        fault = "it is a folder; name a file in it"
    elif any(_same_file(target, source) for source in inputs):
        fault = "it is an input; choose another name"
    elif exists and not os.path.isfile(target):
        fault = "it is not a regular file; choose another name"
    elif not os.path.isdir(target.parent):
        fault = f"there is no folder {str(target.parent)!r}; create it first"
    elif not os.access(target.parent, os.W_OK | os.X_OK):
        fault = "its folder is not writable; choose another folder"
    elif exists and not os.access(target, os.W_OK):
        fault = "it is read-only; choose another name"
    else:
        return target
    raise InputError(f"Cannot write {name!r}: {fault}")


def _same_file(target: Path, source: StrPath) -> bool:
    source = os.path.expanduser(source)
    try:
        return target.samefile(source)
    except OSError:
        return target == Path(os.path.realpath(source))


@contextmanager
def atomic_output(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` only if the block succeeds."""
    target = check_output(path)
    # The same suffix lets a writer pick the same format; two of them, for .csv.gz.
    suffix = "".join(Path(path).suffixes[-2:])[-40:]
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{suffix}")
    try:
        temporary.touch(exist_ok=False)  # unlike mkstemp, with the permissions of any new file
        try:
            if target.exists():
                shutil.copymode(target, temporary)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())  # or a crash could leave the new name on an empty file
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(path)!r}: {error.strerror or error}") from error


def write_csv(frame: pd.DataFrame, path: StrPath) -> None:
    """Write a table without its index; a name in .tsv gives tabs, and one in .gz compresses."""
    with atomic_output(path) as temporary:
        tabs = os.fspath(path).lower().endswith((".tsv", ".tsv.gz"))
        text = csv_text(frame, "\t" if tabs else ",")
        # Excel needs the byte-order mark to recognise UTF-8; ASCII is spared it.
        data = text.encode("utf-8" if text.isascii() else "utf-8-sig")
        compressed = temporary.suffix.lower() == ".gz"
        temporary.write_bytes(gzip.compress(data, mtime=0) if compressed else data)


def write_xlsx(frame: pd.DataFrame, path: StrPath) -> None:
    """Write a table without its index, with each name as text even if it is a number."""
    texts = [
        name
        for name, dtype in frame.dtypes.items()
        if name in ("source", "target") or not pd.api.types.is_numeric_dtype(dtype)
    ]
    spelled = _for_xml([*frame.columns, *(x for name in texts for x in frame[name].dropna())])
    safe = frame.assign(**{name: [spelled.get(x) for x in frame[name]] for name in texts})
    with atomic_output(path) as temporary:
        spreadsheet.save(safe.rename(columns=spelled), temporary)


def write_graphml(graph: "nx.Graph", path: StrPath) -> None:
    """Write a graph for Cytoscape and Gephi, with each name as its node's id and label."""
    import networkx as nx

    ids = _for_xml(graph)
    if repeated := [text for text, count in Counter(ids.values()).items() if count > 1]:
        raise InputError(
            f"Different variables read the same as text: {listing(repeated)}. Rename them."
        )
    named = nx.relabel_nodes(graph, ids)
    nx.set_node_attributes(named, {text: text for text in named}, "label")
    with atomic_output(path) as temporary:
        nx.write_graphml(named, temporary, named_key_ids=True)


def _for_xml(names: Iterable[Hashable]) -> dict[Hashable, str]:
    """Spell each name as text that XML allows."""
    texts = {x: _NOT_XML.sub(lambda bad: ascii(bad[0])[1:-1], str(x)) for x in dict.fromkeys(names)}
    if escaped := [name for name, text in texts.items() if text != str(name)]:
        warn(
            f"Characters that XML forbids were written as escapes in {listing(escaped)}.",
            DataWarning,
        )
    return texts


def csv_text(frame: pd.DataFrame, sep: str = ",") -> str:
    """Return what `write_csv` writes, for standard output."""
    safe = frame.rename(columns=_as_text)
    for j, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(j, frame.iloc[:, j].map(_as_text))
    return safe.to_csv(index=False, sep=sep, lineterminator="\n")


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = cell.replace("\r\n", "\n").replace("\r", "\n")  # a bare CR would be left unquoted
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
