"""The plain records that a fitted model is made of. None of them holds a row of the data."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate

from rankr._support.types import Array

Numbers = tuple[float, ...]
# By the number of each variable: its values, or a factor's indicators, with NaN in a gap.
Inputs = Mapping[int, Array]

FEATURE, COVARIATE, U, STRATA, OFFSET = "feature", "adjust", "u", "strata", "offset"
LINEAR, CURVED, LEVELS = "linear", "curved", "levels"
INDEX = -1  # the number of a single index, as a variable
FAR = 0.5  # of a variable's range: from so far outside it, a curve is held where it is


class Variant(NamedTuple):
    chromosome: str
    position: int
    allele: str  # which is counted
    other_allele: str


class Variable(NamedTuple):
    """A variable is a column that the model needs. Its ``role`` is the argument that gave it."""

    name: Hashable
    role: str
    position: int  # among the columns of that argument
    levels: tuple[str, ...] = ()  # of a factor, with the reference first
    low: float = 0
    high: float = 1
    rug: tuple[int, ...] = ()  # how many rows have each level, or lie in even bins of the range
    variant: Variant | None = None

    def scaled(self, values: Array) -> Array:
        """Put numbers on the scale on which the fitted rows run from 0 to 1."""
        return values if self.levels else (values - self.low) / (self.high - self.low)

    def measured(self, scaled: Array) -> Array:
        return self.low + (self.high - self.low) * scaled


class Margin(NamedTuple):
    """A margin is a basis of functions of one scaled variable, less their means in the fitted rows.

    With no ``knots`` it is the variable itself, or its indicators. Otherwise it is the natural
    cubic splines that are 1 at one knot and 0 at the others: in the variable, or in the log of its
    distance from an ``origin``. With a ``coding`` it is that of 0, 1 and 2 copies of an allele.
    """

    variable: int
    means: Numbers = ()
    knots: Numbers = ()
    origin: float | None = None
    coding: Numbers = ()

    def basis(self, values: Array) -> Array:
        """Return a column for each function. A gap gets their means, and so no effect."""
        if self.knots:
            columns = _cardinal_splines(np.array(self.knots), self.axis(np.nan_to_num(values)))
            columns[np.isnan(values)] = np.nan
        elif self.coding:
            columns = np.interp(values, np.linspace(0, 1, len(self.coding)), self.coding)[:, None]
        else:
            columns = values if values.ndim == 2 else values[:, None]
        return np.nan_to_num(columns - (self.means or 0))

    def axis(self, values: Array) -> Array:
        """Return the values on the axis along which the knots lie."""
        return values if self.origin is None else np.log(np.abs(self.held(values) - self.origin))

    def held(self, values: Array) -> Array:
        """Bring values that are far out to where a curve stops. A log stops before its origin."""
        if self.origin is None:
            return values.clip(-FAR, 1 + FAR)
        return values.clip(0, 1 + FAR) if self.origin < 0 else values.clip(-FAR, 1)


class Part(NamedTuple):
    """A part of the linear predictor combines one margin's functions, or two margins' products."""

    margins: tuple[Margin, ...]
    coef: Numbers = ()

    def basis(self, inputs: Inputs) -> Array:
        return reduce(products, (each.basis(inputs[each.variable]) for each in self.margins))

    def at(self, inputs: Inputs) -> Array:
        return self.basis(inputs) @ np.array(self.coef)


class Curve(NamedTuple):
    """A curve has its 95% band. The ``x`` of a factor are its levels."""

    x: tuple[Any, ...]
    effect: Numbers
    lower: Numbers
    upper: Numbers


class Shape(NamedTuple):
    """This describes what one variable does, alone or with the rest of its group in step."""

    variable: int
    shape: str
    edf: float
    p_curved: float | None
    curve: Curve
    n_members: int = 1
    between: Numbers = ()  # the two values whose difference is the effect, if that is no slope
    inheritance: str | None = None


class Link(NamedTuple):
    """The index is the sum of the parts in ``weights``, and ``parts`` are functions of it."""

    weights: tuple[Part, ...]
    variable: Variable
    parts: tuple[Part, ...]
    curve: Curve


class Predictor(NamedTuple):
    """A linear predictor is the model's only one, or that of one class against the rest."""

    intercept: float
    parts: tuple[Part, ...]
    shapes: tuple[Shape, ...]
    link: Link | None = None

    def at(self, inputs: Inputs, n: int) -> Array:
        eta = np.full(n, self.intercept) + _sum_of(self.parts, inputs)
        if self.link is None:
            return eta
        index = self.link.variable.scaled(_sum_of(self.link.weights, inputs))
        return eta + _sum_of(self.link.parts, {INDEX: index})


class Pair(NamedTuple):
    first: int
    second: int
    p_value: float
    q_value: float
    selected: bool


class Baseline(NamedTuple):
    """This is the cumulative hazard of a row with a risk score of 0, until follow-up ends."""

    times: Numbers
    hazards: Numbers
    end: float


class Layout(NamedTuple):
    """This is what a refit must know of the fit. A role has its column's name, if it was given."""

    n_rows: int
    response: str
    event: str | None = None
    event_label: Any = None
    entry: str | None = None
    weights: str | None = None
    cluster: str | None = None
    sets: str | None = None  # that are matched
    overdispersion: float = 0.0  # of counts
    ridges: tuple[tuple[int, ...], ...] = ()  # the variables that share each ridge penalty
    has_filled_gaps: bool = False
    has_components: bool = False


@dataclass(frozen=True, repr=False)
class ModelRecord:
    """This is all that is saved of a fitted model."""

    form: str
    family: str
    classes: tuple[Any, ...]
    n_features: int  # the columns of X
    variables: tuple[Variable, ...]
    predictors: tuple[Predictor, ...]  # one, or one for each of several unordered classes
    layout: Layout
    cuts: tuple[float, ...] = ()  # between ordered classes
    pairs: tuple[Pair, ...] = ()
    tabled: tuple[tuple[int, ...], ...] = ()  # each effect in the table: its predictor and shape
    baselines: tuple[Baseline, ...] = ()  # of survival: one, or one for each stratum
    # What the reader did to the columns, which is done to new rows too.
    logged: tuple[Hashable, ...] = ()
    log_ratios: tuple[Hashable, ...] = ()
    is_response_logged: bool = False


def products(first: Array, second: Array) -> Array:
    """Return each column of the first table times each column of the second."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _sum_of(parts: tuple[Part, ...], inputs: Inputs) -> Array:
    splines = (margin for part in parts for margin in part.margins if margin.knots)
    held = {**inputs, **{each.variable: each.held(inputs[each.variable]) for each in splines}}
    return np.sum([part.at(held) for part in parts], axis=0)


@lru_cache(maxsize=64)
def _splines_through(knots: tuple[float, ...]) -> Callable[..., Array]:
    return interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")


def _cardinal_splines(knots: Array, values: Array) -> Array:
    """A natural spline goes on as a straight line beyond its knots."""
    splines = _splines_through(tuple(knots.tolist()))
    inside = values.clip(knots[0], knots[-1])
    columns = splines(inside)
    outside = np.flatnonzero(values != inside)
    columns[outside] += (values - inside)[outside, None] * splines(inside[outside], 1)
    return columns
