"""Gram-Schmidt on terms that are known by their products, which drops those that are spanned."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from rankr._support.types import Array


def orthonormalising(gram: Array, least: Array, most_terms: Array | float = np.inf) -> Array:
    """Return the lower triangular maps that carry out Gram-Schmidt on terms with these products.

    ``gram`` has shape (m, k, k). A term becomes 0 if no more than ``least`` is left of its squared
    length, or if ``most_terms`` came before it.
    """
    if len(gram) == 1:  # LAPACK is far faster for one set of many terms
        return _by_cholesky(gram[0], least[0], np.min(most_terms))[None]
    maps, n_kept = np.zeros_like(gram), np.zeros(len(gram))
    for k in range(gram.shape[1]):
        earlier = maps[:, :k, :k]
        overlaps = earlier @ gram[:, :k, k, None]
        left = gram[:, k, k] - np.sum(overlaps[..., 0] ** 2, axis=1)
        is_kept = (left > least[:, k]) & (n_kept < most_terms)
        maps[:, k, :k] = -(overlaps.swapaxes(1, 2) @ earlier)[:, 0]
        maps[:, k, k] = 1
        maps[:, k, : k + 1] /= np.sqrt(np.where(is_kept, left, np.inf))[:, None]
        n_kept += is_kept
    return maps


def _by_cholesky(gram: Array, least: Array, most_terms: float) -> Array:
    """Factor the matrix, and go on past each term that is dropped with what is left of the rest."""
    root, kept = np.zeros_like(gram), np.arange(0)
    waiting, left = np.arange(len(gram)), gram
    while len(kept) < most_terms and (is_left := left.diagonal() > least[waiting]).any():
        waiting, left = waiting[is_left], left[np.ix_(is_left, is_left)]
        factor, failed_at = lapack.dpotrf(left, lower=True)
        is_sound = factor.diagonal() ** 2 > least[waiting]
        is_sound[failed_at - 1 if failed_at else len(left) :] = False
        count = max(int(min(np.cumprod(is_sound).sum(), most_terms - len(kept))), 1)
        if count == len(gram):  # no term is dropped
            return lapack.dtrtri(factor, lower=True)[0]
        columns = linalg.solve_triangular(factor[:count, :count], left[:count], lower=True).T
        root[np.ix_(waiting, waiting[:count])] = columns
        kept, waiting = np.r_[kept, waiting[:count]], waiting[count:]
        left = left[count:, count:] - columns[count:] @ columns[count:].T
    maps = np.zeros_like(gram)
    own = np.ix_(kept, kept)
    maps[own] = lapack.dtrtri(root[own], lower=True)[0] if len(kept) else 0
    return maps
