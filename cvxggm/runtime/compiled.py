"""How a function becomes a compiled kernel, and the row sums that all kernels share."""

import gc
import logging
import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event

from cvxggm.arrays import Array
from cvxggm.runtime.parallel import watched

logger = logging.getLogger("cvxggm")
# Sums may be reordered so that they vectorise; infinities (known zeros) keep their meaning.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_WAITING = "Compiling the solver's kernels. That takes a few seconds, on the first run only."


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first call, and keep the machine code on disk if any cache folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # a read-only install and no home folder
        return numba.njit(**_OPTIONS, **options)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Mark a function that only kernels may call. With no way in from Python it compiles sooner."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a kernel that mostly calls others. Each level of calls optimises all below it again."""
    return kernel(function, inline="always")


class _Compiling(event.Listener):
    """Says once what the user is waiting for. Loading from the cache gives no event."""

    said, paused = False, None

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if not str(dispatcher.__module__).startswith("cvxggm."):  # generated code has None
            return
        if not self.said:
            self.said = True
            logger.info(_WAITING)
            if watched():
                print(_WAITING, file=sys.stderr, flush=True)
        if gc.isenabled():  # the compiler's garbage would set off scans of the whole heap
            self.paused = dispatcher
            gc.disable()

    def on_end(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is self.paused:
            self.paused = None
            gc.enable()


event.register("numba:compile", _Compiling())


def frozen(matrix: Array) -> Array:
    """Return a read-only C-ordered view, since Numba compiles again for every other kind."""
    view = np.ascontiguousarray(matrix).view()
    view.flags.writeable = False
    return view


@inner
def add_rows(total: Array, matrix: Array, index: Array, weights: Array, sign: float) -> None:
    """Add sign·Σₐ weights[a]·matrix[index[a]] to `total`. Four at a time keep memory busy."""
    size = len(index)
    for a in range(0, size - 3, 4):
        r0, r1 = matrix[index[a]], matrix[index[a + 1]]
        r2, r3 = matrix[index[a + 2]], matrix[index[a + 3]]
        w0, w1, w2, w3 = weights[a], weights[a + 1], weights[a + 2], weights[a + 3]
        for k in range(len(total)):
            total[k] += sign * (w0 * r0[k] + w1 * r1[k] + w2 * r2[k] + w3 * r3[k])
    for a in range(size - size % 4, size):
        r0, w0 = matrix[index[a]], sign * weights[a]
        for k in range(len(total)):
            total[k] += w0 * r0[k]


@kernel
def add_product(total: Array, pointers: Array, index: Array, values: Array, matrix: Array) -> None:
    """Add the product of a CSR matrix and a dense one to `total`."""
    for row in range(len(total)):
        start, stop = pointers[row], pointers[row + 1]
        add_rows(total[row], matrix, index[start:stop], values[start:stop], 1.0)
