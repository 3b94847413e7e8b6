"""What the readers that rest on optional packages share."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rankr._support.wording import listed, pip, quoted
from rankr.errors import InputError, MissingDependencyError, RankrError
from rankr.files import names


@contextmanager
def reading(what: str, module: str, package: str, way_out: str = "Save it as CSV") -> Iterator[Any]:
    """Import a reader, and turn whatever it raises on a damaged file into one line."""
    try:
        library = importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"Reading {what} needs another package. Run: {pip(f'install {package}')}"
        ) from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield library
    except (RankrError, MemoryError):
        raise
    except Exception as error:
        cause = quoted(str(error) or type(error).__name__)
        raise InputError(f"Cannot read the file as {what} ({cause}). {way_out}.") from error


def choose_sheet(sheet: str, titles: list[str]) -> str:
    """Return the sheet with that name or, failing that, at that position."""
    if found := names.matching([sheet], titles):
        return found[0]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise InputError(f"--sheet: the file has no {quoted(sheet)}, only {listed(titles, 10)}.")
