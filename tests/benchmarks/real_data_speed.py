"""What dependent rows and ordinal items cost in time and memory. Needs R with lavaan.

python tests/benchmarks/real_data_speed.py
"""

import subprocess
import sys
import warnings

from real_data import SHARED, clustered, m1, read, serial
from speed import best

import cvxggm as cg
from cvxggm import theory


def seconds(data, **keywords):
    return best(lambda: cg.infer(data, **keywords).edges(), 3)


def times():
    warnings.simplefilter("ignore", cg.CvxggmWarning)
    program = (
        "import cvxggm as cg, resource; "
        "x = cg.theory.sample_ordinal(cg.theory.model1(200), 2000, seed=0); "
        "cg.infer(x, ordinal=True).edges(); print(resource.getrusage(0).ru_maxrss / 2**20)"
    )
    peak = float(subprocess.check_output([sys.executable, "-c", program]))
    print(f"Ordinal, p = 200, n = 2000: {peak:.2f} GB")
    for name, n, (draw, keywords) in [
        ("AR(0.5)", 400, serial(0.5)),
        ("AR(0.8)", 400, serial(0.8)),
        ("60 clusters of 10", 600, clustered([10] * 60)),
        ("300 twins", 600, clustered([2] * 300)),
    ]:
        data = draw(m1(2000), n, seed=0)
        plain = seconds(theory.sample_gaussian(m1(2000), n, seed=0), se="sandwich")
        print(f"{name}, p = 2000: {seconds(data, **keywords) / plain:.1f} times the sandwich")
    ours = seconds(read("data/bfi.csv").iloc[:, :25].dropna(), ordinal=True)
    script = (
        f"x <- na.omit(read.csv('{SHARED}/data/bfi.csv')[1:25]); library(lavaan); cat(system.time("
        f"lavCor(x, ordered = names(x), se = 'standard', output = 'est'))[['elapsed']])"
    )
    theirs = float(subprocess.check_output(["Rscript", "-e", script], stderr=subprocess.DEVNULL))
    print(
        f"bfi, polychoric: {ours:.2f} s, and {theirs:.2f} s for lavaan: {theirs / ours:.1f} times"
    )


if __name__ == "__main__":
    times()
