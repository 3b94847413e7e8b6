"""Plots of the evidence for each unit."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from rankr._support.types import Array
from rankr._support.wording import counted
from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import (
    KNOCKOFF,
    LITERAL,
    MARK,
    MOST_NAMES,
    OTHER,
    SELECTED,
    new_figure,
)
from rankr.report.words import at_level, noun

_VISIBLE = 0.005


def statistics(result: Findings) -> Figure:
    single = len(result.draws) == 1
    label = "W" if single else f"W, mean of {len(result.draws)} draws"
    figure = _ranking(result, result.statistics, label, "|W|")
    whole, top = figure.axes
    if single and math.isfinite(T := result.threshold):
        whole.axhline(T, **MARK, label=f"threshold ±{T:.3g}")
        whole.axhline(-T, **MARK)
        top.axvline(T, **MARK)
    return _with_legend(figure)


def frequency(result: Findings) -> Figure:
    label = f"Selected in % of the {len(result.draws)} draws"
    figure = _ranking(result, 100 * result.frequency, label, "frequency")
    whole, top = figure.axes
    whole.set_ylim(0, 100)
    top.set_xlim(0, 100)
    return _with_legend(figure)


def p_values(result: Findings) -> Figure:
    figure = _two_panels(result, "selected")
    whole, top = figure.axes
    size, first = -np.log10(result.p_values.clip(1e-300)), _representatives(result)
    order = first[np.argsort(-size[first], kind="stable")]
    by_chance = -np.log10((np.arange(len(order)) + 0.5) / len(order))
    _points(whole, by_chance, size[order], result.support[order])
    whole.plot([0, by_chance[0]], [0, by_chance[0]], **MARK, label="if nothing mattered")
    whole.set(xlabel="−log10 p expected by chance", ylabel="−log10 p")
    whole.set_title(f"All {counted(len(first), noun(result))} tested")
    whole.legend(frameon=False)
    _bars(top, result, order[:MOST_NAMES], size)
    top.set(xlabel="−log10 p", title="The strongest")
    return figure


def probabilities(result: Findings) -> Figure:
    """Draw the probabilities along the columns, as those may follow a genome or a spectrum."""
    figure = _two_panels(result, "located")
    whole, top = figure.axes
    values, first = result.probabilities, _representatives(result)
    shown = np.flatnonzero(result.support | (values > _VISIBLE))
    _points(whole, 1 + shown, values[shown], result.support[shown])
    whole.set(xlim=(0, len(values) + 1), ylim=(0, 1.03), xlabel="Column", ylabel="Probability")
    whole.set_title(f"All {counted(len(first), noun(result))}")
    _bars(top, result, first[np.argsort(-values[first], kind="stable")][:MOST_NAMES], values)
    top.set(xlim=(0, 1), xlabel="Probability", title="The most probable")
    if whole.lines:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _ranking(result: Findings, values: Array, label: str, key: str) -> Figure:
    """Draw a value for each unit: all of them on the left, and the largest by name on the right."""
    verb = "selected by the draws together" if len(result.draws) > 1 else "selected"
    figure = _two_panels(result, verb)
    whole, top = figure.axes
    first = _representatives(result)
    order = first[np.lexsort((-result.statistics[first], -np.abs(values[first])))]
    order = order[values[order] != 0]
    _skyline(whole, values[order], result.support[order])
    hidden = len(first) - len(order)
    zeros = f" ({counted(hidden, 'zero')} not shown)" if hidden else ""
    everything = f"All {counted(len(first), noun(result))} tested"
    whole.set(xlabel=f"Rank by {key}{zeros}", ylabel=label, title=everything)
    _bars(top, result, order[values[order] > 0][:MOST_NAMES], values)
    top.set(xlabel=label, title="The strongest")
    return figure


def _two_panels(result: Findings, verb: str) -> Figure:
    figure = new_figure(9, 4.2)
    count = f"{len(result.decision.discoveries):,}" if result.selected else "Nothing"
    figure.suptitle(f"{count} {verb} {at_level(result)}")
    figure.subplots(1, 2, width_ratios=[3, 2])
    return figure


def _points(axes: Axes, x: Array, y: Array, chosen: Array) -> None:
    layers = {"not selected": (~chosen, OTHER), "selected, alone or in a group": (chosen, SELECTED)}
    for name, (where, colour) in layers.items():
        if where.any():
            axes.plot(x[where], y[where], "o", ms=4, color=colour, label=name)


def _skyline(axes: Axes, values: Array, chosen: Array) -> None:
    layers = {
        "selected": (chosen, SELECTED),
        "not selected": (~chosen & (values > 0), OTHER),
        "knockoff scored higher": (~chosen & (values < 0), KNOCKOFF),
    }
    edges = np.arange(len(values) + 1) + 0.5
    for name, (where, colour) in layers.items():
        if where.any():
            heights = np.where(where, values, 0)
            axes.stairs(heights, edges, fill=True, color=colour, linewidth=0, label=name)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xlim(0.5, max(len(values), 1) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(values) > 200:  # or the few that matter would be a sliver
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _with_legend(figure: Figure) -> Figure:
    if figure.axes[0].patches:
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _representatives(result: Findings) -> Array:
    """Return the position of the first feature of each unit."""
    units, first = np.unique(result.units, return_index=True)
    return first[units >= 0]


def _bars(axes: Axes, result: Findings, positions: Array, values: Array) -> None:
    """Draw a named bar for the unit of each of these features, from the top down."""
    rows = np.arange(len(positions))
    colours = [SELECTED if chosen else OTHER for chosen in result.support[positions]]
    axes.barh(rows, values[positions], color=colours or None)
    axes.set_yticks(rows, [_name(result, j) for j in positions], fontsize="small", **LITERAL)
    axes.set_ylim(max(len(rows), 8) - 0.4, -0.6)
    axes.set_xlim(0, None if values[positions].any() else 1)
    axes.locator_params(axis="x", nbins=5)
    if not len(rows):
        axes.text(0.5, 0.5, "None", ha="center", color="#555555", transform=axes.transAxes)


def _name(result: Findings, position: int) -> str:
    name, unit = shortened(result.features[position]), result.units[position]
    if result.groups is None:
        return name
    label, size = result.groups[unit], np.sum(result.units == unit)
    if isinstance(label, int):  # a number alone tells the reader nothing
        members = [str(result.features[j]) for j in np.flatnonzero(result.units == unit)]
        if size == 1 or len(joined := ", ".join(members)) <= 28:
            return name if size == 1 else shortened(joined)
        return f"{name} and {size - 1} more"
    return shortened(label) + (f" ({size})" if size > 1 else "")
