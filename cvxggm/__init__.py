"""Confidence intervals and tests for the edges of graphical models.

Start with `infer`. Names load on first use, so that the command line answers --help at once.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from cvxggm import plots as plots
    from cvxggm import sklearn as sklearn
    from cvxggm import theory as theory
    from cvxggm._api import *  # noqa: F403

logging.getLogger("cvxggm").addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    if name in ("plots", "sklearn", "theory"):
        return import_module(f"cvxggm.{name}")
    # Public names are functions and classes, never the private subpackages or Python's probes.
    if name == "__all__" or not (name.startswith("_") or name in ("cli", "errors")):
        api = import_module("cvxggm._api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'cvxggm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "plots", "sklearn", "theory", "__version__"]
