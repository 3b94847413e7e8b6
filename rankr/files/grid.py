"""Cells as text, before it is known which of them are the table."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from rankr.files import limits
from rankr.files.numerals import MISSING

# Before pandas 3.1, which retires the option, the default drops digits after the seventeenth.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


@dataclass(frozen=True)
class Grid:
    """Rows of cells, each row one tab-separated string, so that a cell costs no Python object.

    `positions` says where each row was in the file, in units of `unit`.
    """

    rows: list[str]
    positions: list[Any]
    unit: str

    @classmethod
    def of(cls, rows: Iterable[tuple[Any, str]], unit: str) -> "Grid":
        """Return the grid of those (position, row) pairs that are not blank."""
        kept = [(position, row) for position, row in rows if row.strip()]
        return cls([row for _, row in kept], [position for position, _ in kept], unit)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, part: slice) -> "Grid":
        return replace(self, rows=self.rows[part], positions=self.positions[part])

    def cells(self, i: int) -> list[str]:
        return [" ".join(cell.split()) for cell in self.rows[i].split("\t")]

    def location(self, i: int) -> str:
        return f"{self.unit} {self.positions[i]}"

    def to_frame(self, names: list[str], decimal: str, as_text: Iterable[str]) -> pd.DataFrame:
        """Return a frame, with columns of plain numbers as numbers and all others as text."""
        limits.check_cells(len(self), len(names))
        frame = pd.read_csv(
            io.BytesIO("\n".join([*self.rows, ""]).encode()),
            sep="\t",
            header=None,
            names=names,
            dtype=dict.fromkeys(as_text, object) or None,
            quoting=csv.QUOTE_NONE,
            skipinitialspace=True,
            skip_blank_lines=False,
            na_values=list(MISSING),
            keep_default_na=False,
            decimal=decimal or "\x01",  # an undecided mark leaves 1.234 as text
            low_memory=False,  # one type for the whole of a column
            **_EXACT,
        )
        return frame.set_axis(pd.Index(self.positions, name=self.unit))


def join(cells: Sequence[str]) -> str:
    """Join the cells into one row of a grid."""
    row = "\t".join(cells)
    if row.count("\t") >= len(cells):
        row = "\t".join(cell.replace("\t", " ") for cell in cells)
    return row.replace("\n", " ").replace("\r", " ")
