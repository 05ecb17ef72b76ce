"""Every name that `import cvxggm` offers. What is not here, or in the manual, is private."""
# ruff: noqa: F401

from cvxggm.errors import (
    ConvergenceWarning,
    CvxggmError,
    CvxggmWarning,
    DataWarning,
    InferenceWarning,
    InputError,
    SolverError,
    TooLargeError,
)
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.declared import ColumnEstimator, MatrixEstimator
from cvxggm.estimators.likelihood import (
    GraphicalLasso,
    MaximumLikelihood,
    NormalizedGraphicalLasso,
    WeightedGraphicalLasso,
)
from cvxggm.estimators.nodewise import NodewiseDantzig, NodewiseLasso, NodewiseSqrtLasso
from cvxggm.estimators.penalized import NodewisePenalized, PenalizedLikelihood
from cvxggm.estimators.refit import NodewiseRefit
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.tuning import EBIC, CrossValidation, Tuning, Universal, Validation
from cvxggm.families.base import Network
from cvxggm.families.convex.infer import infer_convex
from cvxggm.families.convex.result import ConvexResult
from cvxggm.families.dag.infer import infer_dag
from cvxggm.families.dag.result import DagResult
from cvxggm.families.gaussian.infer import debias, infer
from cvxggm.families.gaussian.result import Result
from cvxggm.families.gaussian.solver_table import compare_solvers
from cvxggm.families.ising.result import IsingResult, infer_ising
from cvxggm.groups.compare import compare
from cvxggm.groups.results import Comparison, IsingComparison, MultiComparison, ParameterComparison
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.joint import JointTest, Simultaneous
from cvxggm.io import read_table
from cvxggm.programs.declaration import Declaration
from cvxggm.programs.kkt import KKTReport
from cvxggm.programs.lagrangian import certify
from cvxggm.sample.sample import Sample
