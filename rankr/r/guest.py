"""An R in a process of its own, for a Python that itself runs inside R.

rpy2 would start R a second time in the host's process, which ends that session. The helper process
reads each request from its standard input, so it ends when the host does.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")

_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from rankr.r.guest import serve; serve()"


class HelperEndedError(Exception):
    """The helper process ended before it answered."""


class Helper:
    """A helper runs functions in its process, which starts at the first call or after a failure."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def run(self, function: Callable[..., T], *arguments: Any) -> T:
        with self._lock:
            process = self._process = self._process or _started()
            assert process.stdin is not None
            assert process.stdout is not None
            try:
                pickle.dump((function, arguments), process.stdin)
                process.stdin.flush()
                value, error = pickle.load(process.stdout)
            except BaseException as cause:  # also Ctrl-C, after which an answer would come late
                self._process = None
                process.kill()
                with suppress(OSError):
                    process.communicate()
                if isinstance(cause, EOFError | OSError | pickle.UnpicklingError):
                    raise HelperEndedError from None
                raise
        if error is not None:
            raise error
        return value  # type: ignore[no-any-return]


def _started() -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-c", _SERVE, *filter(None, sys.path)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def serve() -> None:
    """Answer requests until the host closes the pipe. Nothing else may write to that pipe."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        while True:
            function, arguments = pickle.load(requests)
            try:
                answer: tuple[Any, Exception | None] = function(*arguments), None
            except Exception as error:
                answer = None, error
            pickle.dump(answer, answers)
            answers.flush()
