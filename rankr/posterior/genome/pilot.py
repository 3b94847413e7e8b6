"""Fit a few leads under the background (specification, "The polygenic background")."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from rankr._support.types import Array
from rankr.posterior.genome.background import Background, Weights

MOST_HERITABILITY = 0.95
MOST_LEADS = 50
_PATIENCE = 5  # steps of the forward path that bring no better model
_PRECISION = 0.002  # of the heritability, which is sought on a grid
_STRIDES = (25, 5, 1)  # along that grid
_N_STARTS = 6  # of the first search, as the likelihood can have several peaks
_KEPT_WEIGHTS = 32
_NEGLIGIBLE = 1e-5


class Estimates(NamedTuple):
    effects: Array
    errors: Array

    @property
    def z(self) -> Array:
        return self.effects / self.errors


class MixedFit(NamedTuple):
    """This is a fit of rotated y on some ``leads``. Its noise has the precision weights / σ²."""

    leads: list[int]
    weights: Weights
    residual: Array
    variance: float
    log_likelihood: float

    @classmethod
    def of(cls, terms: Array, y: Array, leads: list[int], weights: Weights) -> "MixedFit":
        rows = np.vstack([y, terms[leads]])
        products, df = weights.products(rows), weights.residual_df
        slopes = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=None)[0]
        squares = max(products[0, 0] - slopes @ products[1:, 0], _NEGLIGIBLE)
        log_likelihood = (weights.log_determinant - df * np.log(squares)) / 2
        return cls(leads, weights, y - slopes @ rows[1:], squares / df, log_likelihood)

    @property
    def heritability(self) -> float:
        return self.weights.heritability

    @property
    def weighted_residual(self) -> Array:
        return self.weights.times(self.residual[None])[0]

    def scores(self, terms: Array) -> Array:
        return terms @ self.weighted_residual.astype(terms.dtype)

    def estimates(self, scores: Array, information: Array | float) -> Estimates:
        """Fit each term alone, if the leads are unlinked to it."""
        information = np.broadcast_to(information, scores.shape).clip(_NEGLIGIBLE)
        return Estimates(scores / information, np.sqrt(self.variance / information))


class ForwardPaths:
    """This fits one rotated response, on any terms."""

    def __init__(self, background: Background, y: Array) -> None:
        self._y = y
        self._weights = lru_cache(_KEPT_WEIGHTS)(lambda at: Weights(background, at * _PRECISION))
        self._most_leads = min(MOST_LEADS, background.residual_df // 4)
        self._last = round(MOST_HERITABILITY / _PRECISION)
        starts = np.linspace(0, self._last, _N_STARTS).astype(int).tolist()
        self.empty = self._fitted(y[None][:0], [], starts)

    def best(self, terms: Array, cost: Array) -> MixedFit:
        """Return the best model on a forward path, where a term has a ``cost`` in log-likelihood.

        The path goes on past its best, as a background can mimic the terms that are still out.
        """
        fit = best = self.empty
        # A term's information only falls as the heritability rises, so one value is a bound.
        ceiling, least_information = -1, np.zeros(len(terms))
        while len(fit.leads) < min(len(best.leads) + _PATIENCE, self._most_leads):
            if (step := round(fit.heritability / _PRECISION)) > ceiling:
                ceiling = min(step + _STRIDES[0], self._last)
                least_information = self._weights(ceiling).information(terms)
            lead = _best_term(fit, terms, cost, least_information)
            fit = self._fitted(terms, [*fit.leads, lead], [step])
            best = max(best, fit, key=lambda each: each.log_likelihood - cost[each.leads].sum())
        return best

    def _fitted(self, terms: Array, leads: list[int], starts: list[int]) -> MixedFit:
        """Fit the leads and the heritability by maximum likelihood."""
        at = cache(lambda step: MixedFit.of(terms, self._y, leads, self._weights(step)))
        return at(_climbed(lambda step: at(step).log_likelihood, starts, self._last))


def _best_term(fit: MixedFit, terms: Array, cost: Array, least_information: Array) -> int:
    """Find the term with the greatest gain. Only those that could have it are worked out."""
    scores = fit.scores(terms)

    def gains(which: Array) -> Array:
        information = fit.weights.information(terms[which])
        return fit.estimates(scores[which], information).z ** 2 / 2 - cost[which]

    most = fit.estimates(scores, least_information).z ** 2 / 2 - cost
    likeliest = most.argmax(keepdims=True)
    rivals = np.union1d(likeliest, np.flatnonzero(most >= gains(likeliest)))
    return int(rivals[gains(rivals).argmax()])


def _climbed(height: Callable[[int], float], starts: list[int], last: int) -> int:
    """Go uphill along the grid from the highest start. Return the top, or 0 if that is higher."""
    start = max(starts, key=height)
    for stride in _STRIDES:
        before = None
        while start != before:
            before = start
            start = max(start, max(start - stride, 0), min(start + stride, last), key=height)
    return max(0, start, key=height)
