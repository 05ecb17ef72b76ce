"""Refusal of jobs that cannot fit in memory, before any of it is claimed."""

from contextlib import suppress
from pathlib import Path

import psutil

from cvxggm.errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 50e6


def available() -> float:
    """Bytes that this process can still claim."""
    free = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return float(free)


def require(numbers: float, what: str, remedy: str) -> None:
    """Raise unless that many 8-byte numbers fit in memory."""
    size = 8.0 * numbers
    if size > _ALWAYS_FITS and size > (free := available()):
        raise TooLargeError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {remedy}"
        )
