"""Check the numbers and claims in a vignette's text against what its code computes.

An HTML comment in the text holds a Python expression. Straight after a number, it must give that
number, to the digits shown or within the tolerance that follows a ±. Anywhere else it must be true.
"""

import re

QUOTE = re.compile(r"(?s)(?P<number>\d[\d,]*(?:\.\d+)?%?)?<!--(?P<expression>.+?)-->")
_ROUNDING = 0.6  # of the last digit; a little over a half, so that a tie passes on any processor


def checks(text: str) -> list[str]:
    """Return a statement for each comment in the text."""
    statements = []
    for match in QUOTE.finditer(text):
        expression, _, tolerance = " ".join(match["expression"].split()).partition("±")
        arguments = f"{match['number']!r}, {expression!r}, ({expression}), {tolerance or 0}"
        statements.append(f"__import__('quotes').check({arguments})")
    return statements


def without_comments(text: str) -> str:
    return QUOTE.sub(lambda match: match["number"] or "", text)


def check(number: str | None, expression: str, value: float, tolerance: float) -> None:
    if number is None:
        assert value, f"The text relies on {expression}, which is false."
        return
    digits = number.rstrip("%").replace(",", "")
    found = float(value) * (100 if number.endswith("%") else 1)
    last_digit = 10 ** -len(digits.partition(".")[2])
    is_close = abs(found - float(digits)) <= max(_ROUNDING * last_digit, tolerance)
    assert is_close, f"The text says {number}, but {expression} gives {found:.6g}."
