"""Relatives, or several ancestries, among the rows of genotypes."""

import numpy as np

from rankr._support.doubt import Code, Doubt
from rankr._support.types import Array
from rankr.doubts.case import Case, evenly_spaced

_PART = 0.4  # of the variants, at each end of the genome
_UNLINKED = 10**7  # base pairs
_LEAST_VARIANTS = 100
_MOST_VARIANTS = 5000
_MOST_ROWS = 2000
_LEAST_CORRELATION = 0.05
_LEAST_Z = 6


def related(case: Case) -> Doubt | None:
    """Look for shared descent, which alone makes people alike at both ends of the genome."""
    design, variants = case.design, case.design.variants
    n, p = design.X.shape
    count = int(_PART * p)
    if not variants or count < _LEAST_VARIANTS:
        return None
    left, right = design.feature[[count - 1, p - count]]
    is_one_chromosome = variants["chromosome"][left] == variants["chromosome"][right]
    if is_one_chromosome and variants["position"][right] - variants["position"][left] < _UNLINKED:
        return None
    rows, columns = np.arange(min(n, _MOST_ROWS)), evenly_spaced(count, _MOST_VARIANTS)
    is_pair = rows[:, None] < rows
    if (blocks := design.sample.rows.blocks) is not None:
        is_pair &= blocks[rows, None] != blocks[rows]
    X = design.all_rows.X
    first, second = (_kinship(X[np.ix_(rows, end)])[is_pair] for end in (columns, p - 1 - columns))
    correlation = np.corrcoef(first, second)[0, 1] if len(first) > 1 else 0.0
    # Removing k covariates alone gives a correlation of about k / n.
    excess = correlation - (n - design.all_rows.residual_df) / n
    if not excess > max(_LEAST_CORRELATION, _LEAST_Z / np.sqrt(len(first) + 1)):
        return None
    return Doubt(
        Code.RELATIVES,
        "The rows are related, or of several ancestries: their kinship at one end of the genome "
        f"predicts that at the other (correlation {correlation:.2f}). Variants that only mark a "
        "family can then be selected. Use `rankr locate`, which fits a polygenic background.",
    )


def _kinship(X: Array) -> Array:
    X = X.astype(np.float32)
    return X @ X.T
