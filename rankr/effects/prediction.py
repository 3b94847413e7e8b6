"""Whether the features together predict a response, which explains an empty selection."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.folds import canonical_shuffle, systematic_folds
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.design.smoother import MOST_CURVED, spline_curves
from rankr.models import Model, Problem
from rankr.models.linear import with_covariates
from rankr.solvers.lasso import lasso_cv
from rankr.solvers.losses import Counts
from rankr.solvers.path import Solution

_FOLDS = 5
_FALSE_ALARM = 0.01  # the chance that noise is said to be predicted
_CAPPED = 0.95  # the quantile above which a gain counts no more
_MOST_ROWS = 5000  # of a taller table, so many settle the question
_COUNTS_DISPERSION = 0.3  # a mild one, so that a few large counts do not decide


def predictability(design: Design, model: Model, response: Response) -> dict[str, Any]:
    """Return the share of the variance or deviance that the lasso explains on held-out rows."""
    rows = _some_rows(design)
    terms = rows.X
    if model.curved and terms.shape[1] <= MOST_CURVED:
        curves = rows.residualised_terms(spline_curves(rows.measured.T)).reshape(-1, len(terms))
        terms = np.concatenate([terms.T, curves]).T
    folds = systematic_folds(rows.X, _FOLDS, rows.design.blocks)
    fits = [_cross_validated(terms, y, folds) for y, _ in model.views(rows.response(response))]
    z, share = max((_z_score(fit, rows.design.blocks), 1 - fit.error) for fit in fits)
    return {"share": round(share, 3), "clear": bool(z > -ndtri(_FALSE_ALARM / len(fits)))}


def _some_rows(design: Design) -> Rows:
    """Return all rows, or a part of a very tall table that has no covariates or clusters."""
    n, p = design.X.shape
    parts = n // max(_MOST_ROWS, 2 * p)
    if parts < 2 or design.all_rows.adjuster or design.sample.rows.cluster is not None:
        return design.all_rows
    return Rows(design.X, design.sample, np.sort(canonical_shuffle(design.X)[::parts]))


def _cross_validated(terms: Array, y: Response, folds: Array) -> Solution:
    X, n_unpenalised = with_covariates(Problem.of(terms, y, 0))
    loss = y.loss()
    if isinstance(loss, Counts):
        loss = Counts(y.values, y.rows, _COUNTS_DISPERSION)
    return lasso_cv(X, loss, folds, n_unpenalised=n_unpenalised, hurry=True)


def _z_score(fit: Solution, cluster: Array | None) -> float:
    """Return the z-score of the mean gain in held-out deviance over the fit with no features."""
    assert fit.loss is not None and fit.null is not None and fit.held_out is not None
    gain = fit.loss.weights * (fit.null - fit.held_out)
    if cluster is not None:
        gain = np.bincount(cluster, gain)
    # One row that is far out, and well predicted, would add more to the spread than to the mean.
    gain = gain.clip(max=np.quantile(gain, _CAPPED))
    return float(gain.mean() / (gain.std() + np.finfo(float).tiny) * np.sqrt(len(gain)))
