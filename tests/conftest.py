import os
from pathlib import Path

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
