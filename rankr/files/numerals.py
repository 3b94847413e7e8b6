"""How numbers and missing values are spelt."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from rankr._support.wording import quoted

MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NULL", "null", "\\N"}
    | {"#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!"}
)
MAYBE_ZERO = frozenset({"-", "--", "---", "–", "—", "none"})
# Among words these may be levels: the strand "-", the element "Na", the treatment "None".
_MISSING_AMONG_NUMBERS = {*map(str.casefold, MISSING), *MAYBE_ZERO, "?", "..", "missing"}
UNDECIDED = ""  # the decimal mark of a file that does not show one
_UNANIMOUS = 2000  # votes that settle the decimal mark
_THOUSANDS_PER_VOTE = 4


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    # Groups have three digits, or two as in India's 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group} '’]\d{{3}})+|(?:,\d\d)+,\d{{3}}(?![,\d]))"
    digits = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf(?:inity)?)", re.I)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_DRESSED = re.compile(
    r"(?P<sign>[+-]?)(?P<before>[A-Z]{0,2}[$€£¥₹] ?|(?:USD|EUR|GBP|CHF) ?|[<>≤≥~]=? ?)?"
    r"(?P<number>[+-]?[.,]?\d(?:[\d.,'’ ]*\d)?(?:[eE][+-]?\d+)?)"
    r" ?(?P<after>[%‰$€£¥₹*]+|(?:°|[^\W\d_]){1,7}(?:/\w{1,5})?\.?)?"
)


def is_missing(cell: str) -> bool:
    """Return whether the cell would mark a missing value in a column of numbers."""
    return cell.casefold() in _MISSING_AMONG_NUMBERS


def undress(cell: str) -> tuple[str, str]:
    """Split a cell into number and unit: "-$5" gives ("-5", "$"). Other text has no unit."""
    cell = cell.replace("−", "-").replace("–", "-")
    if cell[:1] == "(" and cell[-1:] == ")":  # an accountant's minus
        cell = "-" + cell[1:-1]
    elif re.fullmatch(r"[^-+]*[\d$€£¥₹%] ?-", cell):  # a trailing one, as SAP writes
        cell = "-" + cell[:-1].rstrip()
    if found := _DRESSED.fullmatch(cell):
        unit = (found["before"] or "").strip() + (found["after"] or "")
        return found["sign"] + found["number"], unit
    return cell, ""


def parse(text: str, decimal: str) -> float | None:
    """Return the number, or None if the text is no number or depends on an undecided mark."""
    if decimal == UNDECIDED:
        readings = {parse(text, mark) for mark in _NUMBER} - {None}
        return readings.pop() if len(readings) == 1 else None
    if not _NUMBER[decimal].fullmatch(text):
        return None
    try:
        return float(re.sub(rf"[^\w+{decimal}-]", "", text).replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Return whether the cell is a number under either decimal mark."""
    number, unit = undress(cell)
    return not re.search(r"[^\W\d]", unit) and any(p.fullmatch(number) for p in _NUMBER.values())


def decimal_mark(cells: Iterable[str], notes: list[str], *, usual: str = ".") -> str:
    """Return the mark shown by cells that can be read in one way only, such as 0,5 or 1,234.5.

    With no such cell, 1,234 stays undecided. So does 1.234, unless a point is `usual`. So do
    both when they far outnumber the cells that would make them thousands, which may be slips.
    """
    votes: Counter[str] = Counter()
    doubtful: dict[str, list[str]] = {}
    for cell in islice((cell for cell in cells if "." in cell or "," in cell), 20_000):
        number, _ = undress(" ".join(cell.split()))
        fits = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(number)]
        if len(fits) == 1 and number[-1].isdigit():
            votes[fits[0]] += 1
        elif len(fits) == 2:
            doubtful.setdefault("," if "," in number else ".", []).append(number)
        if len(votes) == 1 and votes.total() >= _UNANIMOUS:
            break
    if votes:
        mark, count = votes.most_common(1)[0]
        thousands = doubtful.get("," if mark == "." else ".", [])
        return mark if len(thousands) <= _THOUSANDS_PER_VOTE * count else UNDECIDED
    if list(doubtful) == [usual]:
        notes.append(
            f"Numbers such as {quoted(doubtful[usual][0])} were read with a decimal point. If the "
            "point separates thousands, set --decimal comma."
        )
        return usual
    return UNDECIDED
