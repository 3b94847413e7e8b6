import subprocess
import sys

import numpy as np
import pytest

from rankr.errors import InputError
from rankr.report.plots import kinds
from rankr.result import Curve

W = [3, 9, -2, 7, 0, 5, 4, 1]
LINE = Curve((0, 1, 2), (1, -2, 1))


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_statistics_are_ranked_and_the_threshold_is_marked(make):
    whole, top = make(W).plot().axes
    layers = {patch.get_label(): list(patch.get_data().values) for patch in whole.patches}
    assert layers == {
        "selected": [9, 7, 5, 4, 3, 0, 0],
        "not selected": [0, 0, 0, 0, 0, 0, 1],
        "knockoff scored higher": [0, 0, 0, 0, 0, -2, 0],
    }
    assert {line.get_ydata()[0] for line in whole.lines} == {-3, 0, 3}
    assert labels(top) == ["x1", "x3", "x5", "x6", "x0", "x7"]


@pytest.mark.parametrize("draws", [1, 3])
def test_discoveries_are_what_each_level_selects(make, draws):
    result = make([W] * draws)
    levels, counts = result.plot("discoveries").axes[0].lines[0].get_data()
    assert counts.max() >= 5
    assert list(counts[1:]) == [len(result.at(q).selected) for q in levels[1:]]


def test_frequencies_are_shares_of_the_draws(make):
    top = make([[2, 1, 0], [2, 0, 1], [3, 2, 0], [0, 0, 0]], 0.5).plot("frequency").axes[1]
    assert labels(top) == ["x0", "x1", "x2"]
    assert [bar.get_width() for bar in top.patches] == [75, 50, 25]


@pytest.mark.parametrize(
    ("groups", "names"), [("AB", ["A (3)", "B"]), ([1, 2], ["x0, x1, x2", "x3"])]
)
def test_a_group_is_drawn_once(make, groups, names):
    top = make([2, 1], units=np.array([0, 0, 0, 1]), groups=groups).plot().axes[1]
    assert labels(top) == names


def test_only_selected_curves_are_drawn(make):
    figure = make(W, curves=dict.fromkeys(["x0", "x1", "x7"], LINE)).plot("curves")
    assert [axes.get_title() for axes in figure.axes] == ["x1", "x0"]
    assert tuple(figure.axes[0].lines[-1].get_ydata()) == LINE.effect


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("p", "signals", "plots"), [(1, 0, 3), (30, 30, 4), (4000, 60, 4)])
def test_every_plot_renders_whatever_the_size_and_the_names(make, p, signals, plots):
    draws = np.random.default_rng(0).normal(size=(2, p)) * (signals > 0)
    draws[:, :signals] += 10
    names = [f"$\\bad{{{j}$ \x00" + "long" * 50 for j in range(p)]
    result = make(draws, features=names, curves=dict.fromkeys(names[:signals], LINE))
    images = [result.plot(kind)._repr_png_() for kind in kinds(result)]
    assert [image[:4] for image in images] == [b"\x89PNG"] * plots


@pytest.mark.parametrize(
    ("kind", "way_out"), [("frequency", "n_draws"), ("curves", "additive"), ("pie", "statistics")]
)
def test_a_plot_that_cannot_be_drawn_says_why(make, kind, way_out):
    with pytest.raises(InputError, match=way_out):
        make(W).plot(kind)


def test_pyplot_is_never_loaded():
    code = (
        "import sys; from rankr.result import Result;"
        "Result([0], [0], [[1]], 0.2).plot()._repr_png_();"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
