"""How well predictions agree with a response (specification, "The held-out score")."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.families import Family
from rankr.design.response import Response
from rankr.row_design import within
from rankr.solvers.losses import LARGEST_ETA

R_SQUARED, DEVIANCE_SHARE, ACCURACY = "R-squared", "share of the deviance explained", "accuracy"
AUC, CONCORDANCE = "AUC", "concordance"
_TINY = float(np.finfo(float).tiny)


class Tally(NamedTuple):
    """The score is ``chance``, plus the sum of the rows' gains over that of their stakes."""

    gains: Array
    stakes: Array
    chance: float = 0.0
    rows_a_comparison: int = 1

    @property
    def score(self) -> float:
        return float(self.chance + self.gains.sum() / max(self.stakes.sum(), _TINY))


def measure_of(family: Family) -> str:
    if family.is_gaussian or family.is_count:
        return R_SQUARED if family.is_gaussian else DEVIANCE_SHARE
    return ACCURACY if family.is_multinomial else AUC if family.is_binary else CONCORDANCE


def tally(y: Response, eta: Array, folds: Array | None = None) -> Tally:
    """Score the linear predictors, a row for each class, which include any offset.

    Only the rows of one stratum, and of one of any folds, are ranked against each other.
    """
    weights = np.ones(len(y.values)) if y.rows.weights is None else y.rows.weights
    measure = measure_of(y.family)
    if measure == ACCURACY:
        commonest = np.bincount(y.values.astype(int), weights).argmax()
        by_chance = weights * (y.values == commonest)
        right = weights * (y.values == eta.argmax(axis=0))
        return Tally(right - by_chance, weights, by_chance.sum() / weights.sum())
    if measure in (AUC, CONCORDANCE):
        return _concordance(y, eta[0], weights, folds)
    null, fitted = (_squares if measure == R_SQUARED else _deviances)(y, eta[0], weights)
    return Tally(weights * (null - fitted), weights * null)


def _squares(y: Response, mean: Array, weights: Array) -> tuple[Array, ...]:
    deviations = y.values - np.average(y.values, weights=weights)
    size = np.abs(deviations).max() or 1
    return tuple(within(each / size, y.rows.sets) ** 2 for each in (deviations, y.values - mean))


def _deviances(y: Response, eta: Array, weights: Array) -> tuple[Array, ...]:
    """Return Poisson's deviances of one rate for all rows, or for each set, and of these means."""
    counts, sets = y.values, np.zeros(len(eta), int) if y.rows.sets is None else y.rows.sets

    def shared_out(rates: Array) -> Array:
        return (
            rates * (np.bincount(sets, weights * counts) / np.bincount(sets, weights * rates))[sets]
        )

    exposure = np.ones(len(eta)) if y.rows.offset is None else np.exp(y.rows.offset)
    fitted = np.exp(eta.clip(-LARGEST_ETA, LARGEST_ETA))
    means = shared_out(exposure), fitted if y.rows.sets is None else shared_out(fitted)
    return tuple(xlogy(counts, counts / mean.clip(_TINY)) - counts + mean for mean in means)


def _concordance(y: Response, eta: Array, weights: Array, folds: Array | None) -> Tally:
    """Return Harrell's concordance, which for two classes is the area under the ROC curve."""
    n = len(eta)
    sets = np.zeros(n, int) if y.rows.strata is None else y.rows.strata
    sets = sets if folds is None else sets * (folds.max() + 1) + folds
    gains, stakes = np.zeros((2, n))
    # A row is compared with those of a lower class, or with those that outlived its event.
    firsts = np.flatnonzero(y.values > y.values.min() if y.event is None else y.event)
    for block in blocks(len(firsts), n, least=1):
        own, values = firsts[block], y.values[firsts[block], None]
        if y.event is None:
            is_pair = y.values < values
        else:
            is_pair = (y.values > values) | ((y.values == values) & (y.event == 0))
            is_pair &= True if y.rows.entry is None else y.rows.entry < values
        pairs = is_pair * (sets == sets[own, None]) * weights * weights[own, None]
        agreement = pairs * np.sign(eta[own, None] - eta) / 2
        for total, by_pair in ((gains, agreement), (stakes, pairs)):
            total += by_pair.sum(axis=0)
            total[own] += by_pair.sum(axis=1)
    return Tally(gains, stakes, chance=0.5, rows_a_comparison=2)
