"""Pieces of messages."""

from __future__ import annotations

import shlex
import subprocess
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def quoted(value: object) -> str:
    """Quote a value briefly, with control characters escaped, so that a message stays one line."""
    text = str(value)
    return repr(text if len(text) <= 50 else text[:47] + "...")


def listed(values: Iterable[object], most: int = 5) -> str:
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quoted, items[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_row(where: pd.Series) -> str:
    """Name the first true row as the user knows it, such as "line 12"."""
    label = where.idxmax()
    return f"{where.index.name or 'row'} {quoted(label) if isinstance(label, str) else label}"


def pip(words: str) -> str:
    """Return a command for the pip of this very Python."""
    quote = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    return f"{quote([sys.executable])} -m pip {words}"
