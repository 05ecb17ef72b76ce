"""Coverage and error rates for the kinds of data that people have, in percent.

    python tests/benchmarks/real_data.py [targets] [unseen] [small] [real]

Intervals are at 95% for partial correlations, and edges are selected at an FDR of 10%.
"""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special

import cvxggm as cg
from cvxggm import theory

SAMPLES = int(os.environ.get("SAMPLES", "200"))
SEED = int(os.environ.get("SEED", "12"))
SHARED = Path(__file__).resolve().parents[3] / "shared"
m1, lattice = theory.model1, theory.lattice


def serial(phi):
    return partial(theory.sample_serial, autocorrelation=phi), {"serial": True}


def clustered(sizes, icc=0.4):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return partial(theory.sample_clustered, clusters=labels, icc=icc), {"clusters": labels}


def gaps(missing, share, dependence=0.0):
    return partial(theory.sample_incomplete, share=share, dependence=dependence), {
        "missing": missing
    }


def items(*shares):
    return partial(theory.sample_ordinal, **({"shares": shares} if shares else {})), {
        "ordinal": True
    }


def hidden(count, asked=None):
    return partial(theory.sample_confounded, factors=count), {"factors": asked or count}


CLOSED = theory.sample_composition, {"transform": "clr"}


def diary(sizes, phi=0.3):
    """Persons with their own level and a series around it; skewed items; a tenth of cells lost."""
    labels = np.repeat(np.arange(len(sizes)), sizes)

    def draw(precision, n, seed):
        rng = np.random.default_rng(seed)
        level = theory.sample_gaussian(precision, len(sizes), seed=rng)[labels]
        latent = 0.4**0.5 * level + 0.6**0.5 * theory.sample_serial(
            precision, n, autocorrelation=phi, seed=rng
        )
        cuts = special.ndtri([0.4, 0.7, 0.85, 0.95])
        answers = np.digitize(latent / np.sqrt(np.diag(np.linalg.inv(precision))), cuts)
        return np.where(rng.random(answers.shape) < 0.1, np.nan, answers)

    return draw, {"ordinal": True, "missing": "pairwise", "clusters": labels}


def mixed(precision, n, seed):
    data = theory.sample_gaussian(precision, n, seed=seed)
    data[:, ::3], data[:, 1::3] = data[:, ::3] > 0.3, np.digitize(data[:, 1::3], [-0.5, 0.4, 1.2])
    return data


UNEQUAL = np.resize([3, 5, 8, 12, 22], 60)
PERSONS = np.resize([15, 25, 35, 45], 80)
TARGETS = {
    "AR(0.5): Model 1": (m1(30), 400, *serial(0.5)),
    "AR(0.8): Model 1": (m1(30), 400, *serial(0.8)),
    "60 clusters of 10: Model 1": (m1(30), 600, *clustered([10] * 60)),
    "20% missing, fiml: Model 1": (m1(30), 400, *gaps("fiml", 0.2)),
    "Skewed five-point items: lattice": (lattice(5), 1000, *items()),
    "3 factors: lattice": (lattice(10), 400, *hidden(3)),
    "3 factors: Model 1": (m1(200), 150, *hidden(3)),
    "Proportions: lattice": (lattice(7), 300, *CLOSED),
    "Proportions: Model 1": (m1(150), 100, *CLOSED),
    "10% missing, pairwise: Model 1": (m1(150), 120, *gaps("pairwise", 0.1)),
    "Diary of 80 persons: lattice": (lattice(4), 2400, *diary(PERSONS)),
}
random = theory.random_graph(40, seed=7)
UNSEEN = {
    "AR from 0 to 0.9 by variable: random": (random, 500, *serial(np.linspace(0, 0.9, 40))),
    "AR of 0.1 and 0.8 by turns: Model 1": (m1(30), 400, *serial(np.resize([0.1, 0.8], 30))),
    "60 clusters of 3 to 22: random": (random, 600, *clustered(UNEQUAL)),
    "300 twins: hub": (theory.hub_graph(44), 600, *clustered([2] * 300, 0.7)),
    "Missing at random, fiml: random": (random, 600, *gaps("fiml", 0.15, 0.8)),
    "15% missing, pairwise: random": (random, 400, *gaps("pairwise", 0.15)),
    "Binary items: random": (random, 1000, *items(0.7, 0.3)),
    "Binary, four-point and continuous: Model 1": (m1(24), 800, mixed, {"ordinal": True}),
    "2 factors, counted: random": (theory.random_graph(80, seed=7), 300, *hidden(2, "auto")),
    "Proportions: random": (random, 300, *CLOSED),
    "Diary of 80 persons: Model 1": (m1(16), 2400, *diary(PERSONS, 0.6)),
}
SMALL = {
    "3 factors: lattice": (lattice(5), 400, *hidden(3)),
    "Proportions: lattice": (lattice(4), 300, *CLOSED),
    "12 clusters of 40: Model 1": (m1(20), 480, *clustered([40] * 12, 0.2)),
}


def over_seeds(function, *arguments, samples=SAMPLES):
    def quietly(seed):
        warnings.simplefilter("ignore", cg.CvxggmWarning)
        return function(*arguments, (SEED, seed))

    return pd.DataFrame(Parallel(-1)(delayed(quietly)(seed) for seed in range(samples)))


def scored(precision, n, draw, keywords, seed):
    result = cg.infer(pd.DataFrame(draw(precision, n, seed=seed)), solver="native", **keywords)
    root, upper = np.sqrt(np.diag(precision)), np.triu(np.ones(precision.shape, bool), 1)
    rho, (low, high) = -precision / np.outer(root, root), result.partial_correlation.conf_int()
    covered, found = ((low <= rho) & (rho <= high)).to_numpy(), result.edges(0.1)
    real, edges = precision[found["source"], found["target"]] != 0, upper & (precision != 0)
    return {
        "edges": covered[edges].mean(),
        "zeros": covered[upper & ~edges].mean(),
        "fdr": np.sum(~real) / max(len(real), 1),
        "power": real.sum() / edges.sum(),
        "flagged": bool(result.notes),
        "worth": result.solution.sample.effective_n / 100,
    }


def table(cases):
    print("| Data: model, p, n | Edges | Zeros | FDR | Power | Flagged | Effective n |")
    for name, case in cases.items():
        if os.environ.get("ONLY", "") in name:
            runs = 100 * over_seeds(scored, *case)
            cells = [f"{x:.1f}" for x in runs.mean().iloc[:4]] + [
                f"{x:.0f}" for x in runs.mean().iloc[4:]
            ]
            cells[2] += f" ± {runs['fdr'].sem():.1f}"
            print(f"| {name}, {len(case[0])}, {case[1]} | {' | '.join(cells)} |", flush=True)


def targets():
    table(TARGETS)


def unseen():
    table(UNSEEN)


def small():
    table(SMALL)


def read(name):
    with warnings.catch_warnings(action="ignore", category=cg.DataWarning):
        return cg.read_table(SHARED / name, keep=["subj_id"] * ("diary" in name))


def scrambled(series, seed):
    """Each series keeps its spectrum and gets its own random phases, so no edge is left."""
    spectra = np.fft.rfft(series - series.mean(), axis=0)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(spectra.shape))
    data = np.fft.irfft(spectra * phases, len(series), axis=0)
    return {
        "undeclared": len(cg.infer(data, solver="native").edges()) > 0,
        "declared": len(cg.infer(data, serial=True, solver="native").edges()) > 0,
    }


def across(data, first, keywords):
    """Test the pairs between two parts of a table that were made independent."""
    found = {}
    for name, declared in {"undeclared": {"missing": "drop"}, "declared": keywords}.items():
        table = data.drop(columns=[] if "clusters" in declared else "subj_id", errors="ignore")
        pairs = cg.infer(table, solver="native", **declared).table()
        pvalues = pairs["pvalue"][pairs["source"].isin(first) != pairs["target"].isin(first)]
        found |= {name: np.mean(pvalues < 0.05)}
    return found


def swapped_persons(diary, seed):
    """Half of the items come from another person's diary."""
    rng, persons = np.random.default_rng(seed), [x for _, x in diary.groupby("subj_id")]
    first, order = list(rng.permutation(diary.columns[1:])[:9]), rng.permutation(len(persons))
    parts = []
    for own, other in zip(order, np.roll(order, 1), strict=True):
        a, b = (persons[k].reset_index(drop=True) for k in (own, other))
        parts.append(a.drop(columns=first).join(b[first], how="inner"))
    keywords = {"ordinal": True, "missing": "pairwise", "clusters": "subj_id", "serial": True}
    return across(pd.concat(parts, ignore_index=True), first, keywords)


def permuted_items(data, keywords, seed):
    rng = np.random.default_rng(seed)
    first = list(rng.permutation(data.columns)[: data.shape[1] // 2])
    data = data.copy()
    data[first] = data[first].to_numpy()[rng.permutation(len(data))]
    return across(data, first, keywords)


def permuted_taxa(counts, seed):
    """Each taxon's shares are permuted on their own, and then counted at the samples' depths."""
    rng, depths = np.random.default_rng(seed), counts.sum(axis=1).to_numpy(int)
    shares = rng.permuted(counts.to_numpy() / depths[:, None], axis=0)
    data = rng.multinomial(depths, shares / shares.sum(axis=1, keepdims=True))
    data = pd.DataFrame(data[:, np.mean(data > 0, axis=0) >= 0.7])
    return {
        name: np.mean(cg.infer(table, solver="native", **keywords).table()["pvalue"] < 0.05)
        for name, table, keywords in [
            ("undeclared", np.log1p(data), {}),
            ("declared", data, {"transform": "clr", "se": "sandwich"}),
        ]
    }


def saturated(data, **keywords):
    everything = cg.NodewiseRefit(support=np.ones((data.shape[1],) * 2))
    return cg.infer(data, everything, solver="native", **keywords).partial_correlation


def resampled(data, keywords, seed):
    rows = np.random.default_rng(seed).integers(len(data), size=len(data))
    theta = np.linalg.inv(cg.Sample.from_data(data.iloc[rows], **keywords).correlation)
    return (-theta / np.sqrt(np.outer(np.diag(theta), np.diag(theta))))[np.triu_indices(25, 1)]


def real():
    bfi, diary = read("data/bfi.csv").iloc[:, :25], read("data/diary.csv").iloc[:, :19]
    latent = {"ordinal": True, "missing": "pairwise"}
    for label, *case in [
        ("fmri, phases scrambled: any edge", scrambled, read("data/fmri.csv").iloc[:, 3:]),
        ("diary, persons swapped: p < 0.05", swapped_persons, diary),
        ("bfi, half permuted, ordinal: p < 0.05", permuted_items, bfi, latent),
        ("gut, taxa permuted: p < 0.05", permuted_taxa, read("data/gut_counts.csv")),
    ]:
        print(label, (100 * over_seeds(*case).mean()).round(1).to_dict(), flush=True)
    warnings.simplefilter("ignore", cg.CvxggmWarning)
    for name, data, keywords in [
        ("polychoric", bfi.dropna(), {"ordinal": True}),
        ("fiml_correlation", bfi, {"missing": "fiml"}),
    ]:
        reference = read(f"reference/bfi_{name}.csv").to_numpy()
        distance = np.abs(cg.Sample.from_data(data, **keywords).correlation - reference).max()
        errors = saturated(data, **keywords).se.to_numpy()[np.triu_indices(25, 1)]
        ratio = errors / over_seeds(resampled, data, keywords, samples=2 * SAMPLES).std()
        print(
            f"bfi, {name}: {distance:.0e} from the reference; errors a median "
            f"{np.median(np.abs(ratio - 1)):.1%} from the bootstrap's ({np.median(ratio):.3f}×)"
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["targets", "unseen", "small", "real"]:
        print(part)
        globals()[part]()
