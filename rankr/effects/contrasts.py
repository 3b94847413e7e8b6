"""The effects of the discoveries that have no single slope: factors and groups."""

from typing import Any, NamedTuple

import numpy as np

from rankr._support.linalg import standardise
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.effects.refit import MOST_EFFECTS, SEPARATED, has_rows_for, slopes_and_margins
from rankr.effects.table import class_note
from rankr.evidence import Discoveries


class _Contrast(NamedTuple):
    feature: int
    level: str | None
    values: Array  # in the units of the data


def contrasts(
    design: Design, response: Response, found: Discoveries, are_conditional: bool
) -> list[dict[str, Any]]:
    """Return the contrasts from a regression on the discoveries, with one member for each group.

    If the other effects are conditional on all features, so are these, where the rows allow that.
    """
    leads, wanted = [], []
    for units in found[:MOST_EFFECTS]:
        features = np.unique(design.feature[design.unit == units[0]])
        is_group = len(units) > 1 or len(np.unique(design.factor[design.unit == units[0]])) > 1
        if design.labels is not None:
            features = np.array([_likeliest(design, response, units[0])])
        leads += features.tolist()
        lacks_effect = is_group and (are_conditional or design.labels is not None)
        wanted += [
            j for j in features.tolist() if lacks_effect or len(design.levels.get(j, ())) > 2
        ]
    if not wanted:
        return []
    if are_conditional and design.is_tall:
        grouped = np.isin(design.unit, np.concatenate(found))
        leads += np.unique(design.feature[~grouped]).tolist()
    y = design.all_rows.response(response)
    terms = {j: _contrasts_of(design, j) for j in leads}
    joint = [each for own in terms.values() for each in own]
    fits = [joint] if has_rows_for(y, len(joint)) else [terms[j] for j in wanted]
    return [row for each in fits if each for row in _fitted(design, y, each, wanted)]


def _likeliest(design: Design, response: Response, unit: int) -> int:
    rows, columns = design.all_rows, np.flatnonzero(design.unit == unit)
    y = rows.by_least_squares(rows.of(response)).values
    return int(design.feature[columns[np.abs(y @ rows.X[:, columns]).argmax()]])


def _contrasts_of(design: Design, feature: int) -> list[_Contrast]:
    """Return a numeric feature itself, or each level of a factor against the reference."""
    values = design.measured(np.flatnonzero(design.feature == feature))
    if not design.categorical[feature]:
        return [_Contrast(feature, None, values[0])]
    levels = design.levels[feature]
    if len(values) < len(levels) - 1:  # some of its levels were set aside
        return []
    indicators = dict(zip(levels, [1 - values.sum(axis=0), *values], strict=True))
    compared = design.shown_levels[feature][1:]
    return [_Contrast(feature, level, indicators[level]) for level in compared]


def _fitted(
    design: Design, y: Response, terms: list[_Contrast], wanted: list[int]
) -> list[dict[str, Any]]:
    X = np.array([each.values - each.values.mean() for each in terms]).T
    scale = standardise(design.all_rows.residualised(X))[1]
    by_class = y.by_class()
    slopes, margins = np.stack([slopes_and_margins(X, each) for each in by_class], 1)
    feature, rows = np.array([each.feature for each in terms]), []
    for j in wanted:
        own = np.flatnonzero(feature == j)
        k = int(np.abs(slopes[:, own] / margins[:, own]).max(axis=1, initial=0).argmax())
        for at in own[(margins[k, own] < SEPARATED) & (scale[own] > 0)]:
            interval = slopes[k, at] + np.array([0, -1, 1]) * margins[k, at]
            figures = interval * by_class[k].scale / scale[at]
            reference = design.shown_levels[j][0] if design.categorical[j] else None
            rows.append(
                {"feature": design.names[j], "level": terms[at].level, "reference": reference}
                | dict(zip(("effect", "lower", "upper"), figures.tolist(), strict=True))
                | {"response": class_note(by_class, k)}
            )
    return rows
