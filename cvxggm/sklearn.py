"""A scikit-learn covariance estimator that also tests the edges."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from cvxggm.arguments import check_fraction, listing
from cvxggm.arrays import Array
from cvxggm.data.frames import FEWEST_ROWS
from cvxggm.data.names import edge_mask
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, check_estimator
from cvxggm.estimators.likelihood import MaximumLikelihood, WeightedGraphicalLasso
from cvxggm.estimators.refit import NodewiseRefit
from cvxggm.estimators.tuning import Rule
from cvxggm.families.gaussian.infer import infer
from cvxggm.runtime.matrices import linalg
from cvxggm.sample.sample import Sample

__all__ = ["DebiasedCovariance"]


class DebiasedCovariance(EmpiricalCovariance):
    """A sparse, positive definite precision matrix, with de-biased inference beside it.

    `precision_` is for prediction and scoring. Intervals and tests come from the de-biased matrix
    in ``result_.precision``, which is dense and need not be positive definite.

    Parameters
    ----------
    estimator : Estimator, optional
        As in `infer`; by default `NodewiseRefit`.
    lam : float, array or tuning rule, optional
        Replaces the estimator's penalty, so that a grid search can vary it.
    fdr : float, optional
        If given, `precision_` has exactly the edges significant at this false discovery rate.
        By default it has those that the estimator selected.
    solver, se, n_jobs
        As in `infer`.
    assume_centered : bool
        Take the means as known to be zero.

    Attributes
    ----------
    precision_ : ndarray
        Symmetric and positive definite, in the units of the data. For a joint program such as the
        graphical Lasso it is Θ̂. For a nodewise one, or with `fdr`, or if Θ̂ is not positive
        definite, it maximises the Gaussian likelihood with zeros off the edges. If p ≥ n and a node
        has about n/2 edges or more, that maximum may not exist, and the edges are penalised by λ₀.
    covariance_ : ndarray
        The inverse of `precision_`.
    location_ : ndarray
        The means.
    result_ : Result
        The intervals and tests, under the column names of a DataFrame.
    n_features_in_ : int
        The number of variables.
    feature_names_in_ : ndarray
        Their names, if these were all strings.
    """

    store_precision = True  # read by the base class

    def __init__(
        self,
        estimator: Estimator | None = None,
        *,
        lam: Any = None,
        fdr: float | None = None,
        solver: str = "auto",
        se: str = "gaussian",
        assume_centered: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.lam = lam
        self.fdr = fdr
        self.solver = solver
        self.se = se
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the network.

        Parameters
        ----------
        X : DataFrame or array
            Observations in rows, with no missing value.
        y : None
            Ignored.

        Returns
        -------
        DebiasedCovariance
            Itself.
        """
        estimator = self._penalised_estimator()
        if self.fdr is not None:
            check_fraction("fdr", self.fdr)
        if not isinstance(self.assume_centered, bool | np.bool_):
            raise InputError(f"assume_centered must be a bool; got {self.assume_centered!r}.")
        values = validate_data(
            self, X, dtype=np.float64, ensure_min_samples=FEWEST_ROWS, ensure_min_features=2
        )
        names = getattr(X, "columns", None)
        data = values if names is None else pd.DataFrame(values, columns=names)
        sample = Sample.from_data(data, center=not self.assume_centered)
        self.result_ = infer(sample, estimator, solver=self.solver, se=self.se, n_jobs=self.n_jobs)

        # Inverted on the correlation scale, where the units cannot spoil the conditioning.
        theta, units = self._positive_definite(sample), np.outer(sample.scale, sample.scale)
        inverse = linalg.cho_solve(linalg.cho_factor(theta), np.eye(sample.p))
        self.precision_, self.covariance_ = theta / units, (inverse + inverse.T) / 2 * units
        self.location_ = np.zeros(sample.p) if self.assume_centered else values.mean(axis=0)
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if `deep`, also the fields of the estimator and of rules."""
        own = super().get_params(deep=False)
        return dict(_with_fields(own)) if deep else own

    def set_params(self, **params: Any) -> Self:
        """Set parameters, and fields such as ``estimator__lam`` or ``lam__gamma``."""
        super().set_params(**{key: value for key, value in params.items() if "__" not in key})
        for name, changes in _nested(params).items():
            current = self.get_params(deep=False).get(name)
            default = NodewiseRefit() if name == "estimator" and current is None else current
            setattr(self, name, _replaced(default, changes, name))
        return self

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows of `X_test`; `y` is ignored."""
        check_is_fitted(self)
        return float(super().score(X_test))

    def _penalised_estimator(self) -> Estimator:
        estimator: Any = NodewiseRefit() if self.estimator is None else self.estimator
        check_estimator(estimator)
        if self.lam is None:
            return estimator
        if not hasattr(estimator, "lam"):
            raise InputError(f"{type(estimator).__name__} has no penalty: leave lam out.")
        return replace(estimator, lam=self.lam)

    def _positive_definite(self, sample: Sample) -> Array:
        """Return the precision matrix of the standardised data."""
        if self.fdr is not None:
            return _refitted(sample, edge_mask(self.result_.edges(self.fdr), sample.names, "edges"))
        solution = self.result_.solution
        theta = solution.fit.theta.toarray()
        symmetric = (theta + theta.T) / 2
        if None in solution.fit.nodes and linalg.eigvalsh(symmetric)[0] > 0:
            return symmetric
        return _refitted(sample, (theta != 0) | (theta.T != 0))


def _with_fields(params: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in params.items():
        yield name, value
        yield from _with_fields({f"{name}__{key}": x for key, x in _fields(value).items()})


def _fields(item: Any) -> dict[str, Any]:
    ours = isinstance(item, Estimator | Rule) and is_dataclass(item)
    return {field.name: getattr(item, field.name) for field in fields(item)} if ours else {}


def _nested(params: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Group the keys ``name__rest`` by name."""
    groups: dict[str, dict[str, Any]] = {}
    for key, value in params.items():
        name, _, rest = key.partition("__")
        if rest:
            groups.setdefault(name, {})[rest] = value
    return groups


def _replaced(item: Any, params: dict[str, Any], name: str) -> Any:
    """Return a changed copy, since estimators and rules are frozen."""
    values = _fields(item)
    if unknown := [key for key in params if key.partition("__")[0] not in values]:
        raise InputError(
            f"Invalid parameter {name}__{unknown[0]}: {name} is {item!r}, whose fields are "
            f"{listing(values) or 'none'}."
        )
    changes = {key: value for key, value in params.items() if "__" not in key}
    for key, inner in _nested(params).items():
        changes[key] = _replaced((values | changes)[key], inner, f"{name}__{key}")
    return replace(item, **changes)


def _refitted(sample: Sample, edges: Array) -> Array:
    """Maximise the likelihood over the matrices with these edges."""
    support = edges | np.eye(sample.p, dtype=bool)
    # With a singular Σ̂, the maximum runs off to infinity as neighbourhoods approach its rank.
    safe = sample.p <= sample.dof or support.sum(axis=0).max() <= sample.dof / 2
    refit = MaximumLikelihood(support) if safe else WeightedGraphicalLasso(known_zeros=~support)
    theta = refit.solve(sample, "native").fit.theta.toarray()
    return (theta + theta.T) / 2
