"""Checks of scalar arguments, so that the same mistake gets the same message everywhere."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

from cvxggm.errors import InputError


def check_choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Refuse a value that is not one of a few."""
    if not isinstance(value, str | None) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def check_fraction(name: str, value: Any) -> None:
    """Refuse a level or an error rate outside (0, 1)."""
    if not _is_number(value) or not 0 < value < 1:
        percent = _is_number(value) and 1 < value < 100
        hint = f" For {value:g}%, pass {value / 100:g}." if percent else ""
        raise InputError(f"{name} must lie strictly between 0 and 1; got {value!r}.{hint}")


def check_number(name: str, value: Any, *, zero: bool = False) -> None:
    """Refuse anything but a finite positive number, or zero where that is allowed."""
    if not _is_number(value) or not 0 <= value < math.inf or (value == 0 and not zero):
        bound = "of at least 0" if zero else "above 0"
        raise InputError(f"{name} must be a finite number {bound}; got {value!r}.")


def check_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if not _is_number(value) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def listing(names: Iterable[Any], most: int = 8) -> str:
    """Quote names for a message, counting those that do not fit."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
