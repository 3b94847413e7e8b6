"""Plots of the fitted model: its curves with their bands, its link, and its pairs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankr._support.types import Array
from rankr.effects.model.columns import RUG_BINS
from rankr.effects.model.fitted import FittedModel
from rankr.effects.model.records import CURVED, FEATURE, LINEAR, Curve, Pair, Shape, U, Variable
from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import KNOCKOFF, LITERAL, OTHER, SELECTED, panels

MOST_CURVES = 12  # of discoveries
_MOST_COVARIATES = 4
_MOST_LEVELS = 12  # that are named along an axis
_FEW_POINTS = 3
_WIDEST_RATIO = np.log(1e4)
_SHARES = (0.1, 0.5, 0.9)  # of the rows, at which a pair's second variable is held
_COLOURS = (SELECTED, "#222222", KNOCKOFF, "#009e73", "#cc79a7", "#e69f00")
_POINTS = 80
_VERDICTS = {CURVED: "curved", LINEAR: "no clear curve"}
_RUG_HEIGHT = 0.08  # of a panel, for the fullest bin


class _Panel(NamedTuple):
    variable: Variable
    curve: Curve
    title: str


def curves(result: Findings) -> Figure:
    if result.fitted_model is None:
        return _without_bands(result)
    shown = shown_curves(result.model)
    figure, grid = panels([each.title for each in shown])
    for axes, panel in zip(grid, shown, strict=True):
        _draw(axes, result, panel)
    _label_effects(figure, grid, result)
    if len(result.model.shown) > MOST_CURVES and result.model.predictors[0].link is None:
        figure.suptitle(f"The strongest {MOST_CURVES} of {len(result.model.shown):,} discoveries")
    return figure


def shown_curves(model: FittedModel) -> list[_Panel]:
    """Return the link or the strongest discoveries, then u and any covariates that are curved."""
    first = model.predictors[0]
    found = [_Panel(first.link.variable, first.link.curve, "The link")] if first.link else []
    for k, at in () if first.link else model.tabled[:MOST_CURVES]:
        found.append(_panel(model, k, model.predictors[k].shapes[at]))
    covariates = [
        _panel(model, k, shape)
        for k, predictor in enumerate(model.predictors)
        for shape in predictor.shapes
        if (role := model.variables[shape.variable].role) == U
        or (role != FEATURE and shape.shape == CURVED)
    ]
    return found + covariates[:_MOST_COVARIATES]


def pairs(result: Findings) -> Figure:
    """Draw the effect of one variable of each pair, at a few values of the other."""
    model, shown = result.model, shown_pairs(result)
    titles = [
        " x ".join(shortened(model.variables[j].name, 16) for j in each[:2]) for each in shown
    ]
    figure, grid = panels(titles, most_columns=3, height=2.6)
    for axes, each in zip(grid, shown, strict=True):
        along, held = sorted(
            each[:2],
            key=lambda j: (bool(model.variables[j].levels), _is_coarse(model.variables[j])),
        )
        first, second = model.variables[along], model.variables[held]
        ticks, x = _points(first)
        for colour, (label, value) in zip(_COLOURS, _held_values(second), strict=False):
            inputs = {along: x, held: np.repeat([value], len(x), axis=0)}
            effect = _on_scale(result, _strongest_effect(model, inputs))
            line = "o-" if len(x) <= _MOST_LEVELS else "-"
            axes.plot(
                range(len(x)) if first.levels else ticks,
                effect,
                line,
                color=colour,
                label=f" {label}",
            )
        _label_axis(axes, result, first, ticks)
        legend = axes.legend(
            title=_name(result, second), fontsize="x-small", title_fontsize="x-small", frameon=False
        )
        for text in (legend.get_title(), *legend.get_texts()):
            text.set(**LITERAL)
    _label_effects(figure, grid, result)
    return figure


def shown_pairs(result: Findings) -> list[Pair]:
    return [each for each in result.model.pairs if each.selected] if result.fitted_model else []


def _panel(model: FittedModel, k: int, shape: Shape) -> _Panel:
    variable = model.variables[shape.variable]
    verdict = shape.inheritance or _VERDICTS.get(shape.shape, "") * (shape.p_curved is not None)
    remarks = [
        f"with all {shape.n_members} of its group" * (shape.n_members > 1),
        "covariate" * (variable.role not in (FEATURE, U)),
        f"class {shortened(model.classes[k], 12)}" if len(model.predictors) > 1 else "",
        verdict + f", edf {shape.edf:.1f}" * (shape.p_curved is not None),
    ]
    title = "\n".join(filter(None, [shortened(variable.name, 24), *filter(None, remarks)]))
    return _Panel(variable, shape.curve, title)


def _draw(axes: Axes, result: Findings, panel: _Panel) -> None:
    variable, (x, *band) = panel.variable, panel.curve
    effect, lower, upper = (_on_scale(result, np.array(each)) for each in band)
    if variable.levels or len(x) <= _FEW_POINTS:
        at = np.arange(len(x)) if variable.levels else np.array(x)
        axes.vlines(at, lower, upper, color=SELECTED)
        axes.plot(at, effect, "o", color=SELECTED)
        axes.margins(x=0.2)
    else:
        axes.fill_between(x, lower, upper, color=SELECTED, alpha=0.2, linewidth=0)
        axes.plot(x, effect, color=SELECTED)
    _label_axis(axes, result, variable, x)
    axes.set_xlabel(
        axes.get_xlabel()
        * (_name(result, variable) != shortened(variable.name, 24) or panel.title == "The link"),
        **LITERAL,
    )


def _label_axis(axes: Axes, result: Findings, variable: Variable, x: Sequence[object]) -> None:
    """Name the axis and any levels, and draw the rug, with a taller tick for a fuller bin."""
    axes.set_xlabel(_name(result, variable), fontsize="small", **LITERAL)
    counts = np.array(variable.rug)
    if variable.levels:
        at, counts = np.arange(len(x)), counts[counts > 0]
        if len(x) <= _MOST_LEVELS:
            names = [shortened(each, 10) for each in x]
            axes.set_xticks(at, names, rotation=30 * (len("".join(names)) > 16), **LITERAL)
    else:
        centres = (np.arange(len(counts)) + 0.5) / RUG_BINS
        centres[[0, -1]] = 0, 1
        at, counts = variable.measured(centres)[counts > 0], counts[counts > 0]
        if len(x) <= _FEW_POINTS:
            axes.set_xticks(np.array(x, float))
    heights = _RUG_HEIGHT * np.sqrt(counts / counts.max())
    axes.vlines(
        at, 0, heights, color="#555555", linewidth=0.8, transform=axes.get_xaxis_transform()
    )


def _label_effects(figure: Figure, grid: list[Axes], result: Findings) -> None:
    settings = result.recorded
    for axes in grid:
        axes.axhline(float(_on_scale(result, np.zeros(1))[0]), color=OTHER, linewidth=0.6, zorder=0)
        axes.tick_params(labelleft=True, labelsize="small")
        if _is_ratio(result):
            axes.set_yscale("log")
            is_wide = np.ptp(np.log10(axes.get_ylim())) > 2.5
            axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
            axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
            axes.yaxis.set_minor_locator(ticker.NullLocator())
    grid[0].margins(y=0.12)
    response = shortened(settings.response or "the response", 30)
    logged = "the log of " * (settings.response in settings.logged_responses)
    label = f"Effect on {logged}{response}"
    if _is_ratio(result):
        label = f"{str(settings.effect_scale).capitalize()} against the average"
    figure.supylabel(label, fontsize="medium", **LITERAL)


def _is_ratio(result: Findings) -> bool:
    return result.recorded.effect_scale not in (None, "difference")


def _on_scale(result: Findings, effect: Array) -> Array:
    return np.exp(effect.clip(-_WIDEST_RATIO, _WIDEST_RATIO)) if _is_ratio(result) else effect


def _name(result: Findings, variable: Variable) -> str:
    name = shortened(variable.name, 24)
    if variable.variant:
        return f"copies of {shortened(variable.variant.allele, 10)}"
    if variable.name in result.model.log_ratios:
        return f"log-ratio of {name}"
    return f"log of {name}" if variable.name in result.model.logged else name


def _is_coarse(variable: Variable) -> bool:
    return bool(np.count_nonzero(variable.rug) <= _FEW_POINTS)


def _points(variable: Variable) -> tuple[list[Any], Array]:
    """Return the points along an axis, as they are shown and as the model takes them."""
    if variable.levels:
        occurs = np.flatnonzero(variable.rug)
        return [variable.levels[k] for k in occurs], np.eye(len(variable.levels))[occurs]
    scaled = np.linspace(0, 1, 2 if np.count_nonzero(variable.rug) == 2 else _POINTS)
    return variable.measured(scaled).tolist(), scaled


def _held_values(variable: Variable) -> list[tuple[str, Array]]:
    """Return a factor's levels, both of two values, or round numbers near three quantiles."""
    if variable.levels:
        return [
            (shortened(label, 12), value) for label, value in zip(*_points(variable), strict=True)
        ]
    scaled = np.array([0.0, 1.0])
    if np.count_nonzero(variable.rug) > 2:
        bins = np.searchsorted(np.cumsum(variable.rug) / sum(variable.rug), _SHARES)
        scaled = (np.unique(bins) + 0.5) / RUG_BINS
    digits = 1 - int(np.floor(np.log10(variable.high - variable.low)))
    values = [round(each, digits + 1) for each in variable.measured(scaled).tolist()]
    return [(f"{each:g}", variable.scaled(np.array(each))) for each in values]


def _strongest_effect(model: FittedModel, inputs: dict[int, Array]) -> Array:
    """Return the sum of these variables' parts. Of several classes, take the one with the most."""
    by_class = []
    for predictor in model.predictors:
        parts = [
            part
            for part in predictor.parts
            if all(each.variable in inputs for each in part.margins)
        ]
        by_class.append(np.sum([part.at(inputs) for part in parts], axis=0))
    return by_class[_class_of_pair(model, set(inputs))]


def _class_of_pair(model: FittedModel, variables: set[int]) -> int:
    sizes = [
        sum(
            np.abs(part.coef).sum()
            for part in predictor.parts
            if {each.variable for each in part.margins} == variables
        )
        for predictor in model.predictors
    ]
    return int(np.argmax(sizes))


def _without_bands(result: Findings) -> Figure:
    """Draw the curves that a result of an earlier release holds."""
    summary = result.summary()
    names = [name for name in summary.index[summary["selected"]] if name in result.curves]
    shown = names[:MOST_CURVES]
    figure, grid = panels([shortened(name, 24) for name in shown])
    for axes, name in zip(grid, shown, strict=True):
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
