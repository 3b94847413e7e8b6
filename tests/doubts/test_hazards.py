"""The doubt about hazards that are not proportional."""

import numpy as np
import pandas as pd
import pytest

from rankr import ConditionalSelector, PosteriorSelector, RankSelector

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")

TURN = 0.25


def trial(seed, early, late, n=400, p=6):
    """The treatment multiplies the hazard by ``early`` until the turn, and then by ``late``."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((n, p))).add_prefix("x")
    X["x1"] = np.exp(X["x1"])
    X["arm"] = rng.integers(2, size=n)
    before, after = (np.exp(X["x0"] / 2) * ratio ** X["arm"] for ratio in (early, late))
    hazard, end = rng.exponential(size=n), rng.uniform(1, 5, n)
    time = np.minimum(hazard / before, TURN) + (hazard - before * TURN).clip(0) / after
    return X, pd.DataFrame({"time": np.minimum(time, end), "event": time < end})


def doubted(selector, X, y, **beside):
    doubts = selector.fit(X, y, **beside).result_.doubts
    return " ".join(each for each in doubts if "not proportional" in each)


def test_crossing_hazards_are_doubted_and_proportional_ones_are_not():
    crossing = [doubted(ConditionalSelector(), *trial(seed, 3, 1 / 3)) for seed in range(10)]
    assert all("the hazard ratio of 'arm' changes" in each for each in crossing)
    assert sum(bool(doubted(ConditionalSelector(), *trial(seed, 3, 3))) for seed in range(40)) <= 2


@pytest.mark.parametrize("make", [RankSelector, PosteriorSelector, ConditionalSelector])
def test_every_procedure_raises_it_in_a_wide_table(make):
    assert "'arm'" in doubted(make(random_state=0), *trial(0, 3, 1 / 3, n=300, p=80))


def test_a_factor_is_one_feature():
    X, y = trial(0, 3, 1 / 3)
    X["arm"] = np.where(X["arm"], "new", np.where(X["x2"] > 0, "old", "none"))
    assert "'arm'" in doubted(ConditionalSelector(), X, y)


def test_copies_of_a_row_in_one_cluster_raise_no_doubt():
    """Taken as independent, such rows raise it in three runs of four."""
    found = []
    for seed in range(8):
        X, y = (each.loc[each.index.repeat(5)] for each in trial(seed, 2, 2, n=150))
        found.append(doubted(ConditionalSelector(prespecified=True), X, y, cluster=X.index))
    assert sum(map(bool, found)) <= 1


def test_the_way_out_finds_the_treatment():
    X, y = trial(0, 3, 1 / 3)
    halfway = float(doubted(ConditionalSelector(), X, y).split("at the time ")[1].split()[0])
    is_late = y["time"] > halfway
    first = y.assign(time=y["time"].clip(upper=halfway), event=y["event"] & ~is_late)
    for period in ((X, first), (X[is_late], y[is_late])):
        assert "arm" in ConditionalSelector().fit(*period).selected_
