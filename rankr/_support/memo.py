"""Work that several responses can share."""

from collections.abc import Callable
from typing import Any, TypeVar

from rankr._support.notices import keep, with_notes

T = TypeVar("T")


class Memo:
    """It holds the latest value of each step, which saves time and never changes a result."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[object, Any, list[str]]] = {}

    def get(self, step: str, key: object, make: Callable[[], T]) -> T:
        """Return the step's value, and repeat its notes. It is made again if the key is new."""
        latest = self._latest.get(step)  # read once, because another thread may replace it
        if latest is None or latest[0] != key:
            del latest  # its memory is freed before the new value needs any
            self._latest.pop(step, None)
            self._latest[step] = latest = key, *with_notes(make)
        keep(latest[2])
        return latest[1]
