"""Decode a file's bytes as text."""

import codecs
import re

from rankr._support.wording import quoted
from rankr.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_A_TABLE = "Save it as CSV, or in another format that rankr reads."


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Return the text, with every line ending in a line feed."""
    encoding = checked_encoding(encoding) if encoding else _evident(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"Line {line} is not {encoding} text. Set --encoding.") from None
        text = _legacy(data, notes)
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text or re.search(r"[\x01-\x08]", text[:4096]):
        raise InputError(f"The file is not text, or needs another --encoding. {_NOT_A_TABLE}")
    if re.match(r'(?i)\s*(<[?!]|<html|<table|\{\s*"|\[\s*[\[{]|%PDF)', text):
        raise InputError(f"The file is JSON, HTML, XML or PDF. {_NOT_A_TABLE}")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _evident(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and delimiter.
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def _legacy(data: bytes, notes: list[str]) -> str:
    """Decode as Western European. Code pages agree on digits, so only names can be misread."""
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    if found := re.search(r"[^\x00-\x7f]", text):
        nearby = text[max(found.start() - 20, 0) : found.end() + 20]
        word = re.findall(r"\w*[^\x00-\x7f]+\w*", nearby)[0]
        notes.append(
            f"The file is not UTF-8, and was read as Western European text. If {quoted(word)} "
            "is misspelt, set --encoding."
        )
    return text


def checked_encoding(encoding: str) -> str:
    """Check the encoding, and return the name by which other libraries know it too."""
    try:
        b" ".decode(encoding, "ignore")
    except LookupError:
        raise InputError(f"{encoding!r} is not a known --encoding. Try cp1252 or utf-8.") from None
    return codecs.lookup(encoding).name
