"""What earlier releases saved still opens. Never write the samples again."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from rankr import Result, Results, audit

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(scope="module")
def saved():
    return pickle.loads((SAMPLES / "fitted.pickle").read_bytes())


@pytest.mark.parametrize("name", ["rank", "additive", "hkf", "kf"])
def test_a_pickled_selector_is_whole_and_can_be_fitted_again(saved, study, name, tmp_path):
    selector, (X, y) = saved[name], study["plain"].values()
    (path := tmp_path / "result.json").write_text(saved["printed"][name])
    assert selector.result_ == Result.load(path)
    assert selector.transform(X).shape == (160, len(json.loads(path.read_text())["selected"]))
    assert "FDR 0.20" in str(selector.result_)
    assert "Selector(" in repr(selector)
    again = clone(selector).fit(X, y)
    assert np.allclose(again.statistics_, selector.statistics_, rtol=1e-5, atol=1e-7)


def test_other_pickled_objects(saved, study):
    X, y = study["plain"].values()
    assert list(saved["lasso"].get_feature_names_out()) == list(saved["lasso"].fit(X, y).selected_)
    assert [clone(model).get_params() for model in saved["models"]] == [
        model.get_params() for model in saved["models"]
    ]
    knockoffs = saved["sampler"].sample(study["heavy"]["X"].to_numpy()[:3], random_state=1)
    assert np.allclose(knockoffs, saved["knockoffs"])


def test_an_audit_keeps_its_fields_and_figures(study, keeps):
    before = json.loads((SAMPLES / "audit-v1.json").read_text())
    now = json.loads(audit(study["plain"]["X"], n_runs=4, random_state=7).to_json())
    assert keeps(now.pop("settings"), before.pop("settings"))
    assert now.pop("summary") == [pytest.approx(row) for row in before.pop("summary")]
    assert now.items() >= before.items()


def test_a_result_of_format_2_opens_with_the_numbers_that_it_had(tmp_path):
    stored = json.loads((SAMPLES / "result-v2.json").read_text())
    result = Result.load(SAMPLES / "result-v2.json")
    assert json.loads(result.to_json()) == stored
    assert [list(each) for each in result.discoveries] == stored["discoveries"]
    assert np.ptp(result.weights) > 0.1
    assert "weighted Benjamini-Hochberg" in " ".join(str(result).split())
    assert "modified distilled" in result.methods()
    result.save_report(tmp_path / "report.html")


def test_a_result_of_format_3_opens_with_the_groups_that_it_had():
    stored = json.loads((SAMPLES / "result-v3.json").read_text())
    result = Result.load(SAMPLES / "result-v3.json")
    assert json.loads(result.to_json()) == stored
    assert {"x0", "x1"} in map(set, result.discoveries)


def test_a_pickled_conditional_selector_is_whole_and_can_be_fitted_again(study):
    selector = pickle.loads((SAMPLES / "conditional.pickle").read_bytes())
    assert selector.result_ == Result.load(SAMPLES / "result-v2.json")
    assert ("x14",) in selector.fit(**study["plain"]).discoveries_


def test_results_of_several_responses_open_whole():
    stored = json.loads((SAMPLES / "results-v1.json").read_text())
    results = Results.load(SAMPLES / "results-v1.json")
    assert json.loads(results.to_json()) == stored
    assert sorted(results["bp"].selected) == ["age", "bmi", "sex"]
