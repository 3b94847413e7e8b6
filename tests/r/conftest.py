import os
import subprocess
import sys

import numpy as np
import pytest

from rankr.errors import MissingDependencyError
from rankr.r.diagnosis import require


@pytest.fixture(scope="session")
def needs():
    """Skip unless R and these packages work. RANKR_REQUIRE_R=1 insists on R, rpy2 and glmnet."""

    def check(*packages):
        if os.environ.get("RANKR_REQUIRE_R") == "1":
            require("glmnet")
        try:
            require(*packages)
        except MissingDependencyError as error:
            pytest.skip(str(error))

    return check


@pytest.fixture
def live(needs):
    needs()


@pytest.fixture(scope="session")
def python():
    """Run code in a new interpreter, with some environment variables changed."""

    def run(code, *words, **variables):
        env = {name: str(value) for name, value in (os.environ | variables).items() if value}
        command = [sys.executable, "-c", code, *map(str, words)]
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)

    return run


@pytest.fixture(scope="session")
def linear_data():
    """The first six of twelve features matter."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((200, 12))
    return X, X[:, :6] @ np.linspace(1, 2, 6) + rng.standard_normal(200)
