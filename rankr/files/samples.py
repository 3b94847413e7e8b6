"""Joining a table to its sample sheet, by the samples' names and never by position."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from rankr._support.wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.files import names
from rankr.files.table import Table

_ENDINGS = re.compile(
    r"(?i)([._-]?(aligned|sorted(bycoord)?|dedup|markdup|out)"
    r"|[._-](sort|srt|rmdup|nodup|md|uniq|filtered|trimmed|merged|mapped)|(^|_)accepted_hits)*"
    r"\.(bam|sam|cram|cel)(\.gz)?$"
)
_ROW_NAMES = "(row names)"  # as a key. A column may be called "sample" too


def _loosely(name: str) -> str:
    """Without what tools do to a name: a folder, an ending, R's X and dots, leading zeros."""
    if _ENDINGS.search(name):  # where only an ending is left, the folder has the sample's name
        *folders, file = re.split(r"[/\\]", name)
        name = _ENDINGS.sub("", file) or "".join(folders[-1:]) or name
    name = re.sub(r"[\W_]", ".", re.sub(r"^X(?=\d)", "", name)).casefold()
    return str(int(name)) if name.isdecimal() else name


class Sheet:
    """A table with a row for each sample. ``key`` names its column of names, or is found."""

    def __init__(self, table: Table, key: str | None) -> None:
        self.table, self.named = table, key is not None
        self.keys = _possible_keys(table.frame, table.frame.columns)
        if key is not None:
            key = names.find(key, table.frame, "--key")
            self.keys = {key: _as_words(table.frame[key])}

    def is_along_the_top(self, top: Sequence[str], side: Sequence[str]) -> bool:
        across, down = (self._most_shared(each) for each in (top, side))
        # Numbers can match by chance, so nearly all of them must.
        enough = 0.8 * (len(top) - 1) if sum(map(str.isdigit, top)) > len(top) / 2 else 0
        return across > max(down, enough, 1)

    def joined(self, table: Table) -> Table:
        frame, sheet = table.frame, self.table.frame
        own = _possible_keys(
            frame,
            [
                c
                for c in frame
                if frame[c].dtype.kind != "f" or c in self.keys or c == frame.columns[0]
            ],
        )
        column, key, form = self._best_pair(own)
        left, right = (each.map(form, na_action="ignore") for each in (own[column], self.keys[key]))
        for words, given, where in (
            (left, own[column], "data"),
            (right, self.keys[key], "sample sheet"),
        ):
            if len(twice := given[words.duplicated() & words.notna()]):
                raise InputError(
                    f"The {where} has {listed(twice.unique())} more than once, so its rows cannot "
                    "be matched. Give each sample one name of its own."
                )
        found = left.isin(right.dropna()).to_numpy()
        about = sheet.set_axis(right)[right.notna().to_numpy()].loc[left[found]]
        about = about.drop(columns=[key] if key in about else [])
        note = f"Matched {found.sum():,} of {counted(len(frame), 'sample')} "
        note += f"by the sheet's {quoted(key)}"
        note += (
            ", allowing for differences of case, punctuation or file endings."
            if form is _loosely
            else "."
        )
        if not found.all():
            note += f" Left out, as not in the sheet: {listed(own[column][~found])}."
        if len(spare := self.keys[key][~right.isin(left)].dropna()):
            note += f" Only in the sheet: {listed(spare)}."

        replaced = [name for name in about if name in table.annotations]
        frame = frame.drop(
            columns=[name for name in dict.fromkeys([column, *replaced]) if name in frame]
        )
        frame = frame[found].set_axis(pd.Index(own[column][found], name="sample"))
        notes = [*table.notes, *(f"In the sample sheet: {each}" for each in self.table.notes), note]
        frame = pd.concat([about.set_axis(frame.index), frame], axis=1)
        frame.columns = names.tidy(frame.columns, notes)
        annotations = tuple(dict.fromkeys([*about, *table.annotations]))
        events = table.events | self.table.events
        return replace(
            table, frame=frame, notes=tuple(notes), annotations=annotations, events=events
        )

    def _most_shared(self, words: Sequence[str]) -> int:
        seen = set(map(_loosely, words))
        return max(
            (len(seen & set(each.dropna().map(_loosely))) for each in self.keys.values()), default=0
        )

    def _best_pair(self, own: dict[str, pd.Series]) -> tuple[str, str, Callable[[str], str]]:
        scored = []
        for form in (str, _loosely):
            for column, left in own.items():
                for key, right in self.keys.items():
                    shared = set(left.dropna().map(form)) & set(right.dropna().map(form))
                    # Two columns of numbers can overlap by chance, unless they are the same column.
                    trusted = (
                        self.named
                        or column in (_ROW_NAMES, key)
                        or not all(map(_is_number, shared))
                    )
                    scored.append(
                        (len(shared) * trusted, form is str, column == key, column, key, form)
                    )
        scored.sort(key=lambda each: each[:3], reverse=True)
        if not scored or not scored[0][0]:
            seen = [
                listed(next(iter(each.values())).dropna(), 3) if each else "none"
                for each in (own, self.keys)
            ]
            raise InputError(
                f"The two files share no sample names: the data has {seen[0]}, and the sheet has "
                f"{seen[1]}. Rows are never matched by position. Name the sheet's column with "
                "--key, or set --transpose."
            )
        best, *rivals = (each for each in scored if each[:3] == scored[0][:3])
        for rival in rivals:
            if rival[3] == best[3] and not self.keys[rival[4]].equals(self.keys[best[4]]):
                raise InputError(
                    f"Both {quoted(best[4])} and {quoted(rival[4])} name the samples. "
                    "Choose one with --key."
                )
        return best[3:]


def may_be_names(table: Table) -> list[str]:
    """A first column of fractions, such as 1.1 and 1.10, in a sheet with no other names."""
    first, *others = table.frame.columns
    column = table.frame[first]
    has_fractions = column.dtype.kind == "f" and (column % 1).any()
    has_names = any(
        table.frame[name].dtype.kind != "f" and table.frame[name].is_unique for name in others
    )
    return [first] if has_fractions and not has_names and table.frame.index.name != "sample" else []


def _is_number(word: str) -> bool:
    return word.replace(".", "", 1).isdigit()


def _possible_keys(frame: pd.DataFrame, columns: Sequence[str]) -> dict[str, pd.Series]:
    """Columns of mostly different labels or whole numbers, as text. Row numbers are not names."""
    found = (
        {_ROW_NAMES: pd.Series(list(frame.index), dtype=object)}
        if frame.index.name == "sample"
        else {}
    )
    for name in list(columns)[:200]:
        values = frame[name].dropna()
        is_labels = values.dtype.kind != "f" or not (values % 1).any() or name == frame.columns[0]
        if is_labels and values.nunique() >= len(values) / 3 > 0:
            words = _as_words(frame[name])
            counts = words.tolist() in (
                [str(k + first) for k in range(len(words))] for first in (0, 1)
            )
            if not (counts and names.is_placeholder(name)):
                found.setdefault(name, words)
    return found


def _as_words(column: pd.Series) -> pd.Series:
    words = column.astype(object).map(
        lambda v: (
            f"{v:.15g}"
            if isinstance(v, float) and v % 1
            else f"{v:.0f}"
            if isinstance(v, float)
            else str(v)
        ),
        na_action="ignore",
    )
    return words.reset_index(drop=True)
