"""All that it takes to open what earlier releases stored.

Each upgrade gets an empty object of today's class and the state of one version, in which the
objects are up to date already. Attributes that the class no longer lists are dropped afterwards.
"""

import sys
from collections import namedtuple
from functools import partialmethod
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

import cvxggm._api as api
from cvxggm import storable
from cvxggm.data import kinds
from cvxggm.estimators import targets
from cvxggm.families.gaussian.formulas import Scales
from cvxggm.families.gaussian.indefinite import IndefiniteFit
from cvxggm.families.gaussian.scales import OnScale
from cvxggm.families.ising.couplings import SHARE
from cvxggm.families.nodewise.ends import BothEnds
from cvxggm.families.nodewise.regressions import LogisticRegressions
from cvxggm.inference.debiased import Tabulated
from cvxggm.inference.labels import Labels
from cvxggm.inference.pairing import Pairing
from cvxggm.moments.base import FromMatrix
from cvxggm.moments.complete import Complete
from cvxggm.sample import views
from cvxggm.sample.record import Record
from cvxggm.solvers.general import GeneralFit
from cvxggm.variances.clustered import Clustered
from cvxggm.variances.independent import ModelBased, Sandwich
from cvxggm.variances.serial import Serial

State = dict[str, Any]


def install() -> None:
    """Teach `storable` the earlier versions."""
    storable.UPGRADES.update({1: _from_1, 2: _from_2, 3: _from_3})
    storable.KINDS.update(Stored=Tabulated, Parameters=api.Estimates, Retargeted=IndefiniteFit)
    # Estimates held one of these methods, which is looked up by name when they are opened.
    for name in ("precision", "partial_correlation", "inverse_correlation"):
        setattr(Scales, name, partialmethod(_on_scale, name))
    for kind, scale in (
        (api.Comparison, "partial_correlation"),
        (api.IsingComparison, "couplings"),
    ):
        kind._tested = partialmethod(_of_groups, scale)  # type: ignore[union-attr]
    api.Comparison._precision = partialmethod(_of_groups, "precision")  # type: ignore[attr-defined]


def _on_scale(scales: Scales, name: str) -> OnScale:
    return next(kind for kind in OnScale.__subclasses__() if kind.name == name).of(scales)


def _of_groups(comparison: Any, name: str) -> Any:
    return getattr(comparison, name).debiased if vars(comparison) else None  # or it drops them


def _from_1(new: Any, state: State) -> State:
    old = SimpleNamespace(**state)
    plain = _made(Sandwich, student=False)  # so that its tables stay as they were
    match new:
        case api.Result() if old.se == "sandwich":
            return state | {"_independent": plain}
        case GeneralFit():
            return state | {"values": [values._asdict() for values in old.values]}
        case Scales():
            target = {None: targets.Shrunken, 0.0: targets.LeastSquares}.get(
                old.search_cost, targets.Selected
            )
            return state | {"target": target(), "variance": plain if old.sandwich else ModelBased()}
        case api.DagResult():
            return state | {"_arguments": old._settings.arguments()}
        case api.IsingResult():
            return state | {"_duals": np.array([point.dual for point in old._points])}
    return state


def _from_3(old: Any, state: dict[str, Any]) -> dict[str, Any]:
    """A convex fit held H beside M."""
    return state | {"_inverse": state["_matrices"][1]} if state.get("_matrices") else state


def _from_2(new: Any, state: State) -> State:
    old = SimpleNamespace(**state)
    match new:
        case api.Sample():
            return state | _sample(state)
        case api.Solution():
            return state | {"fit": old._fit, "missed": state.get("_missed", ())}
        case api.Result():
            errors = state.get("_independent") or views.errors(old.solution.sample, old.se)
            return state | {"_dependence": errors}
        case Scales() | Pairing():
            return state | {"dependence": old.variance}
        case Tabulated():  # its owner knows the rest
            return state | {
                "dof": state.get("rough"),
                "terms": None,
                "sample": None,
                "dependence": None,
            }
        case api.Estimates():
            return state | {"debiased": _debiased(state)}
        case api.DagResult():
            weights, tiers = old.weights.debiased, len(old.order) if old._given else 1
            weights.dependence = views.errors(old._sample, "gaussian")
            return {"_tiers": tiers} | state | {"_edges": old.weights}
        case api.IsingResult():
            return state | {"_edges": api.Estimates(_couplings(state), old._workers)}
        case api.ConvexResult() if old._model.symmetric:
            old.parameters.debiased.labels = Labels([old.names] * 2, symmetric=True)
        case api.Comparison() | api.IsingComparison():
            pairings = {"a - b": state.get("_pairing")}
            return state | {"results": {"a": old.a, "b": old.b}, "_pairings": pairings}
        case api.MultiComparison():
            pairings = {name: vars(x)["_pairings"]["a - b"] for name, x in old._contrasts.items()}
            return state | {"_pairings": pairings}
    return state


def _sample(state: State) -> State:
    rows, scale, moments = state["standardized"], state["scale"], state.get("_moments")
    keywords, facts = state.get("_keywords") or {}, state.get("_facts") or {}
    dependence = state.get("_variance") or Sandwich()
    if moments is None:
        moments = (
            FromMatrix(state["_correlation"], scale) if rows is None else Complete(rows, scale)
        )
    moments.scale = scale
    design = {
        "serial": isinstance(dependence, Serial),
        "clusters": isinstance(dependence, Clustered),
    }
    used = kinds.in_effect(kinds.named(keywords | design | {"center": state["centered"]}), facts)
    record = Record(
        (kinds.COVARIANCE,) if rows is None else used,
        keywords,
        facts,
        state.get("_notes", ()),
        state.get("_labels") or {},
        state.get("_origin"),
    )
    own = {"moments": moments, "dependence": dependence, "record": record}
    return own | {"efficiency": state.get("_worth", 1.0)}


def _debiased(state: State) -> Any:
    """Return what stands behind estimates that held a table, or one of the methods above."""
    source, square = state["_source"], [state["_names"]] * 2
    if not isinstance(source, Tabulated):
        return source()
    if "_labels" in state:
        source.labels = Labels(state["_labels"])
    elif state["_symmetric"]:
        source.labels = Labels(square, "coupling", symmetric=True)
    else:  # a node's place in the order is the number of edges that may lead to it
        source.labels = Labels(square, "weight", rank=np.sum(~np.isnan(source.se), axis=0))
    return source


def _couplings(state: State) -> Tabulated:
    couplings, sample = state["_pairs"], state["_sample"]
    couplings.labels = Labels([sample.names] * 2, "coupling", symmetric=True)
    couplings.sample, couplings.dependence = sample, views.errors(sample, "sandwich")
    if "_inverses" in state:
        regressions = _made(
            LogisticRegressions,
            sample=sample,
            beta=state["coefficients"].to_numpy(),
            intercepts=state["intercepts"].to_numpy(),
            inverses=state["_inverses"],
            means=state["_means"],
        )
        couplings.terms = BothEnds(regressions, SHARE)
    return couplings


def _by_value(payload: bytes) -> Any:
    kind, state = storable.from_value(payload)
    return _made(kind, **state)


def _made(kind: type, **state: Any) -> Any:
    return storable.fill(object.__new__(kind), state)


# Version 1 names our modules. One that it names either still has those names, or is listed here.
_GONE = {
    *("dag", "dag.result", "ising", "ising.regressions", "ising.result", "data.sample"),
    *("estimators.custom", "solvers.declared"),
    *(f"inference.{x}" for x in ("bootstrap", "comparison", "entries", "result", "scales")),
    # A user's function, stored by value, may name where version 2 kept a public one.
    *("convex", "convex.infer", "data.tables", "data.tables.read", "inference.infer"),
}
_NAMES = {
    **{name: x for name, x in vars(api).items() if not name.startswith("_")},
    "DeclaredFit": GeneralFit,
    "Patterns": namedtuple("Patterns", "spins share"),
    "Scales": Scales,
    "Stored": Tabulated,
    "_restore": _by_value,
    "_Values": namedtuple("_Values", "theta eta subgradient primal dual"),
}


def find_spec(name: str) -> ModuleSpec | None:
    """Return a stand-in for a module that is gone. This module is its loader."""
    gone = name.removeprefix("cvxggm.") in _GONE
    return ModuleSpec(name, sys.modules[__name__], is_package=True) if gone else None  # type: ignore[arg-type]


def create_module(spec: ModuleSpec) -> None:
    """Leave it to Python."""


def exec_module(module: ModuleType) -> None:
    """Give a stand-in its names."""
    install()
    vars(module).update(_NAMES)
