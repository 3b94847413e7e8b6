"""The summary as CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Collection

import pandas as pd
from pandas.api import types

from rankr.findings import Findings
from rankr.report.names import printable
from rankr.report.table import contrasts_in_words

# Also after a semicolon, where spreadsheets in much of Europe start a new cell.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[-=+@－＝＋＠])""")
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_CONVERTED = re.compile(
    rf"""{_MONTH}[-\ /]?\d{{1,4}} | \d{{1,2}}[-\ /]?{_MONTH}  # the genes SEPT2 and MARCH1
    | \d+([-/:]\d+){{1,2}}                                    # dates and times
    | 0\d+ | \d{{12,}} | [\d.]+(e[-+]?\d+|%)                  # numbers that would be rewritten
    | true | false""",
    re.IGNORECASE | re.VERBOSE,
)
_FROM_THE_DATA = [
    "response",
    "comparison",
    "contrasts",
    "feature",
    "group",
    "note",
    "chromosome",
    "allele",
    "other_allele",
]


def to_csv(result: Findings) -> str:
    return as_csv(with_contrasts(result))


def with_contrasts(result: Findings) -> pd.DataFrame:
    """Return the summary, with any contrasts in a column of text, on the scale of the effects."""
    summary = result.summary()
    if not result.contrasts:
        return summary
    return summary.assign(contrasts=pd.Series(contrasts_in_words(result, as_ratios=False)))


def as_csv(summary: pd.DataFrame) -> str:
    table = summary.reset_index()
    return guarded_csv(table, table.columns.intersection(_FROM_THE_DATA))


def guarded_csv(table: pd.DataFrame, from_the_data: Collection[str] | None = None) -> str:
    """Guard the columns whose text comes from the data, or by default all text and the names."""
    is_all, table = from_the_data is None, table.copy()
    for j, (name, column) in enumerate(table.items()):
        if types.infer_dtype(column) == "boolean":  # R's read.csv takes no other spelling
            table.isetitem(j, column.map({True: "TRUE", False: "FALSE"}))
        elif column.dtype.kind not in "biuf" if from_the_data is None else name in from_the_data:
            table.isetitem(j, ["" if pd.isna(value) else _as_text(value) for value in column])
    header = list(map(_as_text, table.columns)) if is_all else True
    return table.to_csv(index=False, header=header, lineterminator="\n")


def _as_text(value: str | int) -> str:
    """Put an apostrophe before whatever a spreadsheet would run or convert."""
    text = printable(value)
    if isinstance(value, int):
        return text
    return f"'{text}" if _CONVERTED.fullmatch(text.strip()) else _FORMULA.sub("'", text)
