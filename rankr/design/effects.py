"""Slopes of standardised columns, as effects of the user's features.

A table of effects has shape (3, n_features): each effect, and the ends of its interval.
"""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.design import Design
from rankr.design.response import Response


@np.errstate(over="ignore", invalid="ignore")
def in_data_units(design: Design, slopes: Array, y_scale: float) -> Array:
    """From a table of shape (3, n_columns)."""
    slopes = slopes * (y_scale / (design.scale * design.all_rows.scale))
    reversed_ = [j for j, names in design.levels.items() if names[:1] != design.shown_levels[j][:1]]
    slopes[:, np.isin(design.feature, reversed_)] *= -1
    slopes[1:] = np.sort(slopes[1:], axis=0)  # a column may have been negated
    table = np.full((3, len(design.names)), np.nan)
    table[:, design.feature[design.has_one_effect]] = slopes[:, design.has_one_effect]
    return table


def class_note(forms: Sequence[Response], index: int) -> str:
    """Which of several classes an effect is for."""
    return f"{quoted(forms[index].levels[1])} against the rest" if len(forms) > 1 else ""


@np.errstate(over="ignore", invalid="ignore")
def surest_effects(tables: list[Array], forms: list[Response]) -> tuple[Array, list[str]]:
    """With a table for each class, each feature's surest effect, and which class that is for."""
    every = np.array(tables)
    best = np.nan_to_num(np.abs(every[:, 0]) / (every[:, 2] - every[:, 1] + 1e-300)).argmax(axis=0)
    table = every[best, :, np.arange(len(best))].T
    given = np.isfinite(table[0])
    return table, [class_note(forms, k) if given[j] else "" for j, k in enumerate(best)]


def feature_notes(design: Design, effects: Array | None, more: Sequence[str]) -> list[str]:
    """The design's notes on the features, with what each effect compares."""
    notes = [list(pair) for pair in zip_longest(design.feature_notes, more)]
    for j, names in design.shown_levels.items():
        if effects is not None and np.isfinite(effects[0, j]):
            notes[j].insert(0, f"{quoted(names[1])} against {quoted(names[0])}")
    return ["; ".join(filter(None, each)) for each in notes]
