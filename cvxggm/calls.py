"""A result remembers the call that made it, as text, so that its report can print that call."""

import inspect
import math
import sys
from collections.abc import Callable, Sized
from dataclasses import MISSING, fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_P = ParamSpec("_P")
_R = TypeVar("_R")
Call = tuple[str, dict[str, str | None]]


def recorded(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a function leave its call in the result, as `_call`.

    That is its name and the source of each argument, with None for data, arrays and functions.
    """
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def record(*args: _P.args, **keywords: _P.kwargs) -> _R:
        result = function(*args, **keywords)
        given = dict(zip(names, args, strict=False)) | keywords
        data = given.pop(names[0])
        first = "sample" if type(data).__name__ == "Sample" else names[0]
        rest = {name: None if _per_row(x, data) else source(x) for name, x in given.items()}
        vars(result)["_call"] = function.__name__, {first: None} | rest
        return result

    return record


def call_of(result: Any) -> Call | None:
    """Return what `recorded` left in a result. One that an early release stored has none."""
    return vars(result).get("_call")


def source(value: Any) -> str | None:
    """Return Python that gives this value exactly, or None if there is nothing short."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return repr(str.__str__(value))
    if value is None or isinstance(value, int | float):
        return repr(value) if value is None or math.isfinite(value) else f"float('{value}')"
    if type(value) in (list, tuple):
        opening, closing = "[]" if isinstance(value, list) else ("(", "," * (len(value) == 1) + ")")
        return _joined(opening, [("", x) for x in value], closing)
    if type(value) is dict and None not in map(source, value):
        return _joined("{", [(f"{source(key)}: ", x) for key, x in value.items()], "}")
    kind = type(value)
    if is_dataclass(value) and getattr(sys.modules["cvxggm"], kind.__name__, None) is kind:
        own = [(f"{x.name}=", getattr(value, x.name)) for x in fields(value) if _is_set(value, x)]
        return _joined(f"cg.{kind.__name__}(", own, ")")
    return None


def _joined(opening: str, parts: list[tuple[str, Any]], closing: str) -> str | None:
    sources = [(prefix, source(value)) for prefix, value in parts]
    if any(text is None for _, text in sources):
        return None
    return opening + ", ".join(f"{prefix}{text}" for prefix, text in sources) + closing


def _is_set(instance: Any, field: Any) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    own = source(getattr(instance, field.name))
    return field.init and (own is None or own != source(default))


def _per_row(value: Any, data: Any) -> bool:
    """Tell a list that is itself data, such as each row's subject, which no result may repeat."""
    return isinstance(value, list | tuple) and isinstance(data, Sized) and len(value) == len(data)
