import io
import json
import os
import shlex
from pathlib import Path

import pandas as pd
import pytest

from rankr import RankSelector, Result
from rankr.errors import InputError

SELECT = ("select", "trial.csv", "--response", "y")
SEEDED = (*SELECT, "--seed", 1)


def test_it_gives_what_python_gives_in_every_form(rankr, trial):
    expected = RankSelector(random_state=1).fit(trial.drop(columns="y"), trial["y"]).result_
    assert set(expected.selected) >= {f"x{j}" for j in range(6)}
    files = ["--save", "a.json", "--save", "a.csv", "--report", "a.html"]
    run = rankr(*SEEDED, "--format", "csv", *files)
    assert (run.status, run.out) == (0, Path("a.csv").read_text())
    table = pd.read_csv(io.StringIO(run.out), index_col="feature").loc[list(expected.features)]
    assert list(table["statistic"]) == pytest.approx(expected.statistics)
    assert list(table.index[table["selected"]]) == Result.load("a.json").selected
    assert Result.load("a.json").selected == expected.selected
    headline = f"Selected {len(expected.selected)} of 12 features at FDR 0.20."
    assert headline in run.err
    assert headline in Path("a.html").read_text(encoding="utf-8")
    assert rankr(*SEEDED).out.startswith(headline)


@pytest.mark.parametrize("file", [["my trial.csv"], ["--", "my trial.csv"]])
def test_the_recorded_command_repeats_an_unseeded_run(rankr, trial, file):
    Path("trial.csv").rename("my trial.csv")
    first = rankr("select", "--response", "y", "--format", "json", *file)
    command = shlex.split(json.loads(first.out)["settings"]["command"])
    assert rankr(*command[1:]).out == first.out


def test_notes_and_warnings_are_shown_once_and_saved(rankr, trial):
    trial.loc[0, "y"] = None
    trial.to_csv("trial.csv", index=False)
    run = rankr(*SEEDED, "--fdr", 0.05, "--save", "a.json")
    assert run.status == 0
    assert run.out.startswith("Nothing selected at FDR 0.05")
    for note in ("Dropped 1 of 120 rows", "knockoff+ can select nothing"):
        assert (run.out.count(note), run.err.count(note)) == (0, 1)
        assert "".join(Result.load("a.json").notes).count(note) == 1


def test_u_and_covariates_reach_the_fit(rankr, trial):
    saved = json.loads(rankr(*SEEDED, "--u", "x11", "--adjust", "x10", "--format", "json").out)
    assert saved["features"] == [f"x{j}" for j in range(10)]
    settings = saved["settings"]
    assert (settings["model"], settings["u"]) == ("partially_linear", "x11")
    assert settings["adjust"] == ["x10"]


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        ("--save trial.csv", "is an input"),
        ("--report ./twin.csv", "is an input"),
        ("--groups g.csv --save g.csv", "is an input"),
        ("--save a.json --report ./a.json", "two outputs"),
        ("--report no/a.html", "folder does not exist"),
        ("--report .", "is a folder"),
        ("--report -", "--format"),
    ],
)
def test_a_bad_output_is_refused_before_the_fit(rankr, trial, monkeypatch, flags, says):
    monkeypatch.setattr("rankr.driver.fit", None)
    os.link("trial.csv", "twin.csv")
    run = rankr(*SELECT, *flags.split())
    assert (run.status, run.out, run.err.count("\n")) == (1, "", 1)
    assert says in run.err
    assert pd.read_csv("trial.csv").equals(trial)


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("select trial.csv", "--response"),
        ("select absent.csv --response y", "absent.csv"),
        ("select trial.csv --response yy", "Did you mean 'y'"),
        ("select trial.csv --response y --log", "not positive"),
        ("select trial.csv --response y --model cubic", "'linear'"),
        ("select trial.csv --response y --precision best", "isee"),
        ("select trial.csv --response y --s-method best", "max_entropy"),
    ],
)
def test_a_mistake_gets_one_line(rankr, trial, words, says):
    run = rankr(*words.split())
    assert (run.status, run.out, run.err.count("\n")) == (1, "", 1)
    assert says in run.err


def test_a_failed_write_does_not_lose_the_result(rankr, trial, monkeypatch):
    def fail(self, path):
        raise InputError("The disk is full.")

    monkeypatch.setattr(Result, "save", fail)
    run = rankr(*SEEDED, "--save", "a.json")
    assert (run.status, run.out[:8]) == (1, "Selected")
    assert run.err.endswith("rankr: error: The disk is full.\n")


def test_a_saved_csv_tells_excel_that_it_is_utf8(rankr, trial):
    trial.rename(columns={"x0": "größe"}).to_csv("trial.csv", index=False)
    rankr(*SEEDED, "--save", "a.csv")
    assert Path("a.csv").read_bytes().startswith(b"\xef\xbb\xbffeature,")
    assert "größe" in set(pd.read_csv("a.csv")["feature"])
