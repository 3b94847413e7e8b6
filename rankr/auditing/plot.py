"""An audit as a picture."""

from matplotlib.figure import Figure

from rankr.auditing.verdict import Rates
from rankr.report.plots.style import MARK, SELECTED, new_figure
from rankr.report.words import level


def plot(audit: Rates) -> Figure:
    table = audit.summary()
    figure = new_figure(9, 3.4)
    left, right = figure.subplots(1, 2, sharex=True)
    for axes, key, title in ((left, "fdr", "Realised FDR"), (right, "power", "Power")):
        axes.errorbar(table.index, table[key], 2 * table[f"{key}_se"], fmt="o-", color=SELECTED)
        axes.set(title=f"{title}, ±2 standard errors", xlabel="Signal strength (z-score)")
        axes.set_xticks(table.index)
        axes.spines[["top", "right"]].set_visible(False)
    left.axhline(audit.fdr, **MARK, label=f"level {level(audit.fdr)}")
    left.set_ylim(0, max(1.5 * audit.fdr, left.get_ylim()[1]))
    left.legend(frameon=False)
    right.set_ylim(0, 1.03)
    return figure
