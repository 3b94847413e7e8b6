"""Where the table lies in a grid: its header, its body, and what surrounds them."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from rankr._support.wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.files.grid import Grid
from rankr.files.numerals import is_missing, is_number, parse

_LONGEST_TITLE = 200  # rows
_SAMPLE = 20  # rows
_FEW_ROWS = 4  # so few may add up by chance
_WIDTH = 500  # cells that are enough to tell a header from data
_SUMMARY = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|mean|average):?")
# These may label data too, as SD does South Dakota, so they count only below a summary.
_STATISTIC = re.compile(r"(?i)(n|count|s\.?[de]m?|st\.? ?d(ev)?|var|median|(min|max)(imum)?)[.:]?")


class NoHeaderError(InputError):
    """The line that should hold the names looks like a row of data."""


def split(
    grid: Grid, header: int | None, transpose: bool, notes: list[str]
) -> tuple[list[str], Grid]:
    """Return the header's cells, and the rows of data, all of one width."""
    if len(grid) < 2:
        raise InputError("The file has no rows of data.")
    grid = _without_footer(_without_stray_notes(grid, notes), notes)
    numeric, width = _profile(grid)
    if header is None:
        at = _find_header(grid, width)
        if at:
            notes.append(
                f"Skipped {counted(at, grid.unit)} above the names on {grid.location(at)}. "
                "If the names are elsewhere, set --header."
            )
        if _is_data(grid, at, numeric, transpose):
            return aligned(None, grid[at:])
    elif header == 0:
        return aligned(None, grid)
    elif header in grid.positions:
        at = grid.positions.index(header)
    else:
        raise InputError(f"--header {header}: that {grid.unit} is empty or not in the file.")

    heads, body = grid.cells(at), grid[at + 1 :]
    heads[0] = heads[0].removeprefix("# ")  # as numpy.savetxt writes it
    if len(body) > 1 and not transpose and _is_subheader(body.cells(0), numeric):
        notes.append(f"Skipped {body.location(0)}, which has words, such as units, for numbers.")
        body = body[1:]
    if not body:
        raise InputError("The file has no rows of data.")
    return aligned(heads, body)


def without_sums(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop a last row that adds up the others, whatever its label. It would dominate any fit."""
    values = frame.select_dtypes("number").to_numpy()
    if len(values) <= _FEW_ROWS:
        return frame
    filled = np.isfinite(values[-1])
    with np.errstate(all="ignore"):
        sums = np.nansum(values[:-1], axis=0)[filled]
    if np.count_nonzero(sums) < 2 or not np.allclose(values[-1, filled], sums, rtol=1e-3, atol=0):
        return frame
    notes.append(f"Skipped {frame.index.name} {frame.index[-1]}, which is the sum of the others.")
    return frame.iloc[:-1]


def _profile(grid: Grid) -> tuple[set[int], int]:
    """Return the numeric columns and the number of columns in use, judged by the last rows."""
    rows = [grid.cells(i)[:_WIDTH] for i in range(len(grid) // 2, len(grid))[-_SAMPLE:]]
    filled = Counter(j for row in rows for j, cell in enumerate(row) if not is_missing(cell))
    numbers = Counter(j for row in rows for j, cell in enumerate(row) if is_number(cell))
    return {j for j in numbers if 2 * numbers[j] > filled[j]}, len(filled)


def _find_header(grid: Grid, width: int) -> int:
    """Return the row with the most names, among the wide rows above the first row of numbers."""
    names: dict[int, int] = {}
    for i in range(min(len(grid), _LONGEST_TITLE)):
        cells = grid.cells(i)[:_WIDTH]
        filled = [cell for cell in cells if cell]
        remark = len(cells) < width - 1 or (cells[0].startswith("#") and len(cells) < width)
        has_values = any(is_number(cell) or is_missing(cell) for cell in filled)
        if names and has_values and not remark:
            return max(names, key=names.__getitem__)
        if not remark and (2 * len(filled) > width or (len(cells) == 2 and not cells[0])):
            names[i] = len(set(filled))
    return min(names, default=0)


def _is_data(grid: Grid, at: int, numeric: set[int], transpose: bool) -> bool:
    """Return whether the would-be header is a row of data, which would be lost as names."""
    cells = grid.cells(at)
    above = [cells[j] for j in sorted(numeric) if j < len(cells) and not is_missing(cells[j])]
    if not above or not all(map(is_number, above)):
        return False
    values = [parse(cell, ".") or 0.0 for cell in above]
    if transpose and (len(set(values)) < len(values) or not all(map(str.isdigit, above))):
        return True
    counts = len(values) > 2 and {b - a for a, b in pairwise(values)} == {1}
    if counts or not cells[0]:  # pandas' 0, 1, 2, or years, or names beside an empty corner
        return False
    raise NoHeaderError(
        f"The names on {grid.location(at)} are numbers ({listed(above, 3)}). Set --header "
        f"{grid.positions[at]} if they are names, or --header 0 if the file has none."
    )


def _is_subheader(cells: list[str], numeric: set[int]) -> bool:
    words = [cells[j] for j in numeric if j < len(cells) and not is_missing(cells[j])]
    values = any(map(is_number, cells)) or any(word[0] in "<>0123456789" for word in words)
    return len(set(words)) > 1 and not values


def _without_stray_notes(grid: Grid, notes: list[str]) -> Grid:
    """Clear the odd remark that stands beside the table of a sheet."""
    if grid.unit != "row" or len(grid) < 8:
        return grid
    rows = [row.split("\t") for row in grid.rows]
    filled = np.array([[bool(cell.strip()) for cell in row] for row in rows])
    table = np.flatnonzero(filled.sum(axis=0) > max(2, len(rows) // 10))
    header = filled[:, table].all(axis=1).argmax() if len(table) else 0
    found = []
    for j in np.flatnonzero(filled.any(axis=0)).tolist() if len(table) else ():
        if not table[0] <= j <= table[-1] and not filled[header, j]:
            for i in np.flatnonzero(filled[header:, j]) + header:
                found.append(f"{_letters(j)}{grid.positions[i]} ({quoted(rows[i][j])})")
                rows[i][j] = ""
    if not found:
        return grid
    more = f" and {len(found) - 5} more" * (len(found) > 5)
    notes.append(f"Skipped what stands outside the table, in {', '.join(found[:5])}{more}.")
    return Grid.of(zip(grid.positions, map("\t".join, rows), strict=True), grid.unit)


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _without_footer(grid: Grid, notes: list[str]) -> Grid:
    """Drop the remarks and totals below the data."""
    middle = len(grid) // 2
    width = len(grid.cells(middle))
    end = len(grid)
    for i in range(len(grid) - 1, middle, -1):
        cells = grid.cells(i)
        filled = [cell for cell in cells if cell] or [""]
        wordy = not is_number(filled[0]) and (len(filled) == 1 or 2 * len(cells) <= width)
        remark = width > 1 and wordy and not any(map(is_number, filled[1:2]))
        total = _SUMMARY.fullmatch(filled[0]) and not any(
            row.lstrip().startswith(filled[0]) for row in grid.rows[:i]
        )
        if remark or total:
            end = i
        elif not _STATISTIC.fullmatch(filled[0]):
            break
    if end < len(grid):
        notes.append(
            f"Skipped {counted(len(grid) - end, grid.unit)} below the data, from "
            f"{grid.location(end)}: {quoted(' '.join(grid.rows[end].split()))}."
        )
    return grid[:end]


def aligned(heads: list[str] | None, body: Grid) -> tuple[list[str], Grid]:
    """Give every row the header's width. Only empty cells at the end may be added or cut."""
    used = [row.rstrip().count("\t") + 1 for row in body.rows]
    widths = [row.count("\t") + 1 for row in body.rows]
    if heads is None:
        heads = [f"V{j + 1}" for j in range(max(used))]
    if max(used) == min(widths) == len(heads) + 1 and _has_row_names(body):
        heads = ["", *heads]  # R's write.table leaves the corner out
    named = max((j + 1 for j, head in enumerate(heads) if head), default=1)
    for i, width in enumerate(widths):
        if width < named or used[i] > len(heads):
            raise InputError(
                f"{body.location(i).capitalize()} has {counted(width, 'cell')}, but there are "
                f"{counted(named, 'name')}. Correct it, quote any cell that holds the delimiter, "
                "or set --delimiter or --header."
            )
    width = max(named, *used)
    rows = [
        row if had == width else row.rstrip() + "\t" * (width - count)
        for row, had, count in zip(body.rows, widths, used, strict=True)
    ]
    return heads[:width], replace(body, rows=rows)


def _has_row_names(body: Grid) -> bool:
    first = [row.partition("\t")[0].strip() for row in body.rows]
    return len(set(first)) == len(first) and all(c.isdigit() or not is_number(c) for c in first)
