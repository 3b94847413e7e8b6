"""The distribution of X̃ given X: X − XΩD plus noise of covariance 2D − DΩD."""

import numpy as np
from scipy import linalg, sparse

from rankr._support.threads import for_each
from rankr._support.types import Array
from rankr.knockoffs.s import S_METHODS, first_guess, slack_root
from rankr.precision.structured import Structured

_SINGLE = 500  # columns, above which the noise is worth making in single precision
_ROWS = 128  # drawn at once, or fewer if they would pass this many cells:
_CELLS = 2**23


class DenseLaw:
    def __init__(self, omega: Structured, s_method: str) -> None:
        dense = omega.dense()
        self.omega = omega if omega.is_sparse else Structured.of(dense)
        self.s = S_METHODS[s_method](dense)
        while (root := slack_root(dense, self.s)) is None:
            self.s *= 0.999  # feasible, but lost to rounding
        self.root = (root * self.s).astype("f" if len(root) > _SINGLE else "d")

    def noise(self, n: int, rng: np.random.Generator) -> Array:
        Z = rng.standard_normal((len(self.s), n)).T.astype(self.root.dtype, copy=False)
        multiply = linalg.get_blas_funcs("trmm", [self.root])
        return multiply(1.0, self.root, Z, side=1, overwrite_b=True).astype(float, copy=False)


class SparseLaw:
    """This law serves Ω = Θ − UᵀU, and forms no p × p matrix.

    The noise has covariance D(2D⁻¹ − Θ + UᵀU)D. Here s is near the maximum-entropy s of Θ, and
    small enough that 2D⁻¹ − Θ is diagonally dominant: a sum of one square for each edge of the
    graph and one for each feature. The law is exact; only the choice of s is approximate.
    """

    def __init__(self, omega: Structured) -> None:
        self.omega = omega
        theta = sparse.csr_array(omega.theta)
        size, edges = np.sqrt(theta.diagonal()), sparse.triu(theta, 1, format="coo")
        partial = edges.data / (size[edges.row] * size[edges.col])
        weight, index = np.sqrt(np.abs(partial)), np.tile(np.arange(edges.nnz), 2)
        incidence = sparse.csr_array(
            (np.r_[weight, -np.sign(partial) * weight], (np.r_[edges.row, edges.col], index)),
            (len(size), edges.nnz),
        )
        used = (incidence * incidence).sum(axis=1)
        spare = np.maximum(2 / (first_guess(theta) * size**2) - 1 - used, 0.1)
        self.s = 2 / (size**2 * (1 + used + spare))
        squares = sparse.hstack([incidence, sparse.diags_array(np.sqrt(spare))])
        self.root = sparse.csr_array(sparse.diags_array(size) @ squares)

    def noise(self, n: int, rng: np.random.Generator) -> Array:
        noise = self.omega.U.T @ rng.standard_normal((len(self.omega.U), n))
        count = self.root.shape[1]
        step = _ROWS if count * _ROWS < _CELLS else _ROWS // 4

        def fill(task: tuple[int, Array]) -> None:
            block = noise[:, task[0] : task[0] + step]
            block += self.root @ task[1]
            block *= self.s[:, None]

        firsts = range(0, n, step)
        for_each(fill, ((at, rng.standard_normal((count, min(step, n - at)))) for at in firsts))
        return noise.T
