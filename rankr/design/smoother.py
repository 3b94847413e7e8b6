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

Smooth = tuple[int, ...]  # the one or two columns that it is a function of

PIECES = 5  # of a spline at step 0, which is R's ns(x, 5)
LAST_STEP = 6
MOST_CURVED = 5000  # columns; a table with more has curves for the likeliest fifth of this many
_FIRST_RADIUS = 3  # of the circle of frequencies that a surface has at step 1
_SKEWED = 1
_TIED = 1e-11  # of a variable's mean size: values that are no further apart count as one
_SPANNED = 1e-10  # of a term's squared length: what the earlier terms leave of one that they span


class _Ranked(NamedTuple):
    """Each field has a row for each variable. A gap has a rank of 0."""

    distinct: Array  # the distinct values in ascending order, and then the largest again
    n_distinct: Array
    rank: Array  # of each entry among the distinct values, from 0

    @classmethod
    def of(cls, variables: Array, resolution: float = 0) -> "_Ranked":
        order = np.argsort(variables, axis=1)
        ordered = np.take_along_axis(variables, order, axis=1)
        largest = np.fmax.reduce(ordered, axis=1, keepdims=True)
        tolerance = np.maximum(_TIED * np.nanmean(np.abs(ordered), 1, keepdims=True), resolution)
        is_new = np.diff(ordered, axis=1, prepend=-np.inf) > tolerance
        n_distinct = is_new.sum(axis=1)
        distinct = np.repeat(largest, variables.shape[1], axis=1)
        distinct[np.arange(variables.shape[1]) < n_distinct[:, None]] = ordered[is_new]
        rank = np.empty(variables.shape, np.int32)
        np.put_along_axis(rank, order, (np.cumsum(is_new, axis=1) - 1) * ~np.isnan(ordered), axis=1)
        return cls(distinct, n_distinct, rank)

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
        """Return the number of the interval between these positions in which each entry lies."""
        m, n = self.rank.shape
        firsts = np.ceil(positions[:, 1:-1]).astype(int) + n * np.arange(m)[:, None]
        by_rank = np.bincount(firsts.ravel(), minlength=m * n).reshape(m, n).cumsum(axis=1)
        return np.take_along_axis(by_rank, self.rank, axis=1)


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
        curves[block] = _basis(variables[block], step, resolution)[:, 2:]

    for_each(fill, blocks(m, 8 * curves.shape[1] * n, least=1))
    return curves


def slices(variables: Array, step: int) -> Array:
    """Cut the distinct values into as many even slices as this step has pieces, and number them.

    A gap is in slice −1.
    """
    ranked, count = _Ranked.of(variables), n_pieces(step)
    numbers = ranked.rank * count // (ranked.n_distinct[:, None] - 1).clip(1)
    return np.where(np.isnan(variables), -1, numbers.clip(max=count - 1))


def normal_scores(variables: Array) -> Array:
    """Return the standard normal quantile of each entry's mid-rank, or 0 in a gap."""
    return _normal_scores(_Ranked.of(variables), ~np.isnan(variables))


def unskewed(variables: Array) -> Array:
    """Return standardised variables, with normal scores in place of those that are skewed."""
    is_skewed = np.abs(np.mean(variables * variables * variables, axis=1)) > _SKEWED
    variables = variables.copy()
    variables[is_skewed] = normal_scores(variables[is_skewed])
    return variables


def orthonormalising(gram: Array, least: Array, most_terms: Array | float = np.inf) -> Array:
    """Return the lower triangular maps that carry out Gram-Schmidt on terms with these products.

    ``gram`` has shape (m, k, k). A term becomes 0 if no more than ``least`` is left of its squared
    length, or if ``most_terms`` came before it.
    """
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


def _basis(variables: Array, step: int, resolution: float = 0) -> Array:
    """Return each variable's constant, linear term and curves, made orthonormal in that order."""
    ranked, is_seen = _Ranked.of(variables, resolution), ~np.isnan(variables)
    variables = np.where(is_seen, variables, ranked.distinct[:, :1])
    linear = variables - variables.mean(axis=1, keepdims=True)
    parts = [np.ones_like(variables)[:, None], linear[:, None]]
    for each in range(step + 1):
        parts.append(_waves(variables, ranked, each))
        if each == 1:  # no spline with these knots follows a logarithm into its tail
            parts.append(_normal_scores(ranked, is_seen)[:, None])
    terms = np.concatenate(parts, axis=1)
    if not is_seen.all():
        terms *= is_seen[:, None]
    gram = terms @ terms.swapaxes(1, 2) / terms.shape[2]
    least = _SPANNED * np.einsum("mkk->mk", gram)
    return orthonormalising(gram, least, ranked.n_distinct) @ terms


def _waves(variables: Array, ranked: _Ranked, step: int) -> Array:
    """Return the splines that join at this step. At knot i of s, the k-th is cos(kπi/s)."""
    (m, n), pieces = variables.shape, n_pieces(step)
    frequencies = np.arange(pieces // 2 + 1 if step else 2, pieces + 1)
    heights = np.cos(np.pi * np.outer(np.arange(pieces + 1) / pieces, frequencies))
    positions = ranked.knots(step)
    knots = ranked.at(positions)
    widths = np.where(ranked.n_distinct[:, None] > 1, np.diff(knots, axis=1), 1)
    bends = _second_derivatives(widths, heights) / 6

    # Within a piece, a spline is a cubic in the share t of the piece that lies below the value.
    at_start, at_end = (each * widths[..., None] ** 2 for each in (bends[:, :-1], bends[:, 1:]))
    constant = np.broadcast_to(heights[:-1], at_start.shape)
    slope = np.diff(heights, axis=0) - 2 * at_start - at_end
    cubics = np.stack([constant, slope, 3 * at_start, at_end - at_start], axis=2)
    piece = (ranked.piece(positions) + pieces * np.arange(m)[:, None]).ravel()
    t = (variables.ravel() - knots[:, :-1].ravel()[piece]) / widths.ravel()[piece]
    powers = np.vander(t, 4, increasing=True)[:, None]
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


def _normal_scores(ranked: _Ranked, is_seen: Array) -> Array:
    m, n = is_seen.shape
    position = ranked.rank + n * np.arange(m)[:, None]
    counts = np.bincount(position.ravel(), is_seen.ravel(), m * n).reshape(m, n)
    shares = (np.cumsum(counts, axis=1) - counts / 2) / counts.sum(axis=1, keepdims=True)
    return ndtri(shares.ravel()[position]) * is_seen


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
    margins = _basis(variables, margin_step)
    if margin_step:  # the normal score takes the place of the constant
        margins = np.delete(margins, n_pieces(1) + 1, axis=1)
    margins[:, 0] = normal_scores(variables)
    products = margins[0, first] * margins[1, second]
    return products - products.mean(axis=1, keepdims=True)
