"""Joining a table to its sample sheet, by the samples' names and never by position."""

import re
from collections.abc import Callable, Sequence
from itertools import product

import pandas as pd

from rankr._support.wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.files import names
from rankr.files.categories import as_words
from rankr.files.contents import are_row_numbers
from rankr.files.table import Table

_ENDINGS = re.compile(
    r"(?i)([._-]?(aligned|sorted(bycoord)?|dedup|markdup|out)"
    r"|[._-](sort|srt|rmdup|nodup|md|uniq|filtered|trimmed|merged|mapped)|(^|_)accepted_hits)*"
    r"\.(bam|sam|cram|cel)(\.gz)?$"
)
_ROW_NAMES = "(row names)"  # as a key. A column may be called "sample" too


def _loosely(name: str) -> str:
    """Undo what tools do to a name: a folder, an ending, R's X and dots, and leading zeros."""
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
        first = frame.columns[0]
        labels = [c for c in frame if frame[c].dtype.kind != "f" or c in self.keys or c == first]
        own = _possible_keys(frame, labels)
        column, key, normalise = self._best_pair(own)
        ours, theirs = own[column], self.keys[key]
        left, right = (each.map(normalise, na_action="ignore") for each in (ours, theirs))
        for words, given, where in ((left, ours, "data"), (right, theirs, "sample sheet")):
            if len(twice := given[words.duplicated() & words.notna()]):
                raise InputError(
                    f"The {where} has {listed(twice.unique())} more than once, so its rows cannot "
                    "be matched. Give each sample one name of its own."
                )
        found = left.isin(right.dropna()).to_numpy()
        about = sheet.set_axis(right)[right.notna().to_numpy()].loc[left[found]]
        about = about.drop(columns=key, errors="ignore")
        note = f"Matched {found.sum():,} of {counted(len(frame), 'sample')} "
        note += f"by the sheet's {quoted(key)}"
        allowance = ", allowing for differences of case, punctuation or file endings."
        note += allowance if normalise is _loosely else "."
        if not found.all():
            note += f" Left out, as not in the sheet: {listed(ours[~found])}."
        if len(spare := theirs[~right.isin(left)].dropna()):
            note += f" Only in the sheet: {listed(spare)}."

        replaced = [name for name in about if name in table.annotations]
        frame = frame.drop(columns=[column, *replaced], errors="ignore")
        frame = frame[found].set_axis(pd.Index(ours[found], name="sample"))
        notes = [*table.notes, *(f"In the sample sheet: {each}" for each in self.table.notes), note]
        frame = pd.concat([about.set_axis(frame.index), frame], axis=1)
        frame.columns = names.tidy(frame.columns, notes)
        annotations = tuple(dict.fromkeys([*about, *table.annotations]))
        events = table.events | self.table.events
        return Table(frame, tuple(notes), annotations, events, table.changes)

    def _most_shared(self, words: Sequence[str]) -> int:
        seen = set(map(_loosely, words))
        keys = (set(each.dropna().map(_loosely)) for each in self.keys.values())
        return max((len(seen & each) for each in keys), default=0)

    def _best_pair(self, own: dict[str, pd.Series]) -> tuple[str, str, Callable[[str], str]]:
        """Return the data's column, the sheet's key and the normalisation that match best."""
        scores = {}
        for normalise, column, key in product((str, _loosely), own, self.keys):
            shared = set(own[column].dropna().map(normalise))
            shared &= set(self.keys[key].dropna().map(normalise))
            # Two columns of numbers can overlap by chance, unless they are the same column.
            trusted = self.named or column in (_ROW_NAMES, key) or not all(map(_is_number, shared))
            scores[column, key, normalise] = len(shared) * trusted, normalise is str, column == key
        if not any(n_shared for n_shared, _, _ in scores.values()):
            seen = [
                listed(next(iter(each.values())).dropna(), 3) if each else "none"
                for each in (own, self.keys)
            ]
            raise InputError(
                f"The two files share no sample names: the data has {seen[0]}, and the sheet has "
                f"{seen[1]}. Rows are never matched by position. Name the sheet's column with "
                "--key, or set --transpose."
            )
        column, key, normalise = max(scores, key=scores.__getitem__)
        for rival, values in self.keys.items():
            is_tied = scores[column, rival, normalise] == scores[column, key, normalise]
            if is_tied and not values.equals(self.keys[key]):
                raise InputError(
                    f"Both {quoted(key)} and {quoted(rival)} name the samples. "
                    "Choose one with --key."
                )
        return column, key, normalise


def may_be_names(table: Table) -> list[str]:
    """Return the first column if it has fractions (1.1, 1.10) and the sheet has no other names."""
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
    """Return as text the columns of mostly different labels or integers, but no row numbers."""
    found = {}
    if frame.index.name == "sample":
        found[_ROW_NAMES] = pd.Series(list(frame.index), dtype=object)
    for name in list(columns)[:200]:
        values = frame[name].dropna()
        is_labels = values.dtype.kind != "f" or not (values % 1).any() or name == frame.columns[0]
        if is_labels and values.nunique() >= len(values) / 3 > 0:
            words = _as_words(frame[name])
            if not (names.is_placeholder(name) and are_row_numbers(words)):
                found.setdefault(name, words)
    return found


def _as_words(column: pd.Series) -> pd.Series:
    return as_words(column).reset_index(drop=True)
