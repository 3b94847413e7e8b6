"""Compile kernels with numba.

Its private API only shortens the compilation and hardens the cache. Everything works without it.
"""

import multiprocessing
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

import numba
from numba.core import event

# Reordering sums lets dot products use vector instructions. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
}
_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)


def dispatcher(function: Callable[..., Any], allocates: bool, is_inner: bool) -> Any:
    """Return numba's version of a function, which compiles itself when it is called."""
    private = {"no_cfunc_wrapper": True, "no_cpython_wrapper": is_inner, "_nrt": allocates}
    options = _OPTIONS | _supported(**private)
    try:
        compiled = numba.njit(cache=not is_inner, **options)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(**options)(function)
    with suppress(AttributeError, KeyError):
        _harden(vars(compiled)["_cache"])
    return compiled


def _supported(**private: bool) -> dict[str, Any]:
    try:
        known = import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in private.items() if hasattr(known, name)}


def _harden(cache: Any) -> None:
    """Make a full disk, or the truncated file that it leaves, cost only a recompilation."""
    load, save, flush = cache.load_overload, cache.save_overload, cache.flush

    def loaded(*arguments: Any) -> Any:
        with suppress(*_DAMAGED):
            return load(*arguments)
        with suppress(OSError):
            flush()

    def saved(*arguments: Any) -> None:
        with suppress(*_DAMAGED):
            save(*arguments)

    cache.load_overload, cache.save_overload = loaded, saved


class _Notice(event.Listener):
    """This listener explains the pause of a first run. Loading from the cache raises no event."""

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
