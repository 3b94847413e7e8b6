"""What holds of every fit, because every fit takes the one path."""

import json
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.base import clone

from rankr import (
    ConditionalSelector,
    Linear,
    PosteriorSelector,
    RankrWarning,
    RankSelector,
    Result,
    fit_many,
)
from rankr._support.notices import notify
from rankr._support.seed import Stream
from rankr.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
SELECTORS = [ConditionalSelector, RankSelector, PosteriorSelector]


@pytest.fixture(scope="module")
def weak():
    """Return a table whose effects, a factor's among them, are too weak for a very low level."""
    rng = np.random.default_rng(5)
    X = pd.DataFrame(rng.standard_normal((300, 24))).add_prefix("x")
    X["arm"], X["sex"] = rng.choice(list("abc"), 300), rng.choice(list("fm"), 300)
    signal = X.iloc[:, :8].sum(axis=1) + 2.5 * (X["arm"] == "b") + 2 * (X["sex"] == "m")
    strong, noise = X.iloc[:, :8].to_numpy(), rng.standard_normal(300)
    noise -= strong @ np.linalg.lstsq(strong, noise, rcond=None)[0]  # so that every z is near 3
    return X, 0.17 * signal + noise


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("make", SELECTORS)
@pytest.mark.parametrize("groups", [None, np.arange(26) // 2])
def test_another_usual_level_has_the_effects_of_a_fit_at_that_level(weak, make, groups, tmp_path):
    selector = make(
        fdr=1e-9 if make is ConditionalSelector else 1e-4, groups=groups, random_state=0
    )
    empty = clone(selector).fit(*weak).result_
    empty.save(tmp_path / "empty.json")
    assert not empty.selected and Result.load(tmp_path / "empty.json") == empty
    assert "effect,lower,upper" in empty.to_csv()
    for level in (0.1, 0.2, 0.5):
        fresh = selector.set_params(fdr=level).fit(*weak).result_
        moved = Result.load(tmp_path / "empty.json").at(level)
        assert moved.to_csv() == fresh.to_csv()
        assert moved.contrasts == fresh.contrasts and "Fit again" not in words(moved)
        assert moved.at(empty.fdr) == empty
    assert np.isfinite(moved.effects).any()
    assert fresh.at(0.2).to_csv() == empty.at(0.2).to_csv()


def test_an_unusual_level_says_which_discoveries_its_effects_were_fitted_for(weak):
    result = PosteriorSelector(fdr=1e-4, groups=None, random_state=0).fit(*weak).result_
    usual = [result.at(level).discoveries for level in (0.05, 0.1, 0.2, 0.3)]
    between = (result.at(level) for level in np.arange(1, 30) / 100)
    moved = next(each for each in between if each.selected and each.discoveries not in usual)
    assert "Effects were fitted for the discoveries at" in words(moved)
    numeric = moved.summary().query("selected").drop("arm", errors="ignore")
    assert numeric["effect"].notna().all()


def test_a_tall_table_is_refitted_only_after_an_empty_selection(weak, monkeypatch):
    monkeypatch.setattr("rankr.effects.MOST_ROWS", 100)
    empty, some = (RankSelector(fdr=q, random_state=0).fit(*weak).result_ for q in (0.01, 0.5))
    assert empty.at(0.5).to_csv() == some.to_csv() and not some.refits
    assert "Effects were fitted for the discoveries at 0.50" in words(some.at(some.q_values.min()))


class Chatty(Linear):
    """It gives a notice while the other thread's fit is under way."""

    meeting = None

    def importance(self, problem):
        if self.meeting:
            self.meeting.wait(60)
        notify(f"There are {self.folds} folds.")
        if self.meeting:
            self.meeting.wait(60)
        return super().importance(problem)


@pytest.mark.parametrize("has_many", [False, True])
def test_two_fits_on_two_threads_each_get_their_own_notes(weak, monkeypatch, has_many):
    monkeypatch.setattr(Chatty, "meeting", threading.Barrier(2))
    X, y = weak

    def notes(folds):
        selector = RankSelector(Chatty(folds=folds), random_state=0)
        result = (
            fit_many(selector, X, y.to_frame("y"))["y"] if has_many else selector.fit(X, y).result_
        )
        return [each for each in result.notes if "folds" in each]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(notes, [3, 4])) == [["There are 3 folds."], ["There are 4 folds."]]


def test_a_workers_notice_is_a_note_and_a_warning(weak):
    selector = RankSelector(Chatty(), n_draws=2, n_jobs=2, random_state=0)
    with parallel_config(backend="threading"), pytest.warns(RankrWarning, match="10 folds"):
        assert "There are 10 folds." in selector.fit(*weak).result_.notes


def test_every_response_gets_the_notes_of_the_steps_that_they_share(weak):
    X, y = weak
    Y, age = pd.DataFrame({"a": y, "b": -y}), pd.Series(np.arange(300.0), np.arange(300) + 900)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = fit_many(ConditionalSelector(), X, Y, adjust=age)
    assert all(any("paired by position" in note for note in r.notes) for r in results.values())


@pytest.mark.parametrize("make", SELECTORS)
def test_a_fit_leaves_nothing_for_the_next(weak, make):
    X, y = weak
    selector = make(random_state=0)
    selector.fit(X.iloc[:200, 3:], y[:200] > 0, cluster=np.arange(200) // 2)
    assert selector.fit(X, y).result_ == make(random_state=0).fit(X, y).result_
    fitted = vars(selector).keys() - selector.get_params().keys()
    assert fitted == {"result_", "n_features_in_", "feature_names_in_"}


def test_many_responses_go_through_a_subclasss_own_fit(weak):
    class Without(ConditionalSelector):
        def fit(self, X, y, column):
            return super().fit(X.drop(columns=column), y)

    X, y = weak
    assert "x0" not in fit_many(Without(), X, y.to_frame("y"), column="x0")["y"].features


def test_a_warning_points_at_the_users_line(weak):
    X, y = weak
    with pytest.warns(RankrWarning) as caught:
        RankSelector(fdr=0.01).fit(X, y + X["x9"] ** 2)
        fit_many(ConditionalSelector(), X, pd.DataFrame({"y": y, "flat": 0}))
    assert [each.filename for each in caught] == [__file__] * 3


def test_settings_are_a_mapping_of_the_fields_that_were_filled_in(weak):
    settings = Settings(seed=1, groups=None) | {"from a later release": 2}
    assert (settings.seed, settings.n_dropped) == (1, 0)
    assert settings == {"seed": 1, "groups": None, "from a later release": 2}
    for make in SELECTORS:
        result = make(random_state=0).fit(*weak, adjust=["x9"], strata="arm").result_
        assert json.loads(result.to_json())["settings"].keys() <= Settings.__annotations__.keys()
        assert {"run": 1} | result.settings == {"run": 1, **result.settings.copy()}


def test_no_two_purposes_share_a_random_stream():
    shared = [name for name, purpose in Stream.__members__.items() if purpose.name != name]
    assert shared == ["STUDY"]
