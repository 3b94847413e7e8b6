"""How fine a smooth the data ask for (specification, "The size of a smooth").

Whatever a fit misses of a curve is credited to any column that follows the same curve. So a smooth
is refined for as long as the response, or a column that is tested, depends on its finer terms.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.smoother import LAST_STEP, steps_of_terms
from rankr.solvers.gram_schmidt import orthonormalising
from rankr.solvers.regression import NullFit

ASKING_LEVEL = 0.1  # the chance that noise alone asks for any smooth of one kind
CLEARLY = 100  # a p-value so many times under its level is worth a doubt
MANY_VALUES = 50
NO_STEP = -1
_MOST_COLUMNS = 100  # that are compared, to find repeated rows
_NOTHING_LEFT = 1e-8  # of a standardised term's squared length
_TINY = float(np.finfo(np.float32).tiny)


def finest_step(n_variables: int, most_terms: float) -> int:
    """Return the last step at which a smooth has no more terms than this."""
    steps = steps_of_terms(n_variables, LAST_STEP)
    return LAST_STEP if most_terms >= len(steps) else int(steps[max(int(most_terms), 0)]) - 1


def repeated_settings(X: Array) -> Array | None:
    """Number the sets of rows that agree in every column of many values, if there are such sets.

    A fine curve in any of those columns tells the sets apart, and so fits whatever they share.
    """
    sets, n_columns = np.zeros(len(X), int), 0
    for column in X.T[:_MOST_COLUMNS]:
        codes, values = pd.factorize(column)
        if len(values) > MANY_VALUES:
            sets, n_columns = pd.factorize(sets * len(values) + codes)[0], n_columns + 1
            if sets.max() + 1 == len(X):
                return None
    return sets if n_columns > 1 else None


class Asked(NamedTuple):
    step: int = NO_STEP  # the last whose terms some target depends on
    log_margin: float = 0.0  # the log of the least ratio of a p-value to its level

    @property
    def is_clear(self) -> bool:
        return bool(self.log_margin < -np.log(CLEARLY))


class _Repeats:
    """This holds how far each target's residuals agree within sets of repeated rows."""

    def __init__(self, sets: Array, residuals: Array) -> None:
        n, sizes = len(sets), np.bincount(sets)
        self._membership = sparse.csc_array((np.ones(n), sets, np.arange(n + 1)))
        crossed = self._squared_sums(residuals) / (np.sum(residuals**2, axis=1) + _TINY) - 1
        self._correlation = np.clip(crossed / (sizes @ sizes / n - 1), 0, 1)

    def design_effects(self, directions: Array, shares: Array) -> Array:
        """Return the factor by which the repeats raise each step's scores, for each target."""
        excess = (shares @ self._squared_sums(directions) - 1).clip(0)
        return 1 + np.outer(excess, self._correlation)

    def _squared_sums(self, terms: Array) -> Array:
        sums = self._membership @ terms.T
        return np.einsum("sk,sk->k", sums, sums)


class Targets:
    """Targets are the residuals of a fit that may ask for more terms.

    ``residuals`` has a row for each target, on the scale of the fit's Pearson residuals. ``levels``
    gives each target's chance of asking for anything if it depends on nothing. ``repeats``
    numbers any sets of rows that repeat one setting of the columns.
    """

    def __init__(
        self, fit: NullFit, residuals: Array, levels: Array | float, repeats: Array | None = None
    ) -> None:
        self._fit, self._residuals, self._levels = fit, residuals, levels
        self._repeats = None if repeats is None else _Repeats(repeats, residuals)
        likelihood, n = fit.quadratic.likelihood, residuals.shape[1]
        # The fit has shrunk the residuals, between clusters and within them by different shares.
        n_clusters = 0 if likelihood.cluster is None else len(fit.leverage)
        between_df = max(n_clusters - fit.leverage.sum(), 1) if n_clusters else 0
        within_df = max(likelihood.n_free_rows - fit.n_terms - between_df, 1)
        inflation = np.repeat([n_clusters / max(between_df, 1), n / within_df], [n_clusters, n])
        self._squares = np.empty((len(residuals), n_clusters + n), np.float32)
        for block in blocks(len(residuals), n):
            self._squares[block] = self._split(residuals[block]) ** 2 * inflation
        self._fourth_powers = self._squares**2

    def asked(self, terms: Array, steps: Array, n_smooths: int = 1) -> Asked:
        """Test the terms of a smooth that the fit lacks. ``steps`` says when each joins.

        Bonferroni's correction counts the steps, and the ``n_smooths`` that could be asked for.
        """
        if not len(terms):
            return Asked()
        directions = self._fit.quadratic.standardised(self._fit.residuals(terms))
        least = np.full((1, len(terms)), _NOTHING_LEFT * terms.shape[1])
        directions = orthonormalising((directions @ directions.T)[None], least)[0] @ directions
        candidates = np.unique(steps)
        in_step = 1.0 * (steps == candidates[:, None])
        n_terms = in_step @ directions.any(axis=1)[:, None]

        # Each step's sum of squared scores is set against its mean by the sandwich.
        observed = in_step @ (directions @ self._residuals.T) ** 2
        leverage = (in_step @ self._split(directions) ** 2).astype(np.float32)
        expected = (leverage @ self._squares.T).astype(float) + _TINY
        # A target whose variation lies in few rows, or clusters, has few degrees of freedom.
        concentration = leverage**2 @ self._fourth_powers.T / expected / expected
        if self._repeats is not None:
            expected *= self._repeats.design_effects(directions, in_step / n_terms.clip(1))
        df = 1 / (1 / n_terms.clip(1) + concentration)
        with np.errstate(divide="ignore"):
            log_p = np.log(chdtrc(df, df * observed / expected))
        log_margins = np.min(log_p - np.log(self._levels / n_smooths / len(candidates)), axis=1)
        return Asked(int(candidates[log_margins < 0].max(initial=NO_STEP)), log_margins.min())

    def _split(self, standardised: Array) -> Array:
        """Return any clusters' coordinates, followed by each row's deviation from its cluster."""
        quadratic = self._fit.quadratic
        likelihood = quadratic.likelihood
        if likelihood.cluster is None:
            return standardised
        between = quadratic.between_clusters(standardised)
        lengths = np.sqrt(likelihood.cluster_sums(quadratic.information))
        shared = (between / lengths)[:, likelihood.cluster] * quadratic.root_weights
        return np.concatenate([between, standardised - shared], axis=1)
