"""The fitted curves of several draws."""

from collections.abc import Hashable

import numpy as np

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.rows import Rows
from rankr.evidence import Curve
from rankr.models import Scores


def thinned(design: Design, rows: Rows, terms: dict[int, Array]) -> dict[int, Array]:
    """Return each column's fitted term, at the few rows that its curve needs."""
    return {j: term[design.span(rows, j)[0]] for j, term in terms.items()}


def mean_curves(design: Design, rows: Rows, draws: list[Scores]) -> dict[Hashable, Curve]:
    """Return the mean fitted effect of each numeric feature that some level could select."""
    curves = {}
    for j in sorted({j for draw in draws for j in draw.terms if draw.values[design.unit[j]] > 0}):
        if not design.categorical[design.feature[j]]:
            effect = np.sum([draw.terms[j] for draw in draws if j in draw.terms], 0) / len(draws)
            x = design.span(rows, j)[1]
            curves[design.names[design.feature[j]]] = Curve(tuple(x), tuple(effect))
    return curves
