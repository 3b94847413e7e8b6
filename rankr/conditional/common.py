"""Grow the common model, from which the null regression of every node starts."""

from dataclasses import dataclass, replace

import numpy as np

from rankr._support.types import Array
from rankr.conditional.adjustment import Adjustment, Regressions
from rankr.conditional.nonlinear import MOST_ROUNDS, NO_COLUMNS, NonlinearSearch
from rankr.conditional.selection import LassoSelection
from rankr.design.design import Design
from rankr.solvers.regression import Fit
from rankr.solvers.working import estimated_from, has_nuisance_parameter

_MOST_LEVERAGE = 1 / 3  # the share of the rows, or of their information, that a fit may use up
_LEAST_SQUARES = 1e-10  # a ridge, for columns that determine each other


@dataclass(frozen=True)
class CommonModel:
    """With no ``lasso``, the model has every linear term, and the tests are the classical ones."""

    regressions: Regressions
    search: NonlinearSearch
    lasso: LassoSelection | None
    penalty: float
    adjustment: Adjustment
    fit: Fit

    @property
    def is_saturated(self) -> bool:
        """Tell whether the fit separates two classes, or has too high a mean leverage to test.

        That is the leverage of the rows, or of the means of any clusters.
        """
        likelihood = self.regressions.likelihood
        if likelihood.cluster is not None and self.fit.leverage.mean() > _MOST_LEVERAGE:
            return True
        separates = likelihood.loss.is_binary and np.abs(self.fit.quadratic.residual).max() < 0.5
        return bool(separates or self.fit.mean_leverage > _MOST_LEVERAGE)


def common_model(design: Design, regressions: Regressions, is_classical: bool) -> CommonModel:
    empty = regressions.fit(Adjustment(NO_COLUMNS))
    search = NonlinearSearch(design, design.screen, empty.quadratic.scores)
    if not has_nuisance_parameter(regressions.likelihood):
        return _grown(regressions, search, is_classical)
    pilot = _grown(replace(regressions, likelihood=estimated_from(empty)), search, is_classical)
    return _grown(replace(regressions, likelihood=estimated_from(pilot.fit)), search, is_classical)


def _grown(regressions: Regressions, search: NonlinearSearch, is_classical: bool) -> CommonModel:
    """Choose linear terms, then curves and products, in turn until nothing changes."""
    n, p = search.n_settings(regressions.likelihood), regressions.X.shape[1]
    lasso = None if is_classical else LassoSelection(regressions)
    adjustment = Adjustment(np.arange(p) if is_classical else NO_COLUMNS)
    fit = regressions.fit(adjustment)
    penalty = np.inf
    for _ in range(MOST_ROUNDS):
        before = adjustment.linear
        if lasso:
            # Other families keep their first penalty, as a fit that separates has no residuals.
            if penalty == np.inf or regressions.likelihood.loss.has_dispersion:
                penalty = min(penalty, lasso.penalty(fit))
            adjustment = lasso.selected(adjustment, penalty, NO_COLUMNS)
            fit = regressions.fit(adjustment)
        if adjustment.n_terms > _MOST_LEVERAGE * n:
            break
        n_before = len(adjustment.others)
        used = adjustment.linear if lasso else NO_COLUMNS
        adjustment = search.of_the_response(fit, adjustment, used, _MOST_LEVERAGE * n)
        if len(adjustment.others) > n_before:
            fit = regressions.extended(fit, adjustment)
        elif np.array_equal(before, adjustment.linear):
            break
    regressions = replace(regressions, likelihood=fit.quadratic.likelihood)
    return CommonModel(regressions, search, lasso, penalty, adjustment, fit)


def explained_shares(X: Array) -> Array:
    """Return the R² of each standardised column, in a regression on all the others."""
    correlations = X.T @ X / len(X) + _LEAST_SQUARES * np.eye(X.shape[1])
    return 1 - 1 / np.linalg.inv(correlations).diagonal()
