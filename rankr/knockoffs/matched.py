"""Knockoffs that take the values of their columns.

A flexible learner can tell a 0/1 or skewed column from a Gaussian knockoff, and would favour one.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import ndtr, softmax

from rankr._support.linalg import standardise, standardised
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.families import normal_scores
from rankr.design.rows import Rows
from rankr.design.wild import wild_cells
from rankr.knockoffs.pairs import Pairs
from rankr.precision.known import is_matrix

_FEW = 7  # values
SKEWED = 2.0  # the skewness that most columns of a table must pass
_MOST_CELLS = 2**24  # in a larger table, matched knockoffs would take too much memory


def needs_a_copula(X: Array, fits_curves: bool) -> bool:
    """Tell whether most standardised columns are far from symmetric, and have many values.

    Gaussian knockoffs then lose the FDR if y depends on their logs, as it does for concentrations.
    For a model that fits curves one wild cell is enough, as it hides its column's correlations.
    """
    if X.size > _MOST_CELLS:
        return False
    if fits_curves and wild_cells(X):
        return True
    skewed = X[:, np.abs(np.einsum("ij,ij,ij->j", X, X, X)) > SKEWED * len(X)]
    return 2 * np.count_nonzero(~_has_few_values(skewed)) > X.shape[1]


def _has_few_values(X: Array) -> Array:
    return np.count_nonzero(np.diff(np.sort(X, axis=0), axis=0), axis=0) < _FEW


class MatchedPairs(Pairs):
    """A column of many values gets a Gaussian copula. One of few values is drawn with the mean of
    its Gaussian knockoff, which keeps its covariance with every other column.
    """

    def __init__(
        self, design: Design, halves: list[Rows], precision: Any, s_method: str, rng: Generator
    ) -> None:
        self.few = _has_few_values(design.X)
        self.real, latent = halves[1], design.X
        if not is_matrix(precision):
            latent = standardised(np.where(self.few, design.X, normal_scores(design.X)))
        index = [None if isinstance(r.index, slice) else r.index for r in halves]
        halves = [Rows(latent, design.sample, each) for each in index]
        super().__init__(design, halves, precision, s_method, rng)

    def _both(self, residuals: bool, rng: Generator) -> tuple[Array, Array]:
        rows, X, feature = self.rows, self.real.measured, self.design.feature
        gaussian = super()._both(False, rng)[1]
        ties = "ordinal" if rows.design.cluster is None else "average"
        ranks = stats.rankdata(gaussian, ties, axis=0)
        knockoffs = np.take_along_axis(np.sort(X, axis=0), ranks.astype(int) - 1, axis=0)
        if self.few.any():
            mean = rows.measured + self._change(lambda sampler, Z: sampler.given(Z)) * rows.scale
            uniform = ndtr(standardised(gaussian - mean))
            for each in np.unique(feature[self.few]):
                own = np.flatnonzero(feature == each)
                knockoffs[:, own] = _drawn(X[:, own], mean[:, own], uniform[:, own[0]])
        if not residuals:
            return X, knockoffs
        knockoffs = self.real.residualised(knockoffs - knockoffs.mean(axis=0))
        standardise(knockoffs)
        return self.real.X, knockoffs


def _drawn(X: Array, mean: Array, uniform: Array) -> Array:
    """Draw rows of X as often as they occur, from a law tilted to about each row's mean."""
    levels, counts = np.unique(X, axis=0, return_counts=True)
    centred, gain = mean - X.mean(axis=0), 1.0
    # A mean beyond the range is cut off. Steepening the rest restores the covariance.
    for _ in range(5):
        chances = _chances(levels, counts / len(X), X.mean(axis=0) + gain * centred)
        reached = np.sum((chances @ levels - X.mean(axis=0)) * centred)
        gain = min(gain * np.sum(centred**2) / max(reached, 1e-12), 4)
    return levels[(np.cumsum(chances, axis=1)[:, :-1] < uniform[:, None]).sum(axis=1)]


def _chances(levels: Array, shares: Array, mean: Array) -> Array:
    if levels.shape[1] == 1 and len(levels) > 2:
        wanted = _tilted(levels[:, 0], shares, mean[:, 0])
    else:  # the mean says all: solve for the chances
        inverse = np.linalg.pinv(np.c_[levels, np.ones(len(levels))])
        wanted = np.c_[mean, np.ones(len(mean))] @ inverse
    for _ in range(30):  # cut off, with the levels' totals restored
        chances = wanted.clip(1e-9)
        chances /= chances.sum(axis=1, keepdims=True)
        wanted += shares - chances.mean(axis=0)
    return chances


def _tilted(values: Array, shares: Array, mean: Array) -> Array:
    grid = np.sinh(np.linspace(-4, 4, 201))
    means = softmax(np.log(shares) + grid[:, None] * values, axis=1) @ values
    return softmax(np.log(shares) + np.interp(mean, means, grid)[:, None] * values, axis=1)
