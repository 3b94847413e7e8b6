"""The sums behind each conditional test."""

import numpy as np

from rankr._support.types import Array
from rankr.solvers.jit import bare_kernel


def score_sums(terms: Array, index: Array, residuals: Array, e: Array, ends: Array) -> Array:
    """For each row r of ``residuals``, whose term is ``terms[index]`` = μ + r, with μ ⊥ r:

    rᵀe, μᵀe, rᵀr, μᵀμ, and for what μ and r leave of e, its sum of squares and the variance of
    rᵀe under uneven noise (HC2); last, the degrees of freedom of a Student's law with tails as
    heavy as those of rᵀe. They are few if few clusters carry r, and e is far from Gaussian.
    ``ends`` marks the last row of each cluster. The squares within and between clusters count in
    proportion to those of r.
    """
    sums = np.empty((len(index), 12))
    _sums(terms, index, residuals, e, ends, sums)
    t, m, rr, mm, squares, cubes, fourths, uneven, leverage, r_between, left_between, clusters = (
        sums.T
    )
    within = (
        (1 - r_between).clip(0) * (squares - left_between).clip(0) / (len(e) - clusters).clip(1)
    )
    even = len(e) * (within + r_between * left_between / clusters)
    # rᵀe has the excess kurtosis of e times the leverage, and Student's law about 6/df.
    shape = len(e) * (fourths + cubes**2 / squares) / squares**2 - 3
    return np.array([t, m, rr, mm, even, uneven, 6 / (leverage * shape.clip(0.5, 3))])


@bare_kernel
def _sums(terms: Array, index: Array, residuals: Array, e: Array, ends: Array, sums: Array) -> None:
    for k in range(len(index)):
        z, r = terms[index[k]], residuals[k]
        t = m = rr = mm = 0.0
        for i in range(len(e)):
            mu = z[i] - r[i]
            t, m, rr, mm = t + r[i] * e[i], m + mu * e[i], rr + r[i] * r[i], mm + mu * mu
        rr, mm = max(rr, 1e-12), max(mm, 1e-12)
        a, b = t / rr, m / mm
        squares = cubes = fourths = uneven = leverage = 1e-100
        score = share = size = r_sum = left_sum = clusters = r_between = left_between = 0.0
        for i in range(len(e)):
            x = r[i]
            left = e[i] - a * x - b * (z[i] - x)
            square = left * left
            squares, cubes, fourths = (
                squares + square,
                cubes + square * left,
                fourths + square * square,
            )
            score, share = score + x * left, share + x * x / rr
            size, r_sum, left_sum = size + 1, r_sum + x, left_sum + left
            if ends[i]:
                uneven += score * score / max(1 - share, 1e-3)
                leverage, clusters = leverage + share * share, clusters + 1
                r_between += r_sum * r_sum / (size * rr)
                left_between += left_sum * left_sum / size
                score = share = size = r_sum = left_sum = 0.0
        found = (
            t, m, rr, mm, squares, cubes, fourths, uneven, leverage,
            r_between, left_between, clusters,
        )  # fmt: skip
        for j in range(12):
            sums[k, j] = found[j]
