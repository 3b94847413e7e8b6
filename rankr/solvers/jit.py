"""Compiling kernels with numba."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Reordering sums lets dot products use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and cache on disk where any folder can be written."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


class _Notice(event.Listener):
    """Explains the pause of a first run. Loading from the cache raises no event."""

    given = False

    def on_start(self, event: Any) -> None:
        # This hears every compilation in the process, and must never fail another library's.
        function = getattr(event.data.get("dispatcher"), "py_func", None)
        ours = str(getattr(function, "__module__", None)).startswith("rankr.")
        if ours and not self.given and multiprocessing.parent_process() is None:
            self.given = True
            print("rankr: compiling numerical code for this machine...", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())
