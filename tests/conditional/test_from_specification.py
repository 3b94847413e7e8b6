"""The specification is enough to write the default test again, with its adaptive steps."""

import from_specification
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import ConditionalSelector
from rankr.datasets import load_diabetes

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def assert_same_z(X, y, event=None):
    ours = ConditionalSelector().fit(X, y if event is None else np.c_[y, event]).p_values_
    theirs = from_specification.p_values(np.array(X, float), np.array(y, float), event)
    np.testing.assert_allclose(stats.norm.isf(ours / 2), stats.norm.isf(theirs / 2), atol=0.01)


def test_diabetes():
    assert_same_z(*load_diabetes())


def test_ozone(data_dir):
    table = pd.read_csv(data_dir / "ozone.csv")
    assert_same_z(table.drop(columns="O3"), table["O3"])


def test_pbc(data_dir):
    table = pd.read_csv(data_dir / "pbc.csv").dropna()
    X = table.drop(columns=["id", "time", "status"]).assign(sex=table["sex"] == "f")
    assert_same_z(X, table["time"], 1.0 * (table["status"] == 2).to_numpy())
