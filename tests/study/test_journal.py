import json
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from rankr import InputError, RankSelector, __version__
from rankr.study import FixedXSelector, Simulation, Study, run_study

DESIGN = Simulation(n=60, p=12, signals=6, amplitude=0.5)
SAMPLE = Path(__file__).parent / "samples" / "study-v1.jsonl"


def run(path, design=DESIGN, selector=None, **settings):
    selectors = {"KF": selector or FixedXSelector()}
    return run_study(design, selectors, path=path, **{"repetitions": 4, **settings})


@pytest.fixture
def saved(tmp_path):
    run(path := tmp_path / "runs.jsonl", random_state=5)
    return path


@pytest.mark.parametrize("lost", [0, 1, 30, 300])
def test_resuming_a_torn_file_restores_it_exactly(saved, lost):
    whole = saved.read_bytes()
    saved.write_bytes(whole[: len(whole) - lost])
    assert len(Study.load(saved).runs()) == 2 * (saved.read_bytes().count(b"\n") - 1)
    assert_frame_equal(run(saved).runs(), run(None, random_state=5).runs())
    assert saved.read_bytes() == whole


@pytest.mark.parametrize("repetitions", [2, 7])
def test_the_number_of_repetitions_can_change(saved, repetitions):
    expected = run(None, random_state=5, repetitions=repetitions).table()
    assert_frame_equal(run(saved, repetitions=repetitions).table(), expected)
    assert saved.read_text().count("\n") == 1 + max(4, repetitions)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"random_state": 6}, "seed is '5' there and '6' here"),
        ({"design": Simulation(n=60, p=13, signals=6, amplitude=0.5)}, "p is '12' there"),
        ({"design": [DESIGN, Simulation()]}, "number of cells is 1 there and 2 here"),
        ({"selector": FixedXSelector(fdr=0.1)}, "fdr is '0.2' there and '0.1' here"),
        ({"selector": RankSelector()}, "class is 'FixedXSelector' there"),
    ],
)
def test_other_settings_are_refused(saved, change, words):
    before = saved.read_bytes()
    with pytest.raises(InputError, match=words):
        run(saved, **change)
    assert saved.read_bytes() == before


def test_another_known_matrix_is_refused(tmp_path):
    run(tmp_path / "runs", selector=RankSelector(precision=DESIGN.precision), repetitions=1)
    with pytest.raises(InputError, match="other settings"):
        run(tmp_path / "runs", selector=RankSelector(precision=2 * DESIGN.precision))


def test_a_setting_that_failed_at_once_can_be_corrected(tmp_path):
    with pytest.raises(InputError, match="fdr must be"):
        run(tmp_path / "runs", selector=FixedXSelector(fdr=20))
    assert len(run(tmp_path / "runs").runs()) == 8


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda text: "a,b\n1,2\n", "not a rankr study"),
        (lambda text: "no line end", "not a rankr study"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade rankr"),
        (lambda text: text.replace('"rankr": "', '"rankr": "0.0.'), "rankr is '0.0."),
        (lambda text: text.replace('"cells"', '"cellars"'), "first line .* is damaged"),
        (lambda text: text.replace('"repetition": 1,', "???"), "Line 3 .* is damaged"),
        (lambda text: text.replace('"cell": 0', '"cell": 9'), "Line 2 .* is damaged"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_left_alone(saved, edit, words):
    saved.write_text(text := edit(saved.read_text()))
    with pytest.raises(InputError, match=words):
        run(saved)
    assert saved.read_text() == text


def test_a_study_that_an_earlier_release_began_is_finished(saved):
    whole, lines = run(saved).runs(), saved.read_text().splitlines(keepends=True)
    saved.write_text("".join(lines[:2]).replace(__version__, "0.1.0"))
    assert run(saved).runs()["fdp"].equals(whole["fdp"])


def test_a_run_that_was_saved_twice_counts_once(saved):
    saved.write_text(saved.read_text() + saved.read_text().splitlines(keepends=True)[-1])
    assert Study.load(saved).table()["repetitions"].tolist() == [4, 4]


def test_version_1_stays_readable():
    header, *lines = map(json.loads, SAMPLE.read_text().splitlines())
    study = Study.load(SAMPLE)
    table = study.table().set_index("method")
    fdp = [line["scores"]["HKF+"][1] for line in lines if line["cell"] == 1]
    assert (header["version"], study.seed, len(fdp)) == (1, 7, 3)
    assert table.index.tolist() == ["RANKs", "RANKs+", "HKF", "HKF+"]
    assert table.loc["HKF+", "fdr"] == pytest.approx(sum(fdp) / 3)
    assert table.loc["HKF+", ["paper_fdr", "paper_power"]].tolist() == [0.1801, 0.93]
