"""The number of BLAS threads, which is a setting of the whole process."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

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
