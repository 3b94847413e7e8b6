import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def clinic():
    """Return features, of which a curve, a line, a skewed column and a factor matter, and η."""
    rng, n = np.random.default_rng(0), 600
    X = pd.DataFrame(rng.standard_normal((n, 5))).add_prefix("noise")
    X["age"], X["dose"] = rng.uniform(20, 80, n), rng.normal(100, 20, n)
    X["marker"], X["arm"] = rng.lognormal(0, 1, n), rng.choice(list("abc"), n, p=[0.5, 0.3, 0.2])
    eta = np.sin(X["age"] / 10) + 0.04 * (X["dose"] - 100) + 0.8 * np.log(X["marker"])
    return X, (eta + X["arm"].map({"a": 0, "b": 1.5, "c": -1})).to_numpy()
