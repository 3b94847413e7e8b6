import numpy as np
import pytest

from rankr.result import Result


@pytest.fixture
def make():
    """A result from W alone, with features x0, x1, ..."""

    def build(W, fdr=0.2, **fields):
        draws = np.atleast_2d(W)
        units = fields.pop("units", np.arange(draws.shape[1]))
        features = fields.pop("features", [f"x{j}" for j in range(len(units))])
        return Result(features, units, draws, fdr, **fields)

    return build
