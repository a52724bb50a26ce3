"""The number of cores that a container's quota allows."""

import sys
import threading

import pytest

import pollsys as ps
from helpers import MIXED
from pollsys import _cores


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, float("inf")),
        ({"cpu.max": "max 100000"}, float("inf")),
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"jobs/cpu.max": "200000 100000", "jobs/7/cpu.max": "max 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 0.5),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_a_containers_quota(tmp_path, files, cores):
    for name, text in (files | {"membership": "0::/jobs/7"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _cores.quota(str(tmp_path), str(tmp_path / "membership")) == cores


@pytest.mark.parametrize(
    ("membership", "limited", "cores"),
    [
        ("0::/pods/cri:containerd:7", "pods/cri:containerd:7", 2),
        ("0::/night shift/7", "night shift", 2),
        ("4:cpu,cpuacct:/a:b c\n0::/", "cpu/a:b c", 2),
        ("5:memory:/other\n4:cpu,cpuacct:/own", "cpu/other", float("inf")),
        ("5:cpuset:/other\n1:name=systemd:/other\n0::/own", "other", float("inf")),
        ("4:cpu:/own\n0::/other", "cpu/other", float("inf")),
    ],
)
def test_only_the_own_control_group_counts(tmp_path, membership, limited, cores):
    if sys.platform == "win32":
        pytest.skip("Windows allows no colons in the names of folders")
    (tmp_path / "membership").write_text(membership + "\n")
    (tmp_path / limited).mkdir(parents=True)
    files = {"cpu.max": "200 100", "cpu.cfs_quota_us": "200", "cpu.cfs_period_us": "100"}
    for name, text in files.items():
        (tmp_path / limited / name).write_text(text + "\n")
    assert _cores.quota(str(tmp_path), str(tmp_path / "membership")) == cores


def test_the_quota_limits_the_default_workers(monkeypatch):
    monkeypatch.setattr(_cores, "quota", lambda: 0.5)
    threads = ps.sweep(MIXED.with_load, {"load": [0.1, 0.2]}, lambda _: threading.get_ident())
    assert set(threads.value) == {threading.get_ident()}
