"""Read delimited text as a grid."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from rankr.errors import InputError
from rankr.files.grid import Grid, join
from rankr.files.numerals import UNDECIDED, decimal_mark, is_number

_DELIMITERS = "\t;|, "  # a tie goes to the one least likely to occur inside a cell
_MARK = re.compile("[.,]")
_SPELLINGS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def read(
    text: str, delimiter: str | None, decimal: str | None, notes: list[str]
) -> tuple[Grid, str]:
    """Return the grid and its decimal mark."""
    lines = text.split("\n")
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?\W*', lines[0]):  # Excel's own hint
        delimiter, lines[0] = delimiter or declared[1], ""
    delimiter = _SPELLINGS.get(delimiter, delimiter) if delimiter else _sniff(lines)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, tab or space, not {delimiter!r}.")
    grid = Grid.of(_rows(lines, delimiter), "line")

    cells = (cell for row in grid.rows for cell in _marked_cells(row))
    # Commas between cells go with decimal points, and semicolons often with decimal commas.
    usual = UNDECIDED if delimiter == ";" else "."
    return grid, decimal or decimal_mark(cells, [] if delimiter == "," else notes, usual=usual)


def _marked_cells(row: str) -> Iterator[str]:
    """Yield the cells with a point or a comma, without splitting a wide row of whole numbers."""
    end = 0
    while mark := _MARK.search(row, end):
        start, end = row.rfind("\t", 0, mark.start()) + 1, row.find("\t", mark.start())
        end = len(row) if end < 0 else end
        yield row[start:end]


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, str]]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    elif not any('"' in line for line in lines):
        tabbed = (line.replace("\t", " ").replace(delimiter, "\t") for line in lines)
        yield from enumerate(lines if delimiter == "\t" else tabbed, 1)
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A stray quote swallows the following rows into one cell.
            if reader.line_num > number and any(
                "\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1) for cell in cells
            ):
                raise csv.Error
            yield number, join(cells)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"Line {number} opens a quotation mark that is not closed, or has an overlong cell. "
            "Correct it, or set --delimiter."
        ) from None


def _sniff(lines: list[str]) -> str:
    """Return the delimiter that frees the most numbers. Decimal commas mislead csv.Sniffer."""
    filled = [line for line in lines if line.strip() and not line.startswith("#")]
    # Rows from all over the file outvote a long title, and their starts are enough.
    sample = [line[:800] for line in filled[:: len(filled) // 40 + 1]]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [
            next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
            for line in sample
        ]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if 2 * widths.total() < len(rows):
            return 0, 0
        numbers = sum(is_number(cell.strip()) for row in rows if len(row) > 1 for cell in row)
        return numbers, max(widths.values(), default=0)

    best = max(_DELIMITERS[:-1], key=score)
    # Spaces also occur in names, in text and between thousands, so they need more evidence.
    named = any(best in line and not re.search(rf"\d[{best}] ?-?\d", line) for line in filled[:20])
    if score(best) == (0, 0) or (best == "," and not named):
        return " " if score(" ") > score(best) else best
    return best
