"""Multiply many columns by a few vectors.

BLAS first copies the large factor, which here takes as long as the arithmetic.
"""

import numpy as np

from rankr._support.threads import blocks, for_each
from rankr._support.types import Array
from rankr.solvers.jit import bare_kernel


def scan(Xt: Array, V: Array) -> Array:
    """Return ``V @ Xt.T``, in the precision of Xt."""
    V, out = V.astype(Xt.dtype, copy=False), np.empty((len(V), len(Xt)), Xt.dtype)
    if len(V) < 3 or not Xt.flags.c_contiguous:
        return np.matmul(V, Xt.T, out=out)
    every = np.arange(len(Xt))
    for_each(lambda at: cross(Xt, every[at], V, out, 0, at.start), blocks(*Xt.shape))
    return out


@bare_kernel
def cross(Xt: Array, columns: Array, V: Array, out: Array, top: int, left: int) -> None:
    """Write ``V @ Xt[columns].T`` into ``out[top:, left:]``.

    A tile of three columns and four vectors fills the registers. At an edge it repeats the last.
    """
    m, count = len(columns) - 1, len(V) - 1
    for i in range(0, m + 1, 3):
        j, k = i + (i < m), i + 2 * (i + 1 < m)
        x, y, z = columns[i], columns[j], columns[k]
        for a in range(0, count + 1, 4):
            b, c, d = a + (a < count), a + 2 * (a + 1 < count), a + 3 * (a + 2 < count)
            ax = ay = az = bx = by = bz = cx = cy = cz = dx = dy = dz = V.dtype.type(0)
            for r in range(V.shape[1]):
                X, Y, Z = Xt[x, r], Xt[y, r], Xt[z, r]
                A, B, C, D = V[a, r], V[b, r], V[c, r], V[d, r]
                ax, ay, az = ax + A * X, ay + A * Y, az + A * Z
                bx, by, bz = bx + B * X, by + B * Y, bz + B * Z
                cx, cy, cz = cx + C * X, cy + C * Y, cz + C * Z
                dx, dy, dz = dx + D * X, dy + D * Y, dz + D * Z
            for v, first, second, third in (
                (a, ax, ay, az), (b, bx, by, bz), (c, cx, cy, cz), (d, dx, dy, dz),
            ):  # fmt: skip
                row = out[top + v]
                row[left + i], row[left + j], row[left + k] = first, second, third
