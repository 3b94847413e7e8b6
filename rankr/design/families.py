"""The families of responses. Each knows its likelihood, and what a fit may assume of y."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from rankr._support.types import Array
from rankr.row_design import RowDesign, is_constant_within
from rankr.solvers import losses
from rankr.solvers.cox import Cox
from rankr.solvers.matched import MatchedCases, MatchedCounts

Kind = Literal["continuous", "binary", "classes", "ordinal", "counts", "survival"]
MOST_CASES = 50  # in the mean stratum. With more, a term for each is as good as conditioning


class Family:
    """In every method, ``event`` marks the times that ended in the event, or is None."""

    name: str  # as the argument ``family`` has it
    kind: Kind  # as a saved result and a model's Problem have it
    effect_scale = "odds ratio"
    is_gaussian = False
    is_binary = False
    is_multinomial = False  # there is a linear predictor for each class
    is_nominal = False  # y holds classes that have no order
    is_ordinal = False
    is_count = False
    is_survival = False
    models_rate = False  # the linear predictor is the log of a rate or a hazard
    stratified_fit = ""  # a sentence on the likelihood that conditions on strata, if there is one
    _loss: type[losses.Loss] = losses.Loss
    _conditional_loss: type[losses.Loss] | None = None

    def loss(self, y: Array, event: Array | None, rows: RowDesign) -> losses.Loss:
        """Return the negative log-likelihood, which conditions on any strata where it can."""
        conditional = None if rows.strata is None else self._conditional_loss
        return (conditional or self._loss)(y, rows)

    def as_numbers(self, y: Array, event: Array | None, rows: RowDesign) -> Array:
        """Return the values that a model fits if it knows only least squares."""
        return y

    def effective_size(self, y: Array, event: Array | None) -> int:
        """Count the rows that limit a regression: all, the rarest class, or the events."""
        return int(np.bincount(y.astype(int)).min()) if self.is_nominal else len(y)

    def conditions_on_strata(self, y: Array, rows: RowDesign) -> bool:
        """Tell whether the likelihood conditions on the strata. If not, each stratum has a term."""
        return rows.is_matched


class Gaussian(Family):
    name, kind, effect_scale = "gaussian", "continuous", "difference"
    is_gaussian = True


class Binomial(Family):
    name, kind = "binomial", "binary"
    is_binary = is_nominal = True
    stratified_fit = "Rows are compared within strata, by conditional logistic regression."
    _loss, _conditional_loss = losses.Logistic, MatchedCases

    def conditions_on_strata(self, y: Array, rows: RowDesign) -> bool:
        assert rows.strata is not None
        has_few_cases = y.sum() <= MOST_CASES * (rows.strata.max() + 1)
        has_even_weights = rows.weights is None or is_constant_within(rows.weights, rows.strata)
        return rows.is_matched or bool(has_few_cases and has_even_weights)


class Multinomial(Family):
    name, kind = "multinomial", "classes"
    is_multinomial = is_nominal = True
    _loss = losses.Multinomial


class Ordinal(Family):
    name, kind = "ordinal", "ordinal"
    is_ordinal = True
    _loss = losses.Ordinal

    def as_numbers(self, y: Array, event: Array | None, rows: RowDesign) -> Array:
        return normal_scores(y)


class Poisson(Family):
    name, kind, effect_scale = "poisson", "counts", "rate ratio"
    is_count = models_rate = True
    stratified_fit = "Rows are compared within strata, by conditional Poisson regression."
    _loss, _conditional_loss = losses.Counts, MatchedCounts

    def as_numbers(self, y: Array, event: Array | None, rows: RowDesign) -> Array:
        """Return log(1 + count), less the same of the count that any offset alone predicts."""
        expected = 0.0 if rows.offset is None else y.sum() * softmax(rows.offset)
        return np.log1p(y) - np.log1p(expected)


class Survival(Family):
    name, kind, effect_scale = "cox", "survival", "hazard ratio"
    is_survival = models_rate = True
    stratified_fit = "Each stratum has a baseline hazard of its own."

    def loss(self, y: Array, event: Array | None, rows: RowDesign) -> losses.Loss:
        assert event is not None
        return Cox(y, event, rows)

    def as_numbers(self, y: Array, event: Array | None, rows: RowDesign) -> Array:
        """Return the martingale residuals of the model with no features."""
        loss = self.loss(y, event, replace(rows, weights=None))
        return loss.derivatives(np.zeros((1, len(y))))[0]

    def effective_size(self, y: Array, event: Array | None) -> int:
        return 0 if event is None else int(event.sum())

    def conditions_on_strata(self, y: Array, rows: RowDesign) -> bool:
        return True


_ALL = Gaussian(), Binomial(), Multinomial(), Ordinal(), Poisson(), Survival()
GAUSSIAN, BINOMIAL, MULTINOMIAL, ORDINAL, POISSON, COX = _ALL
FAMILIES = {family.name: family for family in _ALL}
BY_KIND = {family.kind: family for family in _ALL}


def normal_scores(values: Array) -> Array:
    ranks = pd.DataFrame(values).rank().to_numpy().reshape(np.shape(values))
    return ndtri((ranks - 0.5) / len(values))
