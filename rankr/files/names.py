"""Column names: made unique, and found from what the user typed."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase

from rankr._support.wording import listed, quoted
from rankr.errors import InputError


def clean(text: str) -> str:
    """Return the text without invisible characters or stray spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text))
    return " ".join(text.split())


def placeholder(position: int) -> str:
    return f"(column {position + 1})"


def is_placeholder(name: str) -> bool:
    """Return whether the column had no name, here or in a file that pandas or readr read."""
    return bool(re.fullmatch(r"\(column \d+\)|Unnamed: \d+(\.\d+)?|\.\.\.\d+", name))


def tidy(heads: Iterable[object], notes: list[str]) -> list[str]:
    names = [clean(str(head)) or placeholder(j) for j, head in enumerate(heads)]
    taken = set(names)
    copies: dict[str, int] = {}
    renamed = []
    for j, name in enumerate(names):
        if name not in copies:
            copies[name] = 1
            continue
        while names[j] in taken:
            copies[name] += 1
            names[j] = f"{name}_{copies[name]}"
        taken.add(names[j])
        renamed.append(names[j])
    if renamed:
        notes.append(f"Repeated column names were numbered: {listed(renamed)}.")
    return names


def matching(typed: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return every name that the user may mean. "a,b" means both, unless it is itself a name."""
    names = list(names)
    found = []
    for text in typed:
        whole = _candidates(text, names)
        found += whole or [name for part in text.split(",") for name in _candidates(part, names)]
    return found


def find(typed: str, names: Iterable[str], flag: str) -> str:
    """Return the one name that the user means, regardless of case and spaces."""
    names = list(names)
    found = _candidates(typed, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{flag} {quoted(typed)} could be {listed(found)}. Spell it exactly.")
    by_key = {_key(name): name for name in names}
    close = difflib.get_close_matches(_key(typed), by_key, n=1)
    close = close or [key for key in by_key if key.startswith(_key(typed))]
    hint = f"Did you mean {quoted(by_key[close[0]])}?" if close else f"There are {listed(names)}."
    raise InputError(f"{flag}: there is no column {quoted(typed)}. {hint}")


def find_all(
    typed: Iterable[str], names: Iterable[str], flag: str, taken: Collection[str] = ()
) -> list[str]:
    """Return the columns typed as names, or as patterns such as alpha*, which skip ``taken``."""
    names, found = list(names), []
    parts = [p for text in typed for p in ([text] if _candidates(text, names) else text.split(","))]
    for part in filter(str.strip, parts):
        if _candidates(part, names) or not re.search(r"[*?[]", part):
            found.append(find(part, names, flag))
        elif not (matches := like([part], names)):
            raise InputError(
                f"{flag}: no column matches {quoted(part)}. There are {listed(names)}."
            )
        else:
            found += [name for name in matches if name not in taken]
    return list(dict.fromkeys(found))


def like(patterns: Iterable[str], names: Iterable[str]) -> list[str]:
    keys = [_key(part) for text in patterns for part in text.split(",")]
    return [name for name in names if any(fnmatchcase(_key(name), key) for key in keys)]


def _candidates(typed: str, names: list[str]) -> list[str]:
    key = _key(typed)
    return [typed] if typed in names else [name for name in names if _key(name) == key]


def _key(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())
