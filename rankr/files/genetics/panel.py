"""The correlations between variants, from genotypes or from a matrix."""

import os
from pathlib import Path

import numpy as np

from rankr._support.types import Array
from rankr.errors import InputError
from rankr.files.genetics.genotypes import Genotypes, centre
from rankr.files.genetics.matrix import read_matrix
from rankr.files.genetics.plink import VARIANT_LISTS, beside, read_variants
from rankr.files.genetics.signs import LOOKED_AT, require_signs
from rankr.files.genetics.source import require_unique

_ROUNDING = 0.01  # of a correlation that was saved as text


class GenotypePanel:
    def __init__(self, genotypes: Genotypes) -> None:
        self.genotypes = genotypes
        self.variants = genotypes.variants
        self.size = len(genotypes)

    def correlations(self, which: Array) -> Array:
        copies = self.genotypes.read(which)
        centre(copies)
        copies /= np.linalg.norm(copies, axis=1, keepdims=True).clip(1e-6)
        return (copies @ copies.T).astype(float)


class MatrixPanel:
    """A matrix as text or .npy. A .bim or .pvar, by default of its name, lists the variants."""

    def __init__(
        self,
        file: str | os.PathLike[str],
        variants: str | os.PathLike[str] | None,
        size: int | None,
    ) -> None:
        path = Path(file).expanduser()
        if not path.exists():
            raise InputError(f"Cannot read {str(path)!r}: there is no such file.")
        if size is None:
            raise InputError(
                "A matrix does not say how many people it came from, and a small panel makes "
                "false discoveries. Give that number with --ld-size."
            )
        self.size = size
        listed = read_variants(Path(variants).expanduser() if variants else _list_beside(path))
        require_unique(listed.index, "The matrix has")
        self._matrix, names = read_matrix(path, listed.index, "variant")
        require_unique(names, "The matrix has")
        listed = listed.loc[names].assign(place=np.arange(len(names)), frequency=np.nan)
        self.variants = listed[np.abs(self._matrix.diagonal() - 1) < _ROUNDING]
        if self.variants.empty:
            raise InputError("The matrix must hold correlations, and has no 1 on its diagonal.")
        require_signs(self.correlations(np.arange(min(len(self.variants), LOOKED_AT))), size)

    def correlations(self, which: Array) -> Array:
        indices = self.variants["place"].to_numpy()[which]
        matrix = self._matrix[np.ix_(indices, indices)].astype(float)
        if not (np.abs(matrix - matrix.T) < _ROUNDING).all():
            raise InputError("The matrix of correlations is not symmetric, or has gaps.")
        return matrix


# Each has ``variants`` as ``Genotypes`` does, ``correlations``, and its ``size`` in people.
Panel = GenotypePanel | MatrixPanel


def _list_beside(path: Path) -> Path:
    for each in (path, path.with_suffix("")):  # as for ld.txt.gz
        if (found := beside(each, *VARIANT_LISTS[::-1])).exists():
            return found
    raise InputError("Name the .bim or .pvar that lists the matrix's variants, with --ld-variants.")
