"""Simulation models, coverage studies, and the paper's identities and bounds."""

from cvxggm.theory.models import (
    hub_graph,
    ising_chain,
    ising_grid,
    model1,
    model2,
    model3,
    random_dag,
    random_graph,
)
from cvxggm.theory.samplers import sample_dag, sample_gaussian, sample_ising, sample_t
from cvxggm.theory.study import coverage_study

__all__ = [
    "coverage_study",
    "hub_graph",
    "ising_chain",
    "ising_grid",
    "model1",
    "model2",
    "model3",
    "random_dag",
    "random_graph",
    "sample_dag",
    "sample_gaussian",
    "sample_ising",
    "sample_t",
]
