"""The people's kinship from another file, for genotypes that cover too little of the genome."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

from rankr._support.types import Array
from rankr._support.wording import listed
from rankr.errors import InputError
from rankr.files.genetics.filters import filtered
from rankr.files.genetics.genotypes import (
    Genotypes,
    Kinship,
    evenly_spaced,
    source_at,
    standardised_copies,
)
from rankr.files.genetics.matrix import read_matrix

_ROUNDING = 0.01  # of the mean diagonal, in a matrix that was saved as text


@dataclass(frozen=True)
class _OfGenotypes:
    genotypes: Genotypes  # with the people in the order of the file that is tested

    def __call__(self, people: Array, most: int) -> Array:
        genotypes = self.genotypes.of_people(people)
        return standardised_copies(genotypes.read(evenly_spaced(genotypes.shape[1], most)))


@dataclass(frozen=True)
class _OfMatrix:
    matrix: Array

    def __call__(self, people: Array, most: int) -> Array:
        """Return a square root of the centred matrix, whose rows then stand in for variants."""
        kinship = self.matrix[np.ix_(people, people)].astype(np.float32)
        kinship -= kinship.mean(axis=0)
        kinship -= kinship.mean(axis=1, keepdims=True)
        values, vectors = linalg.eigh(kinship, overwrite_a=True, driver="evd")
        values = values.clip(0)
        return np.ascontiguousarray((vectors * np.sqrt(len(people) * values / values.mean())).T)


def read_kinship(file: str | os.PathLike[str], names: pd.Index, notes: list[str]) -> Kinship:
    """Read genotypes, or a square matrix, for the people of the tested file with these IDs."""
    try:
        if (source := source_at(file)) is None:
            return _OfMatrix(_matrix(Path(file).expanduser(), names))
        genotypes = Genotypes.of(source)
        own: list[str] = []
        genotypes = filtered(genotypes.of_people(_positions(names, genotypes.index)), own)
    except InputError as error:
        raise InputError(f"--kinship: {error}") from error
    notes += [f"For the kinship: {each}" for each in own]
    return _OfGenotypes(genotypes)


def _matrix(path: Path, names: pd.Index) -> Array:
    matrix, listed_names = read_matrix(path, names, "sample")
    order = _positions(names, listed_names)
    matrix = matrix[np.ix_(order, order)]
    if not (np.abs(matrix - matrix.T) < _ROUNDING * matrix.diagonal().mean()).all():
        raise InputError("The matrix is not symmetric with a positive diagonal, or has gaps.")
    return matrix


def _positions(names: pd.Index, others: pd.Index) -> Array:
    if names.equals(others):
        return np.arange(len(names))
    if names.has_duplicates or others.has_duplicates:
        raise InputError("Some samples share an IID, so list them in one order in both files.")
    positions = others.get_indexer(names)
    if (positions < 0).any():
        raise InputError(f"The file lacks the sample {listed(names[positions < 0])}.")
    return positions
