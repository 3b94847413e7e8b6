"""A column of how each time ended, as the one event that is studied."""

import re

import pandas as pd

CENSORED = re.compile(r"(?i)\b(0|no|not|non|none|n|false|f|alive|living)\b|censor|free|surviv")
COMPETING = "competing"  # how the label of another event begins


def one_cause(words: pd.Series, value: str) -> pd.Series:
    """Return labels that tell the event from censoring, and from any other events.

    If no value plainly means censoring, 1 does, as in R; failing that, none.
    """
    others = [each for each in words.unique() if each != value]
    censored = [each for each in others if CENSORED.search(each.replace("_", " "))]
    if len(others) == 1 or not censored:
        censored = others if len(others) == 1 else ["1"]
    labels = {each: "no" if each in censored else f"{COMPETING}: {each}" for each in others}
    return words.map(labels | {value: f"yes ({value})"})


def as_written(label: object) -> object:
    """Return an event's value in the file, if ``one_cause`` has relabelled it."""
    relabelled = re.fullmatch(rf"yes \((.*)\)|{COMPETING}: (.*)", str(label))
    return relabelled[1] or relabelled[2] if relabelled else label
