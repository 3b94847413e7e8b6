"""A quick look at every column, for the few whose curves are worth a test."""

import numpy as np
from scipy import sparse

from rankr._support.linalg import standardised
from rankr._support.memory import require_memory
from rankr._support.threads import mapped
from rankr._support.types import Array
from rankr.design.sizing import finest_step
from rankr.design.smoother import Ranked, blocks_of, n_terms

ROWS_A_SLICE = 8


class CurveScreen:
    """It holds some columns' coarsest curves, in single precision, and their finest slices.

    An imputed value has curves of 0 and no slice, since it is a linear function of other columns.
    """

    def __init__(self, variables: Array, columns: Array) -> None:
        """``variables`` has a row for each of these columns of the design, with NaN in a gap."""
        (m, n), self.columns = variables.shape, columns
        size = 4.0 * (n_terms(1, 0) + 3) * variables.size
        require_memory(size, "The table of curves", "Leave out columns without looking at y.")
        self.curves = np.empty((m, n_terms(1, 0), n), np.float32)
        self._linear = np.empty((m, n), np.float32)
        self._step = max(finest_step(1, n / ROWS_A_SLICE), 0)

        def filled(block: slice) -> sparse.csr_array:
            ranked = Ranked.of(variables[block])
            basis = ranked.basis(0)
            self._linear[block], self.curves[block] = basis[:, 1], basis[:, 2:]
            return ranked.slices(self._step)

        self._membership = sparse.vstack(list(mapped(filled, blocks_of(variables, 0))), "csr")
        self._counts = np.diff(self._membership.indptr).reshape(m, -1)

    def merits(self, targets: Array) -> Array:
        """Return for each target, a row, the sum of squared scores of each column's curves."""
        scores = _standardised(targets) @ self.curves.reshape(-1, targets.shape[1]).T
        squares = scores.reshape(len(targets), len(self.columns), -1) ** 2
        return squares.sum(axis=2) / targets.shape[1]

    def in_slices(self, targets: Array, known: Array | float = 0) -> tuple[Array, Array]:
        """Return z-scores of the differences between slices, and their shares of the variance.

        Both are by step, from 1, and then by target and by column. A ``known`` part of each sum of
        squares is left out.
        """
        sums = (self._membership @ _standardised(targets).T).T.reshape(-1, *self._counts.shape)
        counts = self._counts.astype(np.float32)
        between = np.empty((self._step, *sums.shape[:2]))
        df = np.empty((self._step, 1, len(counts)))
        for k in reversed(range(self._step)):
            between[k] = np.einsum("tms,tms,ms->tm", sums, sums, 1 / counts.clip(1))
            df[k] = np.count_nonzero(counts, axis=1).clip(1)
            sums, counts = (each[..., ::2] + each[..., 1::2] for each in (sums, counts))
        between = (between - known).clip(0)
        return _z_of_chi_square(between, df), (between - df) / targets.shape[1]

    def z_scores(self, targets: Array) -> Array:
        """Return z-scores by step, target and column: of the curves at step 0, and then of slices.

        A column's linear term does not count.
        """
        of_curves = _z_of_chi_square(self.merits(targets), n_terms(1, 0))
        linear = (_standardised(targets) @ self._linear.T) ** 2 / targets.shape[1]
        return np.array([of_curves, *self.in_slices(targets, linear)[0]])


def likeliest_columns(X: Array, scores: Array, count: int) -> Array:
    """Return the columns whose values or squares are most associated with the rows' scores."""
    squares = np.einsum("i,ij,ij->j", scores - scores.mean(), X, X)
    squares /= np.sqrt(np.einsum("ij,ij,ij,ij->j", X, X, X, X) / len(X))
    merit = np.maximum(np.abs(scores @ X), np.abs(squares))
    return np.sort(np.argsort(-merit)[:count])


def _standardised(targets: Array) -> Array:
    return standardised(targets.T).T.astype(np.float32)


def _z_of_chi_square(statistic: Array, df: Array | int) -> Array:
    """Apply Wilson and Hilferty's approximation, by which the cube root of a χ² is normal."""
    variance = 2 / (9 * df)
    return (np.cbrt(statistic / df) - 1 + variance) / np.sqrt(variance)
