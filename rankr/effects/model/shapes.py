"""What each variable does in one regression: its curve, its verdict and its effect."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.effects.model import inheritance
from rankr.effects.model.additive import Additive
from rankr.effects.model.index import IndexRegression
from rankr.effects.model.records import CURVED, FEATURE, LEVELS, LINEAR, Curve, Inputs, Shape
from rankr.effects.model.regression import Regression, Rows

CURVED_LEVEL = 0.05
_SMOOTHEST = 3  # functions of a curve, which have a test of their own
_POINTS = 101  # of a curve, or five for each of its terms if that is more
_POINTS_A_TERM = 5
_POINTS_OF_A_LINE = 11
_QUANTILES = (np.arange(200) + 0.5) / 200  # over which a curve's slope is averaged
_NO_CURVE = Curve((), (), (), ())
_STEPS = {inheritance.DOMINANT: (0.0, 1.0), inheritance.RECESSIVE: (1.0, 2.0)}  # in copies


class Effect(NamedTuple):
    """``intervals`` has a column for each of the ``levels`` but the first, or else one column."""

    intervals: Array
    shape: Shape
    levels: Sequence[str] = ()


class Shapes:
    """This reads one regression of a model. A group's other members follow its first in step."""

    def __init__(self, model: Additive, regression: Regression, actions: dict[int, str]) -> None:
        self._model, self._regression, self._actions = model, regression, actions
        self._p_curved = {j: self._tested(j) for j in model.curves}
        self._edf: dict[int, float] = dict.fromkeys(range(len(model.columns)), 0.0)
        self._is_index = isinstance(regression, IndexRegression)
        for term in model.terms:
            for j in () if term.is_pair else term.variables:
                is_fitted = not self._is_index or term in regression.columns
                edf = regression.edf(term) if is_fitted else len(term.values)
                self._edf[j] += edf / len(term.variables)

    def of(self, members: Sequence[int]) -> Shape:
        """Return the shape of one variable, or that of a group along its first member."""
        lead, variable = members[0], self._model.columns[members[0]].variable
        tested = [self._p_curved[j] for j in members if j in self._p_curved]
        p_curved = min(len(tested) * min(tested), 1.0) if tested else None
        is_curved = p_curved is not None and p_curved < CURVED_LEVEL
        action = self._actions.get(lead)
        between = self._quartiles(lead) if is_curved else _STEPS.get(action or "", ())
        shape = LEVELS if variable.levels else CURVED if between else LINEAR
        edf = sum(self._edf[j] for j in members)
        drawn = self._curve(members)
        return Shape(lead, shape, edf, p_curved, drawn, len(members), between, action)

    def effect(self, members: Sequence[int]) -> Effect:
        """Return the levels' differences, the change between two values, or the mean slope."""
        shape, column = self.of(members), self._model.columns[members[0]]
        variable = column.variable
        levels: tuple[str, ...] = ()
        if variable.levels:
            levels, x = self._levels(members[0])
            weights = np.c_[-np.ones(len(x) - 1), np.eye(len(x) - 1)]
        elif shape.between:
            x, weights = variable.scaled(np.array(shape.between)), np.array([[-1.0, 1.0]])
        else:
            is_bent = self._is_index or any(j in self._model.curves for j in members)
            x = np.quantile(column.values, _QUANTILES) if is_bent else np.array([0.0, 1.0])
            x = x if np.ptp(x) else np.array([0.0, 1.0])
            weights = (x - x.mean())[None] / (len(x) * x.var())
        rows = self._regression.rows_at(self._in_step(members, x))
        intervals = self._regression.intervals({term: weights @ own for term, own in rows.items()})
        if not (variable.levels or shape.between):
            with np.errstate(over="ignore"):
                intervals /= variable.high - variable.low
        return Effect(np.where(self._is_unbounded(rows), np.nan, intervals), shape, levels)

    def _is_unbounded(self, rows: Rows) -> bool:
        return not self._regression.unbounded.isdisjoint(rows)

    def _tested(self, j: int) -> float:
        """Test the curve's smoothest functions, and all of them. Bonferroni's bound covers both."""
        term = self._model.curves[j]
        sizes = {min(_SMOOTHEST, len(term.values)), len(term.values)}
        p_values = [self._regression.p_values(term.values[None, :size], term)[0] for size in sizes]
        return float(min(len(p_values) * min(p_values), 1))

    def _curve(self, members: Sequence[int]) -> Curve:
        column = self._model.columns[members[0]]
        variable, bend = column.variable, self._model.curves.get(members[0])
        if self._is_index and variable.role == FEATURE:
            return _NO_CURVE
        if variable.levels:
            levels, x = self._levels(members[0])
            return self._regression.curve(levels, self._in_step(members, x))
        if bend:
            x = np.linspace(0, 1, max(_POINTS, _POINTS_A_TERM * len(bend.values)))
            if (origin := bend.parts[0].margins[0].origin) is not None:
                x = np.union1d(x, np.geomspace(-origin, 1 - origin, _POINTS // 2)[1:-1] + origin)
        elif variable.variant:
            x = variable.scaled(np.arange(round(variable.low), round(variable.high) + 1.0))
        else:
            is_bent = any(j in self._model.curves for j in members)
            is_two_valued = np.count_nonzero(variable.rug) == 2
            x = np.linspace(0, 1, _POINTS if is_bent else 2 if is_two_valued else _POINTS_OF_A_LINE)
        return self._regression.curve(variable.measured(x).tolist(), self._in_step(members, x))

    def _in_step(self, members: Sequence[int], x: Array) -> Inputs:
        """Return these values of the first member, and what a regression on it gives the others."""
        lead, *others = members
        inputs, values = {lead: x}, self._model.columns[lead].values
        if not others:
            return inputs
        powers = 2 if lead in self._model.codings else 1  # a mean for each number of copies
        given, wanted = (_with_constant(each, powers) for each in (values, x))
        weights = wanted @ np.linalg.pinv(given)
        return inputs | {j: weights @ self._model.columns[j].values for j in others}

    def _levels(self, j: int) -> tuple[tuple[str, ...], Array]:
        """Return the levels that occur in the fitted rows, and their indicators."""
        variable = self._model.columns[j].variable
        occurs = np.flatnonzero(variable.rug)
        return tuple(variable.levels[k] for k in occurs), np.eye(len(variable.levels))[occurs]

    def _quartiles(self, j: int) -> tuple[float, ...]:
        """If half of the rows have one value, return that and the median of the other rows."""
        variable, values = self._model.columns[j].variable, self._model.columns[j].values
        low, high = np.quantile(values, [0.25, 0.75])
        if np.isclose(low, high):
            above, below = values[values > high + 1e-9], values[values < low - 1e-9]
            low, high = (
                (low, np.median(above)) if len(above) >= len(below) else (np.median(below), high)
            )
        return tuple(variable.measured(np.array([low, high])).tolist())


def _with_constant(values: Array, powers: int) -> Array:
    return values if values.ndim == 2 else np.vander(values, powers + 1)
