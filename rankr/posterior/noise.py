"""What a pilot fit says of the noise (specification, "The noise")."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from rankr._support.linalg import standardised
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.posterior.whitening import Whitening
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss
from rankr.solvers.regression import regress

LEAST_GAIN = 10.0  # in log-likelihood, for which y is transformed
_SHIFTS = np.geomspace(0.003, 10, 15)  # of the distance from the median to the nearer end
SPREAD_LEVEL = 0.01  # the chance that even noise gets weights
LEAST_SPREAD = 0.5  # of the mean
_MOST_SPREAD_TERMS = 6
OUTLIER = 3.5  # standard deviations, at which a residual is cut
_LEAST_WITHIN = 1e-6  # of the variance. The sampler works in single precision
_TINY = np.finfo(float).tiny


def shifted_log(y: Array, whitening: Whitening) -> Array | None:
    """Return the likeliest ±log(shift ± y) given the pilot's terms, if it far outdoes y itself."""
    transformed, log_slopes = [y], [0.0]
    for sign in (1, -1):
        distance = sign * y - np.min(sign * y)
        shifted = distance + _SHIFTS[:, None] * (np.median(distance) or distance.mean())
        transformed += list(sign * np.log(shifted))
        log_slopes += list(-np.log(shifted).mean(axis=1))
    squares = np.sum(whitening(np.array(transformed)) ** 2, axis=1).clip(_TINY)
    log_likelihoods = whitening.residual_df * (np.array(log_slopes) - np.log(squares) / 2)
    best = int(log_likelihoods.argmax())
    return transformed[best] if log_likelihoods[best] > log_likelihoods[0] + LEAST_GAIN else None


def spread(residual: Array, fitted: Array, X: Array, n_gaps: Array) -> Array | None:
    """Return each row's relative spread, if it depends on the fit, a column, its size or gaps."""
    n, p = X.shape
    sizes = np.sqrt(np.einsum("ij,ij->i", X, X))
    general = standardised(np.c_[fitted, np.abs(fitted - fitted.mean()), sizes, n_gaps]).T
    target = np.abs(winsorised(residual))
    terms = np.ones((1, n))
    fit = regress(Likelihood(Loss(target)), terms)
    for _ in range(_MOST_SPREAD_TERMS):
        left = fit.quadratic.residual
        scale = np.sqrt(left @ left) + _TINY
        z_general = np.abs(general @ left) / scale
        z_columns = np.hstack([_column_scores(X[:, at], left) for at in blocks(p, n)]) / scale
        kind, column = np.unravel_index(z_columns.argmax(), z_columns.shape)
        if z_general.max() > _critical(len(general)):
            term = general[z_general.argmax()]
        elif z_columns.max() > _critical(2 * p):
            term = np.abs(X[:, column]) if kind else X[:, column]
        else:
            break
        terms = np.vstack([terms, term])
        fit = regress(fit.quadratic.likelihood, terms)
    return None if len(terms) == 1 else np.maximum(fit.quadratic.eta / target.mean(), LEAST_SPREAD)


def _column_scores(X: Array, residual: Array) -> Array:
    """Return the scores of the columns, and of their standardised distances from the mean."""
    distances = np.abs(X)
    spreads = np.sqrt((1 - distances.mean(axis=0) ** 2).clip(0.01))
    return np.abs([residual @ X, residual @ distances / spreads])


def _critical(count: int) -> float:
    return -ndtri(SPREAD_LEVEL / (4 * count))


def winsorised(residual: Array) -> Array:
    """Cut wild residuals. Otherwise a curve, or a rare column, would be found for one row."""
    robust = np.median(np.abs(residual - np.median(residual))) / ndtri(0.75)
    limit = OUTLIER * max(robust, residual.std() / 2)
    return residual.clip(-limit, limit)


def shared_variance(residual: Array, weights: Array, cluster: Array) -> float:
    """Estimate a cluster effect's variance, relative to a row's of weight 1, by moments."""
    scores = weights * residual
    crossed = np.sum(np.bincount(cluster, scores) ** 2) - scores @ scores
    pairs = np.sum(np.bincount(cluster, weights) ** 2) - weights @ weights
    between = max(crossed / max(pairs, _TINY), 0)
    total = scores @ residual / np.count_nonzero(weights)
    means = np.bincount(cluster, scores) / np.bincount(cluster, weights).clip(_TINY)
    n_contrasts = np.count_nonzero(weights) - np.count_nonzero(np.bincount(cluster, weights))
    within = weights @ (residual - means[cluster]) ** 2 / max(n_contrasts, 1)
    return between / max(within, _LEAST_WITHIN * total, _TINY)


def sandwich_ratio(whitened: Array, X: Array, whitening: Whitening, cluster: Array | None) -> float:
    """Return a score's sandwich variance, over its variance under even, independent noise.

    It is the mean over the columns, for a pilot's ``whitened`` residuals.
    """
    n, p = len(whitened), X.shape[1]
    rows = np.arange(n)
    sums = sparse.csr_array((whitened, (rows if cluster is None else cluster, rows)))
    shares, by_cluster = np.zeros(n), 0.0
    for block in blocks(p, n, least=1):
        columns = whitening(X.T[block])
        columns /= np.linalg.norm(columns, axis=1, keepdims=True).clip(_TINY**0.25)
        shares += np.einsum("jn,jn->n", columns, columns)
        if cluster is not None:
            by_cluster += np.sum((sums @ columns.T) ** 2)
    squares = whitened @ whitened + _TINY
    by_row = shares @ whitened**2 * np.count_nonzero(whitening.root_weights)
    return max(by_row, by_cluster * whitening.residual_df) / (p * squares)
