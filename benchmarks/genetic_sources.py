"""A table of allele counts as the files that a geneticist has."""

from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import stats

from rankr import read_data, read_summary

_SPACING = 20_000  # bases between variants


def as_genotypes(copies: pd.DataFrame, folder: Path):
    """Write a PLINK file, and return the genotypes that rankr reads from it."""
    people = {"iid": [f"p{i}" for i in range(len(copies))]}
    to_bed(folder / "study.bed", copies.to_numpy(copy=True), people | _variants(copies))
    return read_data(folder / "study.bed").X


def as_summary(copies: pd.DataFrame, y: pd.Series, folder: Path):
    """Write each variant's regression, and return the statistics with the study as their panel."""
    as_genotypes(copies, folder)
    fits = [stats.linregress(column, y) for _, column in copies.items()]
    table = pd.DataFrame(_variants(copies)).set_axis(["SNP", "CHR", "POS", "A1", "A2"], axis=1)
    table["N"] = len(y)
    table["BETA"], table["SE"] = [each.slope for each in fits], [each.stderr for each in fits]
    table.to_csv(folder / "y.txt", sep="\t", index=False)
    return read_summary(folder / "y.txt", folder / "study.bed")


def _variants(copies: pd.DataFrame) -> dict:
    p = copies.shape[1]
    return {
        "sid": list(copies),
        "chromosome": ["1"] * p,
        "bp_position": _SPACING * (1 + np.arange(p)),
        "allele_1": ["A"] * p,
        "allele_2": ["G"] * p,
    }
