"""How well the search for a DAG's order does, on random DAGs with 1.5 edges per node.

Run as ``python tests/benchmarks/dag_ordering.py [--samples 200] [--seed 0]``.
"""

import argparse

import numpy as np

from cvxggm import theory
from cvxggm.families.dag.ordering import default_max_parents, default_penalty, find_ordering


def draw(p, n, rng):
    weights = theory.random_dag(p, seed=rng)
    return weights, np.cov(theory.sample_dag(weights, n, seed=rng).T, bias=True)


def fit(covariance, n, search):
    p = len(covariance)
    lam, bound = default_penalty(p, n), default_max_parents(p, n)
    return find_ordering(covariance, n, lam=lam, max_parents=bound, search=search)


def reaches_optimum(p, n, rng):
    _, covariance = draw(p, n, rng)
    return fit(covariance, n, "greedy").score < fit(covariance, n, "exact").score + 1e-9


def recovery(p, n, rng):
    """Return the share of true edges that follow the order, and the number of false edges."""
    weights, covariance = draw(p, n, rng)
    result = fit(covariance, n, "auto")
    place, (causes, effects) = result.order.argsort(), weights.nonzero()
    false = np.count_nonzero(result.weights[weights + weights.T == 0])
    return np.mean(place[causes] < place[effects]), false


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200, help="a quarter of it for p > 12")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)

    print("Greedy search reaches the exact optimum")
    for n in (100, 500, 1000):
        hits = [reaches_optimum(12, n, rng) for _ in range(arguments.samples)]
        print(f"  p = 12, n = {n}: {np.mean(hits):.1%} of {len(hits)} samples", flush=True)

    print("True edges that point the right way")
    for p, n in ((20, 500), (50, 1000)):
        runs = [recovery(p, n, rng) for _ in range(max(arguments.samples // 4, 1))]
        right, false = np.mean(runs, axis=0)
        print(f"  p = {p}, n = {n}: {right:.2%} in {len(runs)} samples; {false:.2f} false edges")


if __name__ == "__main__":
    main()
