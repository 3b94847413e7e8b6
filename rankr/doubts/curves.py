"""A quick search for curved effects of single columns in a residual."""

import numpy as np

from rankr._support.types import Array
from rankr.doubts.case import Case, without


class Curves:
    """Curves of a case's rich columns, and its residual, on some of the rows."""

    def __init__(self, case: Case) -> None:
        self._rich = case.rich
        self.residual = case.residual[case.some_rows].astype("f")
        self.values = _curves_of(case.design.X[:, case.rich].T[:, case.some_rows])
        self._sizes = np.sqrt(np.einsum("jn,jn->j", self.values, self.values)) + 1e-3

    def best(self, train: Array) -> list[int]:
        """Those that explain the residual on the training rows, by forward selection."""
        curves, e = self.values, self.residual
        chosen: list[int] = []
        left = e * train
        for _ in range(8):
            z = np.abs(curves @ left) / (self._sizes * np.sqrt(np.mean(left**2)) + 1e-30)
            if z.max() < np.sqrt(2 * np.log(len(z))):
                break
            chosen.append(int(z.argmax()))
            left[train] = without(e[train].astype(float), curves[chosen][:, train].T.astype(float))
        return chosen

    def columns(self, chosen: list[int]) -> list[int]:
        return [self._rich[k % len(self._rich)] for k in chosen]


def unbent(case: Case) -> Array:
    """The residual, free of the columns that have a curved effect."""
    e = case.residual
    if not len(case.rich):
        return e
    curves = Curves(case)
    if not (best := curves.best(np.full(len(case.some_rows), True))):
        return e
    z = case.design.X[:, np.unique(curves.columns(best))]
    return without(e, np.c_[z, z**2, _curves_of(z.T).T, np.ones(len(e))])


def _curves_of(columns: Array) -> Array:
    """Three curves of each column, free of its line. Columns and curves are held as rows."""
    z = columns.astype("f")
    curves = np.concatenate([np.cos(1.5 * z), np.tanh(1.5 * z), np.abs(z)]).reshape(3, *z.shape)
    curves -= curves.mean(axis=2, keepdims=True)
    curves -= (np.einsum("kjn,jn->kj", curves, z) / np.einsum("jn,jn->j", z, z))[..., None] * z
    return curves.reshape(-1, z.shape[1])
