"""Find correlated columns from the signs of random projections (Charikar 2002).

Columns with correlation r agree in a share ½ + asin(r)/π of their signs. All pairs are compared
on half of the signs, and the promising ones on the rest.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.solvers.graph import insert
from rankr.solvers.jit import bare_kernel

_BITS = 1024
_WORDS = _BITS // 128  # in each half
_CHANCE = 3.8 * _BITS**0.5 / 2  # one unrelated pair in 7,000 agrees, or disagrees, by this much
_TILE = 256


def likely_neighbours(Z: Array, basis: Array, count: int, least: float) -> Array:
    """Find up to ``count`` earlier columns whose |correlation| with each may exceed ``least``.

    The orthonormal ``basis`` is projected out first. Rows are padded with −1.
    """
    p, signs = Z.shape[1], _signs(Z, basis)
    tiles = np.ascontiguousarray(signs[:, :_WORDS].reshape(-1, _TILE, _WORDS).transpose(0, 2, 1))
    floor = max(_CHANCE, 0.85 * _BITS * np.arcsin(least) / np.pi)
    index, size = np.full((p, count), -1), np.full((p, count), floor, dtype=np.float32)
    for_each(
        lambda at: _closest(signs, tiles, at.start, at.stop, index, size, np.empty(_TILE, int)),
        blocks(p, _BITS),
    )
    return index


def _signs(Z: Array, basis: Array) -> Array:
    """Pack the signs of each column's projections into a row of words, padded to whole tiles."""
    (n, p), rng = Z.shape, np.random.default_rng(0)
    shape = n, min(n, _BITS)
    frames = [np.linalg.qr(rng.standard_normal(shape))[0] for _ in range(-(-_BITS // n))]
    directions = np.hstack(frames)[:, :_BITS]
    directions = (directions - basis @ (basis.T @ directions)).astype("f")
    signs = np.zeros((p + -p % _TILE, 2 * _WORDS), dtype=np.uint64)

    def project(at: slice) -> None:
        signs[at] = np.packbits(Z.T[at].astype("f") @ directions > 0, axis=1).view(np.uint64)

    for_each(project, blocks(p, n, 256))
    return signs


def _count_ones(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, words: builder.ctpop(words[0])


_ones: Any = intrinsic(_count_ones)


@bare_kernel
def _closest(
    signs: Array, tiles: Array, start: int, stop: int, index: Array, size: Array, apart: Array
) -> None:
    for t in range(-(-stop // _TILE)):
        tile = tiles[t]
        for j in range(max(start, t * _TILE), stop):
            own = signs[j]
            a, b, c, d, e, f, g, h = own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7]
            for i in range(_TILE):
                apart[i] = (
                    _ones(a ^ tile[0, i]) + _ones(b ^ tile[1, i]) + _ones(c ^ tile[2, i])
                    + _ones(d ^ tile[3, i]) + _ones(e ^ tile[4, i]) + _ones(f ^ tile[5, i])
                    + _ones(g ^ tile[6, i]) + _ones(h ^ tile[7, i])
                )  # fmt: skip
            floor = size[j, -1]
            promising = int(0.42 * floor)
            for i in range(min(_TILE, j - t * _TILE)):
                if abs(apart[i] - _BITS // 4) > promising:
                    k, total = t * _TILE + i, apart[i]
                    for w in range(_WORDS, 2 * _WORDS):
                        total += np.int64(_ones(own[w] ^ signs[k, w]))
                    if abs(total - _BITS // 2) > floor:
                        floor = insert(index[j], size[j], k, np.float32(abs(total - _BITS // 2)))
