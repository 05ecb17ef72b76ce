"""Tasks on a Dask cluster, whose workers may come late and be replaced."""

import pickle
import weakref
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from cvxggm.arrays import Array
from cvxggm.errors import CvxggmError

_ROUNDS = 4
_scattered: dict[tuple[int, str], Any] = {}


def run(backend: Any, function: Callable, tasks: Sequence[Any], shared: Sequence[Any]) -> Generator:
    """Yield ``function(task, *shared)`` in order, sending `shared` again if the workers lose it."""
    client, done = backend.client, 0
    for _ in range(_ROUNDS):
        _await_worker(client, backend.wait_for_workers_timeout or None)
        sent = [_scatter(client, item) for item in shared]
        futures = [
            client.submit(partial(_opened, function, task), *sent, pure=False)
            for task in tasks[done:]
        ]
        try:
            for future in futures:
                yield future.result()
                done += 1
            return
        except CancelledError:
            _scattered.clear()
        finally:
            client.cancel(futures)
    raise CvxggmError(
        f"The Dask workers lost the data {_ROUNDS} times, as they do when memory runs out. Give "
        f"each worker more, or run without the cluster."
    )


def _await_worker(client: Any, seconds: float | None) -> None:
    """Data can only be sent to a worker, and only a task makes an adaptive cluster start one."""
    if client.nthreads():
        return
    try:
        client.submit(int, pure=False).result(seconds)
    except TimeoutError:
        raise CvxggmError(
            f"The Dask cluster had no worker after {seconds:g} s. Start some, or wait longer with "
            f"joblib.parallel_config(backend='dask', wait_for_workers_timeout=600)."
        ) from None


def _scatter(client: Any, item: Any) -> Any:
    """Send what all tasks share just once; R̂ or the data, once for all rounds of tasks."""
    key = (id(item), client.id)
    if (future := _scattered.get(key)) is not None and future.status == "finished":
        return future
    [future] = client.scatter([_Parcel(item)], broadcast=True, hash=False)
    read_only = isinstance(item, np.ndarray) and not item.flags.writeable
    if read_only or getattr(item, "read_only", False):
        _scattered[key] = future
        weakref.finalize(item, _scattered.pop, key, None)
    return future


class _Parcel:
    """A value whose arrays arrive aligned. Dask's need not, which makes products very slow."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __getstate__(self) -> tuple[bytes, list[Array]]:
        buffers: list[pickle.PickleBuffer] = []
        rest = cloudpickle.dumps(self.value, 5, buffers.append)
        return rest, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]

    def __setstate__(self, state: tuple[bytes, list[Array]]) -> None:
        aligned = [x.copy() if x.ctypes.data % 8 else x for x in state[1]]
        self.value = pickle.loads(state[0], buffers=aligned)


def _opened(function: Callable, task: Any, *parcels: _Parcel) -> Any:
    return function(task, *(parcel.value for parcel in parcels))
