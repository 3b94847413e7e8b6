"""An ordinary regression on the discoveries, as if they had been chosen beforehand."""

import numpy as np
from scipy.special import stdtrit

from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.response import Response
from rankr.effects.table import Effects, class_note, in_data_units
from rankr.evidence import Discoveries
from rankr.models import Problem
from rankr.models.linear import loss_of, with_covariates
from rankr.settings import Settings
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.regression import regress

_ROWS_A_TERM = 3
MOST_EFFECTS = 200
SEPARATED = 10  # a margin this wide, for a standardised column, means that no estimate exists


def refitted_effects(design: Design, response: Response, found: Discoveries) -> Effects:
    """Fit the first unit of each discovery: all together, or one by one if the rows are too few.

    Of several classes, each feature gets the effect on the class for which it is surest.
    """
    rows, y = design.all_rows, design.all_rows.response(response)
    leads = [units[0] for units in found[:MOST_EFFECTS]]
    columns = np.array([j for unit in leads for j in np.flatnonzero(design.unit == unit)], int)
    is_joint = len(leads) == len(found) and has_rows_for(y, len(columns))
    regressions = [columns] if is_joint and found else columns[:MOST_EFFECTS, None]
    by_class, tables = y.by_class(), []
    for each in by_class:
        slope, margin = np.full((2, len(design.unit)), np.nan)
        for own in regressions:
            slope[own], margin[own] = slopes_and_margins(np.asfortranarray(rows.X[:, own]), each)
        slope[margin > SEPARATED] = np.nan
        tables.append(in_data_units(design, slope + np.outer([0, -1, 1], margin), each.scale))

    effect, lower, upper = np.stack(tables, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):
        surest = np.nan_to_num(np.abs(effect) / (upper - lower + 1e-300)).argmax(axis=0)
    table = np.array(tables)[surest, :, np.arange(len(surest))].T
    is_given = np.isfinite(table[0]).tolist()
    notes = [class_note(by_class, k) if is_given[j] else "" for j, k in enumerate(surest)]
    return Effects(table, notes, Settings(effects_fitted="jointly" if is_joint else "one by one"))


def has_rows_for(y: Response, n_terms: int) -> bool:
    return _ROWS_A_TERM * n_terms <= y.effective_size


def slopes_and_margins(X: Array, y: Response) -> Array:
    """Return the slopes and their 95% margins, by the larger of the usual and the robust error."""
    (n, p), problem = X.shape, Problem.of(X, y, 0)
    likelihood = Likelihood(loss_of(problem))
    intercept = np.ones((int(likelihood.loss.has_intercept), n))
    terms = np.concatenate([with_covariates(problem)[0].T, intercept])
    start = np.r_[np.zeros(len(terms) - len(intercept)), likelihood.loss.start()[: len(intercept)]]
    fit = regress(likelihood, terms, start)

    quadratic = fit.quadratic
    influence = quadratic.standardised(fit.influence[:p]) * quadratic.pearson_residuals
    if (blocks := y.rows.blocks) is not None:
        influence = np.array([np.bincount(blocks, each) for each in influence])
    usual = fit.covariance.diagonal()[:p]
    if likelihood.is_least_squares:
        usual = usual * np.sum(quadratic.residual**2) / likelihood.n_free_rows
    residual_df = max(influence.shape[1] - fit.n_terms, 2)
    variance = np.maximum(usual, np.sum(influence**2, axis=1)) * influence.shape[1] / residual_df
    return np.array([fit.coef[:p], stdtrit(residual_df, 0.975) * np.sqrt(variance)])
