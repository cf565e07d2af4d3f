"""Local worker processes.

`ProcessPoolExecutor` will not do: one killed worker fails all its tasks, and where it spawns, it
runs the user's script again. These are plain interpreters that each serve one thread over pipes.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

_THREAD_COUNTS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "RAYON_NUM")
# The path comes first, so that a worker imports what its caller does. Ctrl-C is the caller's.
_COMMAND = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
)


class WorkerDied(RuntimeError):
    """A worker ended in the middle of a task."""


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Up to one process for each core, started when there is work for it."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(usable_cores())
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # by thread
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, arguments)

    def close(self) -> None:
        """Stop at once, whatever still runs."""
        with self._lock:
            self._closed = True
            for process in self._processes.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes.values():
            _end(process)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        process = self._process()
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump((function, arguments), process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            _end(process)
            raise WorkerDied(
                f"its process ended with code {process.returncode}. If memory ran out, coarsen "
                "the grid or pass an executor with fewer workers."
            ) from error

    def _process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise WorkerDied("the batch was stopped.")
            old = self._processes.get(thread := threading.get_ident())
            if old is not None and old.poll() is None:
                return old
            if old is not None:
                _end(old)
            self._processes[thread] = subprocess.Popen(
                [sys.executable, "-c", _COMMAND, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {f"{name}_THREADS": "1" for name in _THREAD_COUNTS},
            )
            return self._processes[thread]


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes, which may be broken, and waits
        pass
    process.wait()


def serve() -> None:
    """Answer the calls on standard input until it ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers
    with suppress(EOFError, BrokenPipeError), answers:
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), answers)
            answers.flush()
