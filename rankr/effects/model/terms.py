"""The terms of a model, each with its penalties (specification, "The model's terms")."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from rankr._support.linalg import thin_svd
from rankr._support.types import Array
from rankr.design.smoother import SKEWED, Ranked, n_pieces
from rankr.effects.model.records import Inputs, Margin, Part, Variable, products

PAIR_KNOTS = 5  # of each margin, as in mgcv's ti
_MOST_COMPONENTS = 100  # of a group
_LEAST_FOR_LOGS = 6  # distinct values
_SHIFT = 0.1  # of the way from the dense end to the median, by which a log's origin lies beyond
_CLOSEST_KNOTS = 1e-4  # of the range of the knots
_NOTHING_LEFT = 1e-8  # of a standard deviation, or of the largest singular value


@dataclass(frozen=True, eq=False)
class Term:
    """A term is a set of the regression's columns, which ``transform`` makes of some parts' bases.

    Attributes
    ----------
    values : array of shape (k, n)
        The columns, of unit variance. Those of a curve come smoothest first.
    penalties : array of shape (n_penalties, k)
        The diagonal of each penalty.
    """

    parts: tuple[Part, ...]
    transform: Array
    values: Array
    penalties: Array
    is_curve: bool = False

    @property
    def variables(self) -> list[int]:
        return [margin.variable for part in self.parts for margin in part.margins]

    @property
    def is_pair(self) -> bool:
        return any(len(part.margins) == 2 for part in self.parts)

    def at(self, inputs: Inputs) -> Array:
        """Return the columns at other values. A part whose variable is not given adds nothing."""
        found = [
            part.basis(inputs) @ own
            for part, own in zip(self.parts, self._by_part(self.transform), strict=True)
            if all(margin.variable in inputs for margin in part.margins)
        ]
        return np.sum(found, axis=0)

    def fitted(self, coef: Array) -> list[Part]:
        by_part = zip(self.parts, self._by_part(self.transform @ coef), strict=False)
        return [part._replace(coef=tuple(own.tolist())) for part, own in by_part]

    def _by_part(self, rows: Array) -> list[Array]:
        sizes = [np.prod([len(each.means) for each in part.margins]) for part in self.parts]
        return np.split(rows, np.cumsum(sizes, dtype=int)[:-1])


class Basis(NamedTuple):
    """A margin's independent functions, smoothest first, with the penalty on each."""

    margin: Margin
    transform: Array
    values: Array  # of shape (n, k)
    penalty: Array

    @classmethod
    def of_line(cls, number: int, values: Array, coding: tuple[float, ...] = ()) -> "Basis":
        """Return the variable itself, or the levels of a factor that occur, but for the first."""
        margin, columns = _centred(Margin(number, coding=coding), values)
        kept = np.flatnonzero(columns.std(axis=0) > _NOTHING_LEFT)[values.ndim - 1 :]
        transform = np.eye(columns.shape[1])[:, kept]
        return cls(margin, transform, columns[:, kept], np.zeros(len(kept)))

    @classmethod
    def of_spline(cls, number: int, variable: Variable, values: Array, n_knots: int) -> "Basis":
        """Return a cubic regression spline, whose first function is the straight line.

        A variable with fewer than three values has only its line.
        """
        if variable.levels:
            return cls.of_line(number, values)
        margin = Margin(number, origin=_origin(values))
        knots = _knots(margin.axis(values), n_knots)
        if len(knots) < 3:
            return cls.of_line(number, values)
        margin, columns = _centred(margin._replace(knots=tuple(knots.tolist())), values)
        # The functions sum to 1, so those that have a mean of 0 span all that is not constant.
        centred = linalg.null_space(np.array([margin.means]))
        _, roots, vectors = linalg.svd(_root_of_roughness(knots) @ centred)
        transform = centred @ vectors[::-1].T
        return cls(margin, transform, columns @ transform, np.r_[0, roots[::-1] ** 2])


def knots_at(step: int) -> int:
    return n_pieces(step) + 1


def line(basis: Basis) -> Term:
    return _standardised([Part((basis.margin,))], basis.transform, basis.values, [])


def curve(basis: Basis) -> Term | None:
    """Return what a spline adds to the variable's line. In a log, that includes the log itself."""
    if not basis.margin.knots:
        return None
    own = slice(int(basis.margin.origin is None), None)
    parts, penalties = [Part((basis.margin,))], [basis.penalty[own]]
    return _standardised(parts, basis.transform[:, own], basis.values[:, own], penalties, True)


def ridge(bases: Sequence[Basis]) -> Term:
    """Return the principal components of these standardised lines, under one ridge penalty."""
    columns = np.hstack([each.values for each in bases])
    spreads = columns.std(axis=0)
    _, sizes, vectors = thin_svd(columns / spreads)
    rotation = (vectors[sizes > _NOTHING_LEFT * sizes[0]][:_MOST_COMPONENTS] / spreads).T
    transform = linalg.block_diag(*(each.transform for each in bases)) @ rotation
    parts = [Part((each.margin,)) for each in bases]
    return _standardised(parts, transform, columns @ rotation, [np.ones(rotation.shape[1])])


def pair(first: Basis, second: Basis) -> Term:
    """Return the tensor product without its margins, with a penalty along each spline."""
    ones = np.ones(len(first.penalty)), np.ones(len(second.penalty))
    penalties = [np.kron(first.penalty, ones[1]), np.kron(ones[0], second.penalty)]
    transform = np.kron(first.transform, second.transform)
    parts = [Part((first.margin, second.margin))]
    return _standardised(parts, transform, products(first.values, second.values), penalties)


def of_columns(columns: Array) -> Term:
    """Return a term of no variable, which is adjusted for and plays no part in a prediction."""
    return _standardised([], np.eye(columns.shape[1]), columns, [])


def _standardised(
    parts: list[Part],
    transform: Array,
    columns: Array,
    penalties: list[Array],
    is_curve: bool = False,
) -> Term:
    spreads = np.sqrt(np.mean(columns**2, axis=0))
    spreads[spreads == 0] = 1
    scaled = [each / spreads**2 for each in penalties if each.any()]
    scaled = [each / each[each > 0].min() for each in scaled]
    diagonals = np.reshape(scaled, (len(scaled), len(spreads)))
    return Term(tuple(parts), transform / spreads, (columns / spreads).T, diagonals, is_curve)


def _centred(margin: Margin, values: Array) -> tuple[Margin, Array]:
    columns = margin.basis(values)
    means = columns.mean(axis=0)
    return margin._replace(means=tuple(means.tolist())), columns - means


def _origin(scaled: Array) -> float | None:
    """Return the point from which a skewed variable's log is taken, just beyond its dense end."""
    centred = scaled - scaled.mean()
    skewness = np.mean(centred * centred * centred) / (centred.std() ** 3 or 1)
    if abs(skewness) <= SKEWED or len(np.unique(scaled.round(9))) < _LEAST_FOR_LOGS:
        return None
    end = float(skewness < 0)
    return float(end - _SHIFT * (np.median(scaled[np.abs(scaled - end) > _NOTHING_LEFT]) - end))


def _knots(values: Array, count: int) -> Array:
    """Return the smoother's knots, or all the values if they are no more."""
    ranked = Ranked.of(values[None], _CLOSEST_KNOTS**2)
    steps = [step for step in range(count) if knots_at(step) == count]
    if ranked.n_distinct[0] <= count:
        knots = ranked.distinct[0, : ranked.n_distinct[0]]
    elif steps:
        knots = ranked.at(ranked.knots(steps[0]))[0]
    else:
        knots = ranked.at(np.linspace(0, ranked.n_distinct[0] - 1, count)[None])[0]
    is_apart = np.diff(knots, prepend=-np.inf) > _CLOSEST_KNOTS * np.ptp(knots)
    return knots[is_apart]


def _root_of_roughness(knots: Array) -> Array:
    """Return the R for which ‖Rh‖² is ∫f″², where f is the natural spline with the heights h."""
    widths = np.diff(knots)
    bends = np.diff(np.diff(np.eye(len(knots)), axis=0) / widths[:, None], axis=0)
    beside = np.diag(widths[1:-1] / 6, 1)
    overlaps = np.diag((widths[:-1] + widths[1:]) / 3) + beside + beside.T
    return linalg.solve_triangular(linalg.cholesky(overlaps, lower=True), bends, lower=True)
