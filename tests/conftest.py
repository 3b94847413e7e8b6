import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("RANKR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RANKR_DATA does not name a folder with the public data sets")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """The problems here are small, and threads only slow them."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def chain():
    """Makes rows with Σ_jk = ρ^|j−k|, and returns them with Σ."""

    def make(n, p, rho=0.5, seed=0):
        sigma = rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
        rows = np.random.default_rng(seed).standard_normal((n, p))
        return rows @ np.linalg.cholesky(sigma).T, sigma

    return make


@pytest.fixture
def easy(chain):
    """X and y, where the first eight of 30 features plainly matter."""
    X, _ = chain(200, 30)
    return X, X[:, :8] @ np.repeat([1.0, -1.0], 4) + np.random.default_rng(1).standard_normal(200)
