"""The record of the effects, and the way from standardised slopes to the units of the data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankr._support.types import Array
from rankr._support.wording import quoted
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.evidence import Refit
from rankr.settings import Settings


@dataclass(frozen=True)
class Effects:
    """``rankr.Result`` describes these fields. It calls ``table`` its ``effects``."""

    table: Array  # of shape (3, n_features): each effect, and the ends of its interval
    notes: Sequence[str]
    settings: Settings = field(default_factory=Settings)
    contrasts: Sequence[Mapping[str, Any]] = ()
    profiles: Mapping[Hashable, Any] = field(default_factory=dict)
    refits: Sequence[Refit] = ()


@np.errstate(over="ignore", invalid="ignore")
def in_data_units(design: Design, slopes: Array, y_scale: float) -> Array:
    """Turn the columns' standardised slopes and intervals into a table of the features' effects."""
    slopes = slopes * (y_scale / (design.scale * design.all_rows.scale))
    reversed_ = [j for j, names in design.levels.items() if names[:1] != design.shown_levels[j][:1]]
    slopes[:, np.isin(design.feature, reversed_)] *= -1
    slopes[1:] = np.sort(slopes[1:], axis=0)  # a column may have been negated
    table = np.full((3, len(design.names)), np.nan)
    table[:, design.feature[design.has_one_effect]] = slopes[:, design.has_one_effect]
    return table


def class_note(by_class: Sequence[Response], index: int) -> str:
    """Say which class an effect is for, if there are several."""
    return f"{quoted(by_class[index].levels[1])} against the rest" if len(by_class) > 1 else ""


def with_feature_notes(effects: Effects, design: Design) -> Effects:
    """Join the design's note on each feature, and the levels that it compares, to its note."""
    notes = [list(pair) for pair in zip(design.feature_notes, effects.notes, strict=True)]
    for j, names in design.shown_levels.items():
        if np.isfinite(effects.table[0, j]):
            notes[j].insert(0, f"{quoted(names[1])} against {quoted(names[0])}")
    return replace(effects, notes=["; ".join(filter(None, each)) for each in notes])
