"""Plots along the genome."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgba
from matplotlib.figure import Figure
from scipy.special import chdtri

from rankr._support.types import Array
from rankr.effects.marginal import genomic_inflation
from rankr.evidence.evidence import by_feature
from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import LITERAL, MARK, OTHER, SELECTED, new_figure
from rankr.report.words import at_level

MOST_LOCI = 12
GENOME_WIDE = 5e-8  # the customary threshold of significance
_FLANK = 40  # variants to either side of a discovery
_GAP = 0.01  # of the genome's length, between chromosomes
_MOST_POINTS = 20_000  # the weakest of more are thinned
_MARGINAL = "−log10 p, alone"
_DARKER = "#6f7983"
_LD_COLOURS = ListedColormap(["#4575b4", "#91bfdb", "#fee090", "#fc8d59", "#d73027"])
_LD_BANDS = BoundaryNorm(np.linspace(0, 1, _LD_COLOURS.N + 1), _LD_COLOURS.N, clip=True)
_OUTLINE: dict[str, Any] = {"edgecolors": "#222222", "linewidths": 0.7}


def genome(result: Findings) -> Figure:
    figure = new_figure(9, 5)
    top, bottom = figure.subplots(2, sharex=True)
    chromosome, names = pd.factorize(np.array(result.variants["chromosome"], object))
    position = pd.Series(result.variants["position"]) / 1e6
    ends = position.groupby(chromosome).agg(["min", "max"])
    lengths = (ends["max"] - ends["min"]).to_numpy()
    starts = np.r_[0, np.cumsum(lengths + _GAP * lengths.sum())][:-1]
    x = position.to_numpy()
    if len(names) > 1:
        x = x + (starts - ends["min"].to_numpy())[chromosome]
        bottom.set_xticks(starts + lengths / 2, [shortened(each, 6) for each in names], **LITERAL)
        bottom.tick_params(axis="x", labelsize="small")
    bottom.set_xlabel("Chromosome" if len(names) > 1 else _position(names[0]), **LITERAL)
    marginal = _marginal(result)
    strongest_first = np.argsort(-marginal, kind="stable")
    shown = np.union1d(strongest_first[_thinned(len(marginal))], np.flatnonzero(result.support))
    for axes, values in ((top, marginal), (bottom, _strength(result))):
        for parity, colour in enumerate((OTHER, _DARKER)):
            at = shown[chromosome[shown] % 2 == parity]
            axes.plot(x[at], values[at], ".", ms=3, color=colour, rasterized=True)
        axes.plot(x[result.support], values[result.support], "o", ms=4, color=SELECTED)
    top.axhline(-np.log10(GENOME_WIDE), **MARK)
    top.set_ylabel(_MARGINAL)
    bottom.set_ylabel(result.evidence.strength_name)
    figure.suptitle(f"{len(result.decision.discoveries):,} found {at_level(result)}, in blue")
    return figure


def quantiles(result: Findings) -> Figure:
    """Draw the marginal p-values against those of chance, with the genomic inflation factor."""
    assert result.marginal_p_values is not None
    p_values = np.sort(result.marginal_p_values[~np.isnan(result.marginal_p_values)])
    inflation = genomic_inflation(chdtri(1, np.median(p_values)))
    ranks = _thinned(len(p_values))
    by_chance = -np.log10((ranks + 0.5) / len(p_values))
    figure = new_figure(5, 4.5)
    axes = figure.subplots()
    observed = -np.log10(p_values[ranks].clip(1e-300))
    axes.plot(by_chance, observed, ".", ms=3, color=_DARKER, rasterized=True)
    axes.plot([0, by_chance[0]], [0, by_chance[0]], **MARK)
    axes.set(xlabel="−log10 p expected by chance", ylabel=_MARGINAL, title=f"λ = {inflation:.2f}")
    return figure


def _thinned(count: int) -> Array:
    """Return the ranks that are drawn: all of the first, and some of the others."""
    step = math.ceil(count / _MOST_POINTS)
    return np.union1d(np.arange(min(count, _MOST_POINTS)), np.arange(0, count, step))


def loci(result: Findings) -> Figure:
    found = _loci(result)
    shown = found[:MOST_LOCI]
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = new_figure(9 if columns > 1 else 6, 0.4 + 3.4 * rows)
    grid = figure.subplots(2 * rows, columns, squeeze=False)
    panels = [pair for row in np.split(grid, rows) for pair in row.T]
    for (top, bottom), (lead, stretch) in zip(panels, shown, strict=False):
        _locus(top, bottom, result, lead, stretch)
    for axes in np.ravel(panels[len(shown) :]):
        axes.remove()
    for top, bottom in panels[::columns]:
        top.set_ylabel(_MARGINAL)
        bottom.set_ylabel(result.evidence.strength_name)
    some = "Each locus"
    if len(shown) < len(found):
        some = f"The surest {len(shown)} of {len(found):,} loci"
    figure.suptitle(f"{some}, with the discoveries ringed and their leads as diamonds")
    if result.linkage:
        key = ScalarMappable(_LD_BANDS, _LD_COLOURS)
        figure.colorbar(key, ax=figure.axes, label="r² with the lead", shrink=0.8 / rows)
    return figure


def _loci(result: Findings) -> list[tuple[int, Array]]:
    """Return each locus's lead and the variants around it, the surest locus first.

    Discoveries that overlap share a locus, whose lead is the one that is strongest by itself.
    """
    chromosome = np.array(result.variants["chromosome"], object)
    is_near, leads = np.zeros(len(chromosome), bool), _leads(result)
    for units in result.decision.discoveries:
        members = result.positions(units)
        own = [j for j in members if chromosome[j] == chromosome[members[0]]]
        around = np.arange(max(min(own) - _FLANK, 0), min(max(own) + _FLANK + 1, len(chromosome)))
        is_near[around[chromosome[around] == chromosome[members[0]]]] = True
    changes = (is_near[1:] != is_near[:-1]) | (chromosome[1:] != chromosome[:-1])
    run = np.r_[0, np.cumsum(changes)]
    strengths = pd.Series(_marginal(result)[leads], leads)
    strongest = strengths.groupby(run[leads], sort=False).idxmax()
    return [(lead, np.flatnonzero(run == each)) for each, lead in strongest.items()]


def _leads(result: Findings) -> list[int]:
    return [result.positions(units)[0] for units in result.decision.discoveries]


def _locus(top: Axes, bottom: Axes, result: Findings, lead: int, stretch: Array) -> None:
    r_squared = _r_squared(result, lead, stretch)
    closest_last = np.argsort(np.nan_to_num(r_squared), kind="stable")
    stretch, r_squared = stretch[closest_last], r_squared[closest_last]
    colours = _LD_COLOURS(_LD_BANDS(np.nan_to_num(r_squared)))
    colours[np.isnan(r_squared)] = to_rgba(OTHER)
    x = np.array([result.variants["position"][j] for j in stretch]) / 1e6
    is_found, is_lead = result.support[stretch], np.isin(stretch, _leads(result))
    for axes, values in ((top, _marginal(result)[stretch]), (bottom, _strength(result)[stretch])):
        axes.scatter(x, values, 14, colours, linewidths=0)
        axes.scatter(x[is_found], values[is_found], 30, "none", **_OUTLINE)
        axes.scatter(x[is_lead], values[is_lead], 36, colours[is_lead], marker="D", **_OUTLINE)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(axis="x", useOffset=False)
    top.axhline(-np.log10(GENOME_WIDE), **MARK)
    top.sharex(bottom)
    top.tick_params(labelbottom=False)
    top.set_title(shortened(result.features[lead], 24), fontsize="medium", **LITERAL)
    bottom.set_xlabel(_position(result.variants["chromosome"][lead]), **LITERAL)


def _r_squared(result: Findings, lead: int, stretch: Array) -> Array:
    """Return each variant's r² with the lead, or NaN where the result does not hold it."""
    for each in result.linkage:
        if each["lead"] == lead:
            return pd.Series(each["r_squared"], each["features"]).reindex(stretch).to_numpy(float)
    return np.full(len(stretch), np.nan)


def _position(chromosome: object) -> str:
    return f"Chromosome {shortened(chromosome, 12)}, Mb"


def _marginal(result: Findings) -> Array:
    assert result.marginal_p_values is not None
    return -np.log10(np.nan_to_num(result.marginal_p_values, nan=1).clip(1e-300))


def _strength(result: Findings) -> Array:
    return by_feature(result.evidence.strength, result.units, 0.0)
