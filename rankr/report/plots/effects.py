"""Plots of what the selected features do to the response."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import LITERAL, MARK, MOST_NAMES, OTHER, SELECTED, new_figure
from rankr.report.table import as_strings

_MOST_CURVES = 12
_MEANS = {
    "binary": "Share of {}",
    "classes": "Share of each class",
    "ordinal": "Mean level, from 0",
    "survival": "Events for each unit of time",
}


def intervals(result: Findings) -> Figure:
    """Draw a forest plot. Each row has its own scale, as each feature has its own unit."""
    table = shown_effects(result)
    ratio = result.recorded.effect_scale != "difference"
    cells = as_strings(table, result.recorded.effect_scale)
    figure = new_figure(9, 1.3 + 0.32 * len(table))
    axes, rows = figure.subplots(), np.arange(len(table))
    error = ((table["upper"] - table["lower"]) / 2).to_numpy().clip(1e-300)
    axes.errorbar(table["effect"] / error, rows, xerr=1, fmt="o", color=SELECTED, capsize=3)
    axes.axvline(0, **MARK)
    axes.set_yticks(rows, [shortened(name) for name in table.index], **LITERAL)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xticks([0], ["no effect"])
    axes.set_xlabel("Lower to the left, higher to the right")
    name = str(result.recorded.effect_scale) if ratio else "effect"
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(rows, cells[name] + "  (" + cells["95% interval"] + ")")
    figures.tick_params(length=0)
    figures.spines[:].set_visible(False)
    caveat = " (descriptive)" * result.evidence.describes_effects
    axes.set_title(f"{name.capitalize()} for one unit more, with its 95% interval{caveat}")
    return figure


def shown_effects(result: Findings) -> pd.DataFrame:
    """Return the strongest rows with an effect that were selected alone or stand for a group."""
    stands_for_group = result.evidence.describes_effects and result.groups is None
    alone = [names[0] for names in result.discoveries if len(names) == 1 or stands_for_group]
    return result.summary().loc[alone].dropna(subset="effect").head(MOST_NAMES)


def curves(result: Findings) -> Figure:
    summary = result.summary()
    names = [name for name in summary.index[summary["selected"]] if name in result.curves]
    shown = names[:_MOST_CURVES]
    figure, grid = _panels(shown)
    for axes, name in zip(grid, shown, strict=False):
        x, effect = result.curves[name]
        axes.axhline(0, color=OTHER, linewidth=0.6)
        axes.plot(x, effect, "o-" if len(x) <= 10 else "-", color=SELECTED)
    binary = result.recorded.response_kind == "binary"
    scale = result.recorded.effect_scale or ("odds ratio" if binary else "difference")
    on = "y" if scale == "difference" else f"the log-{scale.split()[0]}"
    figure.supylabel(f"Effect on {on}", fontsize="medium")
    figure.supxlabel("Value of the feature", fontsize="medium")
    some = f": the strongest {len(shown)} of {len(names):,}" if len(shown) < len(names) else ""
    figure.suptitle(f"Fitted curves of the selected features{some}")
    return figure


def response(result: Findings) -> Figure:
    names = shown_profiles(result)
    figure, grid = _panels(names)
    for axes, name in zip(grid, names, strict=True):
        x, series = result.profiles[name]["x"], result.profiles[name]["series"]
        is_labels = isinstance(x[0], str)
        for label, (means, errors) in series.items():
            axes.errorbar(
                range(len(x)) if is_labels else x,
                means,
                2 * np.array(errors),
                fmt="o" if is_labels else "o-",
                color=SELECTED if len(series) == 1 else None,
                label=" " + shortened(label, 20),  # matplotlib hides a label that starts with _
            )
        if is_labels:
            ticks = [shortened(each, 10) for each in x]
            axes.set_xticks(range(len(x)), ticks, rotation=30, **LITERAL)
        axes.margins(x=0.15)
    if len(series) > 1:
        handles, labels = grid[0].get_legend_handles_labels()
        legend = figure.legend(handles, labels, loc="outside right upper", frameon=False)
        for text in legend.get_texts():
            text.set(**LITERAL)
    kind, classes = result.recorded.response_kind, result.recorded.classes
    label = _MEANS.get(kind, "Mean response").format(shortened(classes[-1][0]) if classes else "")
    figure.supylabel(label, fontsize="medium", **LITERAL)
    figure.supxlabel("Value of the feature", fontsize="medium")
    return figure


def shown_profiles(result: Findings) -> list[Hashable]:
    selected = set(result.selected)
    return [name for name in result.profiles if name in selected]


def _panels(names: list[Hashable]) -> tuple[Figure, list[Axes]]:
    count = len(names)
    columns = min(count, 3 if count in (5, 6, 9) else 4)
    rows = math.ceil(count / columns)
    figure = new_figure(min(9, 1.5 + 3 * columns), 0.9 + 2.1 * rows)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, name in zip(grid, names, strict=False):
        axes.set_title(shortened(name, 24), fontsize="medium", **LITERAL)
        axes.locator_params(nbins=4)
    for axes in grid[count:]:
        axes.remove()
    return figure, list(grid[:count])
