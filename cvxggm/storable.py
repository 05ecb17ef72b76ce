"""What a pickle holds: a version, a kind and a plain state, all read by `restore`.

It names no other object of ours, so modules and classes are free to move. To change what a class
stores, raise VERSION and add a step to `cvxggm._released`.
"""

import inspect
import io
import pickle
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, ClassVar, get_origin

import cloudpickle
import pandas as pd
from scipy import sparse

from cvxggm.arrays import as_index
from cvxggm.errors import InputError
from cvxggm.spelling import Printable

VERSION = 4
KINDS: dict[str, type] = {}
# By version: from an object and the state that it had then, to its state in the next version.
UPGRADES: dict[int, Callable[[Any, dict[str, Any]], dict[str, Any]]] = {}


class Storable(Printable):
    """An object that is pickled as the attributes that its class annotates."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("cvxggm."):
            assert KINDS.setdefault(cls.__name__, cls).__module__ == cls.__module__, "a name twice"

    def __getstate__(self) -> dict[str, Any]:
        return _to_store(type(self), vars(self))

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self).__name__ if _ours(type(self)) else _by_value(type(self))
        return restore, (VERSION, kind, {k: _plain(x) for k, x in self.__getstate__().items()})

    def __setstate__(self, state: dict[str, Any]) -> None:  # only version 1 comes this way
        fill(self, state, 1)


def restore(version: int, kind: str | bytes, state: dict[str, Any] | None) -> Any:
    """Rebuild a pickled object, or with no state its class."""
    if version > VERSION:
        raise InputError("This result was stored by a later release of cvxggm. Upgrade to open it.")
    cls = KINDS[kind] if isinstance(kind, str) else from_value(kind)
    if state is None:
        return cls
    return fill(object.__new__(cls), {k: _rebuilt(*value) for k, value in state.items()}, version)


# Pickles name it there, so that opening one first loads every kind and every upgrade.
restore.__module__ = "cvxggm.storage"


def fill(new: Any, state: dict[str, Any], version: int = VERSION) -> Any:
    """Give an empty object the state that some version stored."""
    for since, upgrade in sorted(UPGRADES.items()):
        state = upgrade(new, state) if version <= since else state
    vars(new).update(_to_store(type(new), state))
    return new


@cache
def stored_names(kind: type) -> frozenset[str]:
    """Return the attributes that a class of ours stores."""
    annotated = (x for base in kind.__mro__ for x in inspect.get_annotations(base).items())
    return frozenset(name for name, form in annotated if get_origin(form) is not ClassVar)


def _to_store(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    listed = stored_names(kind) if _ours(kind) else state  # a user's class keeps all it has
    return {
        name: value
        for name, value in state.items()
        if name in listed and not isinstance(getattr(kind, name, None), cached_property)
    }


def _plain(value: Any) -> tuple[Any, ...]:
    """Take apart what other libraries pickle by their own private names."""
    if isinstance(value, sparse.csc_array):
        return "sparse", (value.data, value.indices, value.indptr), value.shape
    if isinstance(value, pd.Series):
        return "series", value.to_numpy(), list(value.index)
    if isinstance(value, pd.DataFrame):
        columns = {name: column.to_numpy() for name, column in value.items()}
        if len(columns) == value.shape[1]:
            return "frame", columns, list(value.index), value.index.name
    if callable(value):
        return "function", _by_value(value)
    return "value", value


def _rebuilt(form: str, value: Any, *rest: Any) -> Any:
    if form == "sparse":
        return sparse.csc_array(value, *rest)
    if form == "series":
        return pd.Series(value, as_index(rest[0]))
    if form == "frame":
        index = as_index(rest[0]) if rest[1] is None else as_index(rest[0]).rename(rest[1])
        return pd.DataFrame(value, index).set_axis(as_index(value), axis=1)
    return from_value(value) if form == "function" else value


def _ours(value: Any) -> bool:
    return isinstance(value, type) and KINDS.get(value.__name__) is value


class _UnpicklableError(InputError, pickle.PicklingError):
    pass


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if _ours(value):
            return restore, (VERSION, value.__name__, None)
        return super().reducer_override(value)


def _by_value(value: Any) -> bytes:
    """Pickle a user's function or class, which may be a lambda or live in a notebook."""
    try:
        _Pickler(file := io.BytesIO()).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise _UnpicklableError(
            f"{getattr(value, '__name__', type(value).__name__)} cannot be pickled ({error}), so "
            f"it can be neither stored nor sent to another process. Use n_jobs=1, and store the "
            f"result's table() in place of the result."
        ) from error
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            # A user's dataclass carries annotations, whose private parts NumPy renames freely.
            if module.startswith("numpy._typing"):
                return list
            raise


def from_value(payload: bytes) -> Any:
    """Load a user's function or class."""
    return _Unpickler(io.BytesIO(payload)).load()
