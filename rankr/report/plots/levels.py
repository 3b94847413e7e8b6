"""What each level would select."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rankr.findings import Findings
from rankr.report.plots.style import MARK, SELECTED, new_figure
from rankr.report.words import at_level, rate


def discoveries(result: Findings) -> Figure:
    figure = new_figure(9, 3.4)
    axes = figure.subplots()
    end = min(0.99, max(0.5, 1.25 * result.fdr))
    if (steps := result.evidence.steps) is not None:
        levels = np.unique([0, *steps[steps < end], end])
        levels = levels[np.linspace(0, len(levels) - 1, min(len(levels), 200)).astype(int)]
        counts = np.array([len(result.evidence.decide(q).discoveries) for q in levels])
        axes.step(levels, counts, where="post", color=SELECTED)
    else:  # each level has its own e-values, so the count can also fall
        levels = np.union1d(np.arange(1, 100 * end + 0.5) / 100, result.fdr)
        counts = np.array([len(result.evidence.decide(q).discoveries) for q in levels])
        axes.plot(levels, counts, ".-", color=SELECTED, linewidth=0.8)
    count = len(result.decision.discoveries)
    axes.axvline(result.fdr, **MARK)
    here = f"{count:,} {at_level(result)}"
    axes.plot(result.fdr, count, "o", color=MARK["color"], label=here)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    most = max(counts.max(), count, 1)
    axes.set(xlim=(0, max(end, result.fdr)), ylim=(-0.04 * most, 1.08 * most))
    axes.set(xlabel=f"{rate(result)} level", ylabel="Discoveries")
    axes.set_title("Discoveries at each level")
    axes.legend(loc="best", frameon=False)
    return figure
