"""A square matrix, of variants or of people, as text or .npy."""

import csv
import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from rankr._support.memory import require_memory
from rankr._support.types import Array
from rankr._support.wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.files.numerals import is_missing, is_number

_BYTES_A_CELL = 20  # in the parser's pieces, its table, and the copy in single precision
_LONGEST_LINE = 2**26  # characters, enough for a million variants


def read_matrix(path: Path, names: pd.Index, noun: str) -> tuple[Array, pd.Index]:
    """Return the matrix and its rows' names: these ``names``, or those that a header has."""
    try:
        if path.suffix != ".npy":
            return _text_matrix(path, names, noun)
        matrix = np.atleast_2d(np.load(path, mmap_mode="r", allow_pickle=False))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror or error}.") from error
    except (ValueError, EOFError, csv.Error) as error:
        raise InputError(
            f"{quoted(path.name)} holds neither genotypes nor a plain matrix ({quoted(error)})."
        ) from error
    if matrix.dtype.kind not in "fiu":
        raise InputError(f"{quoted(path.name)} must hold numbers, and has the type {matrix.dtype}.")
    _require_square(matrix.shape, len(names), noun)
    return matrix, names


def _text_matrix(path: Path, names: pd.Index, noun: str) -> tuple[Array, pd.Index]:
    """Read the matrix, once its first line has shown that it is of the right size."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        line = file.readline(_LONGEST_LINE).strip()
    delimiter = "," if "," in line else None
    cells = [cell.strip(' "') for cell in line.split(delimiter)]
    has_header = not all(is_number(cell) or is_missing(cell) for cell in cells)
    if has_header:
        names = _named(cells[cells[0] not in names :], names, noun)
    elif len(cells) != len(names):
        _require_square((len(cells), len(cells)), len(names), noun)
    size = len(names)
    what = f"A matrix of {size:,} × {size:,} as text"
    require_memory(_BYTES_A_CELL * size**2, what, "Save it as .npy, or split it by chromosome.")
    table = pd.read_csv(path, sep=delimiter or r"\s+", header=None, skiprows=int(has_header))
    has_row_names = has_header and table.shape[1] == size + 1
    if has_row_names and list(map(str, table.pop(0))) != list(names):
        raise InputError("The matrix must name its rows in the same order as its columns.")
    _require_square(table.shape, size, noun)
    return table.to_numpy(np.float32), names


def _named(header: list[str], names: pd.Index, noun: str) -> pd.Index:
    if unknown := [name for name in header if name not in names]:
        raise InputError(
            f"The matrix's first line names {listed(unknown, 3)}, and no {noun} is called that. "
            f"Their names start with {listed(names[:3])}."
        )
    return pd.Index(header, name=names.name, dtype=object)


def _require_square(shape: tuple[int, ...], size: int, noun: str) -> None:
    if shape != (size, size):
        raise InputError(
            f"The matrix has the shape {shape}, and there are {counted(size, noun)}. It must "
            "be square, with a row for each."
        )
