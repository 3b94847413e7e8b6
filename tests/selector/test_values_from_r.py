"""R's numbers are doubles, and its integer NA is a number to Python."""

import numpy as np
import pandas as pd
import pytest

import rankr
from rankr import ConditionalSelector, InputError, RankSelector, audit
from rankr._support.host import INTEGER_NA
from rankr.precision import Factor
from rankr.study import Simulation

DATA = Simulation(n=80.0, p=8.0, signals=3.0).sample(0)

pytestmark = pytest.mark.filterwarnings("ignore::rankr.RankrWarning")


@pytest.mark.parametrize(
    "settings",
    [
        lambda kind: {"n_draws": kind(2), "n_jobs": kind(2)},
        lambda kind: {"split": True, "max_screened": kind(4)},
        lambda kind: {"precision": Factor(rank=kind(2))},
        lambda kind: {"model": rankr.Linear(folds=kind(4))},
        lambda kind: {"model": rankr.Additive(degree=kind(4), folds=kind(4))},
        lambda kind: {"model": rankr.SingleIndex(slices=kind(4), folds=kind(4))},
        lambda kind: {"model": rankr.SpikeSlab(sweeps=kind(50), chains=kind(2))},
        lambda kind: {"model": rankr.Forest(trees=kind(20))},
    ],
)
def test_a_whole_float_serves_as_an_integer(settings):
    one, other = (
        RankSelector(backend="python", random_state=kind(1), **settings(kind)).fit(DATA.X, DATA.y)
        for kind in (int, float)
    )
    assert np.array_equal(one.statistics_, other.statistics_)


def test_an_audit_and_a_simulation_take_them_too():
    one, other = (
        audit(DATA.X, n_runs=kind(2), n_signals=kind(2), random_state=kind(0))
        for kind in (int, float)
    )
    assert one.summary().equals(other.summary())
    assert np.array_equal(
        Simulation(n=80, p=8, signals=3).sample(1.0).y, Simulation(n=80, p=8, signals=3).sample(1).y
    )


@pytest.mark.parametrize("seed", [1.5, np.nan, np.inf, -1.0])
def test_other_floats_are_refused(seed):
    with pytest.raises(InputError, match="whole number"):
        RankSelector(random_state=seed).fit(DATA.X, DATA.y)


@pytest.mark.parametrize("dtype", ["int32", "int64", "Int32"])
@pytest.mark.parametrize("role", ["X", "y", "adjust", "cluster"])
def test_an_integer_na_is_a_gap(role, dtype):
    given = {"X": pd.DataFrame(DATA.X), "y": DATA.y}
    numbers = pd.Series(np.arange(80) % 30, dtype=dtype)
    numbers[:3] = INTEGER_NA
    given[role] = given["X"].assign(count=numbers) if role == "X" else numbers
    assert ConditionalSelector(missing="drop").fit(**given).result_.settings["n_dropped"] == 3
    assert (numbers[:3] == INTEGER_NA).all()
