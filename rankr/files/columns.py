"""Convert each column to numbers or text. One that is partly both is an error, not a guess."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from rankr._support.wording import first_row, listed, quoted
from rankr.errors import InputError
from rankr.files import names, non_detects, numerals, times

_TRUTH = {"true": 1.0, "false": 0.0}
_FEW_LEVELS = 10
_RANGE = re.compile(r"[\d.,]+ ?(-|–|to) ?[\d.,]+ ?\w*")
_BAND = re.compile(rf"{_RANGE.pattern}|[<>≤≥]=? ?[\d.,]+ ?\w*|[\d.,]+ ?\+")


def convert(
    frame: pd.DataFrame,
    decimal: str,
    na: Sequence[str],
    as_text: Collection[str],
    notes: list[str],
    lenient: Collection[str] = (),
    halve_non_detects: bool = False,
) -> pd.DataFrame:
    """Convert the columns. A ``lenient`` one may go unused, so it stays text if partly numbers."""
    markers = {names.clean(word).casefold() for word in na}
    units: list[str] = []
    zeros: list[str] = []
    halved: dict[str, int] = {}
    converted = {}
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype):
            levels = _text(pd.Series(dtype.categories), markers).dropna().unique()
            kind = pd.CategoricalDtype(levels, dtype.ordered)
            converted[name] = _text(frame[name], markers).astype(kind)
        elif dtype.kind == "m":
            converted[name] = times.as_numbers(frame[name], notes)
        elif name in as_text:
            converted[name] = _text(frame[name], markers)
        elif dtype.kind not in "biuf":
            cells = _text(frame[name], markers)
            is_under = non_detects.among(cells)
            try:
                if halve_non_detects and is_under.any():
                    measured = _typed(cells.mask(is_under), decimal, units)
                    converted[name] = non_detects.halved(cells[is_under], measured, decimal)
                    halved[name] = int(is_under.sum())
                else:
                    converted[name] = _typed(cells, decimal, units)
            except InputError as error:
                if name in lenient:
                    converted[name] = cells
                elif is_under.any() and not halve_non_detects:
                    raise non_detects.refusal(cells, is_under) from error
                else:
                    raise
            if numerals.MAYBE_ZERO & set(map(str.casefold, cells[converted[name].isna()].dropna())):
                zeros.append(name)
    if halved:
        notes.append(non_detects.note(halved))
    if zeros:
        notes.append(
            f"Read a dash or 'none' as missing in {listed(zeros)}. If it means zero, write 0."
        )
    if units:
        notes.append(f"Read as numbers, without their units: {listed(units)}.")

    # One block of floats keeps later steps quick on wide tables.
    plain = frame.drop(columns=list(converted))
    block = pd.DataFrame(
        plain.to_numpy(float, na_value=np.nan), frame.index, plain.columns, copy=False
    )
    if converted:
        block = pd.concat([block, pd.DataFrame(converted)], axis=1)[frame.columns]
    if codes := {numerals.parse(word, mark) for word in markers for mark in ".,"} - {None}:
        block = block.mask(block.isin(codes))
    unnamed = block[[name for name in block if names.is_placeholder(name)]]
    return block.drop(columns=unnamed.columns[unnamed.isna().all().to_numpy(bool)])


def _text(column: pd.Series, markers: set[str]) -> pd.Series:
    cells = column.astype(object).map(str, na_action="ignore").astype(object)
    kept = {}
    for cell in cells.dropna().unique():
        label = names.clean(cell)
        if label not in numerals.MISSING and label.casefold() not in markers:
            kept[cell] = label
    return cells.map(kept).astype(object)


def _typed(column: pd.Series, decimal: str, units: list[str]) -> pd.Series:
    """Return the column as numbers if all its cells are, or unchanged if most are words."""
    counts = {c: n for c, n in column.value_counts().items() if not numerals.is_missing(c)}
    if all(cell.casefold() in _TRUTH for cell in counts):
        return column.map({cell: _TRUTH[cell.casefold()] for cell in counts}).astype(float)

    parts = {cell: numerals.undress(cell) for cell in counts}
    numeric = {cell for cell, (number, _) in parts.items() if numerals.is_number(number)}
    if len(counts) <= _FEW_LEVELS:
        if not any(map(numerals.is_number, counts)):
            return column  # levels such as 1st, 2nd and 3rd
        are_bands = all(_BAND.fullmatch(cell) for cell in counts if not cell.isdigit())
        if are_bands and any(map(_RANGE.fullmatch, counts)):
            return column  # bands such as 0, 1-3 and >=4
    n_numbers = sum(counts[cell] for cell in numeric)
    if 2 * len(numeric) < len(counts) and 2 * n_numbers < sum(counts.values()):
        return column

    unit = pd.Series([parts[cell][1] for cell in numeric]).mode()[0]
    values = {
        cell: numerals.parse(number, decimal) if its_unit == unit else None
        for cell, (number, its_unit) in parts.items()
    }
    stray = column.isin([cell for cell, value in values.items() if value is None])
    if stray.any():
        raise _stray_error(column, stray, decimal, unit)
    if unit:
        units.append(f"{column.name} ({unit})")
    return column.map(values).astype(float)


def _stray_error(column: pd.Series, stray: pd.Series, decimal: str, unit: str) -> InputError:
    cell = column[stray].iloc[0]
    start = f"Column {quoted(column.name)} has {quoted(cell)} in {first_row(stray)}"
    number, its_unit = numerals.undress(cell)
    if its_unit != unit or not numerals.is_number(number):
        return InputError(
            f"{start}, among numbers{f' in {unit}' if unit else ''}. Correct it, call it missing "
            f"with --na {quoted(cell)}, or pass the column to --categorical or --exclude."
        )
    if decimal == numerals.UNDECIDED:
        return InputError(
            f"{start}, where the mark may separate decimals or thousands. "
            "Set --decimal point or --decimal comma."
        )
    return InputError(
        f"{start}, but the file's decimal mark is {decimal!r}. Correct it, set --decimal, "
        "or pass the column to --categorical or --exclude."
    )
