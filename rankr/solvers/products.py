"""Search the products of two columns for interactions."""

import numpy as np
from scipy.special import ndtri

from rankr._support.linalg import standardised
from rankr._support.types import Array

_MOST_FACTORS = 300
_PRODUCTS = 40


def promising_products(X: Array, e: Array, used: Array, cluster: Array | None = None) -> Array:
    """Find the pairs of standardised columns whose products best explain e, if any clearly does."""
    factors = _factors(X, e, used)
    Z, (a, b) = X[:, factors].astype("f"), np.triu_indices(len(factors), 1)
    e = (e / (e.std() + 1e-300)).astype("f")
    squares, score = Z**2, np.abs((Z.T * e) @ Z)[a, b]
    even = np.sqrt((squares.T @ squares)[a, b] + 1e-6)
    squares *= np.abs(e)[:, None]
    clear = score / np.maximum(even, np.sqrt((squares.T @ squares)[a, b]))
    best = np.union1d(*(np.argsort(-z, kind="stable")[:_PRODUCTS] for z in (clear, score / even)))
    surest = clear[best]
    if cluster is not None:  # the rows of a cluster are dependent, so they count as one
        sums = np.zeros((cluster.max() + 1, len(best)))
        np.add.at(sums, cluster, Z[:, a[best]] * Z[:, b[best]] * e[:, None])
        surest = np.minimum(surest, score[best] / np.sqrt(np.sum(sums**2, axis=0) + 1e-6))
    if surest.max(initial=0) < -ndtri(0.25 / max(len(a), 5)):
        return np.empty((0, 2), dtype=int)
    return np.c_[factors[a[best]], factors[b[best]]]


def strongest_products(X: Array, e: Array, count: int, used: Array | None = None) -> Array:
    """Return the pairs of standardised columns with the largest |Σ x_a x_b e| / ‖x_a x_b‖."""
    factors = _factors(X, e, np.arange(0) if used is None else used)
    Z = X[:, factors].astype(np.float32)
    e = (e / np.abs(e).max(initial=np.finfo(float).tiny)).astype(np.float32)
    first, second = np.triu_indices(len(factors), 1)
    scores = ((Z.T * e) @ Z)[first, second]
    Z *= Z
    norms = np.sqrt((Z.T @ Z)[first, second])
    merit = np.abs(scores) / norms.clip(np.finfo(np.float32).eps)
    best = np.argpartition(-merit, count)[:count] if count < len(merit) else slice(None)
    return np.c_[factors[first[best]], factors[second[best]]]


def product_terms(X: Array, pairs: Array) -> Array:
    """Return the standardised product of each pair of columns, as a row."""
    return standardised(X[:, pairs[:, 0]] * X[:, pairs[:, 1]]).T if len(pairs) else X.T[:0]


def _factors(X: Array, e: Array, used: Array) -> Array:
    """Return all columns or, of many, the ``used`` ones and those whose squares best predict e²."""
    if X.shape[1] <= _MOST_FACTORS:
        return np.arange(X.shape[1])
    merit = np.abs(np.einsum("i,ij,ij->j", e**2 - e.var(), X, X))
    merit[used] = np.inf
    return np.argsort(-merit, kind="stable")[:_MOST_FACTORS]
