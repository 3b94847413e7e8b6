"""Progress: bars for a person at a terminal, and a line now and then for a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

FIRST_LINE = 10.0  # seconds. Each later line waits twice as long
_LONGEST_WAIT = 600.0
_TICK = 0.25


def progress(iterable: Iterable[T], total: int, label: str, enabled: bool = True) -> Iterator[T]:
    """Yield the items, and show on standard error how many are done."""
    if not enabled:
        yield from iterable
    elif _is_terminal():
        with tqdm(iterable, desc=label, total=total, file=sys.stderr, leave=False) as bar:
            yield from bar
    else:
        done = 0
        with _LOG.working_on(lambda: f"{label}, {done:,} of {total:,}"):
            for item in iterable:
                done += 1
                yield item


@contextmanager
def phase(label: str, enabled: bool = True) -> Iterator[None]:
    """Show that work which cannot be counted goes on, once it has taken a while."""
    if not enabled:
        yield
    elif _is_terminal():
        style = "{desc}... {elapsed}"
        with (
            tqdm(desc=label, bar_format=style, file=sys.stderr, leave=False, delay=1) as line,
            _ticking(lambda: line.update(0)),
        ):
            yield
    else:
        with _LOG.working_on(lambda: label):
            yield


class _Log:
    """Steps that are nested or follow each other closely share a clock. It names the innermost."""

    def __init__(self) -> None:
        self._steps: list[Callable[[], str]] = []
        self._start = self._last_busy = self._due = self._wait = -_LONGEST_WAIT

    @contextmanager
    def working_on(self, step: Callable[[], str]) -> Iterator[None]:
        now = time.monotonic()
        if not self._steps and now - self._last_busy > FIRST_LINE / 2:
            self._start, self._due, self._wait = now, now + FIRST_LINE, FIRST_LINE
        self._steps.append(step)
        try:
            with _ticking(self._tick) if len(self._steps) == 1 else nullcontext():
                yield
        finally:
            self._steps.remove(step)
            self._last_busy = time.monotonic()

    def _tick(self) -> None:
        now, innermost = time.monotonic(), self._steps[-1:]
        if now >= self._due and innermost:
            self._wait = min(2 * self._wait, _LONGEST_WAIT)
            self._due = now + self._wait
            with suppress(OSError, ValueError):  # nobody is listening
                print(f"rankr: {now - self._start:.0f} s: {innermost[0]()}", file=sys.stderr)


@contextmanager
def _ticking(tick: Callable[[], object]) -> Iterator[None]:
    done = threading.Event()

    def run() -> None:
        while not done.wait(_TICK):
            tick()

    (ticker := threading.Thread(target=run, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        ticker.join()


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


_LOG = _Log()
