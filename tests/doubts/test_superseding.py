"""A doubt hides only those that its own cause explains."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

from rankr._support.doubt import Code, Doubt, without_superseded
from rankr.cli import main


@pytest.fixture
def doubts_of(tmp_path, capsys):
    def run(table, flags):
        table.to_csv(tmp_path / "table.csv", index=False)
        words = f"discover {tmp_path}/table.csv --response y --seed 0 --format json {flags}"
        assert main(words.split()) == 0
        return " ".join(json.loads(capsys.readouterr().out)["doubts"])

    return run


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((300, 8))).add_prefix("x")
    return table.assign(y=table["x0"] + rng.standard_normal(300))


def test_a_repeating_identifier_does_not_hide_copied_rows(table, doubts_of):
    table = pd.concat([table, table[:30]]).assign(subject_id=np.arange(330) // 3)
    found = doubts_of(table, "--exclude subject_id")
    assert "'subject_id' looks like an identifier" in found
    assert "30 rows repeat another exactly" in found


def test_an_exposure_does_not_hide_another_column_that_restates_the_response(table, doubts_of):
    rng = np.random.default_rng(1)
    years = rng.lognormal(0, 1, 300)
    counts = rng.poisson(20 * years)
    table = table.assign(years=years, y=counts, bill=30 * counts + rng.random(300))
    table["bill"] -= table["bill"].mean()  # so that it cannot be an exposure itself
    found = doubts_of(table, "--family poisson --exclude years")
    assert "--exposure years" in found and "'bill' all but restates" in found


def test_a_missing_code_hides_only_the_curve_of_its_own_column(table, doubts_of):
    table.loc[:14, "x0"] = -99
    assert "Curves predict" not in doubts_of(table, "")
    found = doubts_of(table.assign(y=table["y"] + table["x5"] ** 2), "")
    assert "-99 in 'x0'" in found and "Curves predict" in found


def test_the_words_of_a_doubt_play_no_part():
    entry = Doubt(Code.ENTRY_TIME, "--strata, long form", ["start"])
    own, other = (
        Doubt(Code.RESTATED_RESPONSE, f"{name} restates", [name]) for name in ("start", "x")
    )
    serial = Doubt(Code.SERIAL_ROWS, "--cluster --exclude")
    given = pickle.loads(pickle.dumps([other, own, serial, entry, entry]))
    assert without_superseded(given) == [entry, serial, other]
