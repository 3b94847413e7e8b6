"""Values under a limit of detection, such as <0.56 or ND."""

import re

import pandas as pd

from rankr._support.wording import counted, first_row, listed, quoted
from rankr.errors import InputError
from rankr.files import numerals

_UNDER_A_NUMBER = re.compile(r"(<=?|≤) ?(?P<limit>[.,]?\d.*)")
_UNDER_A_LIMIT = re.compile(
    r"(?i)n\.? ?d\.?|not detected|non-?detect(ed)?|undetect(ed|able)|bdl|blq|bql"
    r"|(<|b|below) ?(l?lo[dq]|m?dl)"
)


def among(cells: pd.Series) -> pd.Series:
    """Return a mask of the non-detects, in a column whose other cells are mostly numbers."""
    values = cells.dropna().unique()
    under = [v for v in values if _UNDER_A_NUMBER.fullmatch(v) or _UNDER_A_LIMIT.fullmatch(v)]
    if not under:
        return cells.isin([])
    others = [v for v in set(values).difference(under) if not numerals.is_missing(v)]
    is_number = [_is_measurement(each) for each in others]
    return cells.isin(under if 2 * sum(is_number) > len(others) else [])


def refusal(cells: pd.Series, is_under: pd.Series) -> InputError:
    return InputError(
        f"Column {quoted(cells.name)} has {quoted(cells[is_under].iloc[0])} in "
        f"{first_row(is_under)}, among numbers. If it is under a limit of detection, set "
        "--non-detects half. Calling it missing with --na would lose that it is low. Otherwise "
        "correct it, or pass the column to --categorical or --exclude."
    )


def halved(under: pd.Series, measured: pd.Series, decimal: str) -> pd.Series:
    """Return the measured values, with half of its limit for each cell of ``under``."""
    if measured.dtype.kind != "f":
        raise InputError(
            f"Column {quoted(under.name)} has {quoted(under.iloc[0])} among categories. Pass it to "
            "--categorical or --exclude."
        )
    limits = {cell: _limit(cell, measured, decimal) for cell in under.unique()}
    filled = measured.copy()
    filled[measured.index.isin(under.index)] = under.map(limits).to_numpy(float) / 2
    return filled


def note(counts: dict[str, int]) -> str:
    return (
        f"Read {counted(sum(counts.values()), 'non-detect')} as half of the limit, or with none "
        f"stated as half of the column's least value, in {listed(counts)}."
    )


def _limit(cell: str, measured: pd.Series, decimal: str) -> float:
    stated = _UNDER_A_NUMBER.fullmatch(cell)
    limit = measured[measured != 0].min()
    if stated:
        limit = numerals.parse(numerals.undress(stated["limit"])[0], decimal)
    if limit is None or not limit > 0:
        raise InputError(
            f"Column {quoted(measured.name)} has {quoted(cell)}, and no limit above 0 to take half "
            "of. Non-detects need concentrations, and not their logs. Check --decimal too."
        )
    return limit


def _is_measurement(cell: str) -> bool:
    number, unit = numerals.undress(cell)
    return numerals.is_number(number) and not unit.startswith((">", "≥"))
