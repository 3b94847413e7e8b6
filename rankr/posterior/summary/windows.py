"""Stretches of the genome that can be sampled apart (specification, "Summary statistics")."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from rankr._support.types import Array
from rankr.files.genetics.alignment import Summary

REACHES = (1, 2, 4, 8, 16, 32)  # megabases
UNLINKED = 0.005  # a mean r², beyond what the panel's size gives by chance
MOST_VARIANTS = 2000  # of a window with more, those of the largest |z| are sampled
_PAIRS = 200
_QUIET_RUN = 101  # variants, around a cut


class Window(NamedTuple):
    """The flanks take up the signals next door. Only the core's results are kept."""

    variants: Array
    is_core: Array


def reach_of(summary: Summary) -> int:
    """Return the distance in base pairs at which the panel's variants are no longer correlated."""
    along = _along_the_genome(summary)
    for megabases in REACHES:
        reach = megabases * 10**6
        partners = np.searchsorted(along, along + reach).clip(max=len(along) - 1)
        distances = along[partners] - along
        first = np.flatnonzero((distances >= reach) & (distances < 2 * reach))
        if not len(first):
            break
        first = first[:: -(-len(first) // _PAIRS)]
        pairs = summary.correlations(np.r_[first, partners[first]]).diagonal(len(first))
        if np.mean(pairs**2) < 1 / summary.panel.size + UNLINKED:
            break
    return reach


def windows(summary: Summary, reach: int) -> Iterator[Window]:
    """Yield the windows. A core is one to three reaches long, and ends where z is smallest."""
    along, strength = _along_the_genome(summary), np.abs(summary.z)
    loudness = ndimage.maximum_filter1d(strength, _QUIET_RUN)
    start = 0
    while start < len(along):
        earliest, stop = np.searchsorted(along, along[start] + np.array([1, 3]) * reach)
        is_last = stop == len(along) or along[stop] - along[stop - 1] > reach
        if not is_last:
            stop = earliest + loudness[earliest : stop + 1].argmin()
        ends = np.searchsorted(along, [along[start] - reach, along[stop - 1] + reach])
        strongest = np.argsort(-strength[slice(*ends)], kind="stable")[:MOST_VARIANTS]
        variants = ends[0] + np.sort(strongest)
        yield Window(variants, (start <= variants) & (variants < stop))
        start = stop


def count_peaks(summary: Summary, reach: int, least_z: float) -> int:
    """Count the significant variants that are out of each other's reach, as separate signals."""
    count, free_from = 0, -np.inf
    for position in _along_the_genome(summary)[np.abs(summary.z) > least_z]:
        if position > free_from:
            count, free_from = count + 1, position + reach
    return count


def _along_the_genome(summary: Summary) -> Array:
    """Return the positions, with each chromosome far from the last."""
    variants = summary.variants
    return variants["position"].to_numpy() + pd.factorize(variants["chromosome"])[0] * 2**40
