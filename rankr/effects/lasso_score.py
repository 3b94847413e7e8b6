"""How well a lasso on all features predicts held-out rows (specification, "The held-out score")."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.folds import canonical_shuffle, systematic_folds
from rankr.design.response import Response
from rankr.design.rows import Rows
from rankr.design.smoother import MOST_CURVED, spline_curves
from rankr.effects.model.scores import Tally, measure_of, tally
from rankr.row_design import within
from rankr.solvers.lasso import lasso, lasso_cv
from rankr.solvers.losses import Loss
from rankr.solvers.path import Solution

FOLDS = 5
FALSE_ALARM = 0.01  # the chance that noise is said to be predicted
_CAPPED = 0.95  # the quantile above which a gain counts no more
_MOST_ROWS = 5000  # of a taller table, so many settle the question
_LEAST_LEFT = 1e-9  # of a perfect score, by the covariates
_NO_FEATURE = 1e100  # a penalty


def predictability(design: Design, response: Response, fits_curves: bool) -> dict[str, Any]:
    """Return the record of the lasso's score, which explains an empty selection."""
    rows = _some_rows(design)
    y, terms = rows.of(response), rows.X
    if fits_curves and terms.shape[1] <= MOST_CURVED:
        curves = rows.residualised_terms(spline_curves(rows.measured.T)).reshape(-1, len(terms))
        terms = np.concatenate([terms.T, curves]).T
    return lasso_score(terms, rows.covariates(y), y, held_out_folds(rows.X, y))


def lasso_score(terms: Array, covariates: Array, y: Response, folds: Array) -> dict[str, Any]:
    """Score the lasso, and the covariates alone. The penalty is chosen afresh without each fold.

    The ``share`` is that of the way from the score of the covariates to a perfect one.
    """
    X = np.r_[terms.T, covariates.T].T if covariates.size else terms
    by_class = y.by_class() if y.rows.is_matched else [y]
    etas = [_held_out(X, covariates.shape[1], each, folds) for each in by_class]
    full, null = (tally(y, np.vstack(each), folds) for each in zip(*etas, strict=True))
    return {
        "measure": measure_of(y.family),
        "lasso": round(full.score, 3),
        "without_features": round(null.score, 3),
        "share": round((full.score - null.score) / max(1 - null.score, _LEAST_LEFT), 3),
        "clear": bool(_z_score(full, null, y.rows.blocks) > -ndtri(FALSE_ALARM)),
    }


def held_out_folds(X: Array, y: Response) -> Array:
    """Keep each cluster or matched set whole, or else deal out each class and the events evenly."""
    if y.rows.blocks is not None:
        return systematic_folds(X, FOLDS, y.rows.blocks)
    kinds = y.values if y.levels else np.zeros(len(X)) if y.event is None else y.event
    shuffled = canonical_shuffle(X)
    return np.argsort(shuffled[np.argsort(kinds[shuffled], kind="stable")]) % FOLDS


def _some_rows(design: Design) -> Rows:
    """Return all rows, or a part of a very tall table that has no covariates or clusters."""
    n, p = design.X.shape
    parts = n // max(_MOST_ROWS, 2 * p)
    if parts < 2 or design.all_rows.adjuster or design.sample.rows.cluster is not None:
        return design.all_rows
    return Rows(design.X, design.sample, np.sort(canonical_shuffle(design.X)[::parts]))


def _held_out(X: Array, n_unpenalised: int, y: Response, folds: Array) -> Array:
    """Return each row's linear predictors, with the features and without, from the other folds."""
    location, scale = 0.0, 1.0
    if y.family.is_gaussian:
        location, scale = y.values.mean(), np.ptp(y.values)
        y = replace(y, values=within((y.values - location) / scale, y.rows.sets))
    loss = y.loss()
    etas = np.empty((2, loss.channels, len(X)))
    for fold in range(FOLDS):
        is_held = folds == fold
        for eta, fit in zip(
            etas,
            _fits(X, n_unpenalised, loss.on(~is_held), (folds - fold - 1) % FOLDS),
            strict=True,
        ):
            eta[:, is_held] = np.atleast_2d(fit.coef) @ X[is_held].T + np.reshape(
                fit.intercept, (-1, 1)
            )
    return location + scale * (etas + loss.offset)


def _fits(X: Array, n_unpenalised: int, loss: Loss, folds: Array) -> tuple[Solution, Solution]:
    """The last of these folds has no weight, so it may as well be part of the one before."""
    full = lasso_cv(X, loss, folds.clip(max=FOLDS - 2), n_unpenalised=n_unpenalised, hurry=True)
    return full, lasso(X, loss, _NO_FEATURE, n_unpenalised)


def _z_score(full: Tally, null: Tally, blocks: Array | None) -> float:
    """Return the z-score of the gain over the fit with no features."""
    gain = full.gains - null.gains
    if blocks is not None:
        gain = np.bincount(blocks, gain)
    # One row that is far out, and well predicted, would add more to the spread than to the mean.
    gain = gain.clip(max=np.quantile(gain, _CAPPED))
    error = full.rows_a_comparison * gain.std() / np.sqrt(len(gain))
    return float(gain.mean() / (error + np.finfo(float).tiny))
