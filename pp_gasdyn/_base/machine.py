"""What this process may use of the machine: its memory and its threads."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path, PurePosixPath

from threadpoolctl import threadpool_limits

_ROOT = Path("/")
# Linux limits a container or a cluster job by its control group. For versions 2 and 1: the folder,
# the files of the limit and the use, and the prefix of the statistics that count its subgroups too.
_CONTROL_GROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", ""),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
_FILE_CACHE = ("inactive_file", "active_file")  # the kernel gives up both before it kills
_single_threaded = ContextVar("single_threaded", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """For solves that run side by side, one on each core."""
    token = _single_threaded.set(True)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _single_threaded.reset(token)


def is_single_threaded() -> bool:
    """Solvers with threads of their own ask this; `one_thread` limits BLAS for the rest."""
    return _single_threaded.get()


def memory_bytes() -> float:
    """How much more this process can take now, swap included."""
    return min([_free_on_host(), *_free_in_control_groups()])


def _free_on_host() -> float:
    linux = _read(_ROOT / "proc/meminfo")
    if available_kib := _figure(linux, "MemAvailable"):
        return 1024 * (available_kib + _figure(linux, "SwapFree"))
    import psutil

    free = psutil.virtual_memory().available
    try:
        return float(free + psutil.swap_memory().free)
    except (OSError, RuntimeError):  # Windows, with its performance counters off
        return float(free)


def _free_in_control_groups() -> Iterator[float]:
    """The room under the limit of this process's group, and of each group above it."""
    for line in _read(_ROOT / "proc/self/cgroup").splitlines():
        _, controller, path = line.split(":", 2)
        if controller in _CONTROL_GROUPS:
            mount, *names = _CONTROL_GROUPS[controller]
            own = PurePosixPath(path.lstrip("/"))
            for group in (own, *own.parents):
                yield _room(_ROOT / mount / group, *names)


def _room(group: Path, limit_file: str, use_file: str, prefix: str) -> float:
    limit = _read(group / limit_file).strip()
    if not limit.isdigit():
        return math.inf
    statistics = _read(group / "memory.stat")
    cache = sum(_figure(statistics, prefix + name) for name in _FILE_CACHE)
    return max(float(limit) - float(_read(group / use_file) or 0) + cache, 0.0)


def _figure(text: str, name: str) -> float:
    found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
    return float(found[1]) if found else 0.0


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
