"""Logs and log-ratios of a table's columns, with a record of what was changed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rankr._support.wording import counted, first_row, listed, quoted
from rankr.errors import InputError
from rankr.files import shares

_FEW_CODES = 5
_ROWS_A_CODE = 5


def measured(frame: pd.DataFrame, columns: Sequence[str], notes: list[str]) -> list[str]:
    """Return the numeric columns, except those with two values or a few codes that include 0."""
    numbers = frame[list(columns)].select_dtypes("number")
    ordered = np.sort(numbers.to_numpy(), axis=0)
    n_values = 1 + np.sum(ordered[1:] > ordered[:-1], axis=0)
    has_codes = (ordered[0] == 0) & (n_values <= min(_FEW_CODES, len(ordered) / _ROWS_A_CODE))
    is_coded = (n_values <= 2) | has_codes
    if is_coded.any():
        notes.append(f"Took no logs of {listed(numbers.columns[is_coded])}, which hold codes.")
    return list(numbers.columns[~is_coded])


def logged(frame: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    numbers = frame[columns]
    bad = numbers <= 0
    if bad.to_numpy().any():
        offenders = numbers.columns[bad.any()]
        name = offenders[0]
        others = f", like {counted(len(offenders) - 1, 'other')}" if len(offenders) > 1 else ""
        raise InputError(
            f"Column {quoted(name)} is not positive ({numbers[name][bad[name]].iloc[0]:g} in "
            f"{first_row(bad[name])}){others}, so it has no log. Name the columns to take logs "
            "of with --log-columns, or pass it to --categorical or --exclude."
        )
    return _updated(frame, np.log(numbers))


def log_ratios(frame: pd.DataFrame, features: list[str], notes: list[str]) -> pd.DataFrame:
    notes.append("Took centred log-ratios; any zero became half of the smallest share.")
    return _updated(frame, shares.clr(frame[features].select_dtypes("number")))


def record(columns: list[str], responses: list[str], has_ratios: bool) -> dict[str, Any]:
    changes = {
        "logged_responses": [name for name in columns if name in responses],
        "logged": [name for name in columns if name not in responses],
        "log_ratios": has_ratios,
    }
    return {key: value for key, value in changes.items() if value}


def log_exposure(exposure: pd.Series) -> pd.Series:
    if (exposure <= 0).any():
        raise InputError(
            f"--exposure must be above 0, and {quoted(exposure.name)} is not in "
            f"{first_row(exposure <= 0)}. Drop the rows that had none. If it is a log already, "
            "use --offset."
        )
    return np.log(exposure).rename(f"log({exposure.name})")


def _updated(frame: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Replace columns all at once: assigning them one by one is slow on wide tables."""
    return pd.concat([frame.drop(columns=new.columns), new], axis=1)[frame.columns]
