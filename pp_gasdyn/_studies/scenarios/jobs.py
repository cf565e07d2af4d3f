"""Keeps scenarios going on an executor that may lose a worker, break or be closed."""

from __future__ import annotations

import logging
import pickle
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue

import cloudpickle

from .task import Record, Task, failure, work
from .workers import Workers

logger = logging.getLogger(__name__)

_MOST_QUEUED_BYTES = 256e6


@dataclass(frozen=True)
class Job:
    name: str
    payload: bytes  # the task
    place: Path | None  # where its record is to be saved


def _work_anew(_ticket: str, payload: bytes, with_nets: bool) -> Record:
    """Dask answers a call that it still knows with the same outcome, even if that was a death."""
    return work(payload, with_nets)


class Jobs:
    """Hands each job's record to `keep`, in the caller's thread.

    `work` raises nothing, so a future that fails tells of the executor, not of its scenario.
    """

    def __init__(self, executor: Executor | None, keep: Callable[[Job, Record], None]) -> None:
        self._executor, self._keep = executor, keep
        self._local = Workers()
        self._running: dict[Future[Record], tuple[Job, Executor | None]] = {}
        self._done: SimpleQueue[Future[Record]] = SimpleQueue()
        self._suspects: list[Job] = []
        self._retrying = False

    def pack(self, task: Task) -> bytes:
        """Another process cannot import the classes of a script or notebook, so they go along."""
        in_process = isinstance(self._executor, ThreadPoolExecutor)
        return pickle.dumps(task) if in_process else cloudpickle.dumps(task)

    def start(self, job: Job) -> None:
        self._submit(job)
        while not self._done.empty() or self._queued_bytes() > _MOST_QUEUED_BYTES:
            self._collect()

    def finish(self) -> None:
        """Dask fails all that a dead worker held. One at a time, only the culprit fails again."""
        self._wait()
        self._retrying = True
        for job in self._suspects:
            self._submit(job)
            if self._executor is not None:
                self._wait()
        self._wait()

    def close(self) -> None:
        """After an interruption, keep what has finished and stop the rest."""
        try:
            for future, (job, _) in list(self._running.items()):
                if not future.cancel() and future.done() and future.exception() is None:
                    self._keep(job, future.result())
        finally:
            self._local.close()

    def _queued_bytes(self) -> int:
        return sum(len(job.payload) for job, _ in self._running.values())

    def _submit(self, job: Job) -> None:
        arguments = (job.payload, job.place is not None)
        if self._executor is None:
            future = self._local.submit(work, *arguments)
        else:
            try:
                future = self._executor.submit(_work_anew, uuid.uuid4().hex, *arguments)
            except Exception as error:  # each kind has its own way to say that it is closed
                self._fall_back(job, error)
                return
        self._running[future] = job, self._executor
        future.add_done_callback(self._done.put)

    def _fall_back(self, job: Job, error: Exception) -> None:
        if self._executor is not None:
            text = "The executor broke or was closed (%r), so its scenarios go to local processes."
            logger.warning(text, error)
        self._executor = None
        self._submit(job)

    def _wait(self) -> None:
        while self._running:
            self._collect()

    def _collect(self) -> None:
        try:
            future = self._done.get(timeout=0.5)  # on Windows, an endless wait is deaf to Ctrl-C
        except Empty:
            return
        job, executor = self._running.pop(future)
        try:
            record = future.result()
        except (BrokenExecutor, CancelledError) as error:
            self._fall_back(job, error)
        except Exception as error:
            if executor is None or self._retrying:
                self._keep(job, failure(error))
            else:
                self._suspects.append(job)
        else:
            self._keep(job, record)
