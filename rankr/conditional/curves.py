"""The curves that the conditional tests fitted, for the plots."""

from collections.abc import Hashable

import numpy as np

from rankr._support.types import Array
from rankr.conditional.adjustment import Term
from rankr.conditional.common import CommonModel
from rankr.design.basis import spline_curves
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.evidence import Curve


def curves_of(
    design: Design, common: CommonModel, y: Response, columns: Array
) -> dict[Hashable, Curve]:
    """Return the spline of each of these columns in the common model."""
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
