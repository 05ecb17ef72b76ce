"""What a pickle holds: a version, a kind and a plain state, all read by `restore`.

It names no other object of ours, so modules and classes are free to move. To change what a class
stores, raise VERSION and add a step to `cvxggm._released`.
"""

import io
import pickle
from functools import cached_property
from importlib import import_module
from typing import Any

import cloudpickle
import pandas as pd
from scipy import sparse

from cvxggm.arrays import as_index
from cvxggm.errors import InputError
from cvxggm.spelling import Printable

VERSION = 2
_KINDS: dict[str, type] = {}


class Storable(Printable):
    """An object that is pickled as its attributes, less those that it computes on demand."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.__module__.startswith("cvxggm."):
            assert _KINDS.setdefault(cls.__name__, cls).__module__ == cls.__module__, "a name twice"

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self).__name__ if _ours(type(self)) else _by_value(type(self))
        return restore, (VERSION, kind, {k: _plain(x) for k, x in self.__getstate__().items()})

    def __setstate__(self, state: dict[str, Any]) -> None:  # only version 1 comes this way
        vars(self).update(import_module("cvxggm._released").upgrade(self, state))


def restore(version: int, kind: str | bytes, state: dict[str, Any] | None) -> Any:
    """Rebuild a pickled object, or with no state its class. This name and path never change."""
    if version > VERSION:
        raise InputError("This result was stored by a later release of cvxggm. Upgrade to open it.")
    import_module("cvxggm._api")  # defines every kind
    cls = _KINDS[kind] if isinstance(kind, str) else from_value(kind)
    if state is None:
        return cls
    restored = object.__new__(cls)
    vars(restored).update({name: _rebuilt(*value) for name, value in state.items()})
    return restored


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
    if callable(value) and not isinstance(getattr(value, "__self__", value), Storable):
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
    return isinstance(value, type) and _KINDS.get(value.__name__) is value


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
