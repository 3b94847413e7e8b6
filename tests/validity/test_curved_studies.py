"""Seasons, maps, peaks, logs, wild cells and even links, through the command line.

With a fixed spline of five pieces, the first eight of these had an FDR of 0.17 to 0.56, and the
last three a power of 0.01 to 0.56.
"""

import pandas as pd
import pytest
from curved_studies import CASES, measure

IN_PYTHON = [name for name in CASES if name != "wild_cells_in_r"]


def assert_holds(runs):
    assert runs["fdr"].mean() <= runs["level"].mean() + 2 * runs["fdr"].sem()


@pytest.mark.long
@pytest.mark.parametrize("name", IN_PYTHON)
def test_each_study_holds_the_fdr_and_has_power(name):
    runs = measure(name, runs=30)
    assert_holds(runs)
    assert runs["power"].mean() >= 0.85
    assert runs["doubted"].mean() <= 0.2 or name == "wild_cells"


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "family"), [(400, "binomial"), (400, "poisson"), (400, "cox"), (5000, "gaussian")]
)
def test_they_hold_in_other_families_and_with_more_rows(rows, family):
    names = [name for name in IN_PYTHON if CASES[name].command != "select"]
    runs = pd.concat(measure(name, 2 if rows > 400 else 4, rows, family, seed=1) for name in names)
    assert_holds(runs)
    assert runs["power"].mean() > 0.6


def test_the_seasons_break_the_fdr_if_the_spline_cannot_grow(monkeypatch):
    assert measure("seasons", runs=6)["fdr"].mean() < 0.25
    monkeypatch.setattr("rankr.design.refinement.ASKING_LEVEL", 1e-300)
    assert measure("seasons", runs=6)["fdr"].mean() > 0.4
