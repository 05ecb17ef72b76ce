"""Encodings, compression, workbooks and the size limits."""

import bz2
import datetime
import gzip
import lzma
import tracemalloc
import zipfile

import openpyxl
import pytest

from cvxggm.errors import DataWarning, InputError, TooLargeError
from cvxggm.io import read_table, source

TEXT = "größe,café\r\n1.5,2\r\n3,4.125\r\n"
ROWS = [["größe", "café"], [1.5, 2], [3, 4.125]]
EXPECTED = {"größe": [1.5, 3], "café": [2, 4.125]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table"  # the content decides the format, not the suffix


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(path, encoding):
    path.write_bytes(TEXT.encode(encoding))
    assert read_table(path).to_dict("list") == EXPECTED


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression(path, module):
    path.write_bytes(module.compress(TEXT.encode("utf-16")))
    assert read_table(path).to_dict("list") == EXPECTED


def test_another_code_page_is_not_misread_in_silence(path):
    path.write_bytes("рост,вес\n1,2\n4,3\n".encode("cp1251"))
    with pytest.warns(DataWarning, match="--encoding"):
        read_table(path)
    assert list(read_table(path, encoding="cp1251")) == ["рост", "вес"]
    for encoding, message in ("utf-8", "not valid utf-8"), ("klingon", "no known encoding"):
        with pytest.raises(InputError, match=message):
            read_table(path, encoding=encoding)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\n,,\n", "empty"),
        (bytes(range(256)), "binary"),
        (gzip.compress(TEXT.encode())[:-6], "cut short"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
    ],
    ids=["empty", "blank", "binary", "gzip", "zip", "xls"],
)
def test_unreadable_files(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"table': .*{message}"):
        read_table(path)


def test_only_local_files_are_opened(tmp_path, path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_table(path)
    path.write_bytes(TEXT.encode())
    with pytest.raises(InputError, match="no such file"):
        read_table(path.as_uri())


def test_workbook_with_a_title_a_margin_and_dates(path):
    days = ["day", datetime.date(2024, 1, 2), datetime.date(2024, 1, 3)]
    rows = [["Survey"], []] + [[None, *row, day] for row, day in zip(ROWS, days, strict=True)]
    with pytest.warns(DataWarning) as caught:
        frame = read_table(save_workbook(path, notes=[["Read me"]], data=rows))
    assert frame.to_dict("list") == EXPECTED
    assert "Survey" in str(caught[0].message)
    assert "'day'" in str(caught[1].message)


def test_choosing_a_sheet(path):
    save_workbook(path, one=[["a", "b"], [1, 2], [4, 3]], two=ROWS)
    with pytest.raises(InputError, match=r"'one', 'two'.*--sheet"):
        read_table(path)
    for sheet in "two", 2, "2":
        assert read_table(path, sheet=sheet).to_dict("list") == EXPECTED
    with pytest.raises(InputError, match="no sheet 0"):
        read_table(path, sheet=0)


def test_stored_numbers_do_not_depend_on_the_decimal_mark(path):
    save_workbook(path, data=[ROWS[0], ["1,5", 2], ROWS[2]])
    with pytest.raises(InputError, match="--decimal"):
        read_table(path)
    assert read_table(path, decimal=",").to_dict("list") == EXPECTED


def test_an_uncalculated_formula_is_not_a_missing_value(path):
    with pytest.raises(InputError, match="formula in row 4, column 2"):
        read_table(save_workbook(path, data=[*ROWS, [1, "=A4*2"]]))


def test_size_limit(path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 10**6)
    monkeypatch.setattr(source, "_CHUNK", 2**10)
    large = b"0,1\n" * 10**6
    plain, packed = path.with_suffix(".csv"), path.with_suffix(".gz")
    plain.write_bytes(large)
    packed.write_bytes(gzip.compress(large))
    with zipfile.ZipFile(save_workbook(path, data=ROWS), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", large)
    for file in plain, packed, path:
        tracemalloc.start()
        with pytest.raises(TooLargeError, match=r"the limit is 0\.001 GB"):
            read_table(file)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 10**6


def test_a_file_that_was_measured_first_is_read_whole(path, monkeypatch):
    monkeypatch.setattr(source, "_CHUNK", 4)
    path.write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 200))
    assert read_table(path).sum().tolist() == [200, 400]


def test_cell_limit(path, monkeypatch):
    monkeypatch.setattr(source, "MAX_CELLS", 5)
    path.write_bytes(TEXT.encode())
    for file in path, save_workbook(path.with_suffix(".xlsx"), data=ROWS):
        with pytest.raises(TooLargeError, match="3 rows of 2 cells"):
            read_table(file)
