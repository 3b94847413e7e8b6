"""Names from the user's data, shown as text and never obeyed."""

import re

# Control characters, line breaks, marks that reorder text, and what UTF-8 or XML cannot hold.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(value: object) -> str:
    """Return one line, with anything that a terminal would act on written as its escape."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def shortened(value: object, most: int = 28) -> str:
    """Cut a long name in the middle, since long names tend to differ at an end."""
    text = printable(value)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
