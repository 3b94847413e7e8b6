"""Calls the functions of r_scripts/ in an embedded R.

A call uses only rpy2's low-level interface. It has no conversion rules, so the host's cannot affect
a call and a call cannot affect them. Check with ``diagnosis.require`` first: starting a broken R
can end the interpreter.
"""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from rankr._support.host import is_inside_r
from rankr._support.notices import notify
from rankr.errors import RankrError
from rankr.r.guest import Helper, HelperEndedError
from rankr.r.installation import no_profiles, restoring, user_libraries
from rankr.r.scripts import SCRIPTS

_SOURCES = (
    "bridge.R",
    "learner.R",
    "lasso.R",
    "lasso_sir.R",
    "gamsel.R",
    "conditional.R",
    "refit.R",
    "susie.R",
    "validate.R",
)
# No workspace and no profile, which could print, prompt, or mask what the scripts call.
OPTIONS = ("rankr", "--quiet", "--no-save", "--no-restore", "--no-init-file", "--no-site-file")
_HELPER = Helper()


class RError(RankrError, RuntimeError):
    """R stopped with an error. The session is still usable."""


def call(function: str, /, seed: int = 0, **arguments: Any) -> dict[str, Any]:
    """Call an R function that returns a named list of vectors and matrices.

    An argument that is None is left out, so that R uses its default.
    """
    arguments = {name: value for name, value in arguments.items() if value is not None}
    try:
        request = function, seed, arguments
        outcome = _HELPER.run(_outcome, *request) if is_inside_r() else _outcome(*request)
    except HelperEndedError:
        raise RError("R stopped: the process that ran the fit has ended.") from None
    if outcome["interrupted"][0]:
        raise KeyboardInterrupt
    for message in outcome["warnings"]:
        notify(f"R: {_one_line(message)}")
    if outcome["error"]:
        raise RError(f"R stopped: {_one_line(outcome['error'][0])}")
    return outcome["value"]


def _outcome(function: str, seed: int, arguments: dict[str, Any]) -> Any:
    """Make the call in this process, and return what rankr_guarded does."""
    embedded, openrlib = _rpy2()
    with openrlib.rlock:  # rpy2's own, so that the host's threads wait too
        scripts = _scripts()
        with _undisturbed():
            try:
                # R's objects get no names here, so that they are freed while the lock is held.
                return _from_r(
                    scripts["rankr_guarded"](
                        scripts[function],
                        _to_r(seed % 2**31),
                        **{name: _to_r(value) for name, value in arguments.items()},
                    )
                )
            except embedded.RRuntimeError as error:
                # R's own handlers cannot catch this, as with a condition that is not an error.
                raise RError(f"R stopped: {_one_line(str(error)) or 'no message'}") from None


def r_object(state: bytes) -> Any:
    """Return what R serialised, as an object of rpy2's high-level interface."""
    with _rpy2()[1].rlock:
        unserialize = _scripts().enclos["unserialize"]
        from rpy2 import robjects  # after R has started with rankr's options

        with _undisturbed(), robjects.default_converter.context():
            return robjects.default_converter.rpy2py(unserialize(_to_r(state)))


def is_running() -> bool:
    """Tell whether this process has started R already."""
    embedded: Any = sys.modules.get("rpy2.rinterface_lib.embedded")
    return hasattr(embedded, "isinitialized") and embedded.isinitialized()


def _one_line(text: str) -> str:
    return " ".join(text.split())


@cache
def _rpy2() -> tuple[Any, Any]:
    with no_profiles():
        from rpy2.rinterface_lib import embedded, openrlib
    return embedded, openrlib


@cache
def _scripts() -> Any:
    """Start R if need be, and load the scripts where the workspace cannot mask what they call."""
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded

    if ours := not is_running():
        embedded.set_initoptions(OPTIONS)
        handler = signal.getsignal(signal.SIGINT)
        try:
            # R's library path does nothing here, and can hand a worker the wrong libpython.
            with restoring("LD_LIBRARY_PATH"), warnings.catch_warnings(), no_profiles():
                warnings.simplefilter("ignore")  # about threads, and R's environment variables
                rinterface.initr()
        finally:
            if handler is not None and _in_main_thread():
                signal.signal(signal.SIGINT, handler)
    with _undisturbed():
        scripts = rinterface.baseenv["new.env"](parent=rinterface.baseenv)
        for name in _SOURCES:
            rinterface.baseenv["sys.source"](str(SCRIPTS / name), envir=scripts)
        if ours and (paths := user_libraries()):
            scripts["rankr_libraries"](_to_r(paths))
    return scripts


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Give R no keyboard, and keep its output off standard output."""
    from rpy2.rinterface_lib import callbacks, openrlib

    write = partial(print, end="", file=sys.stderr)
    with _interruptible(openrlib.rlib), ExitStack() as undo:
        for owner, name, value in (
            (openrlib.rlib, "R_Interactive", False),
            (callbacks, "consoleread", lambda prompt: ""),
            (callbacks, "choosefile", lambda new: ""),
            (callbacks, "consolewrite_print", write),
            (callbacks, "consolewrite_warnerror", write),
        ):
            if hasattr(owner, name):
                undo.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, value)
        yield


@contextmanager
def _interruptible(rlib: Any) -> Iterator[None]:
    """Relay Ctrl-C to R. Python handles it in an R callback, where an exception would be lost."""
    host = signal.getsignal(signal.SIGINT)
    if not (callable(host) and _in_main_thread()):
        yield
        return
    flag = "UserBreak" if sys.platform == "win32" else "R_interrupts_pending"
    raised: list[BaseException] = []

    def relay(number: int, frame: Any) -> None:
        try:
            host(number, frame)
        except BaseException as error:
            raised.append(error)
            setattr(rlib, flag, 1)

    signal.signal(signal.SIGINT, relay)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, host)
        if raised:
            setattr(rlib, flag, 0)
            raise raised[0] from None


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _to_r(value: Any) -> Any:
    """Convert a value for R. Numbers become doubles in one copy, and a mapping a named list."""
    from rpy2 import rinterface

    if value is None:
        return rinterface.NULL
    if isinstance(value, bytes):
        return rinterface.ByteSexpVector.from_memoryview(memoryview(value))
    if isinstance(value, Mapping):
        named = rinterface.ListSexpVector([_to_r(each) for each in value.values()])
        named.do_slot_assign("names", rinterface.StrSexpVector(list(value)))
        return named
    items = value if isinstance(value, list | tuple) else [value]
    if items and all(isinstance(each, str) for each in items):
        return rinterface.StrSexpVector([str(each) for each in items])
    if items and all(isinstance(each, bool | np.bool_) for each in items):
        return rinterface.BoolSexpVector([bool(each) for each in items])
    if items is value and not _is_array(items):
        return rinterface.ListSexpVector([_to_r(each) for each in items])
    array = np.asarray(value, dtype=np.float64)
    vector = rinterface.FloatSexpVector.from_memoryview(array.ravel(order="F").data)
    if array.ndim > 1:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector


def _is_array(items: Any) -> bool:
    """Tell whether nested lists hold only numbers, in rows of one length."""
    cells = np.array(items, dtype=object).ravel()
    return all(isinstance(each, int | float | np.number) for each in cells)


def _from_r(value: Any) -> Any:
    """Return a copy that holds nothing of R's, so that it may outlive the lock."""
    from rpy2 import rinterface

    if isinstance(value, rinterface.ListSexpVector):
        names = value.do_slot("names") if len(value) else ()
        return {name: _from_r(item) for name, item in zip(names, value, strict=True)}
    if isinstance(value, rinterface.StrSexpVector | rinterface.BoolSexpVector):
        return list(value)
    if isinstance(value, rinterface.ByteSexpVector):
        return np.array(value).tobytes()
    shape = tuple(value.do_slot("dim")) if "dim" in value.list_attrs() else (len(value),)
    if not len(value):
        return np.empty(shape)
    return np.array(value).reshape(shape)
