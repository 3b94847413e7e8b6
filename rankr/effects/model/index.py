"""Fit a single index and its link in turn (specification, "The single index")."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankr._support.types import Array
from rankr.design.smoother import normal_scores
from rankr.effects.model.additive import Additive
from rankr.effects.model.columns import Column, of_numbers
from rankr.effects.model.records import FEATURE, INDEX, Inputs, Link
from rankr.effects.model.regression import Regression, Rows
from rankr.effects.model.terms import Basis, Term, curve, knots_at, line, of_columns
from rankr.solvers.hessian import PrincipalHessian

_LINK_STEP = 1  # of the smoother
_MOST_STEPS = 20
_MOST_HALVINGS = 4
_SETTLED = 0.01  # a fall in the deviance, over the dispersion
_NUDGE = 1e-5  # of the index, for the link's derivative
_AVERAGED = 100  # rows, at even steps of the index, over which a feature's effect is averaged
_POINTS = 101


class _Linked(NamedTuple):
    """This is the fit of the link for one direction, along which the index has unit variance."""

    direction: Array
    column: Column  # the index
    link: list[Term]
    regression: Regression

    def columns_at(self, term: Term, index: Array) -> Array:
        """Return a term of the link at these values of the index, as a prediction takes them."""
        scaled = self.column.variable.scaled(index)
        return term.at({INDEX: self.link[-1].parts[0].margins[0].held(scaled)})

    def slopes(self, index: Array) -> Array:
        """Return the link's derivative at these values of the index."""
        above, below = (
            sum(self.columns_at(term, index + h) @ self.regression.coef(term) for term in self.link)
            for h in (_NUDGE, -_NUDGE)
        )
        return np.asarray(above - below) / (2 * _NUDGE)


@dataclass(frozen=True, kw_only=True)
class IndexRegression(Regression):
    """This regression has a further term for the turns of the direction, which carries its error.

    A feature's effect at a value is the mean prediction of the rows, if all had that value.
    """

    linked: _Linked
    lines: Sequence[Term]  # whose columns the direction combines
    sample: Inputs  # the rows over which effects are averaged
    turning: Term
    turns: Array  # how each coefficient of that term changes the direction

    def rows_at(self, inputs: Inputs) -> Rows:
        if not any(inputs.keys() & term.variables for term in self.lines):
            return super().rows_at(inputs)
        others = {j: values for j, values in self.sample.items() if j not in inputs}
        Z = self._columns(inputs)[:, None] + (self._columns(others) if others else 0)
        index, linked = Z @ self.linked.direction, self.linked
        rows = {
            term: linked.columns_at(term, index.ravel()).reshape(*index.shape, -1).mean(axis=1)
            for term in linked.link
        }
        slopes = linked.slopes(index.ravel()).reshape(index.shape)
        return rows | {self.turning: np.mean(slopes[..., None] * Z, axis=1) @ self.turns}

    def _columns(self, inputs: Inputs) -> Array:
        """Return the columns that the direction combines, with 0 for the variables not given."""
        n = len(next(iter(inputs.values())))
        return np.hstack([np.zeros((n, len(term.values))) + term.at(inputs) for term in self.lines])

    def link(self) -> Link:
        ends = np.cumsum([len(term.values) for term in self.lines])[:-1]
        weights = zip(self.lines, np.split(self.linked.direction, ends), strict=True)
        index = tuple(part for term, own in weights for part in term.fitted(own))
        variable, x = self.linked.column.variable, np.linspace(0, 1, _POINTS)
        drawn = self.curve(variable.measured(x).tolist(), {INDEX: x})
        return Link(index, variable, self.parts(self.linked.link), drawn)


def single_index(model: Additive) -> IndexRegression:
    """Start from the better of two directions, and take Gauss-Newton steps while they help."""
    lines = [_first_component(term) for term in chain(*model.lines)]
    search = _Search(model, np.vstack([term.values for term in lines]))
    best = min(map(search.linked, search.starts()), key=lambda each: each.regression.deviance)
    for _ in range(_MOST_STEPS):
        turned, turning, turns = search.turned(best)
        step = turns @ turned.coef(turning)
        trials = (search.linked(best.direction + step / 2**k) for k in range(_MOST_HALVINGS))
        enough = best.regression.deviance - _SETTLED * best.regression.fit.dispersion
        better = next((each for each in trials if each.regression.deviance < enough), None)
        if better is None:
            break
        best = better
    if best.slopes(best.direction @ search.Z).mean() < 0:
        best = search.linked(-best.direction)
    turned, turning, turns = search.turned(best)
    # The estimates are those of the link for this direction. The turns only widen the intervals.
    turned.fit.coef[:] = np.r_[best.regression.fit.coef, np.zeros(len(turning.values))]
    shared = {each.name: getattr(turned, each.name) for each in fields(turned)}
    rows = np.argsort(best.column.values, kind="stable")
    rows = rows[((np.arange(_AVERAGED) + 0.5) * len(rows) / _AVERAGED).astype(int)]
    sample = {j: model.columns[j].values[rows] for j in chain(*model.groups)}
    return IndexRegression(
        **shared, linked=best, lines=lines, sample=sample, turning=turning, turns=turns
    )


class _Search:
    def __init__(self, model: Additive, Z: Array) -> None:
        self._y, self._others, self.Z = model.y, model.of_covariates, Z
        self._null = Regression.of(model.y, self._others)

    def starts(self) -> list[Array]:
        """Return the direction of a rising link, from the ranks of y, and that of an even one."""
        X, scores = self.Z.T, normal_scores(self._null.fit.quadratic.scores[None])[0]
        rising = linalg.lstsq(X, scores)[0]
        even = linalg.lstsq(X, PrincipalHessian(X, scores - X @ rising).index(X)[0])[0]
        return [each for each in (rising, even) if each.any()]

    def linked(self, direction: Array) -> _Linked:
        direction = direction / np.std(direction @ self.Z)
        index = of_numbers("index", FEATURE, 0, direction @ self.Z)
        bend = curve(Basis.of_spline(INDEX, index.variable, index.values, knots_at(_LINK_STEP)))
        link = [line(Basis.of_line(INDEX, index.values)), *filter(None, [bend])]
        return _Linked(
            direction, index, link, Regression.of(self._y, link + self._others, self._null)
        )

    def turned(self, linked: _Linked) -> tuple[Regression, Term, Array]:
        """Add the derivatives of η in the turns, which are uncorrelated with the index."""
        Z, regression = self.Z, linked.regression
        turns = linalg.null_space((Z @ (linked.direction @ Z))[None])
        slope = linked.slopes(linked.direction @ Z)
        turning = of_columns((turns.T @ Z * slope).T)
        turned = Regression.of(self._y, [*regression.terms, turning], regression)
        return turned, turning, turns @ turning.transform


def _first_component(term: Term) -> Term:
    """A group enters the index through its first principal component."""
    if not len(term.penalties):
        return term
    return Term(term.parts, term.transform[:, :1], term.values[:1], np.empty((0, 1)))
