"""Paired, matched, batched and follow-up studies, through the command line."""

import numpy as np
import pandas as pd
import pytest
import study_designs
from study_designs import CASES, TRUE, measure, result

LEVELS = {"discover": 0.1, "select": 0.2}
DECLARED = [name for name in CASES if "undeclared" not in name]


@pytest.mark.parametrize("command", LEVELS)
@pytest.mark.long
def test_declared_designs_hold_the_fdr_and_have_power(command):
    """A fault such as a batch taken as linear gives an FDR of 0.3 to 0.7."""
    runs = pd.concat({name: measure(name, command, runs=4) for name in DECLARED})
    assert runs["fdr"].mean() < LEVELS[command] + 2 * runs["fdr"].sem()
    by_case = runs.groupby(level=0).mean()
    assert by_case["fdr"].max() < LEVELS[command] + 0.2
    assert by_case["power"].min() > (0.5 if command == "discover" else 0.15)


@pytest.mark.parametrize(
    ("name", "flag"),
    [("matched", "--strata pair"), ("rates", "--exposure years"), ("late_entry", "--entry start")],
)
@pytest.mark.parametrize("excluded", [True, False])
def test_an_undeclared_design_gets_one_doubt_that_names_its_flag(name, flag, excluded):
    case = CASES[f"{name}_undeclared"]
    flags = case.flags if excluded else case.flags.partition("--exclude")[0]
    for seed in range(2):
        doubts = result("discover", case.table(np.random.default_rng(seed)), flags, 0)["doubts"]
        assert flag in doubts[0]
        assert not any("--exclude" in each or "--cluster" in each for each in doubts)


@pytest.mark.parametrize("flags", ["", "--cluster subject"])
def test_a_long_table_is_to_be_reshaped(flags):
    rng = np.random.default_rng(0)
    wide = study_designs.columns(rng, 40).iloc[:, :8].assign(subject=range(40), y=rng.random(40))
    long = wide.melt(["subject", "y"], var_name="gene", value_name="level")
    doubts = result("discover", long, flags, 0)["doubts"]
    assert "a row for each 'subject' and a column for each 'gene'" in doubts[0]
    assert not any("--cluster" in each for each in doubts)


@pytest.mark.parametrize("flag", ["--strata", "--adjust", "--cluster"])
def test_matched_pairs_give_the_conditional_odds_ratio(flag):
    """A coefficient for each pair would double its log, and ignoring the pairs would shrink it."""
    slopes = []
    for seed in range(6):
        table = study_designs.matched(np.random.default_rng(seed))[[*TRUE, "pair", "y"]]
        found = result("discover", table, f"{flag} pair", 0)
        slopes += found["effects"][0]
    assert np.mean(slopes) == pytest.approx(0.6, abs=0.1)
    assert any("conditional logistic" in note for note in found["notes"])


@pytest.mark.parametrize("command", LEVELS)
def test_a_visit_that_every_subject_has_once(command):
    """It has no variance between subjects, and y has none within them."""
    subject, visit = np.divmod(np.arange(360), 6)
    found = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        table = study_designs.columns(rng, 360).iloc[:, :5]
        table = table.assign(subject=subject, visit=[f"V{each}" for each in visit])
        table["y"] = rng.standard_normal(60)[subject]
        found.append(bool(result(command, table, "--cluster subject", seed)["selected"]))
    assert sum(found) <= 3
