"""What all plots share."""

import io
from typing import Any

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
