"""Which variants are analysed, and which allele is counted."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rankr._support.types import Array
from rankr._support.wording import counted, listed, quoted
from rankr.errors import InputError
from rankr.files.genetics.genotypes import Genotypes, centre
from rankr.files.genetics.source import as_named_in, chromosome_name

LEAST_FREQUENCY = 0.01
MOST_MISSING = 0.1
_ROUNDING = 1e-7


def filtered(
    genotypes: Genotypes,
    notes: list[str],
    maf: float | None = None,
    max_missing: float | None = None,
    region: str | None = None,
) -> Genotypes:
    """Return the variants that pass the filters, each with its ``frequency``.

    The rarer allele is counted, so that a result does not depend on the format of the file.
    """
    maf = LEAST_FREQUENCY if maf is None else maf
    max_missing = MOST_MISSING if max_missing is None else max_missing
    if not (0 <= maf < 0.5 and 0 <= max_missing <= 1):
        raise InputError("--maf must be from 0 to under 0.5, and --max-missing from 0 to 1.")
    total, removed = len(genotypes.variants), []

    def without(genotypes: Genotypes, is_lost: Array, cause: str) -> Genotypes:
        if is_lost.any():
            removed.append(f"{is_lost.sum():,} {cause}")
        if is_lost.all():
            raise InputError(f"No variant is left: {'; '.join(removed)}.")
        return genotypes.of_variants(np.flatnonzero(~is_lost))

    genotypes = without(genotypes, ~in_region(genotypes.variants, region), f"outside {region}")
    has_many = genotypes.variants["allele"].str.contains(",").to_numpy(bool)
    genotypes = _counting_the_rarer(without(genotypes, has_many, "with more than two alleles"))
    is_patchy = genotypes.variants["missing"].to_numpy() > max_missing + _ROUNDING
    cause = f"with more than {100 * max_missing:g}% of their calls missing (--max-missing)"
    genotypes = without(genotypes, is_patchy, cause)
    is_rare = genotypes.variants["frequency"].to_numpy() < max(maf - _ROUNDING, _ROUNDING)
    cause = f"with a minor allele frequency {f'under {maf:g} (--maf)' if maf else 'of 0'}"
    genotypes = without(genotypes, is_rare, cause)
    lost = f" Removed {'; '.join(removed)}." if removed else ""
    notes.append(f"Kept {len(genotypes.variants):,} of {counted(total, 'variant')}.{lost}")
    return genotypes


def in_words(maf: float | None, max_missing: float | None, region: str | None) -> str:
    maf = LEAST_FREQUENCY if maf is None else maf
    max_missing = MOST_MISSING if max_missing is None else max_missing
    return f"in {region} " * bool(region) + (
        f"with a minor allele frequency of at least {maf:g} and at most {100 * max_missing:g}% of "
        "their calls missing"
    )


def in_region(variants: pd.DataFrame, region: str | None) -> Array:
    if region is None:
        return np.ones(len(variants), bool)
    parts = re.fullmatch(r"([^:]+)(?::(\d+)-(\d+))?", re.sub(r"[,\s]", "", str(region)))
    if parts is None:
        raise InputError(f"--region must be like 7 or 7:45000000-55000000, not {quoted(region)}.")
    wanted = as_named_in(pd.Series([chromosome_name(parts[1])]), variants["chromosome"])[0]
    is_inside = variants["chromosome"] == wanted
    if not is_inside.any():
        known = listed(variants["chromosome"].unique())
        raise InputError(f"--region: there is no chromosome {quoted(parts[1])}, only {known}.")
    if parts[2]:
        is_inside &= variants["position"].between(int(parts[2]), int(parts[3]))
    return is_inside.to_numpy()


def _counting_the_rarer(genotypes: Genotypes) -> Genotypes:
    """Count each variant's rarer allele or, if both are as common, the first in the alphabet."""
    means, n_gaps = np.hstack([centre(block) for block in genotypes.in_blocks()])
    variants = genotypes.variants
    first, second = variants["allele"].to_numpy(), variants["other_allele"].to_numpy()
    is_flipped = np.where(means == 1, second < first, means > 1)
    variants = variants.assign(
        allele=np.where(is_flipped, second, first),
        other_allele=np.where(is_flipped, first, second),
        is_flipped=is_flipped,
        frequency=np.minimum(means, 2 - means) / 2,
        missing=n_gaps / len(genotypes),
    )
    return replace(genotypes, variants=variants)
