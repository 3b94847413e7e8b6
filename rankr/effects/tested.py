"""The effects that go with conditional tests (specification, "Effects")."""

from collections.abc import Sequence

import numpy as np

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.effects.table import class_note, in_data_units

# An interval that holds 0, and this change to either side for one standard deviation of the
# feature, says nothing. The change is in standard deviations of y, or in the log of a ratio.
_WIDEST_MARGIN = 2.0

_DETERMINED = "no effect given: the other features all but determine this one, or rows are too few"
_UNBOUNDED = "no effect given: the data put no bound on its size, as when outcomes are separated"
_NOT_A_SLOPE = "no effect given: no single slope describes what the test looked for"


def tested_effects(
    design: Design,
    by_class: Sequence[Response],
    columns: Array,
    intervals: Array,
    surest: Array,
    is_significant: Array,
) -> tuple[Array, list[str]]:
    """Return the table of effects and their notes. An interval that would mislead is left out.

    For each of these columns, ``surest`` is the class with the least p-value, and ``intervals``
    has a row with the slope on that class and its bounds.
    """
    slope, lower, upper = intervals.T
    excludes_zero = (lower > 0) | (upper < 0)
    is_vague = ~excludes_zero & (upper - lower > 2 * _WIDEST_MARGIN)
    reasons = np.select(
        [np.isinf(upper - lower), excludes_zero != is_significant, np.isnan(slope) | is_vague],
        [_UNBOUNDED, _NOT_A_SLOPE, _DETERMINED],
        "",
    )
    slopes = np.full((3, len(design.unit)), np.nan)
    slopes[:, columns] = np.where(reasons == "", [slope, lower, upper], np.nan)
    notes = [""] * len(design.names)
    for feature, reason, k in zip(design.feature[columns], reasons, surest, strict=True):
        notes[feature] = str(reason) or class_note(by_class, k)
    return in_data_units(design, slopes, by_class[0].scale), notes
