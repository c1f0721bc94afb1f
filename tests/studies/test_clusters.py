"""Clusters as they fail: no workers, dying workers, a job's memory limit, and file systems with no locks."""

import errno
import json
import os
import subprocess
import sys
import time

import psutil
import pytest
import toys

import jcr
from jcr.results import locking
from jcr.studies import memory, workers

posix = pytest.mark.skipif(os.name != "posix", reason="needs fcntl")


def cluster_of(count, **options):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=count, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, **options
    )


def test_a_scheduler_with_no_workers_is_named_and_given_up_on(monkeypatch, capsys):
    monkeypatch.setattr(workers, "_NOTICE_SECONDS", 0.1)
    monkeypatch.setattr(workers, "_WORKER_SECONDS", 2)
    with cluster_of(0) as cluster, pytest.raises(TimeoutError, match="no workers for 2 seconds"):
        jcr.study(toys.design(), client=(address := cluster.scheduler_address))
    assert capsys.readouterr().err.count(f"Waiting for a worker to join the Dask scheduler at {address}") == 1


def test_workers_that_keep_dying_get_a_cause_and_a_way_to_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_sizes", lambda job: os._exit(1))
    with (
        cluster_of(1, scheduler_kwargs={"allowed_failures": 0}) as cluster,
        pytest.raises(OSError, match=r"(?s)out of memory.*the same command resumes"),
    ):
        jcr.study(toys.design(), client=cluster.scheduler_address, out=tmp_path)


@pytest.mark.parametrize(
    ("membership", "files", "left"),
    [
        (  # Docker, with version 2. The cache of files is given up before the limit is reached.
            "0::/",
            {"memory.max": 9000, "memory.current": 5000, "memory.stat": "anon 4000\ninactive_file 1000"},
            5000,
        ),
        (  # SLURM limits the job, and not the task within it.
            "0::/slurm/job_7/task_0",
            {
                "slurm/job_7/task_0/memory.max": "max",
                "slurm/job_7/memory.max": 3000,
                "slurm/job_7/memory.current": 1000,
                "slurm/memory.max": 8000,
            },
            2000,
        ),
        (  # Version 1, in a container that sees its own group as the top one.
            "5:cpu,cpuacct:/docker/a1\n4:memory:/docker/a1",
            {"memory/memory.limit_in_bytes": 7000, "memory/memory.usage_in_bytes": 3000},
            4000,
        ),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 10**6),
        ("", {}, 10**6),
    ],
)
def test_the_memory_guard_keeps_within_a_cgroup(tmp_path, monkeypatch, membership, files, left):
    texts = {"proc/self/cgroup": membership} | {
        f"sys/fs/cgroup/{name}": f"{x}\n" for name, x in files.items()
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    machine = psutil.virtual_memory()._replace(available=10**6)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: machine)
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.host_memory() == pytest.approx(0.6 * left)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)


@posix
def test_without_flock_a_second_writer_is_refused_and_told_the_file(tmp_path, no_flock, monkeypatch):
    monkeypatch.setattr(locking, "_BEAT_SECONDS", 0.01)
    with locking.locked(tmp_path):
        with pytest.raises(jcr.InputError, match=r"delete .*\.jcr-lock"), locking.locked(tmp_path):
            pass
        os.utime(tmp_path / ".jcr-lock", (0, 0))
        deadline = time.monotonic() + 30
        while (tmp_path / ".jcr-lock").stat().st_mtime == 0:
            assert time.monotonic() < deadline
    assert not list(tmp_path.iterdir())


@posix
def test_without_flock_a_killed_study_does_not_keep_its_lock(tmp_path, no_flock):
    code = "import os, sys, pathlib; from jcr.results.locking import _lease\n"
    code += "with _lease(pathlib.Path(sys.argv[1])): os.kill(os.getpid(), 9)"
    lock = tmp_path / ".jcr-lock"
    assert subprocess.run([sys.executable, "-c", code, lock]).returncode == -9 and lock.exists()
    with locking.locked(tmp_path):
        assert json.loads(lock.read_text())[1] == os.getpid()

    # On another machine, only its silence shows that it is dead.
    lock.write_text(json.dumps(["another machine", 1, 0]))
    with pytest.raises(jcr.InputError, match="Another study"), locking.locked(tmp_path):
        pass
    os.utime(lock, (time.time() - 200,) * 2)
    with locking.locked(tmp_path):
        assert json.loads(lock.read_text())[1] == os.getpid()
