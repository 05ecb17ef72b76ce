"""Tables that would give confident, false edges. Their variables are independent."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cvxggm as cg
from cvxggm.checks.missing_codes import missing_codes
from cvxggm.cli import main


def noise(n=200, p=20, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n, p))).add_prefix("v")


def shares(n=200, p=20):
    parts = np.exp(noise(n, p) / 2)
    return parts.div(parts.sum(axis=1), axis=0)


def items(n=200, p=8, top=5):
    return pd.DataFrame(np.random.default_rng(0).integers(1, top + 1, (n, p)) * 1.0).add_prefix("q")


def is_empty(result):
    return result.edges(fwer=0.01).empty and np.mean(result.table()["pvalue"] < 0.05) < 0.2


CLOSED = {
    "exact": shares(),
    "four decimals": shares().round(4),
    "two decimals": shares().round(2),
    "whole percent": (100 * shares()).round(),
    "three digits": shares().map(lambda x: float(f"{x:.3g}")),
    "wide": shares(100, 150).round(5),
    "log-ratios": np.log(shares()).pipe(lambda x: x.sub(x.mean(axis=1), axis=0)).round(3),
}


@pytest.mark.parametrize("data", CLOSED.values(), ids=CLOSED)
def test_parts_of_a_whole_are_refused_and_the_remedy_works(data):
    with pytest.raises(cg.InputError, match=r"linearly dependent.*transform='clr'"):
        cg.infer(data)
    assert is_empty(cg.infer(data, transform="clr", se="sandwich", solver="native"))


@pytest.mark.parametrize("decimals", [1, 2, 4, 15])
@pytest.mark.parametrize("keywords", [{}, {"missing": "fiml"}, {"ordinal": ["q0"]}], ids=str)
def test_a_rounded_mean_is_named_as_the_column_to_leave_out(decimals, keywords):
    data = items()
    data.insert(2, "score", data.iloc[:, :6].mean(axis=1).round(decimals))
    data.loc[:9, "q7"] = np.nan if "missing" in keywords else 3
    with pytest.raises(cg.InputError, match=r"'q5'\. One is.*Leave out 'score'"):
        cg.infer(data, **keywords)
    assert is_empty(cg.infer(data.drop(columns="score"), **keywords))


@given(seed=st.integers(0, 999), decimals=st.integers(0, 3), n=st.integers(12, 60))
def test_coarse_and_strongly_related_columns_are_not_refused(seed, decimals, n):
    data = noise(n, 10, seed)
    data["v1"] = data["v0"] + 0.3 * data["v1"]
    assert cg.Sample.from_data((10 * data).round(decimals)).p == 10


def test_indicators_of_one_category_are_not_taken_for_proportions():
    data = pd.get_dummies(np.arange(200) % 3, dtype=float).join(noise(p=3))
    with pytest.raises(cg.InputError, match="'0', '1', '2'") as caught:
        cg.infer(data)
    assert "clr" not in str(caught.value)


@pytest.mark.parametrize("n", [30, 200])
def test_all_copies_are_named_at_once_and_rare_ones_can_be_dropped(n):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(20, (n, 20))).add_prefix("common")
    rare = pd.DataFrame(np.repeat(np.eye(n, 8), 3, axis=1) * np.arange(1, 25)).add_prefix("rare")
    with pytest.raises(cg.InputError) as caught:
        cg.infer(counts.join(rare))
    assert set(re.findall(r"rare\d+", str(caught.value))) == set(rare)
    least = float(re.search(r"min_prevalence=([\d.]+)", str(caught.value))[1])
    with pytest.warns(cg.DataWarning, match="Left out 24 of 44"):
        assert cg.Sample.from_data(counts.join(rare), min_prevalence=least).names == list(counts)


@pytest.mark.parametrize("se", ["gaussian", "sandwich"])
@pytest.mark.parametrize(
    ("data", "code"),
    [
        *((items(), code) for code in (-99, -9, -1, 9, 99, 999, 9999, -99.99, 88, 50)),
        (items(top=100), -99),
        (items(top=100), 999),
        (noise(p=8), -999),
    ],
    ids=lambda x: "" if isinstance(x, pd.DataFrame) else str(x),
)
@pytest.mark.filterwarnings("ignore::cvxggm.CvxggmWarning")
def test_a_missing_value_code_is_named_and_the_remedy_works(data, code, se, tmp_path):
    data = data.copy()
    data.iloc[::30, :3] = code
    note = cg.infer(data, se=se, solver="native").notes[0]
    assert f"{code:g} in {', '.join(map(repr, data.columns[:3]))}." in note
    data.to_csv(tmp_path / "data.csv", index=False)
    table = cg.read_table(tmp_path / "data.csv", na_values=re.search(r"=\['(.*?)'", note)[1])
    assert is_empty(cg.infer(table, missing="fiml", solver="native"))


@given(seed=st.integers(0, 999))
def test_counts_skew_and_ceilings_are_not_codes(seed):
    rng = np.random.default_rng(seed)
    for values in (
        rng.negative_binomial(0.3, 0.02, (100, 100)),
        rng.poisson(0.3, (60, 100)),
        np.minimum(rng.lognormal(3, 1, (100, 30)).round(), 99),
        rng.standard_t(2, (100, 30)).round(1),
        rng.integers(-3, 4, (15, 30)),
        rng.choice([-1, 1], (30, 30)),
    ):
        assert missing_codes(values.astype(float)) == {}


def test_sites_coded_as_numbers(tmp_path, capsys):
    site, data = np.random.default_rng(1).integers(1, 7, 300), noise(300, 10)
    (data + noise(7, 10, seed=2).to_numpy()[site]).assign(site=site).to_csv(tmp_path / "a.csv")
    command = ["infer", str(tmp_path / "a.csv"), "--covariates", "site", "--fwer", "0.01"]
    assert main(command) == 0
    said = capsys.readouterr().out
    assert "site (one slope)" in said and " 0 of 45" not in said
    assert main(command + re.search(r"\((--categorical \w+)\)", said)[1].split()) == 0
    said = capsys.readouterr().out
    assert "site (6 levels)" in said and " 0 of 45" in said and "caution" not in said


def test_a_whole_number_with_a_straight_effect_draws_no_caution():
    years = np.random.default_rng(1).integers(9, 17, 300)
    assert not cg.infer(noise(300, 10).add(years, axis=0), covariates=years).notes


def test_covariates_follow_the_row_labels_and_the_log_says_so(caplog):
    age = noise(p=1, seed=1)["v0"].rename("age")
    data = noise(p=5).add(3 * age, axis=0)
    with caplog.at_level("INFO", "cvxggm"):
        result = cg.infer(data, covariates=age.sort_values())
    assert is_empty(result) and "order of the data's row labels" in caplog.text


@pytest.mark.parametrize(
    "keywords", [{"transform": "normal_scores"}, {"covariates": ["age"]}], ids=["ranks", "adjusted"]
)
def test_a_validation_table_is_prepared_as_the_sample_was(keywords):
    data = np.exp(pd.DataFrame(cg.theory.sample_gaussian(cg.theory.model1(10), 400, seed=0)) / 2)
    data = data.add(age := np.arange(400) % 50, axis=0).assign(age=age + 0.5)
    sample, fresh = (cg.Sample.from_data(x, **keywords) for x in (data[:200], data[200:]))
    curves = [
        cg.WeightedGraphicalLasso(cg.Validation(x, grid=[0.01, 0.1])).solve(sample).tuning.scores
        for x in (fresh, data[200:])
    ]
    np.testing.assert_allclose(*curves)


def test_a_repeating_identifier_names_the_flag_that_mends_it(tmp_path, capsys):
    person = np.random.default_rng(0).permutation(600) // 20
    data = (noise(600, 8) + noise(30, 8, seed=1).to_numpy()[person]).assign(subject_id=person)
    data.to_csv(tmp_path / "a.csv", index=False)
    command = ["infer", str(tmp_path / "a.csv"), "--fwer", "0.01"]
    assert main(command) == 0
    said = capsys.readouterr()
    assert " 0 of 28" not in said.out
    assert main(command + re.search(r"\((--clusters \w+)\)", said.err)[1].split()) == 0
    assert " 0 of 28" in capsys.readouterr().out
