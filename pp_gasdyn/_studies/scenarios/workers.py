"""Local worker processes.

loky starts them without running the user's script again, so that needs no `__main__` guard. Each
process has a pool to itself, because a worker that is killed fails every task of its pool.
"""

from __future__ import annotations

import multiprocessing
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any

from pp_gasdyn._base.machine import memory_bytes

_THREAD_COUNTS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "RAYON_NUM")
_BYTES_PER_WORKER = 500e6  # the libraries and a small run
_IDLE_S = 120  # so that none is left over from a caller that was killed


class WorkerDied(RuntimeError):
    """A worker ended in the middle of a task."""


def worker_count() -> int:
    """One for each core that this process may use, as far as the memory goes."""
    import loky

    return max(1, min(loky.cpu_count(), int(memory_bytes() / _BYTES_PER_WORKER)))


class Workers:
    """Each thread waits on its own process, which starts when there is work for it."""

    def __init__(self) -> None:
        # A daemon, such as a worker of another pool, may not have children.
        self._in_process = multiprocessing.current_process().daemon
        self._threads = ThreadPoolExecutor(1 if self._in_process else worker_count())
        self._pools: dict[int, Any] = {}  # by thread
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._in_process:
            return self._threads.submit(function, *arguments)
        return self._threads.submit(self._call, function, arguments)

    def close(self) -> None:
        """Stop at once, whatever still runs."""
        with self._lock:
            self._closed = True
            for pool in self._pools.values():
                pool.shutdown(kill_workers=True)
        self._threads.shutdown(cancel_futures=True)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._closed:
                    raise WorkerDied("the batch was stopped.")
                if thread not in self._pools:
                    self._pools[thread] = _new_pool()
                future = self._pools[thread].submit(function, *arguments)
            return future.result()
        except BrokenExecutor as error:
            with self._lock:
                self._pools.pop(thread).shutdown(kill_workers=True)
            raise WorkerDied(
                "its process ended in the middle of the run. If memory ran out, coarsen the grid "
                "or pass an executor with fewer workers."
            ) from error


def _set_up_worker() -> None:
    from tqdm import tqdm

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leak
    warnings.filterwarnings("ignore", r"The \w+ schedule is not feasible")  # its row says so


def _new_pool() -> Any:
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    return ProcessPoolExecutor(
        1,
        timeout=_IDLE_S,
        context=get_context("loky"),
        initializer=_set_up_worker,
        env={f"{name}_THREADS": "1" for name in _THREAD_COUNTS},
    )
