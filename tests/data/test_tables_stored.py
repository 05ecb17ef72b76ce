"""SPSS, Stata, Parquet, R, h5ad and zip files."""

import gzip
import io
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from stored_files import (
    h5ad,
    integers,
    r,
    r_frame,
    r_table,
    r_text,
    rdata,
    rds,
    saved,
    spss,
    stata,
    zipped,
)

from cvxggm.errors import InputError, TooLargeError
from cvxggm.io import source

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), columns=["größe", "b", "a"])
TABLE.iloc[2, 1] = np.nan


WRITERS = {
    "sav": spss,
    "zsav": lambda frame: spss(frame, compress=True),
    "dta": stata,
    "old dta": lambda frame: stata(frame.rename(columns=ascii_name), 114),
    "parquet": lambda frame: frame.to_parquet(),
    "rds": lambda frame: rds(r_table(frame)),
    "RData": lambda frame: rdata(survey=r_table(frame), n=r([1.0])),
    "h5ad": h5ad,
    "csr": lambda frame: h5ad(frame, sparse.csr_array),
    "csc": lambda frame: h5ad(frame, sparse.csc_array),
    "zip": lambda frame: zipped(table=frame.to_csv(index=False)),
    "zipped parquet": lambda frame: zipped(table=frame.to_parquet()),
}


def ascii_name(name):
    return name.encode("ascii", "ignore").decode()


@pytest.fixture(params=WRITERS.values(), ids=WRITERS, scope="module")
def write(request):
    return request.param


@settings(max_examples=6)
@given(arrays(float, (3, 3), elements=st.floats(-1e300, 1e300) | st.just(np.nan)))
def test_any_table_reads_back_the_same(load, write, values):
    assume(not np.isnan(values).all(axis=1).any())  # in a text file, such a row is spacing
    table = pd.DataFrame(np.vstack([TABLE[:2], values, TABLE[3:]]), columns=["w", "b", "a"])
    frame, said = load(write(table))
    assert list(frame) == list(table) and "Left out" not in said
    np.testing.assert_array_equal(frame, table)


def test_options_work_as_for_text(load, write):
    content = write(TABLE.assign(code=[1.0, -99, 3, 2, 2, 1]))
    frame, said = load(content, columns=["code", "a"], na_values="-99")
    np.testing.assert_array_equal(frame.T, [[1, np.nan, 3, 2, 2, 1], TABLE.a])
    assert not said
    with pytest.raises(InputError, match="did you mean 'code'"):
        load(content, columns=["cod", "a"])


def test_limits(load, write, monkeypatch):
    content = write(TABLE)
    monkeypatch.setattr(source, "MAX_CELLS", 17)
    with pytest.raises(TooLargeError, match="rows of 3 cells"):
        load(content)


def test_damage_gives_a_table_or_an_input_error(load, write):
    whole, rng = write(TABLE), np.random.default_rng(0)
    for cut in [*rng.integers(len(whole), size=3), *[None] * 9]:
        content = np.frombuffer(whole, np.uint8).copy()
        content[rng.choice(np.flatnonzero(content), 2)] = rng.integers(256, size=2)
        try:
            frame, _ = load(content[:cut].tobytes())
        except InputError as error:
            assert "\n" not in str(error)
        else:
            assert set(frame.dtypes) == {np.dtype(float)}


def test_damage_that_hdf5_would_crash_on(load):
    text = b"\x19\x01\x01\x00"  # the type of a UTF-8 string of any length
    with pytest.raises(InputError, match="unknown type"):
        load(h5ad(TABLE).replace(text, b"\x19\x0f\x01\x00"))


def test_damage_that_hdf5_would_never_get_past(load):
    content = bytearray(h5ad(TABLE))
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)  # a string of no size, which leads back to itself
    with pytest.raises(InputError, match="do not add up"):
        load(bytes(content))


@pytest.mark.parametrize(
    ("form", "library", "extra"),
    [
        ("sav", "pyreadstat", "spss"),
        ("dta", "pyreadstat", "stata"),
        ("parquet", "pyarrow", "parquet"),
        ("rds", "rdata", "rdata"),
        ("h5ad", "h5py", "h5ad"),
    ],
)
def test_a_missing_library_names_its_extra(load, monkeypatch, form, library, extra):
    content = WRITERS[form](TABLE)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "cvxggm\[{extra}\]"'):
        load(content)
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    assert f'\n{extra} = ["{library}>' in project


def test_text_that_starts_like_a_binary_format(load):
    for name in "PAR1", "RDX3", "X", "$FL2":
        assert list(load(f"{name}\n1\n2\n")[0]) == [name]


SURVEY = pd.DataFrame({"q": [1.0, 3, 99, 2, -7, 3], "site": [2.0, 1, 3, 3, 1, 2], "x": TABLE.a})
LABELS = {"q": {1: "low", 2: "mid", 3: "high", 99: "Refused"}, "site": {1: "N", 2: "S", 3: "W"}}


def test_spss_missing_codes_and_labels(load):
    content = spss(
        SURVEY,
        variable_value_labels=LABELS,
        missing_ranges={"q": [99, {"lo": -9, "hi": -1}]},
        variable_measure={"q": "ordinal", "site": "nominal"},
    )
    frame, said = load(content)
    np.testing.assert_array_equal(frame.q, [1, 3, np.nan, 2, np.nan, 3])
    assert said.startswith("The file declares 'site' as categories")
    frame, said = load(content, keep="site")
    assert frame.site.tolist() == [*"SNWWNS"] and not said
    assert not load(content, exclude="site")[1] and not load(content, columns=["site", "x"])[1]


def test_a_code_that_only_its_label_calls_missing(load):
    content = stata(SURVEY.astype({"q": int, "site": int}), value_labels=LABELS)
    frame, said = load(content)
    assert frame.q[2] == 99 and "--na-values Refused" in said and "site" not in said
    for word in "Refused", "99":
        frame, said = load(content, na_values=word)
        assert frame.q.isna().tolist() == [i == 2 for i in range(6)] and not said


def test_stata_extended_missing_values_and_dates(load):
    table = pd.DataFrame({"x": [1.5, "a", 3.0], "day": pd.to_datetime(["2024-01-05"] * 3)})
    content = saved(
        lambda path: pyreadstat.write_dta(table, path, missing_user_values={"x": ["a"]})
    )
    frame, said = load(content)
    np.testing.assert_array_equal(frame.T, [[1.5, np.nan, 3]])
    assert "'day'" in said


def test_parquet_types(load):
    table = pd.DataFrame(
        {
            "flag": pd.array([True, None, False], dtype="boolean"),
            "grade": pd.Categorical(["high", "low", None], ["low", "mid", "high"], ordered=True),
            "typed": ["1,5", None, "2"],
            "site": pd.Categorical(["1", "2", "1"]),
            "day": pd.to_datetime(["2024-01-05"] * 3),
            "lists": [[1], [2, 3], []],
        },
        index=pd.Index([0.5, 0.7, 0.9], name="time"),
    )
    frame, said = load(table.to_parquet())
    np.testing.assert_array_equal(frame.T, [[1, np.nan, 0], [3, 1, np.nan], [1.5, np.nan, 2]])
    assert "'site', 'day', 'lists' (text)" in said
    frame, _ = load(table.to_parquet(), keep=["time", "site"], skip_lines=[2])
    assert frame[["time", "site"]].to_numpy().tolist() == [[0.5, "1"], [0.9, "1"]]


def test_r_types(load):
    levels = r(["low", "mid", "high"])
    columns = {
        "count": r([4, None, 2]),
        "grade": r([3, 1, None], levels=levels, kind=r(["ordered", "factor"])),
        "haven": r([99.0, -5.0, 2.0], na_values=r([99.0]), na_range=r([-9.0, -1.0])),
        "scaled": r([0.5, 1.5, -2.0], dim=r([3, 1])),
        "site": r([1, 2, 1], levels=r(["10", "20"]), kind=r(["factor"])),
        "day": r([19000.0, 19007.0, 19001.0], kind=r(["Date"])),
    }
    frame, said = load(rds(r_frame(columns, 3)))
    expected = [[4, np.nan, 2], [3, 1, np.nan], [np.nan, np.nan, 2], [0.5, 1.5, -2]]
    np.testing.assert_array_equal(frame.T, expected)
    assert "'site', 'day' (text)" in said
    with pytest.raises(InputError, match="repeated: 'x'"):
        load(rds(r_frame({"a": r([1, 5]), "b": r([2, 4])}, 2, names=["x", "x"])))


def test_r_matrices_and_workspaces(load):
    numbers, shape = [1.5, 2, 3, 4, 5, 7], r([2, 3])
    named = r(numbers, dim=shape, dimnames=r([r(["g1", "g2"]), r(["u", "v", "w"])]))
    content = rdata(plain=r(numbers, dim=shape), study=r([named], names=r(["genes"])))
    with pytest.raises(InputError, match=r"several tables: 'plain', 'study\$genes'"):
        load(content)
    assert load(content, sheet=1)[0]["V2"].tolist() == [3, 4]
    frame, _ = load(content, sheet="study$genes", transpose=True)
    assert frame.to_dict() == {"g1": {"u": 1.5, "v": 3, "w": 5}, "g2": {"u": 2, "v": 4, "w": 7}}
    with pytest.raises(InputError, match="no data frame"):
        load(rds(r(numbers)))


def test_a_few_bytes_that_stand_for_a_long_sequence(load):
    name = integers(2, 1) + r_text("compact_intseq") + integers(254)
    with pytest.raises(TooLargeError):
        load(rds(integers(238) + name + r([2e9, 1.0, 1.0]) + integers(254)))


def test_h5ad_layers_annotations_and_a_part_of_a_large_file(load, monkeypatch):
    def edit(file):
        file["layers/double"] = 2 * TABLE.to_numpy()
        file["obs/batch/codes"] = [0, 1, -1, 1, 0, 0]
        file["obs/batch/categories"] = np.array(["u", "v"], dtype=h5py.string_dtype())

    content = h5ad(TABLE, sparse.csr_array, edit)
    frame, said = load(content, sheet="double", keep="batch")
    assert frame.pop("batch").fillna("?").tolist() == [*"uv?vuu"] and not said
    pd.testing.assert_frame_equal(frame, 2 * TABLE, check_index_type=False)
    monkeypatch.setattr(source, "MAX_CELLS", 12)
    np.testing.assert_array_equal(load(content, columns=["a", "b"])[0], TABLE[["a", "b"]])
    with pytest.raises(InputError, match=r"no \.h5ad"):
        load(h5ad(TABLE, edit=lambda file: file.pop("obs")))


def test_h5ad_as_anndata_writes_it(load):
    anndata = pytest.importorskip("anndata")
    cells = pd.DataFrame({"batch": pd.Categorical([*"uvuvuu"])}, index=[*"pqrstu"])
    data = anndata.AnnData(sparse.csr_matrix(TABLE), cells, pd.DataFrame(index=list(TABLE)))
    frame, _ = load(saved(data.write_h5ad), keep="batch")
    assert frame.pop("batch").to_dict() == cells.batch.to_dict()
    np.testing.assert_array_equal(frame[list(TABLE)], TABLE)


def test_zip_archives(load):
    text, other = "a,b\n1,2\n", "c,d\n3,4\n"
    clutter = {"data/": "", "__MACOSX/data/._a.csv": "x", "data/.DS_Store": "x", "README.txt": "x"}
    assert list(load(zipped(**clutter, **{"data/a.csv.gz": gzip.compress(text.encode())}))[0]) == [
        *"ab"
    ]
    assert list(load(zipped(one=text, two=other), sheet="two")[0]) == [*"cd"]
    TABLE.to_excel(book := io.BytesIO(), sheet_name="wave", index=False)
    assert load(zipped(book=book.getvalue()), sheet="wave")[0].shape == (6, 3)
    for content, message in [
        (zipped(one=text, two=other), "several files: 'one', 'two'"),
        (zipped(), "holds no table"),
        (zipped(inner=zipped(one=text)), "another archive"),
        (zipped(mimetype="ods", content="x"), "not xlsx"),
        (zipped(zipfile.ZIP_BZIP2, one=text), "unpack it"),
    ]:
        with pytest.raises(InputError, match=message):
            load(content)


def test_unpacked_size_limit(load, monkeypatch):
    zeros = pd.DataFrame(np.zeros((50_000, 3)), columns=[*"abc"])

    def compressed(file):
        del file["X/data"]
        file["X"].create_dataset("data", data=zeros.to_numpy().ravel(), compression="gzip")

    contents = [
        zipped(table=b"0,1\n" * 10**5),
        zipped(table=gzip.compress(b"0,1\n" * 10**5)),
        gzip.compress(rds(r_table(zeros))),
        zeros.to_parquet(use_dictionary=False, compression="gzip"),
        h5ad(TABLE, sparse.csr_array, compressed),
    ]
    monkeypatch.setattr(source, "MAX_BYTES", 10**5)
    for content in contents:
        assert len(content) < 10**5
        with pytest.raises(TooLargeError, match="once unpacked"):
            load(content)
