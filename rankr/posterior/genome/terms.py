"""A variant's terms: its copies of the allele, and dominance (specification, "Genotypes")."""

from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from rankr._support.threads import blocks
from rankr._support.types import Array
from rankr.files.genetics.genotypes import centre
from rankr.posterior.whitening import Whitening

PROXIES = 8  # from which a missing call is predicted
LEAST_OF_A_GENOTYPE = 5  # people with each of the three, for a term of dominance
_RIDGE = 0.01
_LEAST_SKEWNESS = 1e-3
_TINY = 1e-6


class VariantTerms(NamedTuple):
    """The terms are whitened. ``owner`` is each one's variant."""

    values: Array
    owner: Array
    is_dominance: Array


def variant_terms(calls: Array, whitening: Whitening) -> VariantTerms:
    copies = filled(calls)
    counts = [np.count_nonzero(np.abs(calls - k) < 0.5, axis=1) for k in range(3)]
    has_dominance = np.min(counts, axis=0) >= LEAST_OF_A_GENOTYPE
    owner = np.repeat(np.arange(len(calls)), 1 + has_dominance)
    is_dominance = np.r_[False, owner[1:] == owner[:-1]]
    values = copies[owner]
    values[is_dominance] = np.abs(values[is_dominance] - 1)
    values = whitened(values, whitening)
    dominance, additive = values[is_dominance], values[np.flatnonzero(is_dominance) - 1]
    slopes = np.einsum("jn,jn->j", dominance, additive) / _squares(additive)
    values[is_dominance] = dominance - slopes[:, None] * additive
    return VariantTerms(values, owner, is_dominance)


def whitened(terms: Array, whitening: Whitening) -> Array:
    """Whiten the terms within their own memory."""
    for block in blocks(len(terms), terms.shape[1], least=1):
        terms[block, : whitening.length] = whitening(terms[block])
    return np.ascontiguousarray(terms[:, : whitening.length])


def filled(calls: Array) -> Array:
    """Predict each missing call from the variant's best proxies among these.

    With its mean in the gaps, a causal variant would lose to a proxy that has none.
    """
    if not np.isnan(calls).any():
        return calls
    copies = calls.copy()
    means, n_gaps = centre(copies)
    norms = np.sqrt(_squares(copies))
    units = copies / norms[:, None]
    patchy = np.flatnonzero(n_gaps)
    for j, correlations in zip(patchy, units[patchy] @ units.T, strict=True):
        nearest = np.argsort(-np.abs(correlations), kind="stable")
        proxies = nearest[nearest != j][:PROXIES]
        is_gap = np.isnan(calls[j])
        seen = units[proxies][:, ~is_gap]
        slopes = np.linalg.solve(seen @ seen.T + _RIDGE * np.eye(len(seen)), correlations[proxies])
        copies[j, is_gap] = norms[j] * slopes @ units[proxies][:, is_gap]
    return (copies + means[:, None].astype(np.float32)).clip(0, 2)


def tail_corrections(terms: Array, y: Array, z: float) -> Array:
    """Return by how much z²/2 overstates each whitened term's evidence, at the threshold ``z``.

    With a rare allele and a rare outcome, the score is a Poisson count, whose tail is long.
    """
    of_terms = np.einsum("jn,jn,jn->j", terms, terms, terms) / _squares(terms) ** 1.5
    of_y = np.mean(y**3) / np.mean(y**2) ** 1.5
    skewness = np.abs(of_terms * of_y).clip(_LEAST_SKEWNESS)
    # The count over its mean, u, solves u log u − u + 1 = (skewness · z)² / 2.
    ratio = np.exp(1 + lambertw(((skewness * z) ** 2 / 2 - 1) / np.e).real)
    return (((ratio - 1) / skewness) ** 2 - z**2).clip(0) / 2


def _squares(rows: Array) -> Array:
    return np.einsum("jn,jn->j", rows, rows).clip(_TINY)
