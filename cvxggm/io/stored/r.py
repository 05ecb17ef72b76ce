"""R's .rds and .RData files, through rdata's parser.

Its converter is not used: it loses columns with repeated names and the missing codes that haven
declares, and gives dates as plain numbers.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.errors import InputError
from cvxggm.io.choice import Choice
from cvxggm.io.messages import choose, log
from cvxggm.io.source import check_cells
from cvxggm.io.stored.table import Stored

_TIMES = {"Date": "D", "POSIXct": "s"}
_LATIN1, _UTF8 = 4, 8  # flags of a string


def read(data: bytes, choice: Choice) -> Stored:
    """Read the data frame or matrix of a file, which may also be in a named list."""
    from rdata import parser

    expanders = dict(parser.DEFAULT_ALTREP_MAP)
    lengths: list[float] = []
    for kind in b"compact_intseq", b"compact_realseq":
        expanders[kind] = partial(_expand, expanders[kind], lengths)
    suffix = ".rda" if data.startswith(b"RD") else ".rds"
    parsed = parser.parse_data(data, extension=suffix, altrep_constructor_dict=expanders)
    reader = _Reader(choice.encoding or parsed.extra.encoding or "utf-8")
    tables = dict(reader.tables(parsed.object, ""))
    if not tables:
        raise InputError(
            "this R file holds no data frame or ordinary matrix; in R, convert the object with "
            "as.data.frame or as.matrix, and save that"
        )
    if "" in tables:
        choice.refuse_sheet()
    name = choose(list(tables), choice.sheet, "tables")
    log.info("R object: %r", name)
    return reader.table(tables[name])


def _expand(expander: Callable[[Any], Any], lengths: list[float], state: Any) -> Any:
    """Spell out 1:n, which takes a few bytes of the file whatever n is."""
    lengths.append(abs(state.value[0]))
    check_cells(int(sum(lengths)), 1)
    return expander(state)


class _Reader:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def tables(self, node: Any, name: str) -> Iterator[tuple[str, Any]]:
        """Yield each table, under the name that R would reach it by."""
        about = self._attributes(node)
        if "data.frame" in self._classes(about) or (
            "dim" in about and len(about["dim"].value) == 2 and _type(node) != "VEC"
        ):
            yield name, node
        elif _type(node) == "LIST":  # a workspace
            for key, part in self._pairs(node):
                yield from self.tables(part, key)
        elif _type(node) == "VEC" and "names" in about and "class" not in about:  # not a model
            for key, part in zip(self._values(about["names"]), node.value, strict=True):
                yield from self.tables(part, f"{name}${key}".removeprefix("$"))

    def table(self, node: Any) -> Stored:
        about = self._attributes(node)
        if _type(node) != "VEC":
            return self._matrix(node)
        names, rows = self._values(about["names"]), self._values(about["row.names"])
        automatic = len(rows) == 2 and pd.isna(rows[0])  # R writes 1..n as NA and -n
        check_cells(int(abs(rows[1])) if automatic else len(rows), len(names))
        parts, labels = [], {}
        for name, column in zip(names, node.value, strict=True):
            inner = self._attributes(column)
            if "dim" in inner and len(inner["dim"].value) == 2:  # as scale() leaves it
                part = self._matrix(column).frame.reset_index(drop=True)
                wide = part.shape[1] > 1
                parts.append(
                    part.set_axis([f"{name}.{x}" for x in part] if wide else [name], axis=1)
                )
            else:
                parts.append(pd.Series(self._column(column, inner), name=name))
            if "labels" in inner and "names" in (of_labels := self._attributes(inner["labels"])):
                words = self._values(of_labels["names"])
                labels[name] = dict(zip(self._values(inner["labels"]), words, strict=True))
        if len({len(part) for part in parts}) > 1:
            raise InputError("this data frame holds other data frames; in R, flatten it first")
        frame = pd.concat(parts, axis=1) if parts else pd.DataFrame()
        return Stored(frame if automatic or frame.empty else frame.set_axis(rows), labels)

    def _matrix(self, node: Any) -> Stored:
        about = self._attributes(node)
        shape = [int(size) for size in about["dim"].value]
        check_cells(*shape)
        sides = about["dimnames"].value if "dimnames" in about else [None, None]
        rows, names = (None if x is None or x.value is None else self._values(x) for x in sides)
        frame = pd.DataFrame(self._values(node).reshape(shape, order="F"), rows, names)
        return Stored(frame, has_names=names is not None)

    def _column(self, node: Any, about: dict[str, Any]) -> Any:
        values, classes = self._values(node), self._classes(about)
        if "factor" in classes:
            levels = self._values(about["levels"])
            words = np.array([None, *levels])[np.nan_to_num(values).astype(int)]
            return pd.Categorical(words, pd.Index(levels).dropna(), ordered="ordered" in classes)
        if "integer64" in classes:  # the bits of an integer, in the place of a double
            whole = node.value.astype(float).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        for kind in classes & _TIMES.keys():
            return pd.to_datetime(values, unit=_TIMES[kind], errors="coerce")
        column = pd.Series(values)
        if "na_values" in about:
            column = column.mask(column.isin(self._values(about["na_values"])))
        if "na_range" in about:
            column = column.mask(column.between(*about["na_range"].value))
        return column

    def _values(self, node: Any) -> np.ndarray:
        if _type(node) == "STR":
            return np.array([self._string(cell) for cell in node.value], dtype=object)
        if _type(node) in ("LGL", "INT", "REAL"):
            values = np.ma.filled(node.value.astype(float), np.nan)
            return np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that signals
        return np.full(len(node.value), f"<{_type(node).lower()}>", dtype=object)

    def _string(self, node: Any) -> str | None:
        flags = node.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self._encoding
        return None if node.value is None else node.value.decode(encoding)

    def _classes(self, about: dict[str, Any]) -> set[str]:
        return set(self._values(about["class"])) if "class" in about else set()

    def _attributes(self, node: Any) -> dict[str, Any]:
        return dict(self._pairs(node.attributes))

    def _pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and _type(node) == "LIST":
            tag, (value, node) = node.tag, node.value
            if tag is not None:
                yield str(self._string((tag.referenced_object or tag).value)), value


def _type(node: Any) -> str:
    return str(node.info.type.name)
