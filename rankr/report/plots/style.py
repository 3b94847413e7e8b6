"""What all plots share."""

import io
import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

SELECTED, OTHER, KNOCKOFF = "#0072b2", "#a9b1b9", "#d55e00"  # distinct to the colour-blind
MARK: dict[str, Any] = {"color": "#222222", "linestyle": "--", "linewidth": 1}
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # "$" in a name is a dollar
MOST_NAMES = 20


class NotebookFigure(Figure):
    """This figure shows in a notebook even if pyplot, which arranges that, was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), layout="constrained")


def panels(
    titles: list[str], most_columns: int = 4, height: float = 2.2
) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each title. They share their vertical scale."""
    count = len(titles)
    columns = min(count, most_columns, 3 if count in (5, 6, 9) else count)
    rows = math.ceil(count / columns)
    figure = new_figure(min(9, 1.5 + 3 * columns), 0.7 + height * rows)
    figure.set_layout_engine("constrained", hspace=0.08)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title, fontsize="medium", **LITERAL)
        axes.locator_params("x", nbins=4)
        axes.locator_params("y", nbins=6)
    for axes in grid[count:]:
        axes.remove()
    return figure, list(grid[:count])
