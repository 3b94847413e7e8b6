"""Limits and faults of the machine."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from joblib import parallel_config
from numba.core import caching

from rankr._support.memory import available
from rankr._support.parallel import Workers, run_tasks
from rankr.solvers.jit import kernel


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/slurm/job_1/step_0", "", "memory.max", "anon"),
        ("4:memory:/slurm/job_1/step_0", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_an_enclosing_cgroup(tmp_path, line, folder, limit, used):
    (job := tmp_path / "sys/fs/cgroup" / folder / "slurm/job_1").joinpath("step_0").mkdir(
        parents=True
    )
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"3:cpu:/other\n{line}\n")
    (job / "step_0" / limit).write_text("max\n")
    (job / limit).write_text("5000\n")
    (job / "memory.stat").write_text(f"{used} 1000\nfile 3000\n")
    assert available(tmp_path) == 4000


def total(x):
    return x.sum()


def test_a_full_disk_does_not_stop_a_kernel(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "save", full)
    assert kernel(total)(np.ones(3)) == 3


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_joblib_s_multiprocessing_back_end():
    with parallel_config(backend="multiprocessing"):
        assert list(run_tasks(abs, [-1, 2, -3], Workers(2), "")) == [1, 2, 3]


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_while_workers_start_prints_one_line():
    import psutil

    command = [
        sys.executable,
        "-m",
        "rankr",
        "demo",
        "--method",
        "select",
        "--draws",
        "5000",
        "--jobs",
        "2",
    ]
    run = subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )  # fmt: skip
    while len(psutil.Process(run.pid).children()) < 4 and run.poll() is None:
        time.sleep(0.02)
    time.sleep(0.3)
    os.killpg(run.pid, signal.SIGINT)
    lines = [
        line for line in run.communicate(timeout=120)[1].splitlines() if "compiling" not in line
    ]
    assert (run.returncode, lines) == (130, ["rankr: stopped: interrupted."])
