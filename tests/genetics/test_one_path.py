"""Genotypes on disk get the checks and the options that a table gets."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import InputError, PosteriorSelector, read_data
from rankr.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
N, P = 400, 300


@pytest.fixture(scope="module")
def study(make, tmp_path_factory):
    """Return the copies, their file, and the signal of two variants."""
    copies = make.unrelated(N, P, np.random.default_rng(0), 0.6)
    bed = make.bed(tmp_path_factory.mktemp("study") / "study.bed", copies, 3)
    return copies, bed, stats.zscore(copies[:, [40, 211]]) @ [0.7, -0.7]


def located(X, y, **beside):
    return PosteriorSelector(missing="impute", random_state=0).fit(X, y, **beside).result_


@pytest.mark.parametrize("is_streamed", [True, False])
def test_each_way_to_write_entry_times_gives_one_result(study, is_streamed):
    _, bed, eta = study
    X, rng = read_data(bed).X, np.random.default_rng(1)
    entry = rng.uniform(0, 3, N)
    frame = pd.DataFrame({"entry": entry, "time": entry + rng.exponential(np.exp(-eta))}, X.index)
    frame["event"] = rng.random(N) < 0.8
    X = X if is_streamed else X.to_frame().iloc[:, 35:45]
    expected = located(X, frame)
    assert np.isfinite(expected.effects).any() and "entry" in expected.settings
    structured = [
        frame[names].to_records(index=False) for names in (frame.columns, np.roll(frame.columns, 1))
    ]
    for y in (frame.to_numpy(float), *structured):
        np.testing.assert_allclose(located(X, y).effects, expected.effects)


def copied_rows(copies, y):
    return np.r_[copies, copies[:40]], np.r_[y, y[:40]]


def copied_rows_with_gaps(copies, y):
    return copied_rows(np.where(np.random.default_rng(0).random((N, P)) < 0.03, np.nan, copies), y)


def telling_gaps(copies, y):
    copies = copies.copy()
    copies[np.argsort(y)[-30:], 7] = np.nan
    return copies, y


@pytest.mark.parametrize(
    ("fault", "says"),
    [
        (copied_rows, "40 rows repeat another exactly"),
        (copied_rows_with_gaps, "40 rows repeat another exactly"),
        (telling_gaps, "Being missing in 'v7' predicts"),
        (lambda copies, y: (copies, np.r_[-999, y[1:]]), "code for a missing value"),
        (lambda copies, y: (copies, np.r_[400, y[1:]]), "far out in 1 row"),
        (lambda copies, y: (copies, y), None),
    ],
)
def test_a_fault_raises_the_doubt_that_it_raises_in_a_table(study, make, tmp_path, fault, says):
    copies, y = fault(study[0], study[2] + np.random.default_rng(2).standard_normal(N))
    X = read_data(make.bed(tmp_path / "faulty.bed", copies, 3)).X
    doubts = located(X, y).doubts
    assert doubts == located(X.to_frame(), y).doubts
    assert [says in each for each in doubts] == [True] * bool(says)


def test_siblings_who_share_a_recessive_traits_chromosome_are_not_copies(make, tmp_path):
    copies = make.siblings(60, 3, 200, np.random.default_rng(5), chromosomes=2)
    assert len(np.unique(copies, axis=0)) < 175
    X = read_data(make.bed(tmp_path / "siblings.bed", copies, 2)).X
    assert located(X, copies[:, 50] == 2).doubts == ()


def test_an_undeclared_design_in_the_sample_sheet_raises_a_doubt(study, tmp_path, capsys):
    _, bed, eta = study
    rng = np.random.default_rng(3)
    start = rng.uniform(40, 70, N)
    sheet = {"IID": [f"p{i}" for i in range(N)], "start": start, "died": 1}
    sheet["age"] = start + 5 * rng.exponential(np.exp(-eta))
    pd.DataFrame(sheet).to_csv(tmp_path / "sheet.csv", index=False)
    flags = f"locate {bed} --samples {tmp_path}/sheet.csv --response age --event died --format json"
    for more, expected in (([], [True]), (["--entry", "start"], [])):
        assert main([*flags.split(), "--seed", "0", *more]) == 0
        doubts = json.loads(capsys.readouterr().out)["doubts"]
        assert ["--entry start" in each for each in doubts] == expected


def test_a_variant_is_adjusted_for_by_its_name(study):
    _, bed, eta = study
    y = eta + np.random.default_rng(4).standard_normal(N)
    named = located(read_data(bed).X, y, adjust=["v40"])
    data = read_data(bed, adjust=["v40"])
    by_reader = located(data.X, y, **data.beside)
    assert named.discoveries == by_reader.discoveries == [("v211",)]
    columns = ["probability", "effect", "marginal_p_value"]
    table = named.summary()
    pd.testing.assert_frame_equal(table.drop("v40")[columns], by_reader.summary()[columns])
    assert table.loc["v40", "note"].startswith("not tested")
    assert "adjusted for 'v40'" in " ".join(str(named).split())
    assert named.plot("genome") and named.plot("loci")
    with pytest.raises(InputError, match="adjust names 'v9999', which is not a column of X"):
        located(data.X, y, adjust="v9999")
