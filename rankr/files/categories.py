"""Columns of labels: their levels, and which level the others are compared with."""

from collections.abc import Sequence

import pandas as pd

from rankr._support.wording import listed, quoted
from rankr.errors import InputError
from rankr.files import identifiers, names

_FEW_LEVELS = 10
_PUNCTUATION = r"[.,;:!'\"]+$|^['\"]+|(?<=[a-z])[\s_-]+(?=[a-z])"


def with_categories(
    frame: pd.DataFrame, special: list[str], categorical: list[str], notes: list[str]
) -> pd.DataFrame:
    """Turn the columns of labels into categories, whose first level is the reference.

    Unless the file has an order, that is a predictor's commonest level, or a response's first in
    the alphabet.
    """
    for name in special:
        _check(frame[name].dropna(), name in categorical)
    labels = [n for n, dtype in frame.dtypes.items() if dtype.kind != "f" or n in categorical]
    frame = frame.copy()
    numeric = [
        name
        for name in frame.select_dtypes(exclude=["number", "category"])
        if name not in categorical and frame[name].dropna().str.match(r"\W*\d").any()
    ]
    if numeric:
        notes.append(
            f"Read as categories, though some values look like numbers: {listed(numeric)}. "
            "If they are measurements, write them as plain numbers, or use --na or "
            "--non-detects half."
        )
    for name in labels:
        column = frame[name].astype("category")
        if column.dtype != frame[name].dtype and name not in special and column.count():
            commonest = frame[name].value_counts(sort=False).idxmax()
            column = _starting_with(column, commonest)
        frame[name] = column
        if len(alike := _alike(column.cat.categories.astype(str))):
            notes.append(f"Column {quoted(name)} has levels that look alike: {listed(alike)}.")
    return frame


def with_references(
    frame: pd.DataFrame, typed: Sequence[str], responses: list[str]
) -> pd.DataFrame:
    """Set the reference levels, each typed as COLUMN=LEVEL or as a level of the response."""
    for text in typed:
        name, has_name, level = text.partition("=")
        is_named = has_name and names.matching([name], frame)
        if not (is_named or responses):
            raise InputError(f"--reference takes COLUMN=LEVEL, and not {quoted(text)}.")
        for column in [names.find(name, frame, "--reference")] if is_named else responses:
            frame[column] = _with_reference(frame[column], level if is_named else text)
    return frame


def as_words(column: pd.Series) -> pd.Series:
    def word(value: object) -> str:
        if not isinstance(value, float):
            return str(value)
        return f"{value:.15g}" if value % 1 else f"{value:.0f}"

    return column.astype(object).map(word, na_action="ignore")


def _with_reference(column: pd.Series, typed: str) -> pd.Series:
    if column.dtype.kind == "f":
        if column.nunique() > 2:
            raise InputError(
                f"--reference: {quoted(column.name)} is a measurement. Add it to --categorical."
            )
        column = as_words(column).astype("category")
    categories = column.cat.categories
    levels = dict(zip(as_words(categories.to_series()), categories, strict=True))
    if not (found := names.matching([typed], levels)):
        raise InputError(
            f"--reference: {quoted(column.name)} has no level {quoted(typed)}, only "
            f"{listed(levels, _FEW_LEVELS)}."
        )
    return _starting_with(column.cat.as_unordered(), levels[found[0]])


def _starting_with(column: pd.Series, level: object) -> pd.Series:
    return column.cat.reorder_categories([level, *column.cat.categories.drop(level)])


def _alike(levels: pd.Index) -> pd.Index:
    """Return the levels that look alike. They are not merged, as genotypes Aa and aa differ."""
    spelling = levels.str.normalize("NFKC").str.casefold()
    spelling = spelling.str.replace(_PUNCTUATION, "", regex=True)
    return levels[spelling.duplicated(keep=False)]


def _check(values: pd.Series, is_categorical: bool) -> None:
    """Check that a column with a role has values, and no stray words, dates or identifiers."""
    name = quoted(values.name)
    if values.empty:
        raise InputError(f"Column {name} has no values.")
    if values.dtype.kind == "f" or is_categorical:
        return
    is_word = pd.to_numeric(values.astype(object), errors="coerce").isna()
    if 0 < is_word.mean() < 0.5 and values.nunique() > _FEW_LEVELS:
        raise InputError(
            f"Column {name} has {quoted(values[is_word].iloc[0])} among numbers. Correct it, or "
            "call it missing with --na."
        )
    if identifiers.is_date(values) or identifiers.is_identifier(values):
        raise InputError(
            f"Column {name} holds dates or identifiers, such as {quoted(values.iloc[0])}. Choose "
            "another column, or pass it to --categorical."
        )
