"""Independent tasks, run through joblib with a progress bar."""

import pickle
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import ThreadPool
from numbers import Integral
from typing import Any, Literal, TypeVar

import cloudpickle
import joblib
import numpy as np
from tqdm import tqdm

from cvxggm.arrays import Array
from cvxggm.errors import CvxggmWarning, InputError, held, warn
from cvxggm.runtime import blas, cluster
from cvxggm.storable import Storable

T = TypeVar("T")

# "compiled" work releases the GIL, "python" work does not, and "local" work also releases it
# but shares this process's memory, so it stays in threads under any joblib backend.
Work = Literal["compiled", "python", "local"]

_BLOCK_NUMBERS = 2**18  # 2 MB of doubles, so that a block's temporaries stay in cache


def column_blocks(p: int, width: int | None = None) -> list[Array]:
    """Cut range(p) into blocks. The cut ignores the number of workers, so results do too."""
    width = width or max(16, 32 * round(_BLOCK_NUMBERS / p / 32))  # whole vector registers
    return [np.arange(start, min(start + width, p)) for start in range(0, p, width)]


def alike(sizes: Array, cost: Callable[[int], int]) -> Iterator[tuple[Array, int]]:
    """Yield batches of similar size that fit in cache, each with its largest size.

    Ragged rows are padded to one width, so this spares the work on the padding.
    """
    order, start = np.argsort(-sizes, kind="stable"), 0
    while start < len(order):
        width = max(int(sizes[order[start]]), 1)
        rows = order[start : start + max(1, _BLOCK_NUMBERS // 2 // cost(width))]
        start += len(rows)
        yield rows, width


@dataclass(frozen=True)
class Workers(Storable):
    """How many workers run a job, and whether it shows its progress."""

    n_jobs: int | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise InputError(
                f"n_jobs must be a number of workers, -1 for all cores, or None; "
                f"got {self.n_jobs!r}."
            )

    def map(
        self,
        function: Callable[..., T],
        tasks: Sequence[Any],
        *shared: Any,
        work: Work,
        label: str,
    ) -> Iterator[T]:
        """Yield ``function(task, *shared)`` for each task, in order, and give its warnings."""
        hints: dict[str, Any] = {
            "prefer": "processes" if work == "python" else "threads",
            "require": "sharedmem" if work == "local" else None,
        }
        backend = joblib.parallel.get_active_backend(**hints)[0]
        configured = joblib.parallel.get_active_backend()[1]  # a hint would reset it to 1
        client = getattr(backend, "client", None)  # only Dask's backend has one
        alone = len(tasks) <= 1 and client is None
        n_jobs = 1 if alone else self.n_jobs or configured or _default_jobs(work, client)
        if n_jobs == 1:
            yield from self.track((function(task, *shared) for task in tasks), label, len(tasks))
            return
        remote = partial(_with_warnings, function)
        if client is not None:
            outcomes = cluster.run(backend, remote, tasks, shared)
        elif getattr(backend, "uses_threads", False):
            outcomes = _in_threads(backend.effective_n_jobs(n_jobs), remote, tasks, shared)
        else:
            outcomes = _in_processes(backend, {"n_jobs": n_jobs, **hints}, remote, tasks, shared)
        with closing(outcomes):
            for result, caught in self.track(outcomes, label, len(tasks)):
                for warning in caught:
                    warn(str(warning), type(warning))
                yield result

    def track(self, steps: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
        """Show a bar on standard error once the steps have taken two seconds."""
        if not (watched() if self.progress is None else self.progress):
            return steps
        return tqdm(steps, desc=label, total=total, leave=False, delay=0 if self.progress else 2)


SERIAL = Workers(n_jobs=1, progress=False)


def watched() -> bool:
    """Tell whether somebody sees standard error as it is written."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def on_cluster() -> bool:
    """Tell whether joblib's Dask backend is active."""
    return hasattr(joblib.parallel.get_active_backend()[0], "client")


def _default_jobs(work: Work, client: Any) -> int:
    if client is not None:
        return -1
    if work == "python":  # starting processes costs seconds, so it waits to be asked for
        return 1
    # As many threads as BLAS may use: that is 1 inside somebody else's worker.
    cores = joblib.cpu_count()
    return min(cores, max((pool["num_threads"] for pool in blas.pools().info()), default=cores))


def _with_warnings(function: Callable[..., T], *arguments: Any) -> tuple[T, list[CvxggmWarning]]:
    with held() as caught:
        return function(*arguments), caught


def _in_threads(count: int, function: Any, tasks: Sequence[Any], shared: Any) -> Generator:
    """Use the pool that joblib would, without its wait of 10 ms between looks at the results."""
    with blas.one_thread(), ThreadPool(count) as pool:
        yield from pool.imap(lambda task: function(task, *shared), tasks)


def _in_processes(
    backend: Any, options: dict[str, Any], function: Any, tasks: Sequence[Any], shared: Any
) -> Generator:
    streams = backend.supports_return_generator
    if not streams:  # "multiprocessing", which also cannot pickle a lambda
        function, tasks, shared = _Sent(function), [*map(_Sent, tasks)], [*map(_Sent, shared)]
    pool = joblib.Parallel(return_as="generator" if streams else "list", **options)
    try:
        yield from pool(joblib.delayed(_call)(function, task, *shared) for task in tasks)
    except pickle.PicklingError as error:
        raise InputError(
            "A penalty or a program of your own holds something that cannot be pickled, such as a "
            "lock or an open file, so other processes cannot run it. Use n_jobs=1."
        ) from error


def _call(function: Any, *arguments: Any) -> Any:
    return function(*arguments)


@dataclass
class _Sent:
    """Arrives in another process as its value, by cloudpickle."""

    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return cloudpickle.loads, (cloudpickle.dumps(self.value),)
        except TypeError as error:
            raise pickle.PicklingError(str(error)) from error
