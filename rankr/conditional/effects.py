"""The effects that go with the tests, in the units of the data (specification, "Effects")."""

from collections.abc import Hashable, Sequence

import numpy as np

from rankr._support.types import Array
from rankr.conditional.adjustment import Term
from rankr.conditional.common import CommonModel
from rankr.conditional.hypotheses import NO_EFFECT, Hypotheses
from rankr.conditional.intervals import LEVEL
from rankr.conditional.tester import Results
from rankr.design.basis import spline_curves
from rankr.design.design import Design
from rankr.design.effects import class_note, in_data_units
from rankr.design.response import Response
from rankr.evidence import Curve

# An interval that holds 0, and this change to either side for one standard deviation of the
# feature, says nothing. The change is in standard deviations of y, or in the log of a ratio.
_WIDEST_MARGIN = 2.0

_DETERMINED = "no effect given: the other features all but determine this one, or rows are too few"
_UNBOUNDED = "no effect given: the data put no bound on its size, as when outcomes are separated"
_NOT_A_SLOPE = "no effect given: no single slope describes what the test looked for"


def effects_of(
    design: Design,
    hypotheses: Hypotheses,
    forms: Sequence[Response],
    results: Sequence[Results],
    p_values: Array,
) -> tuple[Array, list[str]]:
    """The table of effects and a note for each feature, given each member's p-value.

    Of several forms, which are classes, each feature gets the one with its least p-value.
    """
    columns = np.flatnonzero(hypotheses.effect_member != NO_EFFECT)
    members = hypotheses.effect_member[columns]
    surest = np.argmin([each.p_values[members] for each in results], axis=0)
    slope, lower, upper = np.array([each.effects for each in results])[surest, :, members].T

    is_significant = p_values[members] < LEVEL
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
    for feature, reason, form in zip(design.feature[columns], reasons, surest, strict=True):
        notes[feature] = str(reason) or class_note(forms, form)
    return in_data_units(design, slopes, forms[0].scale), notes


def curves_of(
    design: Design, common: CommonModel, y: Response, columns: Array
) -> dict[Hashable, Curve]:
    """For each of these columns, its spline in the common model."""
    rows = design.all_rows
    curves = {}
    for column in columns[~design.categorical[design.feature[columns]]]:
        observed = design.with_gaps(np.array([column]))
        basis = np.concatenate([design.X.T[[column]], spline_curves(observed)[0]])
        others = common.adjustment.without(np.array([column]))
        spline = Term((column,), rows.residualised_terms(basis))
        coef = common.regressions.fit(others.plus([spline])).coef[-len(basis) :]
        shown, x = design.span(rows, column)
        is_observed = ~np.isnan(observed[0, shown])
        effect = y.scale * coef @ basis[:, shown[is_observed]]
        curves[design.names[design.feature[column]]] = Curve(tuple(x[is_observed]), tuple(effect))
    return curves
