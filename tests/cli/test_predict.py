"""`rankr predict` and --cross-validate, on files as users have them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rankr import Result

SAMPLES = Path(__file__).parents[1] / "release" / "samples"


def table(run):
    assert run.status == 0, run.err
    return pd.read_csv(io.StringIO(run.out))


def test_predictions_are_those_of_the_saved_model(rankr, trial):
    rankr("discover", "trial.csv", "--response", "y", "--adjust", "x0", "--save", "fit.json")
    new = trial.iloc[:3, ::-1].drop(columns="y").assign(patient=["=A1", "007", "c"])
    new.to_csv("new.csv", index=False)
    found = table(rankr("predict", "fit.json", "new.csv", "--keep", "patient"))
    assert list(found) == ["line", "patient", "prediction"]
    assert found["patient"].tolist() == ["'=A1", "'007", "c"]
    np.testing.assert_allclose(found["prediction"], Result.load("fit.json").model.predict(new))
    np.testing.assert_allclose(found["prediction"], trial["y"][:3], atol=1)


def test_one_row_with_a_gap_a_new_level_or_a_missing_column(rankr, trial):
    trial.assign(site=np.arange(120) % 3, y=trial["y"] + 3 * (np.arange(120) % 3 == 1)).to_csv(
        "t.csv", index=False
    )
    rankr("discover", "t.csv", "--response", "y", "--categorical", "site", "--save", "fit.json")
    predictions = []
    for site in (0, 1, 9):
        trial.iloc[:1].assign(site=site, x1=np.nan).to_csv("new.csv", index=False)
        run = rankr("predict", "fit.json", "new.csv")
        predictions.append(table(run)["prediction"][0])
        assert run.err.count("'x1' has 1 missing value (first in line 2)") == 1
        assert ("never saw: '9'" in run.err) == (site == 9)
    assert np.diff(predictions) == pytest.approx([3, -2], abs=0.3)
    run = rankr("predict", "fit.json", "trial.csv")
    assert (run.status, "the new rows lack: 'site'" in run.err) == (1, True)


def test_logs_are_taken_as_they_were_in_the_fit(rankr, trial):
    np.exp(trial).to_csv("raw.csv", index=False)
    rankr("discover", "raw.csv", "--response", "y", "--log", "--save", "fit.json")
    found = table(rankr("predict", "fit.json", "raw.csv"))
    assert np.std(found["prediction_of_log"] - trial["y"]) < 0.35
    assert Result.load("fit.json").model.score(np.exp(trial), np.exp(trial["y"])) > 0.95


def test_classes_counts_and_survival_have_their_own_columns(rankr, trial):
    rng, eta = np.random.default_rng(0), trial.pop("y") / 3
    years = rng.uniform(1, 9, 120)
    responses = {
        "class": {"y": np.where(eta + rng.logistic(size=120) / 2 > 0, "ill", "well")},
        "count": {"y": rng.poisson(years * np.exp(eta)), "years": years},
        "time": {"y": rng.exponential(np.exp(-eta)), "died": 1 * (rng.random(120) < 0.8)},
    }
    flags = {
        "class": [],
        "count": ["--family", "poisson", "--exposure", "years"],
        "time": ["--event", "died"],
    }
    for name, columns in responses.items():
        trial.assign(**columns).to_csv(f"{name}.csv", index=False)
        rankr("discover", f"{name}.csv", "--response", "y", *flags[name], "--save", f"{name}.json")
    classes = table(rankr("predict", "class.json", "class.csv"))
    assert ((classes["probability_ill"] > 0.5) == (classes["prediction"] == "ill")).all()
    counts = table(rankr("predict", "count.json", "count.csv"))["prediction"]
    assert counts.sum() == pytest.approx(responses["count"]["y"].sum(), rel=0.01)
    times = table(rankr("predict", "time.json", "time.csv", "--times", 0.5, 1))
    assert list(times)[1:] == ["risk_score", "survival_0.5", "survival_1"]
    assert (times["survival_0.5"] > times["survival_1"]).all()
    assert (
        "--times is for survival" in rankr("predict", "class.json", "class.csv", "--times", 1).err
    )


def test_one_of_several_responses_is_named(rankr, trial):
    trial.assign(z=-trial["y"]).to_csv("two.csv", index=False)
    rankr("discover", "two.csv", "--response", "y", "z", "--save", "fit.json")
    assert "Name one with --response: 'y', 'z'" in rankr("predict", "fit.json", "two.csv").err
    found = table(rankr("predict", "fit.json", "two.csv", "--response", "z"))
    assert np.corrcoef(found["prediction"], trial["y"])[0, 1] < -0.95


def test_a_result_of_an_earlier_release_says_that_it_holds_no_model(rankr, trial):
    run = rankr("predict", SAMPLES / "result-v2.json", "trial.csv")
    assert (run.status, "This result holds no model" in run.err) == (1, True)
    assert "This result holds no model" in str(Result.load(SAMPLES / "result-v2.json"))
    assert not hasattr(Result.load(SAMPLES / "result-v2.json"), "model")


def test_no_input_is_overwritten(rankr, trial):
    rankr("discover", "trial.csv", "--response", "y", "--save", "fit.json")
    assert (
        "would be overwritten"
        in rankr("predict", "fit.json", "trial.csv", "--save", "trial.csv").err
    )


@pytest.mark.parametrize("command", ["discover", "select", "locate"])
def test_cross_validation_prints_both_scores_and_the_counts(rankr, trial, command):
    run = rankr(command, "trial.csv", "--response", "y", "--seed", 1, "--cross-validate")
    words = " ".join(run.out.split())
    assert "On held-out rows, the R-squared is 0.9" in words
    assert "A lasso on all features has 0.9" in words
    assert words.count("5 of 5") >= 6


def test_the_features_of_nki70_predict_survival(rankr, data_dir):
    run = rankr(
        "discover", data_dir / "nki70.csv", "--response", "time", "--event", "event", "--fdr", 0.01
    )
    words = " ".join(run.out.split())
    assert float(words.partition("the concordance of a lasso on all features is ")[2][:4]) > 0.65
