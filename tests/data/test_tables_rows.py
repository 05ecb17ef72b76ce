"""Rows and columns that are no measurements are found, and real ones are left alone."""

import warnings

import numpy as np
import pandas as pd
import pytest

from cvxggm.errors import DataWarning
from cvxggm.io import read_table


def simulate(kind, n=60, p=5, rho=0.3, seed=0):
    rng = np.random.default_rng(seed)
    z = np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, p))
    values = {
        "exact": z * 7 + 90,
        "rounded": (z * 7 + 90).round(1),
        "likert": np.clip((1.2 * z + 3).round(), 1, 5),
        "binary": z > 0,
        "rare": z > 1.5,
        "counts": rng.poisson(np.exp(0.5 * z + rng.normal(size=p))),
        "walk": (2 * z.cumsum(axis=0)).round(),
    }
    return pd.DataFrame(values[kind], dtype=float).add_prefix("v")


def assert_same(frame, table):
    assert list(frame) == list(table)
    np.testing.assert_array_equal(frame, table)


@pytest.mark.parametrize("kind", ["exact", "rounded", "likert", "binary", "counts"])
@pytest.mark.parametrize(
    "statistics",
    [["mean", "std", "sem"], ["sum"], ["count", "min", "max", "median", "var", "mean"]],
    ids=lambda names: names[0],
)
def test_summaries_are_known_by_their_values(load, kind, statistics):
    table = simulate(kind)
    frame, said = load(pd.concat([table, table.agg(statistics).round(2)]).to_csv(index=False))
    assert_same(frame, table)
    assert "summaries" in said and "62" in said


@pytest.mark.parametrize(
    "rows",
    [
        {"Keskiarvo": "mean", "Keskihajonta": "std"},
        {"最小": "min", "最大": "max"},
        {"Mean": "mean", "SD": "std", "Skewness": "skew", "Kurtosis": "kurt"},
        {"N": "count"},
        {"Max": "max"},
    ],
    ids=lambda rows: "-".join(rows.values()),
)
@pytest.mark.parametrize("place", ["below", "above", "beside"])
def test_summaries_under_any_label_and_in_any_place(load, rows, place):
    table = simulate("rounded").mask(np.eye(60, 5, dtype=bool))
    summary = table.agg(list(rows.values())).round(2).set_axis(list(rows))
    whole = pd.concat([summary[::-1], table] if place == "above" else [table, summary])
    whole = whole.rename(index=lambda x: f"s{x}" if isinstance(x, int) else x)
    frame, said = load(
        (whole.T if place == "beside" else whole).to_csv(), transpose=place == "beside"
    )
    assert_same(frame, table)
    assert all(repr(label) in said for label in rows)


def test_summaries_of_digits_that_the_file_does_not_show(load):
    table = simulate("exact").assign(id=range(1, 61))[["id", "v0", "v1", "v2", "v3"]]
    text = table.round(1).to_csv(index=False) + ",,,,\n"
    text += (
        table.iloc[:, 1:]
        .agg(["sum", "mean", "std"])
        .round(2)
        .set_axis([*"xyz"])
        .to_csv(header=False)
    )
    frame, _ = load(text)
    assert_same(frame, table.round(1).drop(columns="id"))
    assert frame.index.tolist() == list(range(1, 61))


def test_subtotals(load):
    table = simulate("rounded")
    parts = [
        pd.concat([part, part.agg(["mean", "std"]).round(2).set_axis([f"Mean {site}", "SD"])])
        for site, part in table.groupby(np.arange(60) // 20)
    ]
    frame, said = load(pd.concat([*parts, table.agg(["sum"]).set_axis(["Total"])]).to_csv())
    assert_same(frame, table)
    assert "lines 22, 23, 44, 45, 66, 67, 68" in said


def test_observations_that_resemble_summaries_stay(load):
    table = simulate("rounded")
    states = table.set_axis([*(f"s{i}" for i in range(57)), "Max", "SE", "SD"])
    failed = pd.concat([table, table.agg(["min"])], ignore_index=True)
    likert = simulate("likert", p=25)
    likert.iloc[-3:] = [[3], [1], [5]]
    rated = table.assign(rating=["Good", "Poor", "Average"] * 20)[["rating", *table]]
    for case in states, failed, likert, rated:
        frame, said = load(case.to_csv())
        assert len(frame) == len(case) and "summar" not in said


@pytest.mark.parametrize("kind", ["exact", "likert", "binary", "rare", "counts", "walk"])
def test_clean_tables_draw_no_warning(load, kind):
    for seed, (n, p, rho) in enumerate([(5, 25, 0.9), (8, 6, 0.5), (20, 3, 0), (200, 25, 0.9)]):
        table = simulate(kind, n, p, rho, seed)
        frame, said = load(table.to_csv(index=False))
        assert_same(frame, table)
        assert not said


def test_a_covariance_matrix_has_no_summaries_and_no_outliers(load):
    table = simulate("exact", p=7)
    for data in table.assign(Total=table.sum(axis=1)), table.assign(v0=1e4 * table.v0):
        for labels in True, False:
            frame, said = load(data.cov().to_csv(index=labels))
            assert_same(frame, data.cov())
            assert not said


@pytest.mark.parametrize(
    "name", ["subjno", "Subject", "ppnr", "participant_number", "VPN", "userid", "PID", "sujeto"]
)
@pytest.mark.parametrize("arrange", [np.repeat, np.tile])
def test_a_repeated_subject_number_is_an_identifier(load, name, arrange):
    table = simulate("exact")
    text = table.assign(**{name: arrange([3, 4, 8, 11, 12, 20], 10)}).to_csv(index=False)
    frame, said = load(text)
    assert_same(frame, table)
    assert f"{name!r} (an identifier" in said
    frame, said = load(text, keep=name)
    assert frame[name].nunique() == 6 and not said


def test_variables_with_such_names_stay(load):
    table = simulate("likert").set_axis(["subject", "PP", "person", "class", "lipid"], axis=1)
    table["patient"] = np.repeat([0.0, 1.0], 30)
    frame, said = load(table.to_csv(index=False))
    assert_same(frame, table)
    assert not said


@pytest.mark.parametrize("ids", [[2**60 + i for i in range(12)], [*range(11), "7b"]])
def test_kept_identifiers_stay_apart(load, ids):
    frame, said = load(simulate("exact").assign(subjno=ids * 5).to_csv(index=False), keep="subjno")
    assert frame["subjno"].tolist() == [str(x) for x in ids] * 5 and not said


def test_counters_under_any_name(load):
    design = pd.MultiIndex.from_product([[7, 3, 9, 12, 5, 30, 21, 8], range(7), range(1, 5)])
    table = design.to_frame(index=False, name=["kuka", "paiva", "piip"]).join(
        simulate("likert", 224)
    )
    answered = table[np.random.default_rng(0).random(224) < 0.85]
    frame, said = load(answered.to_csv(index=False))
    assert_same(frame, answered)
    assert "'kuka' keeps each value" in said and "Each of 'paiva', 'piip' counts up" in said
    assert "'v" not in said
    assert not load(answered.to_csv(index=False), keep=["kuka", "paiva", "piip"])[1]


def test_rows_that_dominate_cannot_hide_each_other(load):
    table = simulate("exact", p=12)
    table.iloc[[4, 9, 30]] *= np.random.default_rng(0).uniform(20, 60, (3, 12))
    assert "comes from lines 6, 11, 32," in load(table.to_csv(index=False))[1]


def test_an_outlier_in_one_variable_dominates_nothing(load):
    table = simulate("exact")
    table.iloc[4, 2] = 1e6
    assert not load(table.to_csv(index=False))[1]


def test_real_files_draw_only_true_warnings(shared):
    clean = ["fmri.csv", "gut_counts.csv", "marks.csv", "sachs_observational.csv"]
    with warnings.catch_warnings(action="error"):
        for name in [*clean, "sachs_pooled.csv", "sp500_logreturns.csv.gz"]:
            assert len(read_table(shared / "data" / name)) == len(
                pd.read_csv(shared / "data" / name)
            )
    with pytest.warns(DataWarning) as caught:
        read_table(shared / "data" / "diary.csv")
    first, second = (str(warning.message) for warning in caught)
    assert first.startswith("Left out: 'subj_id' (")
    assert second.startswith("Each of 'dayvar', 'beepvar' counts up")
