"""Plots of what the selected features do to the response."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import LITERAL, MARK, MOST_NAMES, SELECTED, new_figure, panels
from rankr.report.table import as_strings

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
    caveat = " (descriptive)" * (result.evidence.describes_effects and result.fitted_model is None)
    steps = ", or for a curve's step" * bool(
        "effect_from" in table and table["effect_from"].notna().any()
    )
    axes.set_title(f"{name.capitalize()} for one unit more{steps}, with its 95% interval{caveat}")
    return figure


def shown_effects(result: Findings) -> pd.DataFrame:
    """Return the strongest rows with an effect that were selected alone or stand for a group."""
    stands_for_group = result.evidence.describes_effects and result.groups is None
    alone = [names[0] for names in result.discoveries if len(names) == 1 or stands_for_group]
    return result.summary().loc[alone].dropna(subset="effect").head(MOST_NAMES)


def response(result: Findings) -> Figure:
    names = shown_profiles(result)
    figure, grid = panels([shortened(name, 24) for name in names])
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
