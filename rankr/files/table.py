"""The steps from a file to a table."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from rankr.errors import InputError
from rankr.files import delimited, excel, h5ad, layout, names, omics, parquet, r_data, statistical
from rankr.files.columns import convert
from rankr.files.contents import Contents
from rankr.files.encoding import decode
from rankr.files.grid import Grid
from rankr.files.numerals import decimal_mark
from rankr.files.source import format_of, read_bytes
from rankr.files.turning import turned, turned_frame

# From the names along the top and down the side, whether the file has a row for each variable.
Orientation = Callable[[Sequence[str], Sequence[str]], bool]


@dataclass(frozen=True)
class Table:
    """A file's contents, and what the user should know about how it was read.

    The columns of `frame` have unique names, and hold floats, text or categories. Its index
    says where each row was in the file, and is named "line", "row" or "sample".
    """

    frame: pd.DataFrame
    notes: tuple[str, ...]
    annotations: tuple[str, ...] = ()  # columns that describe the rows, and are not features
    events: dict[str, str] = field(default_factory=dict)  # for a survival time, its event
    changes: dict[str, Any] = field(default_factory=dict)  # to its values, as a result records them


def read_table(
    source: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    transpose: bool | Orientation = False,
    na: Sequence[str] = (),
    as_text: Sequence[str] = (),
    lenient: bool | Sequence[str] = False,
    non_detects: str | None = None,
) -> Table:
    """Read a file of any known format from a path, or from "-".

    Parameters
    ----------
    encoding, delimiter, decimal : str, optional
        Found from the file when not given. `decimal` is "." or ",".
    sheet : str, optional
        A workbook's sheet, an R file's object or an AnnData layer, by name or by position from 1.
    header : int, optional
        The line that holds the names, from 1, or 0 if there is none.
    transpose : bool
        The file has a row for each variable.
    na : sequence of str
        More spellings of a missing value.
    as_text : sequence of str
        Columns that are not to be read as numbers.
    lenient : bool or sequence of patterns
        Keep such a column as text if it is only partly numbers, since it may never be used.
    non_detects : "half", optional
        Read a value under a limit of detection as half of that limit.
    """
    if non_detects not in (None, "half"):
        raise InputError(f"--non-detects must be half, not {non_detects!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    notes: list[str] = []
    data = read_bytes(source)
    kind = format_of(data)
    if sheet is not None and kind not in ("excel", "rdata", "rds", "h5ad"):
        raise InputError("--sheet applies to workbooks, R data and AnnData, and this is neither.")

    if kind not in ("text", "excel"):
        found = _turned_if(transpose, _read_typed(kind, data, sheet, encoding, notes))
        decimal = decimal or decimal_mark(_text_cells(found.frame), notes)
    else:
        if kind == "excel":
            grid, decimal = excel.read(data, sheet, decimal, notes)
        else:
            text, data = decode(data, encoding, notes), b""  # large files are held once less
            delimiter, text = delimiter or omics.delimiter_of(text), omics.unquoted(text)
            (grid, decimal), text = delimited.read(text, delimiter, decimal, notes), ""
        if header is None and (recognised := omics.read(grid, list(as_text), notes)):
            found, decimal = recognised, "."
        else:
            found = Contents(_frame(grid, header, transpose, decimal, list(as_text), notes))
        del grid

    frame = found.frame.set_axis(names.tidy(found.frame.columns, notes), axis=1)
    text_columns = names.matching(as_text, frame.columns)
    annotations = tuple(map(names.clean, found.annotations))
    spared = set(frame) if lenient is True else {*annotations, *names.like(lenient or (), frame)}
    frame = convert(frame, decimal, na, text_columns, notes, spared, bool(non_detects))
    if frame.empty:
        raise InputError("The file has no rows of data.")
    changes = {"non_detects": non_detects} if non_detects else {}
    frame = layout.without_sums(frame, notes)
    return Table(frame, tuple(notes), annotations, found.events, changes)


def _read_typed(
    kind: str, data: bytes, sheet: str | None, encoding: str | None, notes: list[str]
) -> Contents:
    """Read a format whose columns have types. Parquet and AnnData are always Unicode."""
    if kind == "parquet":
        return parquet.read(data)
    if kind == "h5ad":
        return h5ad.read(data, sheet, notes)
    if kind in statistical.PACKAGES:
        return statistical.read(kind, data, encoding, notes)
    return r_data.read(kind, data, sheet, encoding, notes)


def _frame(
    grid: Grid,
    header: int | None,
    transpose: bool | Orientation,
    decimal: str,
    as_text: list[str],
    notes: list[str],
) -> pd.DataFrame:
    if callable(transpose):
        side = [row.partition("\t")[0].strip() for row in grid.rows]
        tops = (i for i in range(min(len(grid), 20)) if transpose(grid.cells(i), side))
        at = next(tops, None)
        transpose = at is not None
        if at is not None and header is None:
            header = grid.positions[at]
    heads, body = layout.split(grid, header, transpose, notes)
    if transpose:
        return turned(heads, body, decimal, as_text, notes)
    heads = names.tidy(heads, notes)
    return body.to_frame(heads, decimal, names.matching(as_text, heads))


def _turned_if(transpose: bool | Orientation, found: Contents) -> Contents:
    frame = found.frame
    if frame.index.name == "sample":  # the format has settled it
        return found
    if callable(transpose):
        transpose = transpose(list(map(str, frame.columns)), list(map(str, frame.iloc[:, 0])))
    return replace(found, frame=turned_frame(frame)) if transpose else found


def _text_cells(frame: pd.DataFrame) -> Iterator[str]:
    for j, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            yield from map(str, frame.iloc[:, j].dropna())
