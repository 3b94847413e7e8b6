import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rankr import ConditionalSelector, Result

DISCOVER = ("discover", "trial.csv", "--response", "y", "--seed", 1)


def test_it_gives_what_python_gives_with_the_tree(rankr, trial):
    selector = ConditionalSelector(groups="tree", random_state=1)
    expected = selector.fit(trial.drop(columns="y"), trial["y"]).summary()
    run = rankr(*DISCOVER, "--format", "csv", "--save", "a.json", "--report", "a.html")
    table = pd.read_csv(io.StringIO(run.out), index_col="feature")
    assert list(table) == list(expected)
    assert list(table.index) == list(expected.index)
    assert np.allclose(table[["p_value", "effect"]], expected[["p_value", "effect"]])
    assert Result.load("a.json").discoveries == selector.discoveries_
    assert "95% interval" in Path("a.html").read_text(encoding="utf-8")


def test_flags_reach_the_selector(rankr, trial):
    flags = ["--control", "fwer", "--groups", "none", "--fdr", 0.05, "--model", "additive"]
    run = rankr(*DISCOVER, *flags, "--format", "json")
    settings = json.loads(run.out)["settings"]
    assert [settings[key] for key in ("control", "groups", "model")] == ["fwer", None, "additive"]
    assert "at FWER 0.05" in run.err


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("discover --draws 3", "--draws belongs to 'rankr select'"),
        ("discover --control best", "control must be one of"),
        ("select --groups tree", "--groups tree belongs to 'rankr discover'"),
        ("audit --control fwer", "--control belongs to 'rankr discover'"),
    ],
)
def test_a_flag_of_the_other_procedure_is_refused(rankr, trial, words, says):
    run = rankr(*words.split(), "trial.csv", "--response", "y")
    assert run.status == 1
    assert says in run.err


def test_an_empty_select_gives_a_command_that_works(rankr, trial):
    trial.assign(y=2 * trial.x0 + trial.x1.to_numpy()[::-1]).to_csv("my trial.csv", index=False)
    flags = ["--response", "y", "--exclude", "x10", "x11", "--na=-9", "--draws", 2, "--fdr", 0.1]
    out = rankr("select", "my trial.csv", *flags).out
    assert "do predict the response" in " ".join(out.split())
    assert "voids the guarantee" in " ".join(out.split())
    command = next(line for line in out.splitlines() if line.startswith("Next:"))
    saved = json.loads(rankr(*shlex.split(command)[2:], "--format", "json").out)
    assert saved["discoveries"][0] == ["x0"]
    assert len(saved["features"]) == 10


def test_the_audit_compares_both(rankr, trial):
    words = ["audit", "trial.csv", "--response", "y", "--runs", 8, "--strengths", 8, "--seed", 0]
    assert "With 3 signals, discover finds more" in rankr(*words, "--method", "both").out
    assert "conditional tests, linear model" in " ".join(
        rankr(*words, "--method", "discover").out.split()
    )


@pytest.mark.parametrize(
    ("flags", "kind", "says"),
    [
        ("--response time --event status", "survival", "where it is 'dead'"),
        ("--response time --event cause --event-value b", "survival", "where it is 'b'"),
        ("--response grade --order lo mid hi", "ordinal", ""),
        ("--response grade --weights time", "classes", ""),
        ("--response count --family poisson", "counts", ""),
    ],
)
def test_families(rankr, trial, flags, kind, says):
    y, rng = trial.pop("y"), np.random.default_rng(0)
    more = {
        "time": np.exp(-y / 2),
        "status": rng.choice(["alive", "dead", "dead"], 120),
        "cause": rng.choice(list("abb"), 120),
        "grade": pd.qcut(y + rng.logistic(size=120), 3, ["lo", "mid", "hi"]),
        "count": rng.poisson(np.exp(y / 2)),
    }
    trial.assign(**{k: v for k, v in more.items() if k in flags.split()}).to_csv(
        "trial.csv", index=False
    )
    run = rankr("discover", "trial.csv", *flags.split(), "--seed", 0, "--format", "json")
    saved = json.loads(run.out)
    assert saved["settings"]["response_kind"] == kind
    assert "x0" in saved["selected"] or kind == "classes"
    assert kind == "classes" or saved["effects"][0][0] > 0
    assert says in run.err
