"""A quick look at every column, for the few whose curves are worth a test."""

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from rankr._support.memory import require_memory
from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.design.design import Design
from rankr.design.sizing import finest_step
from rankr.design.smoother import MOST_CURVED, n_pieces, n_terms, slices, spline_curves

ROWS_A_SLICE = 8


class CurveScreen:
    """It holds some columns' coarsest curves, in single precision, and their finest slices.

    An imputed value has curves of 0 and no slice, since it is a linear function of other columns.
    """

    def __init__(self, design: Design, columns: Array) -> None:
        variables = design.with_gaps(columns)
        (m, n), self.columns = variables.shape, columns
        size = 4.0 * (n_terms(1, 0) + 2) * variables.size
        require_memory(size, "The table of curves", "Leave out columns without looking at y.")
        self.curves = spline_curves(variables, dtype=np.float32)
        self._step = max(finest_step(1, n / ROWS_A_SLICE), 0)
        parts = [_membership(variables[block], self._step) for block in blocks(m, n, least=1)]
        self._membership = sparse.vstack(parts, format="csr")
        self._counts = np.diff(self._membership.indptr).reshape(m, -1)

    @classmethod
    def of_all(cls, design: Design) -> "CurveScreen | None":
        """Return the screen of all columns, unless they are too many."""
        p = len(design.unit)
        return cls(design, np.arange(p)) if p <= MOST_CURVED else None

    def merits(self, target: Array) -> Array:
        """Return each column's sum of squared scores for its coarsest curves."""
        scores = self.curves.reshape(-1, len(target)) @ _scaled(target)
        return np.sum(scores.reshape(len(self.columns), -1) ** 2, axis=1)

    def in_slices(self, target: Array) -> tuple[Array, Array]:
        """Return each column's least p-value for differences between slices, and the step of it.

        The slices at a step are the pieces of its spline. Bonferroni's correction counts the steps.
        """
        target = _scaled(target - target.mean())
        sums, counts = (self._membership @ target).reshape(self._counts.shape), self._counts
        variance = np.mean(target**2) + np.finfo(np.float32).tiny
        p_values = np.ones((self._step + 1, len(sums)))
        for step in range(self._step, 0, -1):
            between = np.sum(sums**2 / counts.clip(1), axis=1)
            p_values[step] = chdtrc(np.count_nonzero(counts, axis=1), between / variance)
            sums, counts = (each[:, ::2] + each[:, 1::2] for each in (sums, counts))
        return p_values.min(axis=0) * max(self._step, 1), p_values.argmin(axis=0)


def likeliest_columns(X: Array, scores: Array, count: int) -> Array:
    """Return the columns whose values or squares are most associated with the rows' scores."""
    squares = np.einsum("i,ij,ij->j", scores - scores.mean(), X, X)
    squares /= np.sqrt(np.einsum("ij,ij,ij,ij->j", X, X, X, X) / len(X))
    merit = np.maximum(np.abs(scores @ X), np.abs(squares))
    return np.sort(np.argsort(-merit)[:count])


def _membership(variables: Array, step: int) -> sparse.csr_array:
    """Return a row for each slice of each variable, which marks the rows of the data in it."""
    piece = slices(variables, step)
    variable, row = (each.astype(np.int32) for each in np.nonzero(piece >= 0))
    own_slice = variable * n_pieces(step) + piece[variable, row].astype(np.int32)
    shape = len(variables) * n_pieces(step), variables.shape[1]
    return sparse.csr_array((np.ones(len(row), np.float32), (own_slice, row)), shape)


def _scaled(target: Array) -> Array:
    return (target / np.abs(target).max(initial=np.finfo(float).tiny)).astype(np.float32)
