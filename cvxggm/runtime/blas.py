"""The number of BLAS threads, which is a setting of the whole process."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# Threaded OpenBLAS packs each thread's share of a factorisation, or of XᵀX, into a buffer of fixed
# size, and overruns it from about 15,000 columns on. Up to this many, all of them would fit.
_SAFELY_THREADED = 10_000
# NumPy and SciPy each have threads, which fight for the cores when calls of these sizes alternate.
_SLOWER_THREADED = range(64, 501)

_lock, _limit, _holders = threading.Lock(), ExitStack(), 0


@cache
def pools() -> Any:
    """Return the BLAS libraries of NumPy and SciPy."""
    import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. Of blocks that overlap, the last to end lifts the limit.

    It also suits small products just before threads of our own, since BLAS's keep their cores busy
    for a tenth of a second after each call.
    """
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(pools().limit(limits=1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()


def threads_for(size: int) -> AbstractContextManager[None]:
    """Hold BLAS to one thread where more would be slower, or could crash, at this matrix size."""
    return one_thread() if size in _SLOWER_THREADED or size > _SAFELY_THREADED else nullcontext()
