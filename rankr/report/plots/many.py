"""A map of features by responses."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rankr.errors import InputError
from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import KNOCKOFF, LITERAL, OTHER, SELECTED, new_figure

_MOST_ROWS = 60
_MOST_NAMED_RESPONSES = 60
_KEY = {"lowers": KNOCKOFF, "raises": SELECTED, "in a group, or no one direction": OTHER}
_LOWERS, _RAISES, _UNCLEAR = range(3)


def by_response(results: Mapping[Any, Findings]) -> Figure:
    """Draw a row for each feature that leads a discovery, in the order of the columns."""
    leads = Counter(
        each.positions(units)[0] for each in results.values() for units in each.decision.discoveries
    )
    if not leads:
        raise InputError("No response has a discovery, so there is nothing to map.")
    rows = sorted(column for column, _ in leads.most_common(_MOST_ROWS))
    cells = np.column_stack([_directions(each)[rows] for each in results.values()])
    figure = new_figure(9, 2.4 + 0.2 * len(rows))
    axes = figure.subplots()
    colours = ListedColormap(list(_KEY.values()))
    axes.pcolormesh(cells, cmap=colours, vmin=0, vmax=2, edgecolor="white", lw=0.5)
    features = next(iter(results.values())).features
    names = [shortened(features[j]) for j in rows]
    axes.set_yticks(np.arange(len(rows)) + 0.5, names, fontsize="small", **LITERAL)
    step = -(-len(results) // _MOST_NAMED_RESPONSES)
    responses = [shortened(name, 18) for name in results][::step]
    ticks = np.arange(len(results))[::step] + 0.5
    axes.set_xticks(ticks, responses, rotation=90, fontsize="small", **LITERAL)
    axes.invert_yaxis()
    some = f": the {len(rows)} commonest of {len(leads):,}" * (len(rows) < len(leads))
    axes.set_title(f"Discoveries by response{some}")
    key = [Patch(color=colour, label=label) for label, colour in _KEY.items()]
    figure.legend(handles=key, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _directions(result: Findings) -> np.ndarray:
    cells = np.where(result.support, _UNCLEAR, np.nan)
    for members in map(result.positions, result.decision.discoveries):
        effect = np.nan if result.effects is None else result.effects[0, members[0]]
        if len(members) == 1 and np.isfinite(effect):
            cells[members[0]] = _RAISES if effect > 0 else _LOWERS
    return cells
