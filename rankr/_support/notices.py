"""Warnings that a fit gives, kept so that they become notes of its result."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rankr.errors import DoubtWarning, RankrWarning

Caught = list[warnings.WarningMessage]


@contextmanager
def catching() -> Iterator[Caught]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RankrWarning)
        yield caught


def with_warnings(notes: Iterable[str], caught: Caught) -> tuple[str, ...]:
    """Each once. A result has its doubts already."""
    warned = [str(each.message) for each in caught if each.category is not DoubtWarning]
    return tuple(dict.fromkeys([*notes, *warned]))
