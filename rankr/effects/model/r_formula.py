"""Write the terms of a linear predictor for R's formulas."""

from collections.abc import Mapping, Sequence

import numpy as np

from rankr._support import r_text
from rankr.effects.model.records import INDEX, Margin, Part, Predictor, Variable

_EXACT = 15  # digits, which a log's origin and a knot may need if a variable lies far from 0
_CLOSE = 1e-7  # of a variable's range


class Formula:
    """This holds a predictor's terms, and what R needs beside them.

    Attributes
    ----------
    terms : list of str
    derived : list of str
        Statements that add a column to ``data``.
    knots, penalties : dict
        The arguments ``knots`` and ``paraPen`` of mgcv's gam.
    """

    def __init__(
        self,
        predictor: Predictor,
        variables: Sequence[Variable],
        names: Mapping[int, str],
        ridges: Mapping[str, Sequence[int]],
        has_penalties: bool,
    ) -> None:
        """Without penalties, a curve is a natural spline with about its degrees of freedom."""
        self._variables, self._names = dict(enumerate(variables)), names
        self._has_penalties = has_penalties
        self._edf = {each.variable: each.edf for each in predictor.shapes}
        self.derived: list[str] = []
        self.knots: dict[str, str] = {}
        self.penalties: dict[str, str] = {}
        parts = [part for part in predictor.parts if any(part.coef)]
        if predictor.link:
            self._variables[INDEX] = predictor.link.variable
            self.derived.append(self._index(predictor.link.weights))
            parts = [*predictor.link.parts, *parts]
        self.terms = self._lines(parts, ridges if has_penalties else {})
        self.terms += [self._curve(part.margins[0]) for part in parts if _is_curve(part)]
        for k, part in enumerate(parts):
            self.terms += self._pair(*part.margins, k) if len(part.margins) == 2 else []

    def _lines(self, parts: list[Part], ridges: Mapping[str, Sequence[int]]) -> list[str]:
        """A spline on the variable's own axis holds its line, which needs no term then."""
        margins = [part.margins[0] for part in parts if len(part.margins) == 1]
        lines = {each.variable: self._line(each) for each in margins if not each.knots}
        terms = []
        for name, members in ridges.items():
            if own := [lines.pop(j) for j in members if j in lines]:
                matrix = (
                    f"model.matrix(~ {' + '.join(own)}, model.frame(~., data, na.action = NULL))"
                )
                self.derived.append(f"data${name} <- {matrix}[, -1, drop = FALSE]")
                variances = f"apply(data${name}, 2, var, na.rm = TRUE)"
                self.penalties[name] = f"list(diag({variances}, ncol(data${name})))"
                terms.append(name)
        held = {each.variable for each in margins if each.knots and each.origin is None}
        if not self._has_penalties:
            held = {each.variable for each in margins if each.knots}
        return [*(term for j, term in lines.items() if j not in held), *terms]

    def _line(self, margin: Margin) -> str:
        name, coding = self._names[margin.variable], margin.coding
        if not coding:
            return name
        middle = r_text.number(_measured(self._variables[margin.variable], 0.5))
        return f"{'pmax' if coding[0] == coding[1] else 'pmin'}({name}, {middle})"

    def _curve(self, margin: Margin) -> str:
        if self._has_penalties:
            return r_text.call(
                "s", self._with_knots(margin), 'bs = "cr"', f"k = {len(margin.knots)}"
            )
        df = max(round(self._edf.get(margin.variable, len(margin.knots) / 2)), 1)
        return f"splines::ns({self._axis(margin)}, {df})"

    def _pair(self, first: Margin, second: Margin, number: int) -> list[str]:
        """A spline and a factor make one smooth for each level, and these share their penalty."""
        splines = [each for each in (first, second) if each.knots and self._has_penalties]
        if not splines:
            return [f"{self._line(first)}:{self._line(second)}"]
        axes = list(map(self._with_knots, splines))
        sizes = [len(each.knots) for each in splines]
        basis = 'bs = "cr"', f"k = {r_text.vector(sizes) if len(sizes) > 1 else sizes[0]}"
        if len(splines) == 2:
            return [r_text.call("ti", *axes, *basis)]
        factors = self._centred(second if first.knots else first)
        shared = f"id = {number}" * (len(factors) > 1)
        return [r_text.call("ti", *axes, f"by = {by}", *basis, shared) for by in factors]

    def _centred(self, margin: Margin) -> list[str]:
        name, variable = self._names[margin.variable], self._variables[margin.variable]
        if not variable.levels:
            return [f"I({_less(name, _measured(variable, margin.means[0]))})"]
        shares = list(zip(variable.levels, margin.means, strict=True))[1:]
        return [f"I({_less(f'({name} == {r_text.literal(each)})', mean)})" for each, mean in shares]

    def _axis(self, margin: Margin) -> str:
        name, variable = self._names[margin.variable], self._variables[margin.variable]
        if margin.origin is None:
            return name
        origin = _rounded(_measured(variable, margin.origin), variable)
        is_below = margin.origin < 0
        return f"log({_less(name, origin) if is_below else f'{_text(origin)} - {name}'})"

    def _with_knots(self, margin: Margin) -> str:
        """Note the knots, which mgcv finds by the axis. A second set needs another spelling."""
        axis, variable = self._axis(margin), self._variables[margin.variable]
        if margin.origin is None:
            knots = [_rounded(each, variable) for each in variable.measured(np.array(margin.knots))]
        else:
            knots = (
                (np.array(margin.knots) + np.log(variable.high - variable.low)).round(7).tolist()
            )
        text = f"c({', '.join(map(_text, knots))})"
        while self.knots.setdefault(axis, text) != text:
            axis = f"I({axis})"
        return axis

    def _index(self, weights: Sequence[Part]) -> str:
        products, constant = [], 0.0
        for (margin,), coef in weights:
            name, variable = self._names[margin.variable], self._variables[margin.variable]
            constant -= np.dot(coef, margin.means)
            if variable.levels:
                products.append(f"{r_text.vector(coef)}[{name}]")
            elif margin.coding:
                copies = r_text.vector(np.linspace(variable.low, variable.high, len(margin.coding)))
                coded = f"approx({copies}, {r_text.vector(margin.coding)}, {name})$y"
                products.append(f"{r_text.number(coef[0])} * {coded}")
            else:
                slope = coef[0] / (variable.high - variable.low)
                products.append(f"{r_text.number(slope, _EXACT)} * {name}")
                constant -= slope * variable.low
        total = " + ".join([r_text.number(constant, _EXACT), *products]).replace("+ -", "- ")
        return f"data${self._names[INDEX]} <- with(data, {total})"


def _is_curve(part: Part) -> bool:
    return len(part.margins) == 1 and bool(part.margins[0].knots)


def _measured(variable: Variable, scaled: float) -> float:
    return float(variable.measured(np.array(scaled)))


def _rounded(value: float, variable: Variable) -> float:
    return round(float(value), -int(np.floor(np.log10(_CLOSE * (variable.high - variable.low)))))


def _text(value: float) -> str:
    return r_text.number(value, _EXACT)


def _less(name: str, value: float) -> str:
    return f"{name} {'-+'[bool(value < 0)]} {_text(abs(value))}"
