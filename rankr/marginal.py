"""Each feature on its own, given the covariates (specification, "Marginal association")."""

import numpy as np
from scipy.special import fdtrc

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.models import Problem
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import Fit, regress

_TINY = 1e-12


def marginal_p_values(design: Design, response: Response) -> Array:
    """NaN for a feature that was not tested. Of several classes, the least, by Bonferroni."""
    y = design.all_rows.response(response)
    forms = y.by_class() if y.kind == "classes" else [y]
    p_values = np.min([_of_one_form(design, each) for each in forms], axis=0)
    return np.minimum(len(forms) * p_values, 1)


def _of_one_form(design: Design, y: Response) -> Array:
    X, null = design.all_rows.X, _null_fit(design, y)
    features, first, widths = np.unique(design.feature, return_index=True, return_counts=True)
    p_values = np.full(len(design.names), np.nan)
    for width in np.unique(widths):
        alike = np.flatnonzero(widths == width)
        for block in blocks(len(alike), width * len(X), least=1):
            columns = first[alike[block], None] + np.arange(width)
            p_values[features[alike[block]]] = _score_tests(null, null.residuals(X.T[columns]))
    return p_values


def _null_fit(design: Design, y: Response) -> Fit:
    """Two plain classes get least squares, which gives the t-test that users compare with."""
    rows = design.all_rows
    if y.kind == "binary" and y.rows.strata is None and y.rows.offset is None:
        y = y.as_numbers()
    likelihood = Likelihood(Problem.of(rows.X, y, 0).loss())
    intercept = np.ones((int(likelihood.loss.has_intercept), len(rows.X)))
    covariates = rows.covariates(y).T
    start = np.r_[likelihood.loss.start()[: len(intercept)], np.zeros(len(covariates))]
    return regress(likelihood, np.concatenate([intercept, covariates]), start)


def _score_tests(null: Fit, tested: Array) -> Array:
    """For ``tested`` of shape (n_features, n_terms, n)."""
    quadratic, likelihood = null.quadratic, null.quadratic.likelihood
    width, left = tested.shape[1], likelihood.n_free_rows - null.n_terms
    is_robust = likelihood.cluster is not None or likelihood.is_weighted
    if is_robust:
        parts = likelihood.cluster_sums(
            quadratic.standardised(tested) * quadratic.pearson_residuals
        )
        variance, left = parts @ parts.swapaxes(1, 2), min(left, parts.shape[-1])
    else:
        variance = tested @ quadratic.weighted(tested).swapaxes(1, 2)
    scores = tested @ quadratic.scores
    solved = np.linalg.solve(variance + _TINY * np.eye(width), scores[..., None])[..., 0]
    squares, residual_df = np.sum(scores * solved, axis=1), max(left - width, 1)
    if likelihood.loss.has_dispersion and not is_robust:
        explained = squares * likelihood.is_least_squares
        squares /= (np.sum(quadratic.pearson_residuals**2) - explained).clip(_TINY) / residual_df
    return fdtrc(width, residual_df, squares.clip(0) / width)
