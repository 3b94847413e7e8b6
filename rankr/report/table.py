"""The rows that the text and the page show, as strings."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from rankr.report.names import printable
from rankr.result import Result

NUMBERS: dict[str, Callable[[Any], str]] = {
    "statistic": lambda W: f"{W:#.3g}".rstrip(".") if W else "0",
    # Rounded up, so that a feature just over the level never seems to meet it.
    "q_value": lambda q: f"{math.ceil(q * 1000 - 1e-9) / 1000:.3f}",
    "e_value": "{:.1f}".format,
    "frequency": "{:.0%}".format,
}


def leaders(result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every selected feature, and the few that come next."""
    summary = result.summary()
    selected = summary[summary["selected"]]
    rest = summary[~summary["selected"] & (summary["statistic"] > 0)]
    shown = as_strings(pd.concat([selected, rest.head(5 if len(selected) else 10)]))
    return shown.iloc[: len(selected)], shown.iloc[len(selected) :]


def heading_of_rest(result: Result) -> str:
    return "Next strongest, not selected" if result.selected else "Strongest, not selected"


def as_strings(summary: pd.DataFrame) -> pd.DataFrame:
    table = summary.drop(columns="selected").reset_index()
    if not any(table["note"]):
        del table["note"]
    for column, values in table.items():
        show = NUMBERS.get(str(column), printable)
        table[column] = ["" if pd.isna(value) else show(value) for value in values]
    return table
