"""How often, in percent, undeclared kinds of data draw their caution, and clean data draw any.

python tests/benchmarks/cautions.py
"""

import re
from functools import partial

import numpy as np
import pandas as pd
from real_data import hidden, items, lattice, m1, over_seeds, random, read, serial

import cvxggm as cg
from cvxggm import theory

FIFTH = np.resize([0.8, 0, 0, 0, 0], 30)


def with_identifier(precision, n, seed):
    labels = np.random.default_rng(seed).permutation(n) // 10
    data = theory.sample_clustered(precision, n, clusters=labels, icc=0.4, seed=(*seed, 1))
    return pd.DataFrame(data).assign(family=labels)


def rounded_shares(precision, n, seed):
    return np.round(theory.sample_composition(precision, n, seed=seed), 4)


def most_shares(precision, n, seed):
    return theory.sample_composition(precision, n, seed=seed)[:, 2:]


def rows_of(table, precision, n, seed):
    table = table.iloc[:, : len(precision)].dropna()
    return table.to_numpy()[np.random.default_rng(seed).integers(len(table), size=n)]


def cautioned(precision, n, draw, keyword, seed):
    try:
        notes = cg.infer(draw(precision, n, seed=seed), solver="native").notes
    except cg.InputError as error:
        notes = [str(error)]
    return any(re.search(keyword, note) for note in notes)


def cautions():
    any_keyword = r"serial=True|clusters=|ordinal=|factors='|'clr'|'sandwich'|na_values"
    clean = {
        "Model 1": [(m1(10), 50), (m1(30), 400), (m1(100), 200), (m1(300), 100)],
        "Model 2": [(theory.model2(100, seed=3), 400)],
        "Model 3": [(theory.model3(50), 200)],
        "lattice": [(lattice(5), 1000), (lattice(10), 400)],
        "hub": [(theory.hub_graph(110), 100)],
        "random": [(random, 300)],
        "empty": [(np.eye(3), 30), (np.eye(200), 50)],
    }
    for name, precision, n, draw, keyword in [
        ("AR(0.3)", m1(30), 400, serial(0.3)[0], "serial=True"),
        ("AR(0.8) in a fifth of the variables", np.eye(30), 400, serial(FIFTH)[0], "serial=True"),
        ("Families of 10, shuffled, with their number", m1(30), 600, with_identifier, "clusters="),
        ("Skewed five-point items", lattice(5), 1000, items()[0], "ordinal="),
        ("3 factors", lattice(10), 400, hidden(3)[0], "factors='"),
        ("1 factor", m1(50), 200, hidden(1)[0], "factors='"),
        ("Proportions, rounded", lattice(7), 300, rounded_shares, "'clr'"),
        ("Proportions, two parts left out", lattice(7), 300, most_shares, "'clr'"),
        ("t with 12 degrees of freedom", m1(30), 400, partial(theory.sample_t, df=12), "sandwich"),
        ("bfi, resampled", np.eye(25), 400, partial(rows_of, read("data/bfi.csv")), "sandwich"),
        *(
            (f"Clean {name}", *case, theory.sample_gaussian, any_keyword)
            for name, cases in clean.items()
            for case in cases
        ),
    ]:
        rate = 100 * over_seeds(cautioned, precision, n, draw, keyword)[0].mean()
        print(f"| {name}, {len(precision)}, {n} | {rate:.1f} |", flush=True)


if __name__ == "__main__":
    cautions()
