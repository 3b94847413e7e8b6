"""The one smoother: natural splines that are refined in steps (specification, "The smoother").

It serves features, covariates, u and the posterior. A *smooth* is a curve in one variable, or a
surface in two. Each step about doubles its terms and keeps the earlier ones, so a coarser smooth
is the leading part of a finer one. A variable is a row of an array, with NaN in any gap.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.solvers.gram_schmidt import orthonormalising

Smooth = tuple[int, ...]  # the one or two columns that it is a function of

PIECES = 5  # of a spline at step 0, which is R's ns(x, 5)
LAST_STEP = 6
MOST_CURVED = 5000  # columns; a table with more has curves for the likeliest fifth of this many
_FIRST_RADIUS = 3  # of the circle of frequencies that a surface has at step 1
SKEWED = 1  # the skewness from which a variable may act through its log
_TIED = 1e-11  # of a variable's mean size: values that are no further apart count as one
_SPANNED = 1e-10  # of a term's squared length: what the earlier terms leave of one that they span


class Ranked(NamedTuple):
    """Variables that have been sorted once. Each field has a row for each variable."""

    values: Array  # with the variable's least value in each gap
    is_seen: Array
    order: Array  # of the entries, with the gaps last
    distinct: Array  # the distinct values in ascending order, and then the largest again
    n_distinct: Array
    rank: Array  # of each entry among the distinct values, from 0. A gap has 0
    sorted_rank: Array  # the same in ``order``, where a gap has the last rank

    @classmethod
    def of(cls, variables: Array, resolution: float = 0) -> "Ranked":
        """Values within ``resolution`` of each other count as one."""
        (m, n), is_seen = variables.shape, ~np.isnan(variables)
        order = np.argsort(variables, axis=1)
        positions = order + n * np.arange(m)[:, None]
        ordered = variables.take(positions)
        sizes = np.abs(variables).sum(axis=1, where=is_seen) / is_seen.sum(axis=1).clip(1)
        is_new = np.full((m, n), True)
        is_new[:, 1:] = np.diff(ordered, axis=1) > np.maximum(_TIED * sizes, resolution)[:, None]
        sorted_rank = np.cumsum(is_new, axis=1, dtype=np.int32) - 1
        n_distinct = sorted_rank[:, -1] + 1
        distinct = np.repeat(np.fmax.reduce(ordered, axis=1, keepdims=True), n, axis=1)
        distinct[np.arange(n) < n_distinct[:, None]] = ordered[is_new]
        rank = np.empty((m, n), np.int32)
        rank.ravel()[positions] = sorted_rank
        values = np.where(is_seen, variables, distinct[:, :1])
        return cls(values, is_seen, order, distinct, n_distinct, rank * is_seen, sorted_rank)

    def knots(self, step: int) -> Array:
        """Return the knots' positions among the distinct values, as ranks that may be fractions.

        At step 0 they are evenly spaced. Each further step cuts every piece in two, halfway between
        its middle by rank and its middle by value. So a sparse tail gets knots of its own.
        """
        positions = np.outer(self.n_distinct - 1, np.linspace(0, 1, PIECES + 1))
        for _ in range(step):
            middles = zip(_middles(self.at(positions)), self.distinct, self.n_distinct, strict=True)
            by_value = [np.interp(own, values[:v], np.arange(v)) for own, values, v in middles]
            cuts = (_middles(positions) + by_value) / 2
            positions = np.insert(positions, np.arange(1, positions.shape[1]), cuts, axis=1)
        return positions

    def at(self, positions: Array) -> Array:
        """Return the values at these positions, by linear interpolation."""
        below, above = (
            np.take_along_axis(self.distinct, rounded(positions).astype(int), axis=1)
            for rounded in (np.floor, np.ceil)
        )
        return below + positions % 1 * (above - below)

    def piece(self, positions: Array) -> Array:
        """Number the intervals between these positions, through all variables, for each entry."""
        (m, n), pieces = self.rank.shape, positions.shape[1] - 1
        firsts = np.ceil(positions[:, :-1]).astype(int)
        by_rank = np.repeat(np.arange(m * pieces), np.diff(firsts, axis=1, append=n).ravel())
        return by_rank.take(self.rank + n * np.arange(m)[:, None]).ravel()

    def slices(self, step: int) -> sparse.csr_array:
        """Cut the distinct values into as many even slices as this step has pieces.

        The result has a row for each slice of each variable, which marks the entries in it.
        """
        (m, n), count = self.rank.shape, n_pieces(step)
        numbers = self.sorted_rank.astype(int) * count // (self.n_distinct[:, None] - 1).clip(1)
        numbers = numbers.clip(max=count - 1) + count * np.arange(m)[:, None]
        is_seen = np.arange(n) < self.is_seen.sum(axis=1, keepdims=True)
        ends = np.r_[0, np.bincount(numbers[is_seen], minlength=m * count).cumsum()]
        marks = np.ones(ends[-1], np.float32), self.order[is_seen].astype(np.int32)
        return sparse.csr_array((*marks, ends.astype(np.int32)), (m * count, n))

    def normal_scores(self) -> Array:
        """Return the standard normal quantile of each entry's mid-rank, or 0 in a gap."""
        m, n = self.rank.shape
        if self.n_distinct.min() == n:
            return ndtri((np.arange(n) + 0.5) / n)[self.rank]
        position = self.rank + n * np.arange(m)[:, None]
        counts = np.bincount(position.ravel(), self.is_seen.ravel(), m * n).reshape(m, n)
        shares = (np.cumsum(counts, axis=1) - counts / 2) / counts.sum(axis=1, keepdims=True)
        return ndtri(shares.take(position)) * self.is_seen

    def basis(self, step: int) -> Array:
        """Return each variable's constant, linear term and curves, orthonormal in that order."""
        m, n = self.rank.shape
        terms = np.empty((m, 2 + n_terms(1, step), n))
        terms[:, 0] = 1
        terms[:, 1] = self.values - self.values.mean(axis=1, keepdims=True)
        positions, steps = self.knots(step), np.r_[-1, -1, steps_of_terms(1, step)]
        for each in range(step + 1):
            waves = _waves(self, positions[:, :: 1 << (step - each)], each)
            first = np.searchsorted(steps, each)
            terms[:, first : first + waves.shape[1]] = waves
        if step:  # no spline with these knots follows a logarithm into its tail
            terms[:, n_pieces(1) + 1] = self.normal_scores()
        if not self.is_seen.all():
            terms *= self.is_seen[:, None]
        gram = terms @ terms.swapaxes(1, 2) / n
        least = _SPANNED * np.einsum("mkk->mk", gram)
        return orthonormalising(gram, least, self.n_distinct) @ terms


def _middles(ends: Array) -> Array:
    return (ends[:, :-1] + ends[:, 1:]) / 2


def n_pieces(step: int) -> int:
    return PIECES << step


@cache
def steps_of_terms(n_variables: int, step: int) -> Array:
    """Return the step at which each term joins a curve, or a surface, of this step."""
    if n_variables == 1:
        counts = [n_pieces(each) - (each == 0) for each in range(step + 1)]
    else:
        counts = [len(_frequencies(each)) for each in range(step + 1)]
    return np.repeat(np.arange(step + 1), np.diff(counts, prepend=0))


def n_terms(n_variables: int, step: int) -> int:
    return len(steps_of_terms(n_variables, step))


def smooth_terms(variables: Array, step: int) -> Array:
    """Return the terms, a row each, of a curve in one variable or of a surface in two."""
    return spline_curves(variables, step)[0] if len(variables) == 1 else _surface(variables, step)


def spline_curves(
    variables: Array, step: int = 0, dtype: type = float, resolution: float = 0
) -> Array:
    """Return the curves, of shape (m, n_terms, n), of variables of shape (m, n).

    With a constant and the variable they span its natural cubic splines, and from step 1 on its
    normal score. They have unit variance, and are orthogonal to those two and to each other. A
    variable with v distinct values has at most v − 2 curves, and the rest are zero. So are all
    curves in a gap. Values within ``resolution`` of each other count as one.
    """
    m, n = variables.shape
    curves: Array = np.empty((m, n_terms(1, step), n), dtype)

    def fill(block: slice) -> None:
        curves[block] = Ranked.of(variables[block], resolution).basis(step)[:, 2:]

    for_each(fill, blocks_of(variables, step))
    return curves


def blocks_of(variables: Array, step: int) -> list[slice]:
    """Cut the variables into runs whose terms fit in a processor's cache."""
    return blocks(len(variables), 2 * n_terms(1, step) * variables.shape[1], least=1)


def normal_scores(variables: Array) -> Array:
    """Return the standard normal quantile of each entry's mid-rank, or 0 in a gap."""
    return Ranked.of(variables).normal_scores()


def unskewed(variables: Array) -> Array:
    """Return standardised variables, with normal scores in place of those that are skewed."""
    is_skewed = np.abs(np.mean(variables * variables * variables, axis=1)) > SKEWED
    variables = variables.copy()
    if is_skewed.any():
        variables[is_skewed] = normal_scores(variables[is_skewed])
    return variables


def _waves(ranked: Ranked, positions: Array, step: int) -> Array:
    """Return the splines that join at this step. At knot i of s, the k-th is cos(kπi/s)."""
    (m, n), pieces = ranked.rank.shape, n_pieces(step)
    frequencies = np.arange(pieces // 2 + 1 if step else 2, pieces + 1)
    heights = np.cos(np.pi * np.outer(np.arange(pieces + 1) / pieces, frequencies))
    knots = ranked.at(positions)
    widths = np.where(ranked.n_distinct[:, None] > 1, np.diff(knots, axis=1), 1)
    bends = _second_derivatives(widths, heights) / 6

    # Within a piece, a spline is a cubic in the share t of the piece that lies below the value.
    at_start, at_end = (each * widths[..., None] ** 2 for each in (bends[:, :-1], bends[:, 1:]))
    constant = np.broadcast_to(heights[:-1], at_start.shape)
    slope = np.diff(heights, axis=0) - 2 * at_start - at_end
    cubics = np.stack([constant, slope, 3 * at_start, at_end - at_start], axis=2)
    piece = ranked.piece(positions)
    t = (ranked.values.ravel() - knots[:, :-1].take(piece)) / widths.take(piece)
    squares = t * t
    powers = np.stack([np.ones(m * n), t, squares, squares * t], axis=1)[:, None]
    by_piece = sparse.bsr_array((powers, piece, np.arange(m * n + 1)), (m * n, 4 * m * pieces))
    return (by_piece @ cubics.reshape(4 * m * pieces, -1)).reshape(m, n, -1).swapaxes(1, 2)


def _second_derivatives(widths: Array, heights: Array) -> Array:
    """Solve for the natural splines through these heights, at knots that are so far apart."""
    m, pieces = widths.shape
    inner = np.arange(pieces - 1)
    system = np.zeros((m, pieces - 1, pieces - 1))
    system[:, inner, inner] = (widths[:, :-1] + widths[:, 1:]) / 3
    system[:, inner[1:], inner[:-1]] = system[:, inner[:-1], inner[1:]] = widths[:, 1:-1] / 6
    slopes = np.diff(heights, axis=0) / widths[..., None]
    return np.pad(np.linalg.solve(system, np.diff(slopes, axis=1)), [(0, 0), (1, 1), (0, 0)])


@cache
def _frequencies(step: int) -> list[tuple[int, int]]:
    """List the terms of a surface. Frequency 1 is the linear term, and 0 the normal score."""
    if not step:
        return [(1, 1)]
    squared_radius = _FIRST_RADIUS**2 << (step - 1)
    each = range(1, int(np.sqrt(squared_radius)) + 1)
    circle = [(i, j) for i in each for j in each if i * i + j * j <= squared_radius]
    return list(dict.fromkeys([*_frequencies(step - 1), (0, 0), (0, 1), (1, 0), *circle]))


def _surface(variables: Array, step: int) -> Array:
    """Return the products of the two variables' terms whose frequencies lie within a circle."""
    first, second = np.transpose(_frequencies(step))
    margin_step = next(each for each in range(LAST_STEP) if n_pieces(each) >= first.max())
    ranked = Ranked.of(variables)
    margins = ranked.basis(margin_step)
    if margin_step:  # the normal score takes the place of the constant
        margins = np.delete(margins, n_pieces(1) + 1, axis=1)
    margins[:, 0] = ranked.normal_scores()
    products = margins[0, first] * margins[1, second]
    return products - products.mean(axis=1, keepdims=True)
