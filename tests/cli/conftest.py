from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from rankr.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def rankr(capsys):
    """Run the command line in this process."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """A frame, also saved as trial.csv in the working folder, in which x0 to x5 matter."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(120, 12)).round(3)).add_prefix("x")
    frame["y"] = (frame.iloc[:, :6].sum(axis=1) + 0.3 * rng.normal(size=120)).round(3)
    monkeypatch.chdir(tmp_path)
    frame.to_csv("trial.csv", index=False)
    return frame
