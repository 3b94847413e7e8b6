"""Warnings that are also notes of the result.

The state is kept in context variables, so fits on different threads never see each other's.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import TypeVar

from rankr.errors import RankrWarning

T = TypeVar("T")
Categories = tuple[type[Warning], ...]

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)
SILENCED: ContextVar[Categories] = ContextVar("silenced", default=())


def notify(text: str) -> None:
    """Give a warning, and make it a note of the fit that is running, if there is one."""
    keep([text])
    warn(text)


def warn(text: str, category: type[Warning] = RankrWarning) -> None:
    """Give a warning from the user's own line, unless its category is silenced."""
    modules = (frame.f_globals.get("__package__") or "" for frame, _ in walk_stack(currentframe()))
    depth = sum(1 for _ in takewhile(lambda name: name.partition(".")[0] == "rankr", modules))
    if not issubclass(category, SILENCED.get()):
        warnings.warn(text, category, stacklevel=depth + 1)


def keep(notes: Iterable[str]) -> bool:
    """Add notes to those of the fit that is running, and tell whether there is such a fit."""
    if (kept := _NOTES.get()) is not None:
        kept.extend(notes)
    return kept is not None


def silencing(*categories: type[Warning]) -> AbstractContextManager[object]:
    """Give no warning of these categories, for a caller that shows the result's notes itself."""
    return holding(SILENCED, (*SILENCED.get(), *categories))


def with_notes(work: Callable[[], T]) -> tuple[T, list[str]]:
    """Do the work, and return its value with the notes that it gave."""
    notes: list[str] = []
    with holding(_NOTES, notes):
        return work(), notes


@contextmanager
def holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give a context variable this value for a while."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
