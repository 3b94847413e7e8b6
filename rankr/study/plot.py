"""The plot of a study's table."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rankr.errors import InputError
from rankr.report.plots.style import NotebookFigure

# Distinct to the colour-blind.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
_NUMERIC = ("p", "n", "amplitude", "signals", "noise", "rho")


def plot(table: pd.DataFrame) -> Figure:
    """Draw a pair of panels for each setting, along the first number of the design that varies."""
    if table.empty:
        raise InputError("The study has no runs yet, so there is nothing to plot.")
    family = "table" if "table" in table else "model"
    varying = [name for name in _NUMERIC if table.groupby(family)[name].nunique().max() > 1]
    along, *others = varying or ["p"]
    settings = table.groupby([family, *others], sort=False)
    names = table["method"].str.removesuffix("+").unique()
    colours = {name: _COLOURS[k % len(_COLOURS)] for k, name in enumerate(names)}

    across = min(len(settings), 2)
    down = math.ceil(len(settings) / across)
    figure = NotebookFigure(figsize=(1 + 6 * across, 0.9 + 2.4 * down), layout="constrained")
    pairs = figure.subplots(down, 2 * across, squeeze=False).reshape(-1, 2)
    for pair, (_, rows) in zip(pairs, settings, strict=False):
        for axes, measure in zip(pair, ("fdr", "power"), strict=True):
            _panel(axes, rows, along, measure, colours)
        pair[0].set_title(_title(rows.iloc[0], others), loc="left", fontsize="medium")
    for axes in pairs[len(settings) :].flat:
        axes.remove()

    marks = [_line(method, colours) for method in table["method"].unique()]
    if family == "table":
        for marker, label in (("x", "the paper, plain"), ("+", "the paper, knockoff+")):
            marks.append(Line2D([], [], color="#444444", marker=marker, linestyle="", label=label))
    legend = figure.legend(handles=marks, loc="outside lower center", ncols=4 * across)
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def _panel(axes: Axes, rows: pd.DataFrame, along: str, measure: str, colours: dict) -> None:
    for method, part in rows.sort_values(along).groupby("method", sort=False):
        line = _line(method, colours)
        colour, style = line.get_color(), line.get_linestyle()
        error = part[f"{measure}_se"].fillna(0)
        axes.errorbar(
            part[along], part[measure], error, marker=".", color=colour, ls=style, linewidth=1
        )
        if f"paper_{measure}" in part:
            marker = "+" if method.endswith("+") else "x"
            axes.plot(part[along], part[f"paper_{measure}"], marker, color=colour, markersize=5)
    if measure == "fdr":
        for level in rows["level"].dropna().unique():
            axes.axhline(level, color="#a9b1b9", linewidth=1, zorder=0)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    else:
        axes.set_ylim(min(axes.get_ylim()[0], 0.8), 1.01)
    axes.set(xlabel=along, ylabel="FDR" if measure == "fdr" else "Power")
    if rows[along].nunique() <= 6:
        axes.set_xticks(rows[along].unique())
    axes.spines[["top", "right"]].set_visible(False)


def _line(method: str, colours: dict) -> Line2D:
    """Return a method's line for the legend. The two thresholds of one fit share a colour."""
    colour, plus = colours[method.removesuffix("+")], method.endswith("+")
    return Line2D([], [], color=colour, linestyle="-" if plus else "--", label=method)


def _title(row: pd.Series, varying: list[str]) -> str:
    model = row["model"].replace("_", " ")
    start = f"Table {row['table']}: {model}" if "table" in row else model
    return ", ".join([start, *(f"{name} = {row[name]:g}" for name in varying)])
