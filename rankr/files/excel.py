"""Read a workbook's sheet as a grid."""

import io
from datetime import timedelta
from typing import Any

from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.files import limits
from rankr.files.grid import Grid, join
from rankr.files.libraries import choose_sheet, reading
from rankr.files.numerals import UNDECIDED, decimal_mark, is_number


def read(data: bytes, sheet: str | None, decimal: str | None, notes: list[str]) -> tuple[Grid, str]:
    """Return the grid and its decimal mark, which only numbers stored as text can decide."""
    with reading("a workbook", "python_calamine", "python-calamine") as calamine:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            visible = calamine.SheetVisibleEnum.Visible
            titles = [meta.name for meta in book.sheets_metadata if meta.visible == visible]
            page = _first_table(book, titles, notes)
        else:
            page = book.get_sheet_by_name(choose_sheet(sheet, book.sheet_names))
        limits.check_cells(page.height, page.width)
        rows = page.to_python(skip_empty_area=False)
    text = [cell for row in rows for cell in row if isinstance(cell, str)]
    decimal = decimal or decimal_mark(text, notes)
    if decimal == UNDECIDED and not any("," in cell and is_number(cell) for cell in text):
        decimal = "."  # no cell depends on it, and plain numbers are read faster
    written = (join([_written(cell, decimal) for cell in row]) for row in rows)
    return Grid.of(enumerate(written, 1), "row"), decimal


def _first_table(book: Any, titles: list[str], notes: list[str]) -> Any:
    for title in titles:
        page = book.get_sheet_by_name(title)
        if page.height > 1 and page.width > 1:
            if others := [other for other in titles if other != title]:
                notes.append(f"Read the sheet {quoted(title)}. --sheet picks {listed(others)}.")
            return page
    raise InputError("No visible sheet of the workbook holds a table. Name one with --sheet.")


def _written(cell: object, decimal: str) -> str:
    if isinstance(cell, timedelta):  # in days, as the workbook holds it
        cell = cell / timedelta(days=1)
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal or ".")
    return str(cell)
