import json

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from rankr import ConditionalSelector, InputError, PosteriorSelector, RankSelector, audit
from rankr.auditing.audit import Audit
from rankr.cli import main


def test_flags_a_wrong_covariance_and_passes_the_default(chain):
    X, _ = chain(150, 60, rho=0.95)
    options = {"strengths": [8], "n_runs": 100, "random_state": 0}
    wrong = audit(X, RankSelector(precision=np.eye(60)), **options)
    assert wrong.verdict == "fails"
    assert "does NOT hold" in str(wrong)
    assert audit(X, **options).verdict == "holds"


def test_arabidopsis(data_dir):
    X = np.log(pd.read_csv(data_dir / "arabidopsis.csv").iloc[:, 1:])
    options = {"strengths": [12], "n_runs": 40, "random_state": 0}
    assert audit(X, RankSelector(precision=np.eye(X.shape[1])), **options).verdict == "fails"
    assert audit(X, **options).verdict != "fails"


def test_a_strength_is_also_given_as_an_effect(easy):
    found = audit(easy[0], strengths=[12], n_runs=2, random_state=0)
    assert " 12          0.85 " in str(found)  # 12 / √200
    assert "To place a signal of your own" in " ".join(str(found).split())


def test_power_grows_with_strength_for_any_number_of_jobs(easy):
    one, two = (audit(easy[0], n_runs=6, n_jobs=jobs, random_state=0) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.runs, two.runs)
    power = one.summary()["power"]
    assert power[3] < power[12] == 1
    assert one.plot().axes[1].lines[0].get_ydata().tolist() == power.tolist()


def test_names_the_features_whose_knockoffs_are_too_close(easy):
    X = pd.DataFrame(easy[0]).add_prefix("x")
    X["<b>near"] = X.x0 + 0.05 * np.random.default_rng(5).standard_normal(len(X))
    found = audit(X, n_runs=2, random_state=0)
    assert set(found.too_close) == {"x0", "<b>near"}
    assert "&lt;b&gt;near" in found._repr_html_()
    grouped = audit(X, RankSelector(groups="auto"), n_runs=2, random_state=0)
    assert grouped.too_close == []
    assert "groups, of mean size" in str(grouped)


@pytest.mark.parametrize(
    ("mean", "spread", "runs", "verdict"),
    [
        (0.18, 0.1, 100, "holds"),
        (0.21, 0.1, 100, "holds"),
        (0.222, 0.1, 100, "unclear"),
        (0.25, 0.1, 100, "fails"),
        (0.2, 0.2, 20, "holds"),
        (0.27, 0.27, 20, "unclear"),
        (0, 0, 4, "unclear"),
    ],
)
def test_verdicts(mean, spread, runs, verdict):
    table = {"strength": 6, "run": range(runs), "selected": 9, "power": 1}
    table["fdp"] = mean + spread * np.resize([-1, 1], runs)
    assert Audit(0.2, pd.DataFrame(table), pd.DataFrame(), (), {}).verdict == verdict


def test_command(easy, tmp_path, capsys):
    X, y = easy
    path, image = tmp_path / "data.csv", tmp_path / "audit.svg"
    pd.DataFrame(X).add_prefix("x").assign(sick=y > 0).to_csv(path, index=False)
    command = ["audit", str(path), "--response", "sick", "--adjust", "x0", "--runs", "2"]
    assert main([*command, "--format", "json", "--plot", str(image)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["settings"]["binary"]
    assert [row["strength"] for row in printed["summary"]] == [3, 6, 12]
    assert "<svg" in image.read_text()
    assert main([*command, "--strict"]) == 3


@pytest.mark.parametrize(
    "options", [{"n_runs": 1}, {"n_signals": 30}, {"strengths": []}, {"selector": np.ones(200)}]
)
def test_bad_settings(easy, options):
    with pytest.raises(InputError, match="must be"):
        audit(easy[0], **options)


@pytest.mark.parametrize(
    ("selector", "beside", "says"),
    [
        (RankSelector(LogisticRegression()), {}, "is a classifier"),
        (ConditionalSelector(family="multinomial"), {"offset": np.arange(90) / 90}, "no offset"),
        (PosteriorSelector(family="multinomial"), {"offset": np.arange(90) / 90}, "no offset"),
        (PosteriorSelector(), {"u": np.arange(90)}, "takes no u"),
    ],
)
def test_it_refuses_a_response_that_a_fit_would_refuse(chain, selector, beside, says):
    X, _ = chain(90, 12)
    y = np.arange(90) % 3 if selector.family == "multinomial" else X[:, 0] + X[::-1, 1]
    for attempt in (lambda: selector.fit(X, y, **beside), lambda: audit(X, selector, **beside)):
        with pytest.raises(InputError, match=says):
            attempt()


def test_it_notes_how_the_response_is_fitted(chain):
    selector = RankSelector("spike_slab", family="poisson")
    found = audit(chain(90, 12)[0], selector, strengths=[6], n_runs=2, random_state=0)
    assert any("fits the logs of 1 + the counts" in note for note in found.notes)
