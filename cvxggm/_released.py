"""All that it takes to open the pickles of version 1, which name our modules and classes.

A module that they name either still has those names, or is gone and is stood in for here.
"""

import sys
from collections import namedtuple
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

import cvxggm._api as api
from cvxggm.estimators import targets
from cvxggm.families.gaussian.scales import Scales
from cvxggm.inference.entries import Stored
from cvxggm.solvers.general import GeneralFit
from cvxggm.storage import Storable, from_value
from cvxggm.variances.independent import ModelBased, Sandwich


def upgrade(new: Storable, state: dict[str, Any]) -> dict[str, Any]:
    """Return today's state of an object, given the one that version 1 stored."""
    old = SimpleNamespace(**state)
    match new:
        case api.Solution():
            del state["_units"], state["_search_cost"]
        case api.Result() if old.se == "sandwich":  # so that its tables stay as they were
            state["_independent"] = _with_state(Sandwich, {"student": False})
        case GeneralFit():  # it held a closure of ours, which the estimator now writes anew
            del state["declare"], state["correlation"]
            state["values"] = [values._asdict() for values in old.values]
        case Scales():
            kinds = {None: targets.Shrunken, 0.0: targets.LeastSquares}
            state["target"] = kinds.get(state.pop("search_cost"), targets.Selected)()
            sandwich = _with_state(Sandwich, {"student": False})
            state["variance"] = sandwich if state.pop("sandwich") else ModelBased()
        case api.DagResult():
            state["_arguments"] = state.pop("_settings").arguments()
        case api.IsingResult():
            del state["_patterns"], state["_points"]
            state["_duals"] = np.array([point.dual for point in old._points])
    return Storable.__getstate__(_with_state(type(new), state))


def _with_state(kind: type, state: dict[str, Any]) -> Any:
    made: Any = object.__new__(kind)
    vars(made).update(state)
    return made


_NAMES = {
    **vars(api),
    "DeclaredFit": GeneralFit,
    "Patterns": namedtuple("Patterns", "spins share"),
    "Scales": Scales,
    "Stored": Stored,
    "_restore": lambda payload: _with_state(*from_value(payload)),
    "_Values": namedtuple("_Values", "theta eta subgradient primal dual"),
}
_GONE = {
    *("dag", "dag.result", "ising", "ising.regressions", "ising.result", "data.sample"),
    *("estimators.custom", "solvers.declared"),
    *(f"inference.{x}" for x in ("bootstrap", "comparison", "result", "scales")),
}


def find_spec(name: str) -> ModuleSpec | None:
    """Return a stand-in for a module that is gone. This module is its loader."""
    gone = name.removeprefix("cvxggm.") in _GONE
    return ModuleSpec(name, sys.modules[__name__], is_package=True) if gone else None  # type: ignore[arg-type]


def create_module(spec: ModuleSpec) -> None:
    """Leave it to Python."""


def exec_module(module: ModuleType) -> None:
    """Give a stand-in its names."""
    vars(module).update({name: x for name, x in _NAMES.items() if not name.startswith("__")})
