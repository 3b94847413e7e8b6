"""Workers must not outlive the process that started them."""

import subprocess
import sys

import pytest

KILLED = """
import os, signal
from rankr._support.parallel import Workers, run_tasks
print(list(run_tasks(abs, [-1, -2, -3], Workers(2), "")), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_workers_end_with_a_parent_that_is_killed():
    """A worker that lived on would hold the pipe open for five minutes."""
    done = subprocess.run([sys.executable, "-c", KILLED], capture_output=True, timeout=120)
    assert done.stdout.strip() == b"[1, 2, 3]"
