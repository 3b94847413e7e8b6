"""Write names and values as R reads them. Nothing that passes through here can act as code."""

import re
from collections.abc import Iterable

import numpy as np

_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN"
    r"|NA(_(integer|real|character|complex)_)?"
)
_DIGITS = 10  # R prints up to 15, so it writes such a number back just as it was given


def names(wanted: Iterable[str]) -> list[str]:
    """Return distinct names that need no quotes, much as read.csv would make them."""
    wanted = list(wanted)
    made = list(map(_name, wanted))
    taken: set[str] = set()
    for k in sorted(range(len(made)), key=lambda k: made[k] != wanted[k]):
        stem, count = made[k], 0
        while made[k] in taken:
            count += 1
            made[k] = f"{stem}.{count}"
        taken.add(made[k])
    return made


def _name(text: str) -> str:
    name = "".join(each if each.isalpha() or each in "0123456789._" else "." for each in text)
    name = name if text[:1].isalpha() else f"X{name}"
    return name + "." * bool(_RESERVED.fullmatch(name))


def literal(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float | np.number):
        return number(float(value))
    return '"' + "".join(map(_escaped, str(value))) + '"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return character if character.isprintable() else f"\\U{{{ord(character):x}}}"


def number(value: float, digits: int = _DIGITS) -> str:
    """Write a number as R does: in fixed notation, unless the scientific one is shorter."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-", exp_digits=2)
    return fixed if len(fixed) <= len(scientific) else scientific


def vector(values: Iterable[object]) -> str:
    return f"c({', '.join(map(literal, values))})"


def call(function: str, *arguments: str) -> str:
    """Write a call, without the arguments that are empty."""
    return f"{function}({', '.join(filter(None, arguments))})"
