"""The one way in which a function becomes a compiled kernel."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered so that they vectorise; infinities (known zeros) keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the machine code on disk if any cache folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install and no home folder
        return numba.njit(**_OPTIONS)(function)
