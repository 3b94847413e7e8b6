"""PLINK 1 (.bed, .bim and .fam) and PLINK 2 (.pgen, .pvar and .psam)."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr._support.wording import counted, quoted
from rankr.errors import InputError
from rankr.files.genetics.source import Source, variant_table
from rankr.files.libraries import reading

BED_MAGIC = b"\x6c\x1b\x01"
_FAM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_BIM = ["chromosome", "name", "cM", "position", "allele", "other_allele"]
_PVAR = {
    "CHROM": "chromosome",
    "ID": "name",
    "POS": "position",
    "ALT": "allele",
    "REF": "other_allele",
}
VARIANT_LISTS = (".pvar", ".pvar.zst", ".bim")
_AGAIN = "Copy the files again"
_COPIES_BY_CODE = np.array([2, np.nan, 1, 0], np.float32)  # of the first allele, in two bits
_CALLS_IN_A_BYTE = _COPIES_BY_CODE[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]


@dataclass(frozen=True)
class BedCalls:
    path: Path
    n_people: int
    n_variants: int

    def __call__(self, variants: Array, people: Array) -> Array:
        """Look each byte's four calls up, which is several times as fast as bed-reader."""
        calls = _CALLS_IN_A_BYTE.take(self._bytes(variants), axis=0)
        calls = calls.reshape(len(variants), 4 * calls.shape[1])
        if np.array_equal(people, np.arange(self.n_people)):
            return np.ascontiguousarray(calls[:, : self.n_people])
        return calls.take(people, axis=1)

    def _bytes(self, variants: Array) -> Array:
        rows = np.empty((len(variants), -(-self.n_people // 4)), np.uint8)
        firsts = np.flatnonzero(np.diff(variants, prepend=-2) != 1)  # of each run of neighbours
        try:
            with self.path.open("rb") as file:
                for first, run in zip(firsts, np.split(rows, firsts)[1:], strict=True):
                    file.seek(len(BED_MAGIC) + int(variants[first]) * rows.shape[1])
                    if file.readinto(run.data) < run.size:
                        raise InputError(f"{quoted(self.path.name)} is truncated. {_AGAIN}.")
        except OSError as error:
            raise InputError(f"Cannot read {str(self.path)!r}: {error.strerror}.") from error
        return rows


@dataclass(frozen=True)
class _PgenCalls:
    path: Path
    n_people: int
    n_variants: int
    allele_offsets: Array | None  # needed if any variant has more than two alleles

    def __call__(self, variants: Array, people: Array) -> Array:
        with reading("PLINK 2 genotypes", "pgenlib", "pgenlib", _AGAIN) as pgenlib:
            counts = self.n_people, self.n_variants
            dosages = np.empty((len(variants), self.n_people), np.float32)
            with pgenlib.PgenReader(bytes(self.path), *counts, None, self.allele_offsets) as file:
                file.read_dosages_list(variants.astype(np.uint32), dosages)
        dosages = dosages[:, people]
        dosages[dosages < 0] = np.nan
        return dosages


def read_bed(path: Path) -> Source:
    people, variants = _people(path.with_suffix(".fam")), read_variants(path.with_suffix(".bim"))
    with path.open("rb") as file:
        if file.read(len(BED_MAGIC)) != BED_MAGIC:
            raise InputError(
                f"{quoted(path.name)} is not a PLINK .bed with a row for each variant. Write it "
                "again with plink --make-bed."
            )
    whole, rest = divmod(path.stat().st_size - len(BED_MAGIC), -(-len(people) // 4))
    if rest:
        raise InputError(
            f"{quoted(path.name)} is truncated, or its .fam of {counted(len(people), 'sample')} "
            f"belongs to another file: it ends within variant {whole + 1:,}, and the .bim lists "
            f"{len(variants):,}. {_AGAIN}."
        )
    if whole != len(variants):
        raise InputError(
            f"{quoted(path.name)} holds {counted(whole, 'variant')} of the .fam's "
            f"{counted(len(people), 'sample')}, and the .bim lists {len(variants):,}. The files "
            f"do not belong together, or one is truncated. {_AGAIN}."
        )
    return Source(BedCalls(path, len(people), len(variants)), people, variants)


def read_pgen(path: Path) -> Source:
    people = _people(beside(path, ".psam", ".fam"))
    variants = read_variants(beside(path, *VARIANT_LISTS))
    n_alleles = 2 + variants["allele"].str.count(",").to_numpy(int)
    offsets = np.r_[0, np.cumsum(n_alleles)].astype(np.uintp) if n_alleles.max() > 2 else None
    calls = _PgenCalls(path, len(people), len(variants), offsets)
    calls(np.array([len(variants) - 1]), np.arange(1))  # so that a mismatch shows now
    return Source(calls, people, variants)


def read_variants(path: Path) -> pd.DataFrame:
    """Read a .bim, whose first allele is the one counted, or a .pvar, where that is ALT."""
    table = _text_table(path, _BIM).rename(columns=_PVAR)
    if not set(_PVAR.values()) <= set(table):
        raise InputError(f"{quoted(path.name)} lacks one of the columns {', '.join(_PVAR)}.")
    return variant_table(table[list(_PVAR.values())])


def _people(path: Path) -> pd.DataFrame:
    table = _text_table(path, _FAM)
    if table.iloc[0, 1:2].tolist() in (["IID"], ["iid"]):  # a header, which a .fam should not have
        table = table.iloc[1:].reset_index(drop=True)
    if "IID" not in table:
        raise InputError(f"{quoted(path.name)} has no column IID.")
    return table if "FID" in table else table.assign(FID="0")


def beside(path: Path, *suffixes: str) -> Path:
    paths = [path.with_suffix(each) for each in suffixes]
    return next((each for each in paths if each.exists()), paths[0])


def _text_table(path: Path, default_names: list[str]) -> pd.DataFrame:
    """Read a table. PLINK 2's header is the last line that starts with #. PLINK 1 has none."""
    names, skipped = default_names, 0
    try:
        with _opened(path) as file:
            while (line := file.readline()).startswith("#"):
                names, skipped = line[1:].split(), skipped + 1
        with _opened(path) as file:
            table = pd.read_csv(
                file, sep=r"\s+", header=None, skiprows=skipped, dtype=object, na_filter=False,
                quoting=3,
            )  # fmt: skip
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot read {str(path)!r}: {error.strerror}. It must lie beside the genotypes."
        ) from error
    except ValueError as error:
        raise InputError(f"{quoted(path.name)} is empty or damaged ({quoted(error)}).") from error
    if names == _FAM:  # which may have further phenotypes
        names = [*names, *(f"PHENO{k}" for k in range(2, table.shape[1] - len(names) + 2))]
    elif names == _BIM and table.shape[1] == len(names) - 1:
        names = [name for name in names if name != "cM"]
    if table.shape[1] != len(names) or (table.iloc[:, -1] == "").any():
        raise InputError(f"Each line of {quoted(path.name)} must have {len(names)} fields.")
    return table.set_axis(names, axis=1)


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    with path.open("rb") as file:
        if path.suffix != ".zst":
            yield io.TextIOWrapper(file, "utf-8-sig", "replace")
            return
        with reading("Zstandard", "zstandard", "zstandard", _AGAIN) as zstandard:
            yield zstandard.open(file, "rt", encoding="utf-8-sig", errors="replace")
