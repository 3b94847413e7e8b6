"""What a reader returns."""

from dataclasses import dataclass, field

import pandas as pd

from rankr._support.wording import listed, quoted


@dataclass(frozen=True)
class Contents:
    """``annotations`` describe the rows, and ``events`` gives each survival time its event."""

    frame: pd.DataFrame
    annotations: tuple[str, ...] = ()
    events: dict[str, str] = field(default_factory=dict)


def annotated(features: pd.DataFrame, annotations: pd.DataFrame) -> Contents:
    """Put the annotations first, so that a feature with the same name is the one numbered."""
    frame = pd.concat([annotations.set_axis(features.index), features], axis=1)
    return Contents(frame, tuple(map(str, annotations.columns)))


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Number the rows, after moving an index that says more than that into the columns."""
    if any(frame.index.names) or not are_row_numbers(frame.index):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def are_row_numbers(labels: pd.Index | pd.Series) -> bool:
    """Return whether the labels only count the rows, from 0 or from 1."""
    numbers = list(map(str, range(len(labels) + 1)))
    return list(map(str, labels)) in (numbers[:-1], numbers[1:])


def labelled(
    values: pd.Series, labels: dict[object, str], ordered: bool, notes: list[str]
) -> pd.Series:
    """Return the codes as categories if all have labels, and otherwise as measurements."""
    seen = set(values.dropna().unique())
    if seen and seen <= set(labels):
        codes = sorted(seen)
        words = [str(labels[code]) for code in codes]
        if len(set(words)) < len(words):
            words = [f"{word} ({code})" for word, code in zip(words, codes, strict=True)]
        named = values.map(dict(zip(codes, words, strict=True)))
        return named.astype(pd.CategoricalDtype(words, ordered=ordered))
    if some := [f"{code} = {labels[code]}" for code in sorted(seen & set(labels))]:
        notes.append(
            f"Only some values of {quoted(values.name)} have labels, so all were kept as they are: "
            f"{listed(some)}. If one means missing, set --na."
        )
    return values
