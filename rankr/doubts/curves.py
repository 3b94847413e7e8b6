"""A quick search for curved effects of single columns in a residual."""

import numpy as np

from rankr._support.types import Array
from rankr.doubts.case import Case, without


def curves_of(columns: Array) -> Array:
    """Three curves of each of these, free of its line. Both have one in each row."""
    z = columns.astype("f")
    curves = np.concatenate([np.cos(1.5 * z), np.tanh(1.5 * z), np.abs(z)]).reshape(3, *z.shape)
    curves -= curves.mean(axis=2, keepdims=True)
    curves -= (np.einsum("kjn,jn->kj", curves, z) / np.einsum("jn,jn->j", z, z))[..., None] * z
    return curves.reshape(-1, z.shape[1])


def best_curves(curves: Array, e: Array, train: Array) -> list[int]:
    """Those that explain e on the training rows, by forward selection."""
    chosen: list[int] = []
    left, sizes = e * train, np.sqrt(np.einsum("jn,jn->j", curves, curves)) + 1e-3
    for _ in range(8):
        z = np.abs(curves @ left) / (sizes * np.sqrt(np.mean(left**2)) + 1e-30)
        if z.max() < np.sqrt(2 * np.log(len(z))):
            break
        chosen.append(int(z.argmax()))
        left[train] = without(e[train].astype(float), curves[chosen][:, train].T.astype(float))
    return chosen


def unbent(case: Case) -> Array:
    """The residual, free of the columns that have a curved effect."""
    e, rows, X = case.residual, case.some_rows, case.design.X
    if not len(case.rich):
        return e
    curves = curves_of(X[np.ix_(rows, case.rich)].T)
    best = np.array(best_curves(curves, e[rows].astype("f"), np.full(len(rows), True)), dtype=int)
    z = X[:, np.unique(case.rich[best % len(case.rich)])]
    return without(e, np.c_[z, z**2, curves_of(z.T).T, np.ones(len(e))]) if len(best) else e
