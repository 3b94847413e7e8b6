"""Compiling kernels with numba."""

import multiprocessing
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

# Reordering sums lets dot products use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, and cache on disk where any folder can be written."""
    compiled = numba.njit(**(_OPTIONS | options))(function)
    with suppress(RuntimeError):  # no folder can be written
        vars(compiled)["_cache"] = _Cache(function)  # what numba's own cache=True sets
    return compiled


def bare_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """One that makes no arrays. With no references to count, it compiles in half the time."""
    return kernel(function, _nrt=False)


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A bare one that only other kernels call. It needs no cache, and no way in from Python."""
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(**(_OPTIONS | options))(function)


class _Cache(FunctionCache):
    """A full disk, or the torn file that it leaves, costs only a compilation."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return super().load_overload(*arguments)
        with suppress(OSError):
            self.flush()

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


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
