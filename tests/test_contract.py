"""Every family against every kind of data and every question: each is right, or refused by name.

The parts come from their own declarations, so a new one is tested by existing.
"""

import importlib
import pickle
from itertools import combinations
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvxggm as cg
from cvxggm import theory
from cvxggm.data import kinds

pytestmark = pytest.mark.filterwarnings("ignore::cvxggm.CvxggmWarning")
importlib.import_module("cvxggm._api")  # which declares every part
PARTS = {part.name: part for part in kinds.PARTS}
N, P = 400, 25
LABELS = np.arange(N) // 8
TRUTH = theory.lattice(5)
NAMES = [f"v{j}" for j in range(P)]
ROWS = theory.sample_gaussian(TRUTH, N, seed=0)
HIDDEN = np.random.default_rng(1).normal(size=N)
GAPS = theory.sample_incomplete(TRUTH, N, share=0.1, seed=0)

# For each kind: rows that have it, with the true precision matrix behind them, and its keywords.
DATA = {
    "plain": (ROWS, {}),
    kinds.KNOWN_MEANS: (ROWS, {"center": False}),
    kinds.DROP: (np.where((np.arange(N) % 10 == 3)[:, None], GAPS, ROWS), {"missing": "drop"}),
    kinds.FIML: (GAPS, {"missing": "fiml"}),
    kinds.PAIRWISE: (GAPS, {"missing": "pairwise"}),
    kinds.SCORES: (np.exp(ROWS), {"transform": "normal_scores"}),
    kinds.CLR: (theory.sample_composition(TRUTH, N, seed=0), {"transform": "clr"}),
    "ordinal": (theory.sample_ordinal(TRUTH, N, seed=0), {"ordinal": True}),
    "covariates": (ROWS + HIDDEN[:, None], {"covariates": HIDDEN}),
    "factors": (theory.sample_confounded(TRUTH, N, factors=1, seed=0), {"factors": 1}),
    "serial": (theory.sample_serial(TRUTH, N, autocorrelation=0.5, seed=0), {"serial": True}),
    "clusters": (
        theory.sample_clustered(TRUTH, N, clusters=LABELS, icc=0.4, seed=0),
        {"clusters": LABELS},
    ),
    "min_prevalence": (ROWS * (np.arange(P) != 5) + np.eye(N, P), {"min_prevalence": 0.5}),
    kinds.COVARIANCE: (ROWS, {}),
}


def regression(b, rows):
    return cp.square(rows[:, 0] - rows[:, 1:] @ b)


def fit(family, kind, declared=True, rows=slice(None)):
    """Return a result and its main estimates. Keywords that a family lacks go through a Sample."""
    values, keywords = DATA[kind]
    data = pd.DataFrame(values, columns=NAMES).iloc[rows, : P if family == "infer" else 6]
    keywords = {k: x[rows] if np.ndim(x) else x for k, x in keywords.items() if declared}
    if family == "infer_ising":
        data = data.gt(np.nanmedian(values)).astype(float).mask(data.isna())
    if kind == kinds.COVARIANCE:
        data = cg.Sample.from_covariance(data.cov(), N)
    elif family != "infer_ising":
        data, keywords = cg.Sample.from_data(data, **keywords), {}
    if family == "infer_convex":
        result = cg.infer_convex(data, regression, shape=data.p - 1, names=data.names[1:])
    else:
        order = {"order": data.names[::-1]} if family == "infer_dag" else {}
        result = getattr(cg, family)(data, solver="native", **order, **keywords)
    return result, next(iter(result.about.estimates.values()))


def entries(family):
    """A strong entry, and one whose true value is zero or, given fewer variables, small."""
    return ["v1", "v3"] if family == "infer_convex" else [("v1", "v0"), ("v3", "v0")]


def values(frame, chosen):
    return np.array([frame.loc[entry] for entry in chosen])


def refused(part, kind, ask):
    """Tell whether a part declares that it cannot take a kind, and check that it then says so."""
    if kind == "plain" or kind in PARTS[part].takes:
        return False
    named = "observations|table itself" if kind == kinds.COVARIANCE else kind.partition("=")[0]
    with pytest.raises(cg.InputError, match=named):
        ask()
    return True


FAMILIES = [name for name in PARTS if name.startswith("infer")]


def test_the_data_cover_every_kind():
    assert set(DATA) == {"plain", kinds.COVARIANCE, *kinds.KINDS}
    assert len(FAMILIES) == 4


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("family", FAMILIES)
def test_each_cell_is_right_or_refused(family, kind):
    if refused(family, kind, lambda: fit(family, kind)):
        return
    (result, own), chosen = fit(family, kind), entries(family)
    estimate, se = values(own.estimate, chosen), values(own.se, chosen)
    assert abs(estimate[0]) > 2.5 * se[0] and abs(estimate[1]) < 3.5 * se[1]
    if family == "infer":
        partial = -TRUTH / np.sqrt(np.outer(np.diag(TRUTH), np.diag(TRUTH)))
        assert np.abs((estimate - partial[[1, 3], 0]) / se).max() < 3.5
    if DATA[kind][1]:
        check_the_keyword_counts(family, kind, result)

    covariance = own.covariance(chosen).to_numpy()
    np.testing.assert_allclose(np.diag(covariance), se**2)
    difference = own.apply(lambda x: x[0] - x[1], chosen)
    assert difference.estimate == pytest.approx(estimate[0] - estimate[1])
    assert difference.se**2 == pytest.approx(np.array([1, -1]) @ covariance @ [1, -1], rel=1e-6)
    if not refused("influence", kind, lambda: own.influence(chosen)):
        check_the_influence(family, kind, own, covariance)
    if not refused("test", kind, lambda: own.test(chosen)):
        assert own.test(chosen, draws=200).pvalue < 0.05
    if not refused("simultaneous", kind, lambda: own.simultaneous(chosen)):
        assert 1.96 < own.simultaneous(chosen, draws=4000).critical_value < 2.5

    stored = pickle.loads(pickle.dumps(result))
    if not refused("paired=True", kind, lambda: cg.compare(result, stored, paired=True)):
        assert cg.compare(result, stored, paired=True).pvalue == 1
    apart = next(iter(cg.compare(result, stored).about.estimates.values()))
    np.testing.assert_allclose(apart.covariance(chosen), 2 * covariance, rtol=1e-6)
    if isinstance(result, cg.Network):
        table = result.centrality().set_index(["measure", "node"])
        total = table.loc["in_" * result.directed + "expected_influence"].loc["v0"]
        assert abs(total["estimate"] - own.estimate["v0"].drop("v0").sum()) < 3 * total["se"]
    if family == "infer" and not refused("test='local'", kind, lambda: result.edges(test="local")):
        assert result.table(test="local")["pvalue"][0] < 0.01


def check_the_keyword_counts(family, kind, result):
    try:
        undeclared = fit(family, kind, declared=False)[0]
    except cg.InputError:
        return  # the data cannot even be fitted without it
    assert not result.table().equals(undeclared.table())


def check_the_influence(family, kind, own, covariance):
    """Its sums over independent parts give the covariance, and it says what dropping rows does."""
    chosen = entries(family)
    influence = own.influence(chosen)
    n, parts = len(influence), LABELS if kind in ("serial", "clusters") else np.arange(N)
    sums = influence.groupby(parts[influence.index]).sum().to_numpy() / n
    # A sum of 50 squared products has a relative error of about 0.3, and so its root of 0.15.
    spread = np.sqrt(np.diag(sums.T @ sums) / np.diag(covariance))
    np.testing.assert_allclose(spread, 1, atol=0.4 if kind == "serial" else 0.25)
    dropped = influence.iloc[:, 0].nlargest(8)
    after = fit(family, kind, rows=np.setdiff1d(np.arange(N), dropped.index))[1]
    change = values(own.estimate, chosen)[0] - values(after.estimate, chosen)[0]
    assert 1 / 3 < change / (dropped.sum() / n) < 3  # a selection moves in jumps


@pytest.mark.parametrize(("first", "second"), list(combinations(kinds.KINDS, 2)))
def test_two_kinds_are_both_used_or_refused_together(first, second):
    if first.partition("=")[0] == second.partition("=")[0]:
        return  # two values of one keyword
    keywords, data = DATA[first][1] | DATA[second][1], pd.DataFrame(ROWS[:, :8]).round().abs() + 1
    data = data.mask(np.eye(N, 8, dtype=bool) & ("missing" in keywords))
    if kinds.combine(first, second):
        assert set(cg.Sample.from_data(data, **keywords).record.kinds) == {first, second}
    else:
        with pytest.raises(cg.InputError, match=f"{first} cannot be combined with {second}"):
            cg.Sample.from_data(data, **keywords)


def combinations_table():
    """Return the manual's table: for each kind of data, all that refuses it."""
    lines = ["| This | Cannot be combined with | And is refused by |", "| --- | --- | --- |"]
    for kind in [*kinds.KINDS, kinds.COVARIANCE]:
        keyword = kind.partition("=")[0]
        others = [x for x in kinds.KINDS if kind in kinds.KINDS and not kinds.combine(kind, x)]
        cells = (
            [kind],
            [x for x in others if x.partition("=")[0] != keyword],
            sorted(name for name, part in PARTS.items() if kind not in part.takes),
        )
        if cells[1] or cells[2]:
            quoted = (
                [x if " " in x else f"`{x}`".replace("'", '"') for x in cell] for cell in cells
            )
            lines.append(f"| {' | '.join(map(', '.join, quoted))} |")
    return "\n".join(lines)


def test_the_manual_shows_the_declared_combinations():
    page = (Path(__file__).parents[1] / "docs" / "your-data.md").read_text(encoding="utf-8")
    assert combinations_table() in page, f"Replace the table by:\n{combinations_table()}"
