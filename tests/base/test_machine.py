"""The memory that is free, read from made-up /proc and /sys folders."""

from types import SimpleNamespace

import psutil
import pytest

from pp_gasdyn._base import machine

HOST = {"proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:   3000 kB\nSwapFree: 1000 kB\n"}
V2, V1 = "sys/fs/cgroup/", "sys/fs/cgroup/memory/"
CASES = {
    "no limit": ({"proc/self/cgroup": "0::/\n", V2 + "memory.max": "max\n"}, 4000 * 1024),
    "container": (
        {
            "proc/self/cgroup": "0::/\n",
            V2 + "memory.max": "1000\n",
            V2 + "memory.current": "700\n",
            V2 + "memory.stat": "anon 500\ninactive_file 50\nactive_file 150\n",
        },
        500,
    ),
    "cluster job, limited above its own group": (
        {
            "proc/self/cgroup": "0::/job/step\n",
            V2 + "job/step/memory.max": "max\n",
            V2 + "job/memory.max": "800\n",
            V2 + "job/memory.current": "100\n",
        },
        700,
    ),
    "version 1, which sees its group as the root": (
        {
            "proc/self/cgroup": "5:cpu:/docker/a\n4:memory:/docker/a\n",
            V1 + "memory.limit_in_bytes": "2000\n",
            V1 + "memory.usage_in_bytes": "900\n",
            V1 + "memory.stat": "inactive_file 1\ntotal_inactive_file 100\ntotal_active_file 200\n",
        },
        1400,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tightest_limit_counts(case, tmp_path, monkeypatch):
    files, expected = CASES[case]
    for name, text in (HOST | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    assert machine.memory_bytes() == expected


def test_windows_and_macos_are_asked_through_psutil(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=5e9))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(free=1e9))
    assert machine.memory_bytes() == 6e9
