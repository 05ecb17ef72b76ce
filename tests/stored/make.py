"""Store results of this release: ``python tests/stored/make.py``.

Run it with the oldest supported libraries, whose pickles the newer ones read.
"""

import gzip
import pickle
from pathlib import Path

import cvxggm as cg

data = cg.theory.sample_gaussian(cg.theory.model1(6), 100, seed=0)
other = cg.theory.sample_gaussian(cg.theory.model1(6), 100, seed=1)
results = [
    cg.infer(data, se="sandwich"),
    cg.infer(data, cg.NodewiseSqrtLasso(cg.EBIC())),
    cg.infer(data, cg.NodewiseLasso(cg.CrossValidation())),
    cg.infer(data, cg.NodewiseDantzig()),
    cg.infer(data, cg.GraphicalLasso(cg.Validation(other))),
    cg.infer(data, cg.WeightedGraphicalLasso()),
    cg.infer(data, cg.NormalizedGraphicalLasso()),
    cg.infer(data, cg.MaximumLikelihood()),
    cg.compare(cg.infer(data), cg.infer(other)),
    cg.infer_dag(cg.theory.sample_dag(cg.theory.random_dag(4), 100, seed=0)),
    cg.infer_ising(data > 0),
]
stored = [(result, result.table().to_dict("list")) for result in results]
with Path(__file__).with_name(f"{cg.__version__}.pickle.gz").open("xb") as file:
    file.write(gzip.compress(pickle.dumps(stored, protocol=5), mtime=0))
