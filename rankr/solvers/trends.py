"""Score a change of the hazard ratios with time (specification, "Proportional hazards")."""

import numpy as np

from rankr._support.types import Array
from rankr.row_design import RowDesign
from rankr.solvers.cox import Cox, RiskSets
from rankr.solvers.regression import Fit


def hazard_trends(fit: Fit, columns: Array) -> tuple[Array, Array]:
    """Return the scores of the columns' products with time, and their covariance, in a Cox fit.

    With clusters or weights the covariance is the sandwich, unless that has the smaller diagonal.
    """
    likelihood = fit.quadratic.likelihood
    loss = likelihood.loss
    assert isinstance(loss, Cox)
    sets, (risk, at_risk, jumps) = loss.risk_sets, loss.hazard(fit.quadratic.eta)
    weights, n_rows = likelihood.weights, len(risk)
    n_events, g = n_rows * jumps * at_risk, _transformed_time(loss)
    g_by_set = sets.at_stop(weights * loss.event * g) / n_events

    def means(terms: Array) -> Array:
        return sets.sums(terms * risk * loss.weights) / at_risk

    def information(first: Array, second: Array, by_set: Array) -> Array:
        expected = weights * risk * sets.while_at_risk(by_set * jumps)
        return (first * expected) @ second.T - (means(first) * by_set * n_events) @ means(second).T

    def row_scores(terms: Array, by_set: Array) -> Array:
        centre, hazard = means(terms), by_set * jumps
        at_event = np.pad(centre, [(0, 0), (1, 0)])[:, sets.stop]
        observed = loss.event * np.r_[0, by_set][sets.stop] * (terms - at_event)
        expected = terms * sets.while_at_risk(hazard) - sets.while_at_risk(centre * hazard)
        return weights * (observed - risk * expected)

    by_row, covariance = row_scores(columns, g_by_set), information(columns, columns, g_by_set**2)
    if fit.n_terms:
        crossed = information(columns, fit.terms, g_by_set)
        covariance -= crossed @ fit.covariance @ crossed.T
        by_row -= crossed @ fit.covariance @ row_scores(fit.terms, np.ones(sets.count))
    if likelihood.needs_sandwich:
        sandwich = np.sum(likelihood.cluster_sums(by_row) ** 2, axis=1)
        inflation = np.sqrt(np.fmax(sandwich / covariance.diagonal(), 1))
        covariance *= np.outer(inflation, inflation)
    return by_row.sum(axis=1), covariance


def _transformed_time(loss: Cox) -> Array:
    """Return 1 less the Kaplan-Meier estimate just before each row's time, centred over events."""
    sets = RiskSets(loss.y, loss.event, RowDesign(entry=loss.rows.entry))
    surviving = np.cumprod(1 - sets.at_stop(loss.event) / sets.sums(np.ones(len(loss.y))))
    g = 1 - np.r_[1, 1, surviving][sets.stop]
    return g - np.average(g, weights=loss.weights * loss.event)
