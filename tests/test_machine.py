"""Limits as a cluster's scheduler sets them: on a cgroup above the process's own, or by ulimit."""

import os
import sys

import pytest

from cookscale import machine

GIB = 2**30
VERSION_2 = (
    "0::/slurm/job/step\n",
    {
        "slurm/job/memory.max": GIB,
        "slurm/job/step/memory.max": "max",
        "slurm/cpu.max": "250000 100000",
        "slurm/job/cpu.max": "max 100000",
    },
)
VERSION_1 = (
    "5:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job\n",
    {
        "memory/slurm/memory.limit_in_bytes": GIB,
        "cpu/slurm/job/cpu.cfs_quota_us": 250000,
        "cpu/slurm/job/cpu.cfs_period_us": 100000,
        "cpu/slurm/cpu.cfs_quota_us": -1,
        "cpu/slurm/cpu.cfs_period_us": 100000,
    },
)


@pytest.mark.parametrize(("membership", "files"), [VERSION_1, VERSION_2])
def test_a_limit_on_any_cgroup_above_binds(tmp_path, monkeypatch, membership, files):
    for name, value in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}")
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert (machine.memory_bytes(), machine.usable_cores()) == (GIB, 3)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no ulimit")
@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit_binds(monkeypatch, name):
    import resource

    limited = getattr(resource, name)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (GIB if kind == limited else resource.RLIM_INFINITY,) * 2)
    assert machine.memory_bytes() == GIB
