"""The correlations between variants, from genotypes or from a matrix."""

import os
from pathlib import Path

import numpy as np

from rankr._support.types import Array
from rankr._support.wording import counted, quoted
from rankr.errors import InputError
from rankr.files.genetics.genotypes import Genotypes, centre
from rankr.files.genetics.plink import read_variants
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
        self._matrix = _read_matrix(path)
        if size is None:
            raise InputError(
                "A matrix does not say how many people it came from, and a small panel makes "
                "false discoveries. Give that number with --ld-size."
            )
        self.size = size
        listed = read_variants(Path(variants).expanduser() if variants else _list_beside(path))
        require_unique(listed.index, "The matrix has")
        if self._matrix.shape != (len(listed), len(listed)):
            raise InputError(
                f"The matrix has the shape {self._matrix.shape}, and there are "
                f"{counted(len(listed), 'variant')}. It must be square, with a row for each."
            )
        listed = listed.assign(place=np.arange(len(listed)), frequency=np.nan)
        self.variants = listed[np.abs(self._matrix.diagonal() - 1) < _ROUNDING]
        if self.variants.empty:
            raise InputError("The matrix must hold correlations, and has no 1 on its diagonal.")

    def correlations(self, which: Array) -> Array:
        indices = self.variants["place"].to_numpy()[which]
        matrix = self._matrix[np.ix_(indices, indices)].astype(float)
        if not (np.abs(matrix - matrix.T) < _ROUNDING).all():
            raise InputError("The matrix of correlations is not symmetric, or has gaps.")
        return matrix


# Each has ``variants`` as ``Genotypes`` does, ``correlations``, and its ``size`` in people.
Panel = GenotypePanel | MatrixPanel


def _read_matrix(path: Path) -> Array:
    try:
        if path.suffix == ".npy":
            return np.atleast_2d(np.load(path, mmap_mode="r", allow_pickle=False))
        delimiter = "," if ".csv" in path.suffixes else None
        return np.loadtxt(path, np.float32, delimiter=delimiter, ndmin=2)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror or error}.") from error
    except (ValueError, EOFError) as error:
        raise InputError(
            f"{quoted(path.name)} holds neither genotypes nor a plain matrix ({quoted(error)})."
        ) from error


def _list_beside(path: Path) -> Path:
    for suffix in (".bim", ".pvar"):
        if path.with_suffix(suffix).exists():
            return path.with_suffix(suffix)
    raise InputError("Name the .bim or .pvar that lists the matrix's variants, with --ld-variants.")
