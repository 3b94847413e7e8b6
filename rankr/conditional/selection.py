"""Choose the linear terms by the lasso (specification, "The adjustment")."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from rankr._support.linalg import by_columns
from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Regressions
from rankr.solvers.regression import Fit

FALSE_ENTRIES = 1.0  # the number of columns that noise alone is expected to bring in
_LEAST_BATCH = 50  # columns that join the working set at once


class _Solved(NamedTuple):
    coef: Array  # of the working set
    scores: Array  # any column's product with these is its gradient
    converged: bool


class LassoSelection:
    """This solves the lasso on all columns, by growing a working set until no other would enter."""

    def __init__(self, regressions: Regressions) -> None:
        self._regressions = regressions
        self._decorrelated = regressions.likelihood.decorrelated
        self._loss = regressions.likelihood.independent()
        self._shared = _shared_by_clusters(regressions)
        self._scale = np.concatenate(list(by_columns(self._score_spreads, regressions.X)))

    def penalty(self, fit: Fit) -> float:
        """Return the penalty at which noise alone brings in about ``FALSE_ENTRIES`` columns."""
        n, p = self._regressions.X.shape
        quadratic = fit.quadratic
        scores = quadratic.likelihood.weights * self._decorrelated(quadratic.residual)
        residual_df = max(quadratic.likelihood.n_free_rows - fit.n_terms, 1)
        standard_error = np.sqrt(scores @ scores / residual_df / n)
        return float(-ndtri(FALSE_ENTRIES / (2 * max(p, 2))) * standard_error)

    def selected(self, start: Adjustment, penalty: float, excluded: Array) -> Adjustment:
        """Return ``start`` with the linear terms that the lasso keeps. Others are unpenalised."""
        unpenalised = start._replace(linear=start.linear[:0])
        working = start.linear
        while True:
            coef, scores, converged = self._solve(working, unpenalised, penalty)
            gradient = np.abs(scores @ self._regressions.X) / self._scale
            gradient[working] = 0
            gradient[excluded] = 0
            entering = np.flatnonzero(gradient > penalty)
            if not len(entering):
                return start._replace(linear=np.sort(working[coef != 0]), converged=converged)
            strongest = np.argsort(-gradient[entering])[: max(_LEAST_BATCH, len(working))]
            working = np.concatenate([working, entering[strongest]])

    def _solve(self, columns: Array, unpenalised: Adjustment, penalty: float) -> _Solved:
        regressions = self._regressions
        if not len(columns):
            scores = regressions.fit(unpenalised).quadratic.scores
            return _Solved(np.empty(0), scores / len(scores), converged=True)
        unpenalised_terms = regressions.terms(unpenalised)
        if self._loss.has_intercept and not regressions.likelihood.correlation:
            unpenalised_terms = unpenalised_terms[1:]  # the solver has an intercept of its own
        penalised = regressions.X.T[columns] / self._scale[columns, None]
        terms = self._decorrelated(np.concatenate([penalised, unpenalised_terms]))
        solution = regressions.engine.lasso(terms.T, self._loss, penalty, len(unpenalised_terms))
        eta = solution.coef @ terms + solution.intercept
        residual = (solution.loss or self._loss).derivatives(eta[None])[0]
        scores = self._decorrelated(self._loss.weights * residual)
        return _Solved(solution.coef[: len(columns)], scores, solution.converged)

    def _score_spreads(self, columns: Array) -> Array:
        """Return the spread of each column's score, relative to that in independent rows."""
        likelihood = self._regressions.likelihood
        if likelihood.correlation:
            return np.sqrt(np.mean(self._decorrelated(columns.T) ** 2, axis=1))
        if not self._shared:
            return np.ones(columns.shape[1])
        between = np.sum(likelihood.cluster_sums(columns.T) ** 2, axis=1) / len(columns)
        return np.sqrt(np.maximum(1 + self._shared * (between - 1), 1))


def _shared_by_clusters(regressions: Regressions) -> float:
    """Return the correlation of the scores within clusters, unless a working correlation has it."""
    likelihood = regressions.likelihood
    if likelihood.cluster is None or likelihood.correlation:
        return 0.0
    scores = regressions.fit(Adjustment(np.arange(0))).quadratic.scores
    n, squares = len(scores), scores @ scores
    crossed = np.sum(likelihood.cluster_sums(scores) ** 2) - squares
    n_pairs = np.sum(np.bincount(likelihood.cluster) ** 2) - n
    return float(np.clip(crossed / n_pairs / (squares / n), 0, 1)) if n_pairs and squares else 0.0
