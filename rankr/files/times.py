"""Dates and durations, which SPSS, Stata and SAS store as plain numbers with a format."""

import re

import pandas as pd

from rankr._support.wording import quoted

_DAY = 86_400.0  # seconds
_YEAR = 365.2425 * _DAY
_FEW_DAYS = 2 * _DAY
_EPOCHS = {"SPSS": -12_219_379_200.0, "Stata": -315_619_200.0, "SAS": -315_619_200.0}  # from 1970
_LATEST = 9e9  # seconds to either side of 1970, which every version of pandas holds
# For each package, the formats of dates with their unit in seconds. A plain year is a number.
_DATES = {
    "SPSS": {r"[AEJS]?DATE|MOYR|QYR|WKYR|YMDHMS": 1.0},
    "Stata": {
        r"%-?T[C]": 0.001,
        r"%-?(T[DB]|D)": _DAY,
        r"%-?TW": _YEAR / 52,
        r"%-?TM": _YEAR / 12,
        r"%-?TQ": _YEAR / 4,
        r"%-?TH": _YEAR / 2,
    },
    "SAS": {
        r"DATETIME|DATEAMPM|DT|MDYAMPM|NLDATM|(E|B|IS)8601D[TZN]": 1.0,
        r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|WEEKDAT|WORDDAT|JULIAN|NLDATE|EURDF|YEAR"
        r"|(E|B|IS)8601DA": _DAY,
    },
}
_DURATIONS = {"SPSS": r"[DM]?TIME", "SAS": r"TIME|HHMM|HOUR|MMSS|TOD"}


def by_format(values: pd.Series, format: str, package: str) -> pd.Series:
    """Return the values as dates or durations, if the format says so."""
    if values.dtype.kind not in "fiu":
        return values
    for pattern, unit in _DATES[package].items():
        if re.match(pattern, format.upper()):
            seconds = (values * unit + _EPOCHS[package]).clip(-_LATEST, _LATEST)
            return pd.to_datetime(seconds.round(), unit="s")
    if package in _DURATIONS and re.match(_DURATIONS[package], format.upper()):
        return pd.to_timedelta(values, unit="s")
    return values


def as_numbers(durations: pd.Series, notes: list[str]) -> pd.Series:
    seconds = durations.dt.total_seconds()
    name, unit = ("days", _DAY) if seconds.abs().max() >= _FEW_DAYS else ("seconds", 1.0)
    notes.append(f"Read the durations in {quoted(durations.name)} as {name}.")
    return seconds / unit
