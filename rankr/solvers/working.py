"""Estimate overdispersion and within-cluster correlation (specification, "The working model").

Both serve only to weight the rows well. The sandwich variance holds if they are wrong.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.special import chdtrc

from rankr.row_design import within
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Counts
from rankr.solvers.regression import Fit
from rankr.solvers.variance import LEAST_ROOM

_OVERDISPERSION_LEVEL = 0.05  # of Pearson's test
_MOST_DISPERSION = 100.0
_MOST_CORRELATION = 0.9999  # at 1, the contrasts within clusters would get all the weight
_ROUNDING = 1e-10  # of the variance of y


def has_nuisance_parameter(likelihood: Likelihood) -> bool:
    is_correlated = likelihood.is_least_squares and likelihood.cluster is not None
    return is_correlated or likelihood.loss.family == "poisson"


def estimated_from(fit: Fit) -> Likelihood:
    """Return the fit's likelihood, with its nuisance parameter estimated from the residuals."""
    likelihood = fit.quadratic.likelihood
    if likelihood.is_least_squares:
        return replace(likelihood, correlation=_correlation(fit))
    loss = Counts(likelihood.loss.y, likelihood.loss.rows, _dispersion(fit))
    return replace(likelihood, loss=loss)


def _dispersion(fit: Fit) -> float:
    """Find the α in Var y = μ + αμ² at which Pearson's statistic equals its degrees of freedom."""
    likelihood = fit.quadratic.likelihood
    assert isinstance(likelihood.loss, Counts)
    mean = likelihood.loss.mean(fit.quadratic.eta)
    squares = likelihood.weights * (likelihood.loss.y - mean) ** 2
    residual_df = max(len(mean) - fit.n_terms, 1)

    def pearson(dispersion: float) -> float:
        return float(np.sum(squares / (mean + dispersion * mean**2)))

    if chdtrc(residual_df, pearson(0)) > _OVERDISPERSION_LEVEL:
        return 0.0
    if pearson(_MOST_DISPERSION) > residual_df:
        return _MOST_DISPERSION
    return optimize.brentq(lambda each: pearson(each) - residual_df, 0, _MOST_DISPERSION)


def _correlation(fit: Fit) -> float:
    """Estimate the exchangeable correlation from the variances within and between clusters."""
    likelihood = fit.quadratic.likelihood
    assert likelihood.cluster is not None
    residual = fit.quadratic.residual
    sizes = np.bincount(likelihood.cluster)
    means = likelihood.cluster_sums(residual) / sizes
    df_within = len(residual) - len(sizes) - (fit.n_terms - fit.leverage.sum())
    inside = np.sum((residual - means[likelihood.cluster]) ** 2) / max(df_within, 1)
    between = np.mean(means**2 / (1 - fit.leverage).clip(LEAST_ROOM) - inside / sizes)
    if between <= 0 or (between > inside and _is_constant_within_clusters(fit)):
        return 0.0
    return float(min(between / (between + inside), _MOST_CORRELATION))


def _is_constant_within_clusters(fit: Fit) -> bool:
    """Tell whether the terms explain all that y does within clusters, which may be nothing.

    Those contrasts then have no noise to weight by, and the rows are best left as they are.
    """
    likelihood = fit.quadratic.likelihood
    y = within(likelihood.loss.y, likelihood.cluster)
    terms = within(fit.terms.T, likelihood.cluster)
    left = y - terms @ np.linalg.lstsq(terms, y, rcond=None)[0]
    return bool(left.var() < _ROUNDING * likelihood.loss.y.var())
