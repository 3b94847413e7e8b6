import io
import os
import subprocess
import sys
import warnings

import pytest

from rankr import __version__, cli
from rankr.cli import demo
from rankr.datasets import load_diabetes
from rankr.errors import InputError


def test_help_lists_every_command_and_loads_nothing_heavy():
    loaded, printed = loaded_by("--help")
    assert "argparse" in loaded
    assert loaded.isdisjoint({"numpy", "pandas", "matplotlib", "numba", "rpy2"})
    for command in [
        "discover",
        "select",
        "locate",
        "demo",
        "audit",
        "study",
        "validate",
        "doctor",
        "install-r",
    ]:
        assert f"    {command}" in printed


@pytest.mark.parametrize("command", cli._COMMANDS)
def test_each_command_has_help(rankr, command):
    run = rankr(command, "--help")
    assert run.status == 0
    assert run.out.startswith(f"usage: rankr {command}")


def test_version_and_no_arguments(rankr):
    assert rankr("--version") == (0, f"rankr {__version__}\n", "")
    assert rankr() == rankr("--help")


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("slect", "invalid choice"),
        ("select", "FILE. See 'rankr select --help'"),
        ("demo --see 1", "unrecognized arguments: --see 1. See 'rankr demo --help'"),
        ("demo --fdr 5", "--fdr: must be between 0 and 1"),
        ("demo --fdr nan", "--fdr: must be between 0 and 1"),
        ("demo --draws 0", "--draws: must be a whole number"),
        ("demo --seed x", "--seed: must be a whole number"),
        ("demo --save out.xlsx", "must end in .csv or .json"),
    ],
)
def test_a_wrong_flag_gets_one_line(rankr, words, says):
    run = rankr(*words.split())
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert says in run.err


@pytest.mark.parametrize(
    ("failure", "status", "says"),
    [
        (InputError("Two\n  lines.\x1b"), 1, "rankr: error: Two lines.\\x1b\n"),
        (MemoryError(), 1, "Out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ZeroDivisionError("oops"), 1, "Unexpected ZeroDivisionError: oops. Set RANKR_DEBUG=1"),
    ],
)
def test_a_failure_gets_one_line(rankr, monkeypatch, failure, status, says):
    def fail(args):
        raise failure

    monkeypatch.delenv("RANKR_DEBUG", raising=False)
    monkeypatch.setattr(demo, "run", fail)
    run = rankr("demo")
    assert (run.status, run.err.count("\n")) == (status, 1)
    assert says in run.err


def test_the_traceback_can_be_asked_for(rankr, monkeypatch):
    monkeypatch.setenv("RANKR_DEBUG", "1")
    monkeypatch.setattr(demo, "run", lambda args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        rankr("demo")


def test_a_warning_gets_one_line(rankr, monkeypatch):
    monkeypatch.setattr(demo, "run", lambda args: warnings.warn("Careful.", stacklevel=1) or 0)
    assert rankr("demo") == (0, "", "rankr: warning: Careful.\n")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "rankr", "--help"],
            stdout=pipe,
            stderr=subprocess.PIPE,
            env={**os.environ, "PYTHONUNBUFFERED": ""},
        )
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("form", "shown"), [("table", rb"\u4f53"), ("csv", "体".encode())])
def test_an_ascii_locale_loses_no_name(trial, monkeypatch, form, shown):
    trial.rename(columns={"x0": "体"}).to_csv("trial.csv", index=False)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert cli.main(["select", "trial.csv", "--response=y", "--seed=1", "--format", form]) == 0
    assert shown in stream.buffer.getvalue()


def loaded_by(*words):
    command = [sys.executable, "-X", "importtime", "-m", "rankr", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}, done.stdout


@pytest.mark.parametrize("command", ["discover", "select", "locate"])
def test_a_small_analysis_loads_no_slow_library_that_it_does_not_use(command, tmp_path):
    X, y = load_diabetes()
    X.assign(y=y).to_csv(tmp_path / "data.csv", index=False)
    loaded, _ = loaded_by(command, tmp_path / "data.csv", "--response", "y")
    assert "pandas.core" in loaded
    assert loaded.isdisjoint({"scipy.stats._stats_py", "sklearn.metrics", "matplotlib"})
    assert ("numba.core" in loaded) == (command != "discover")


@pytest.mark.parametrize(
    "use",
    [
        "from scipy import stats; found = stats.norm.cdf(0)",
        "from scipy.stats import *; found = norm.cdf(0)",
        "import scipy.stats; found = scipy.stats.norm.cdf(0)",
        "from scipy.stats.distributions import norm; found = norm.cdf(0)",
        "from sklearn.metrics import roc_auc_score; found = roc_auc_score([0, 1], [1, 1])",
    ],
)
def test_a_deferred_library_works_however_it_is_imported(use):
    code = f"from rankr.cli import deferred; deferred.defer_slow_libraries(); {use}; print(found)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0.5"
