import json

import pytest
from numpy.testing import assert_array_equal

from rankr import InputError
from rankr.study import HKFSelector, Simulation
from rankr.study.grid import read_grid


def read(tmp_path, grid):
    (path := tmp_path / "grid.json").write_text(grid if isinstance(grid, str) else json.dumps(grid))
    return read_grid(str(path))


def test_lists_are_crossed_and_selectors_follow_the_design(tmp_path):
    designs, makers = read(
        tmp_path,
        {
            "designs": [{"p": [40, 50], "rho": [0, 0.5]}, {"model": "additive", "rho": 0.3}],
            "selectors": {
                "exact": {"precision": "known"},
                "wrong": {"selector": "paper", "model": "linear"},
                "HKF": {"selector": "hkf", "recycle": False},
            },
        },
    )
    crossed = [Simulation(p=p, rho=rho) for p in (40, 50) for rho in (0, 0.5)]
    assert designs == [*crossed, Simulation("additive", rho=0.3)]
    exact, wrong, hkf = (make(designs[-1]) for make in makers.values())
    assert (exact.model, wrong.model, wrong.precision) == ("additive", "linear", "isee")
    assert_array_equal(exact.precision, designs[-1].precision)
    assert isinstance(hkf, HKFSelector) and not hkf.recycle


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ("{", "is not JSON"),
        ([], "must be an object"),
        ({"design": {}}, "got 'design'"),
        ({"designs": {}}, "needs selectors"),
        ({"designs": {"q": 1}, "selectors": {"a": {}}}, "got 'q'"),
        ({"designs": {"p": []}, "selectors": {"a": {}}}, "empty list"),
        ({"designs": {"p": "many"}, "selectors": {"a": {}}}, "p must be a whole number"),
        ({"selectors": {"a": "kf"}}, "must be an object"),
        ({"selectors": {"a": {"selector": "ridge"}}}, "got 'ridge'"),
        ({"selectors": {"a": {"selector": "kf", "split": True}}}, "got 'split'"),
        ('{"selectors": {"a": {}, "a": {}}}', "'a' is given twice"),
    ],
)
def test_mistakes_are_named(tmp_path, grid, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, grid)
