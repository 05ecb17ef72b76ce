"""Layouts and spellings: an ordinary file gives the clean table, an ambiguous one an error."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cvxggm.errors import DataWarning, InputError
from cvxggm.io import read_table

TABLE = pd.DataFrame({"a": [1.5, 2.25, 0.5, 4], "b": [-3, 7.5, 1250.5, 2], "c": [4.0, 1, 9, 3]})
BODY = "1.5,-3,4\n2.25,7.5,1\n0.5,1250.5,9\n4,2,3\n"
CLEAN = "a,b,c\n" + BODY


def beside(cells, text=CLEAN, form="{cell},{line}\n"):
    pairs = zip(cells, text.splitlines(), strict=True)
    return "".join(form.format(cell=cell, line=line) for cell, line in pairs)


def after(cells):
    return beside(cells, form="{line},{cell}\n")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(text, **options):
        path.write_bytes(text.encode())
        return read_table(path, **options)

    return read


def assert_clean(frame):
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), TABLE, check_exact=True)


ORDINARY = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'a,b,c\n"1,5",-3,4\n"2,25","7,5",1\n"0,5","1250,5",9\n4,2,3',
    "bars": CLEAN.replace(",", "|"),
    "aligned": TABLE.to_string(index=False),
    "printed with its index": TABLE.to_string(),
    "padded": CLEAN.replace(",", " ,  "),
    "no-break padding": CLEAN.replace(",", "\u00a0,"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n \n"),
    "blank rows": ",,\n" + CLEAN.replace("\n", "\n,,\n"),
    "empty margins": beside([""] * 5, form=",{line},,\n"),
    "rows end with a separator": "a,b,c\n" + BODY.replace("\n", ",\n"),
    "header ends with a separator": "a,b,c,\n" + BODY,
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "pandas": TABLE.to_csv(),
    "write.csv": beside(['""', '"1"', '"2"', '"3"', '"4"']),
    "write.table": '"a" "b" "c"\n' + beside(['"w x"', "x", "y", "z"], BODY).replace(",", " "),
    "write.table of a subset": "a,b,c\n" + beside([7, 2, 30, 4], BODY),
    "tabs and labels with spaces": beside(["", "s 10", "s 20", "s 30", "s 40"]).replace(",", "\t"),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "savetxt with commas": "# " + CLEAN,
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "German thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "typeset minus": CLEAN.replace("-", "−"),
    "accountant": CLEAN.replace("-3", "($3.00)").replace("7.5", "$7.50"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
}


@pytest.mark.parametrize("text", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_files_give_the_clean_table(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("Exam marks\n" + CLEAN, "Exam marks"),
        ("Exam marks,,\n,,\n" + CLEAN, "Exam marks"),
        ("Marks, 1979\n" + CLEAN, "Marks"),
        ("Marks, by pupil, term, and school\n" + CLEAN, "Marks"),
        ("Marks in spring\n\n" + CLEAN.replace(",", " "), "Marks in spring"),
        ("Marks; 1,5 each\n" + CLEAN.replace(",", "\t"), "Marks"),
        ("# made by hand\n# n: 4\n" + CLEAN, "made by hand"),
        (CLEAN.replace("\n0.5", "\n# new batch\n0.5"), "new batch"),
        (CLEAN + "\nSource: a survey\n", "Source"),
        (CLEAN + "Total,1257,17\n", "Total"),
        (beside(["who", "w", "x", "y", "z"]), "'who'"),
        (beside(["id", 17, 3, 99, 40]), "'id'"),
        (beside(["Unnamed: 0", 0, 1, 2, 3]), "Unnamed"),
        (after(["subject_id", 1, 1, 2, 2]), "'subject_id'"),
        (after(["PatientID", 5, "6b", 7, 8]), "'PatientID'"),
        (after(["day", *["2024-01-31"] * 4]), "'day'"),
        (after(["date", 45300, 45310, 45310, 45400]), "'date'"),
        (after(["note", '"x, ""y""\nz"', "", "fine", '5" nail']), "'note'"),
        (after(["none", "", "", "NA", ""]), r"'none' \(empty"),
    ],
)
def test_what_is_left_out_is_named(read, text, named):
    with pytest.warns(DataWarning, match=named):
        assert_clean(read(text))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (CLEAN + "1,oops,2\n", "'oops' in line 6, column 2 .*'b'.*--na-", {"skip_lines": [6]}),
        (CLEAN + "1,2\n", "line 6 has 2 cells .*--skip-lines 6", {"skip_lines": [6]}),
        (CLEAN + "1,2,3,4\n", "line 6 has 4 cells", {"skip_lines": [6]}),
        (CLEAN + '1,"2,3\n4,5,6\n', "line 6 opens a quote", {"skip_lines": [6, 7]}),
        ("a,b,c\nkg,m,s\n" + BODY, "'kg' in line 2.*--skip-lines 2", {"skip_lines": [2]}),
        (CLEAN + '1,"2,5",3\n', "'2,5' in line 6.*--decimal", {"skip_lines": [6]}),
        (CLEAN + '1,"2,500",3\n', "'2,500' in line 6.*--decimal", {"skip_lines": [6]}),
        (CLEAN + "1,5%,3\n", "'5%' in line 6.*percentage", {"skip_lines": [6]}),
        (after(["d", "<0.1", "<0.1", "<0.1", 2]), "'<0.1' in line 2", {"exclude": "d"}),
        (after(["a", 1, 5, 2, 7]), "repeated: 'a'", None),
        ("a,b\n" + BODY, "line 1 has 2 cells where the other rows have 3", None),
        ("1,2\n" + BODY, "line 1 has 2 cells", None),
        ("a,b\n1,2,5,4,5\n2,1,4,3,3\n", "line 1 has 2 names for 5 columns", None),
        ('a,b,c\n1,",3\n4,5,6\n7,",9\n', "line 2 opens a quote", None),
        ("1.5,oops,4\n" + BODY, "line 1 could be names or data.*--no-header", None),
        ("a,b,c\n", "no rows of data", None),
        ("a,b\nx,y\nx,z\n", "no column of numbers", None),
    ],
)
def test_faults_are_named_in_one_line(read, text, message, options):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert "\n" not in str(caught.value)
    if options:
        assert_clean(read(text, **options))


@pytest.mark.parametrize(("sep", "mark"), [("\t", ","), (";", ".")])
def test_three_digits_after_the_mark_are_ambiguous(read, sep, mark):
    text = f"a{sep}b\n1{mark}250{sep}3\n2{mark}500{sep}7\n"
    with pytest.raises(InputError, match=r"decimal=',' \(--decimal ,\)"):
        read(text)
    assert read(text, decimal=mark)["a"].tolist() == [1.25, 2.5]
    assert read(text, decimal=",.".replace(mark, ""))["a"].tolist() == [1250, 2500]


@pytest.mark.parametrize("word", ["NA", "N/A", "n/a", "NaN", ".", "", " ", "#N/A", '"NA"'])
@pytest.mark.parametrize("row", ["1.5,{},2", "1,5;{};2"])
def test_missing_cells(read, row, word):
    start = CLEAN if "." in row else ORDINARY["decimal commas"]
    np.testing.assert_array_equal(read(start + row.format(word)).iloc[-1], [1.5, np.nan, 2])


def test_a_list_in_one_cell_does_not_change_the_decimal_mark(read):
    text = 'a,ticked\n1.250,"1,2"\n2.500,"2,3"\n'
    with pytest.raises(InputError, match="--decimal"):
        read(text)
    assert read(text, decimal=".", exclude="ticked")["a"].tolist() == [1.25, 2.5]


def test_further_missing_values(read):
    assert read(CLEAN + "?,-999.0,2", na_values=["?", "-999"]).iloc[-1].isna().sum() == 2


def test_an_observation_may_be_wholly_missing(read):
    assert read("a,b\n1,\n,\n3,4\n").isna().sum().tolist() == [1, 2]


def test_no_header(read):
    frame = read(BODY)
    assert list(frame) == ["V1", "V2", "V3"]
    np.testing.assert_array_equal(frame, TABLE)


def test_numbers_for_names(read):
    fractions = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)))
    assert list(read(fractions.to_csv(index=False))) == list(read(fractions.to_csv())) == [*"012"]
    years = fractions.set_axis([2019, 2020, 2021], axis=1).to_csv(index=False)
    with pytest.raises(InputError, match="--header"):
        read(years)
    assert list(read(years, header=True)) == ["2019", "2020", "2021"]
    with pytest.warns(DataWarning, match="comes from line 1"):
        assert len(read(years, header=False)) == 10


def test_names_are_intact(read):
    names = ["NA", "=A1", "<b>", "$x_1$", "a, b", "a.1", "BID", "größe"]
    frame = pd.DataFrame(np.arange(24).reshape(3, 8) ** 2, columns=names)
    assert list(read(frame.to_csv(index=False))) == names


def test_row_numbers_are_found_under_any_name(read):
    text = "k,a\n" + "".join(f"{i},{i * i % 7}\n" for i in range(1, 9))
    with pytest.warns(DataWarning, match="'k'"):
        assert list(read(text)) == ["a"]
    assert list(read(text, keep="k")) == list(read(text, columns=["k", "a"])) == ["k", "a"]
    assert read(text, row_labels="k").index.tolist() == list(range(1, 9))


def test_lookalikes_are_read_with_a_warning(read):
    with pytest.warns(DataWarning, match="'k' rises"):
        assert read("k,a\n" + "".join(f"{i * i},{i % 3}\n" for i in range(25))).shape == (25, 2)


def test_transpose(read):
    frame = read(TABLE.set_axis([*"wxyz"]).T.to_csv(index_label="gene"), transpose=True)
    assert_clean(frame)
    assert frame.index.tolist() == [*"wxyz"]
    text = "gene_id,about,s1,s2,s3\n7157,x y,1.5,2,3\n672,z,4,5.5,6\nbatch,z,u,v,u\n"
    with pytest.warns(DataWarning, match="'about'"):
        frame = read(text, transpose=True, columns="672", keep="batch")
    assert frame.to_dict("list") == {"672": [4, 5.5, 6], "batch": ["u", "v", "u"]}
    with pytest.raises(InputError, match=r"'x' in line 3, column 3 \(variable 'g2'\)"):
        read("gene,s1,s2,s3\ng1,1,2,3\ng2,4,x,6\n", transpose=True)
    with pytest.raises(InputError, match="repeated: 'g1'"):
        read("gene,s1,s2\ng1,1,2\ng1,4,6\n", transpose=True)
    with pytest.raises(InputError, match="--row-labels"):
        read("locus,s1,s2\n7157,1.5,2\n672,4,6\n80,1,1\n", transpose=True)


def test_choosing_columns(read):
    text = after(["batch", "u", "", "007", "v"])
    assert list(read(text, columns=["c", "a"])) == ["c", "a"]
    assert_clean(read(text, exclude="batch"))
    assert read(text, keep="batch")["batch"].fillna("?").tolist() == ["u", "?", "007", "v"]
    with pytest.raises(InputError, match="did you mean 'batch'"):
        read(text, exclude="bach")
    with pytest.raises(InputError, match=r"keep=\[.batch.\] \(--covariates batch"):
        read(text, columns=["a", "batch"])


def test_a_kept_measurement_with_a_stray_word(read):
    text = "a,age\n" + "".join(f"{i % 3},{i * i}\n" for i in range(12)) + "1,unknown"
    with pytest.warns(DataWarning, match="--na-values unknown"):
        assert read(text, keep="age")["age"].iloc[-1] == "unknown"


def test_many_columns_of_answers(read):
    answers = np.random.default_rng(3).random((40, 30)) < 0.5
    text = pd.DataFrame(np.where(answers, "yes", "no")).add_prefix("q").to_csv(index=False)
    np.testing.assert_array_equal(read(text, binary=True), answers)


def test_booleans_and_two_valued_text(read):
    frame = read("a,b,c\nTRUE,Yes,true\nFALSE,no,\nTRUE,,false\nFALSE,yes,true\n", binary=True)
    assert set(frame.dtypes) == {np.dtype(float)}
    np.testing.assert_array_equal(frame.T, [[1, 0, 1, 0], [1, 0, np.nan, 1], [1, np.nan, 0, 1]])


@pytest.mark.parametrize("names", [["x", "y"], ["x", "no", "total"], ["id", "b", "c", "mean"]])
@pytest.mark.parametrize(
    "saved", [{}, {"index": False}, {"index_label": "name"}, {"index": False, "header": False}]
)
def test_a_covariance_matrix_comes_back_square(read, names, saved):
    cov = pd.DataFrame(np.random.default_rng(1).normal(size=(9, len(names))), columns=names).cov()
    np.testing.assert_array_equal(read(cov.to_csv(**saved)), cov)


@pytest.mark.parametrize(
    "options",
    [{"header": 0}, {"decimal": ";"}, {"sep": ";;"}, {"skip_lines": 2}, {"row_labels": "z"}],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(CLEAN, **options)


def test_the_shape_is_logged(read, caplog):
    with caplog.at_level(logging.INFO, "cvxggm"):
        read(CLEAN)
    assert "4 observations of 3 variables" in caplog.text


@given(
    arrays(float, (4, 3), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from([",.", "\t.", " .", ";,", "\t,"]),
)
def test_floats_round_trip_exactly(read, values, marks):
    sep, decimal = marks
    text = pd.DataFrame(values, columns=[*"abc"]).to_csv(sep=sep, decimal=decimal, index=False)
    np.testing.assert_array_equal(read(text, decimal=decimal), values)


def test_full_precision_round_trips_without_python_per_cell(read, monkeypatch):
    monkeypatch.setattr("cvxggm.io.numbers.parse", None)
    rng = np.random.default_rng(2)
    values = rng.normal(size=(30, 200)) * 10.0 ** rng.integers(-30, 30, 200)
    np.testing.assert_array_equal(read(pd.DataFrame(values).add_prefix("g").to_csv()), values)


@given(st.text(alphabet='ab10.,;\t "#\n\n\n', max_size=40), st.booleans())
def test_any_text_gives_numbers_or_an_input_error(read, text, transpose):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            assert set(read(text, transpose=transpose).dtypes) == {np.dtype(float)}
        except InputError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize(
    "name",
    ["ability.csv", "bfi.csv", "isoprenoid.csv", "marks_pcor_published.csv", "riboflavin.csv.gz"],
)
def test_real_files_agree_with_numpy(shared, name):
    path = shared / "data" / name
    expected = np.genfromtxt(path, delimiter=",", skip_header=1)
    np.testing.assert_array_equal(read_table(path), expected)


def test_real_expression_table(shared):
    frame = read_table(shared / "data" / "exprsData.txt", transpose=True)
    assert frame.shape == (26, 500)
    assert frame.loc["B", "AFFX-MurIL2_at"] == 85.7533
