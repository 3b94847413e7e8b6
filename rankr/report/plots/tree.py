"""The tree of groups, around the discoveries."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from rankr.evidence import ConditionalTests
from rankr.findings import Findings
from rankr.report.names import shortened
from rankr.report.plots.style import LITERAL, MOST_NAMES, OTHER, SELECTED, new_figure


def has_tree(result: Findings) -> bool:
    tests = result.evidence
    has_groups = isinstance(tests, ConditionalTests) and len(tests.parents) > tests.n_units
    return has_groups and bool(result.selected)


def tree(result: Findings) -> Figure:
    tests = result.evidence_as(ConditionalTests)
    paths = {}
    for node in tests.discovered(result.fdr)[:MOST_NAMES]:
        paths[node] = [node]
        while (parent := tests.parents[paths[node][-1]]) >= 0:
            paths[node].append(int(parent))
    found = sorted(paths, key=lambda node: paths[node][::-1])
    figure = new_figure(9, 1.5 + 0.32 * len(found))
    axes = figure.subplots()
    rows: dict[int, list[int]] = {}
    for row, node in enumerate(found):
        for each in paths[node]:
            rows.setdefault(each, []).append(row)
    point = {n: (len(result.named(tests.members(n))), float(np.mean(at))) for n, at in rows.items()}
    for node, (size, y) in point.items():
        _mark(axes, size, y, node in paths, tests.node_q_values[node] <= result.fdr)
        if (parent := tests.parents[node]) >= 0:
            above, its_row = point[parent]
            axes.plot([size, above, above], [y, y, its_row], color=OTHER, zorder=0)
    names = [result.named(tests.members(node)) for node in found]
    labels = [shortened(each[0]) + f" and {len(each) - 1} more" * (len(each) > 1) for each in names]
    axes.set_yticks(range(len(found)), labels, **LITERAL)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set(ylim=(len(found) - 0.4, -0.6), xlabel="Features in the group")
    axes.set_xlim(0.8, 1.3 * max(2, *(size for size, _ in point.values())))
    axes.set_title("Each discovery, and the larger groups that hold it")
    return figure


def _mark(axes: Axes, size: int, row: float, is_discovery: bool, is_rejected: bool) -> None:
    edge = SELECTED if is_rejected else OTHER
    face = edge if is_rejected else "white"
    axes.plot(size, row, "o", ms=9 if is_discovery else 5, mec=edge, mfc=face)
