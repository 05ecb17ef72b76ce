"""A grid of families and keywords, whose tables a release recorded and later ones must repeat."""

import warnings
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd

import cvxggm as cg
from cvxggm import theory

NAMES, N = list("abcdef"), 160
TRUTH, LATTICE = theory.model1(6), theory.lattice(5)
LABELS = np.repeat(np.arange(32), [3, 7] * 16)


def named(rows):
    return pd.DataFrame(rows * np.geomspace(0.1, 30, 6) + 5, columns=NAMES)


def drawn(sampler, seed=0, **options):
    return named(sampler(TRUTH, N, seed=seed, **options))


def with_gaps(table, share=0.1):
    return table.mask(np.random.default_rng(0).random(table.shape) < share)


DATA, OTHER, THIRD = (drawn(theory.sample_gaussian, seed) for seed in range(3))
LATER = (0.8 * DATA + 0.6 * OTHER)[NAMES[::-1]]
SERIES, ECHO = (drawn(theory.sample_serial, seed, autocorrelation=0.5) for seed in range(2))
NESTED, SIBLINGS = (drawn(theory.sample_clustered, k, clusters=LABELS, icc=0.4) for k in range(2))
ITEMS = pd.DataFrame(theory.sample_ordinal(TRUTH, N, seed=0), columns=NAMES)
SITES = DATA.assign(site=list("uvwx") * (N // 4), age=OTHER["a"])
ARROWS = theory.sample_dag(theory.random_dag(6, seed=1), N, seed=0)
WIDE = theory.sample_gaussian(theory.model1(120), 60, seed=0)
ADJUSTED = {"covariates": ["site", "age"]}


def huber(b, rows):
    return cp.huber(rows[:, 0] - rows[:, 1:] @ b)


def logistic(b, rows):
    return cp.logistic(rows[:, 1:] @ b) - cp.multiply(rows[:, 0] > 0, rows[:, 1:] @ b)


def two_responses(b, rows):
    return cp.sum(cp.square(rows[:, :2] - rows[:, 2:] @ b), axis=1)


def d_trace(theta, rows):
    return cp.sum(cp.square(rows @ theta), axis=1) / 2 - cp.trace(theta)


infer = partial(cg.infer, solver="native")
dag = partial(cg.infer_dag, solver="native")
ising = partial(cg.infer_ising, solver="native")
regress = partial(cg.infer_convex, ARROWS, shape=5)

# Those whose results hold no function of ours, and so can be stored for any version of Python.
PORTABLE = {
    "default": lambda: infer(DATA),
    "sandwich": lambda: infer(drawn(theory.sample_t, df=6), se="sandwich"),
    "heavy tails": lambda: infer(drawn(theory.sample_t, df=6)),
    "known means": lambda: infer(cg.Sample.from_data(DATA - 5, center=False)),
    "covariance": lambda: infer(cg.Sample.from_covariance(DATA.cov(), N)),
    "square root": lambda: infer(DATA, cg.NodewiseSqrtLasso(tau="tilde"), se="sandwich"),
    "lasso": lambda: infer(DATA, cg.NodewiseLasso(cg.CrossValidation(3))),
    "support": lambda: infer(DATA, cg.NodewiseRefit(support=TRUTH != 0)),
    "dantzig": lambda: infer(DATA, cg.NodewiseDantzig()),
    "glasso": lambda: infer(DATA, cg.WeightedGraphicalLasso(cg.EBIC())),
    "normalized": lambda: infer(DATA, cg.NormalizedGraphicalLasso(cg.Validation(OTHER))),
    "likelihood": lambda: infer(DATA, cg.MaximumLikelihood()),
    "serial": lambda: infer(SERIES, serial=True),
    "serial sandwich": lambda: infer(
        with_gaps(SERIES, 0.01), serial=True, se="sandwich", missing="drop"
    ),
    "undeclared serial": lambda: infer(SERIES),
    "few series": lambda: infer(SERIES, serial=True, clusters=np.arange(N) // 40),
    "clusters": lambda: infer(NESTED, clusters=LABELS),
    "few clusters": lambda: infer(NESTED, cg.WeightedGraphicalLasso(), clusters=LABELS // 4),
    "undeclared clusters": lambda: infer(NESTED.set_axis(pd.Index(LABELS, name="family"))),
    "covariates": lambda: infer(SITES, **ADJUSTED),
    "covariates clusters": lambda: infer(SITES, clusters=LABELS, **ADJUSTED),
    "scores": lambda: infer(np.exp(DATA / DATA.std()), transform="normal_scores"),
    "fiml": lambda: infer(with_gaps(DATA), missing="fiml"),
    "fiml covariates": lambda: infer(SITES.assign(**with_gaps(DATA)), missing="fiml", **ADJUSTED),
    "pairwise": lambda: infer(with_gaps(SERIES), missing="pairwise", serial=True),
    "pairwise covariates": lambda: infer(
        SITES.assign(**with_gaps(DATA)), missing="pairwise", **ADJUSTED
    ),
    "indefinite": lambda: infer(with_gaps(pd.DataFrame(WIDE[:, :24]), 0.25), missing="pairwise"),
    "ordinal": lambda: infer(ITEMS, cg.NodewiseRefit(cg.CrossValidation(3)), ordinal=True),
    "polyserial": lambda: infer(
        with_gaps(ITEMS.assign(a=DATA["a"])), ordinal=True, missing="pairwise", clusters=LABELS
    ),
    "factors": lambda: infer(theory.sample_confounded(LATTICE, N, factors=1, seed=0), factors=1),
    "clr": lambda: infer(
        theory.sample_composition(LATTICE, N, seed=0), transform="clr", se="sandwich"
    ),
    "wide": lambda: infer(WIDE),
    "dag": lambda: dag(ARROWS),
    "dag order": lambda: dag(DATA, NAMES[::-1], estimator=cg.NodewiseLasso(cg.CrossValidation(3))),
    "dag covariance": lambda: dag(cg.Sample.from_covariance(np.cov(ARROWS.T), N)),
    "dag covariates": lambda: dag(cg.Sample.from_data(SITES, **ADJUSTED), NAMES),
    "dag serial": lambda: dag(SERIES, [NAMES[:3], NAMES[3:]], serial=True),
    "dag clusters": lambda: dag(NESTED, NAMES, clusters=LABELS),
    "ising": lambda: ising(DATA > 5),
    "ising rare": lambda: ising(DATA.gt(DATA.quantile(0.9)), lam=0.05),
    "ising serial": lambda: ising(SERIES > 5, serial=True),
    "ising clusters": lambda: ising(NESTED.gt(NESTED.quantile(0.7)), clusters=LABELS),
    "two": lambda: cg.compare(infer(DATA), infer(OTHER[NAMES[::-1]], se="sandwich")),
    "two covariances": lambda: cg.compare(
        *(infer(cg.Sample.from_covariance(x.cov(), N)) for x in (DATA, OTHER))
    ),
    "two kinds": lambda: cg.compare(infer(ITEMS, ordinal=True), infer(OTHER)),
    "paired": lambda: cg.compare(
        infer(DATA), infer(with_gaps(LATER, 0.02), missing="drop"), paired=True
    ),
    "paired serial": lambda: cg.compare(
        *(infer(x, serial=True) for x in (SERIES, SERIES + ECHO)), paired=True
    ),
    "paired clusters": lambda: cg.compare(
        *(infer(x, clusters=LABELS) for x in (NESTED, NESTED + SIBLINGS)), paired=True
    ),
    "paired ising": lambda: cg.compare(ising(DATA > 5), ising(LATER > 7), paired=True),
    "three": lambda: cg.compare(infer(DATA), infer(LATER), infer(THIRD * [-1, 1, 1, 1, 1, 1])),
    "three paired": lambda: cg.compare(*map(infer, (DATA, LATER, DATA + THIRD)), paired=True),
    "three ising": lambda: cg.compare(*(ising(x > 5) for x in (DATA, OTHER, THIRD))),
}
DECLARED = {
    "huber": lambda: regress(huber),
    "huber lasso": lambda: regress(huber, cp.norm1, names=list("vwxyz"), clusters=LABELS),
    "logistic": lambda: regress(logistic, cp.norm1, lam=cg.CrossValidation(2, grid=[0.1, 0.02])),
    "constrained": lambda: regress(huber, constraints=lambda b: [b[0] == 0, b[1] == b[2]]),
    "convex serial": lambda: regress(huber, serial=True),
    "convex wide": lambda: cg.infer_convex(WIDE[:, :41], huber, cp.norm1, shape=40),
    "matrix": lambda: regress(two_responses, shape=(4, 2)),
    "d-trace": lambda: cg.infer_convex(
        cg.Sample.from_data(ARROWS), d_trace, shape=(6, 6), symmetric=True
    ),
}
CASES = PORTABLE | DECLARED


def fitted(name):
    with warnings.catch_warnings(action="ignore", category=cg.CvxggmWarning):
        return CASES[name]()


def answers(result):
    """Return what a result says, by question. What it refuses is left out."""
    questions = {"table": lambda: result.table()[:300]}
    if isinstance(result, cg.Network):
        groups = {name: k % 2 for k, name in enumerate(result.names)}
        questions |= {
            "edges": lambda: result.edges(0.2),
            "local": lambda: result.edges(0.2, test="local"),
            "centrality": lambda: result.centrality(groups=groups)[::3],
            "versus": lambda: result.centrality(versus=result.names[1])[::3],
        }
    if isinstance(result, cg.Result):
        questions |= {
            "inverse": lambda: result.inverse_correlation.se.iloc[:6, :6],
            "simultaneous": lambda: result.simultaneous(draws=200).table[:20],
        }
    found = {"notes": {"note": sorted(result.notes)}}
    for name, ask in questions.items():
        with warnings.catch_warnings(action="ignore", category=cg.CvxggmWarning):
            try:
                found[name] = ask().to_dict("list")
            except cg.InputError:
                continue
    return found
