"""Store results and the interface of this release: ``python tests/stored/make.py``.

Run it with the oldest supported Python. It writes only the files that are absent.
"""

import gzip
import json
import pickle
import sys
import types
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import cvxpy as cp
import numpy as np
import pandas as pd
from interface import interface

import cvxggm as cg
from cvxggm.sklearn import DebiasedCovariance

FOLDER = Path(__file__).parent
data = cg.theory.sample_gaussian(cg.theory.model1(6), 100, seed=0)
other = cg.theory.sample_gaussian(cg.theory.model1(6), 100, seed=1)
frame = pd.DataFrame(data * np.arange(1, 7), columns=list("abcdef"))
arrows = cg.theory.sample_dag(cg.theory.random_dag(4), 100, seed=0)


def tabled(*results):
    return [(result, result.table().to_dict("list")) for result in results]


def estimators():
    return tabled(
        cg.infer(data, se="sandwich"),
        cg.infer(data, cg.NodewiseSqrtLasso(cg.EBIC())),
        cg.infer(data, cg.NodewiseLasso(cg.CrossValidation())),
        cg.infer(data, cg.NodewiseDantzig()),
        cg.infer(data, cg.GraphicalLasso(cg.Validation(other))),
        cg.infer(data, cg.WeightedGraphicalLasso()),
        cg.infer(data, cg.NormalizedGraphicalLasso()),
        cg.infer(data, cg.MaximumLikelihood()),
        cg.compare(cg.infer(data), cg.infer(other)),
        cg.infer_dag(arrows),
        cg.infer_ising(data > 0),
    )


def inputs():
    sites = frame.assign(site=list("uvwx") * 25, age=other[:, 0])
    covariance = cg.Sample.from_covariance(frame.cov(), 100)
    skewed = cg.Sample.from_data(np.exp(data), transform="normal_scores")
    return tabled(
        cg.infer(cg.Sample.from_data(sites, covariates=["site", "age"]), se="sandwich"),
        cg.infer(covariance),
        cg.infer(covariance, cg.GraphicalLasso(0.3, known_zeros=[("a", "b")])),
        cg.infer(skewed, cg.NodewiseRefit(support=cg.theory.model1(6) != 0)),
        cg.infer(frame, cg.PenalizedLikelihood(cp.sum_squares, 0.1)),
        cg.infer(frame, cg.NodewisePenalized(cp.norm1, cg.Universal(), "squared", "tilde")),
        cg.infer_dag(arrows, [2, 0, 1, 3], estimator=cg.NodewisePenalized(cp.norm1, 0.1)),
    )


def kinds():
    theory, theta = cg.theory, cg.theory.model1(6)
    gaps = theory.sample_incomplete(theta, 100, share=0.1, seed=0)
    lattice, later = theory.lattice(5), 0.8 * data + 0.6 * other
    return tabled(
        cg.infer(theory.sample_serial(theta, 100, autocorrelation=0.4, seed=0), serial=True),
        cg.infer(data, clusters=np.arange(100) // 4),
        cg.infer(gaps, missing="fiml"),
        cg.infer(gaps, missing="pairwise"),
        cg.infer(np.hstack([data[:, :3].round().clip(-1, 1), data[:, 3:]]), ordinal=True),
        cg.infer(theory.sample_confounded(lattice, 100, factors=1, seed=0), factors=1),
        cg.infer(theory.sample_composition(lattice, 100, seed=0), transform="clr"),
        cg.infer(frame, cg.PenalizedLikelihood(cp.sum_squares, 0.1), solver="native"),
        cg.infer(frame, cg.NodewisePenalized(cp.norm1, 0.1), solver="native"),
        cg.infer(frame, cg.NodewiseDantzig(), solver="native"),
        cg.compare(*map(cg.infer, (data, other, data[::2]))),
        cg.compare(cg.infer(data), cg.infer(later), paired=True),
        cg.compare(cg.infer_ising(data > 0), cg.infer_ising(other > 0)),
        cg.infer_dag(arrows, [[0, 1], [2, 3]], serial=True),
        cg.infer_ising(data > 1, clusters=np.arange(100) // 4),
    )


def functions():
    class Clime(cg.ColumnEstimator):
        def declare(self, correlation, lam, j):
            theta, eta = cp.Variable(6), cp.Variable(6)
            constraints = [correlation @ theta - np.eye(6)[j] + eta == 0, cp.abs(eta) <= lam]
            return cg.Declaration(cp.Problem(cp.Minimize(cp.norm1(theta)), constraints), theta, eta)

    @dataclass(frozen=True)
    class Ridge(cg.MatrixEstimator):
        weight: float = 1.0

        def declare(self, correlation, lam):
            theta, shrink = cp.Variable((6, 6)), self.weight * lam
            error = (correlation + shrink * np.eye(6)) @ theta - np.eye(6)
            problem = cp.Problem(cp.Minimize(cp.sum_squares(error)))
            return cg.Declaration(problem, theta, shrink * theta)

    off = 1 - np.eye(6)
    return tabled(
        cg.infer(frame, cg.PenalizedLikelihood(lambda t: cp.norm1(cp.multiply(off, t)), 0.2)),
        cg.infer(frame, cg.NodewisePenalized(lambda g: cp.norm1(g) + cp.sum_squares(g), 0.1)),
        cg.infer(frame, Clime(0.1)),
        cg.infer(frame, Ridge(0.1, 0.5)),
        cg.infer_convex(data, lambda b, x: cp.huber(x[:, 0] - x[:, 1:] @ b), cp.norm1, shape=5),
        cg.infer_convex(
            data,
            lambda t, x: cp.sum(cp.square(x @ t), axis=1) / 2 - cp.trace(t),
            shape=(6, 6),
            symmetric=True,
        ),
    )


def parts():
    """What a result holds, each pickled apart from it, with one of its figures."""
    result = cg.infer(frame, cg.NodewiseRefit(cg.EBIC()), se="sandwich")
    own = cg.infer(frame, cg.NodewisePenalized(cp.norm1, 0.1))
    difference = cg.compare(cg.infer(data), cg.infer(other, cg.GraphicalLasso()))
    held = [
        (result.partial_correlation, "se"),
        (own.precision, "estimate"),
        (difference.precision, "se"),
        (difference.partial_correlation, "pvalue"),
        (cg.infer_dag(arrows).weights, "se"),
        (cg.infer_ising(data > 0).couplings, "se"),
        (result.solution, "eta"),
        (own.solution, "subgradient"),
        (result.solution.sample, "covariance"),
        (result.solution.tuning, "scores"),
        (result.solution.kkt, "residual"),
        (result.simultaneous(), "critical_value"),
        (cg.NodewiseLasso(0.3), "lam"),
        (DebiasedCovariance().fit(frame), "precision_"),
    ]
    return [
        (pickle.dumps(part, protocol=5), name, np.asarray(getattr(part, name)).tolist())
        for part, name in held
    ]


def blank_paths():
    """Keep this machine's folders out of the functions that are pickled by value."""
    table = cloudpickle.Pickler._dispatch_table
    reduce = table[types.CodeType]
    table[types.CodeType] = lambda code: reduce(code.replace(co_filename=""))
    for name, module in sys.modules.items():
        if name in ("__main__", "dataclasses") or name.startswith("cvxggm."):
            module.__file__ = ""


if __name__ == "__main__":
    blank_paths()
    python = "-python{}.{}".format(*sys.version_info)
    makers = {"": estimators, "-inputs": inputs, "-kinds": kinds, python: functions}
    for suffix, make in makers.items():
        if not (path := FOLDER / f"{cg.__version__}{suffix}.pickle.gz").exists():
            path.write_bytes(gzip.compress(pickle.dumps(make(), protocol=5), mtime=0))
    if not (path := FOLDER / f"{cg.__version__}.parts.gz").exists():
        path.write_bytes(gzip.compress(pickle.dumps(parts(), protocol=5), mtime=0))
    if not (path := FOLDER / f"{cg.__version__}.json").exists():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in interface().items())
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
