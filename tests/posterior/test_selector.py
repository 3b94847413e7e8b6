import json

import numpy as np
import pandas as pd
import pytest
import real
import truths
from scipy import stats

from rankr import ConditionalSelector, PosteriorSelector, Result, audit
from rankr.cli import main
from rankr.errors import DoubtWarning, InputError
from rankr.posterior import candidates, noise, procedure
from rankr.report.plots import kinds

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


@pytest.fixture(scope="module")
def twins():
    """x0 matters and has two near copies. x5 matters by a curve, and the factor by one level."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((150, 30))).add_prefix("x")
    X[["x1", "x2"]] = X[["x0"]].to_numpy() + 0.02 * rng.standard_normal((150, 2))
    X["site"] = rng.choice(list("abcd"), 150)
    return X, X["x0"] + X["x5"] ** 2 + 2 * (X["site"] == "c") + rng.standard_normal(150)


@pytest.fixture(scope="module")
def result(twins):
    return PosteriorSelector(fdr=0.05, random_state=0).fit(*twins).result_


def test_copies_are_one_group_and_a_factor_is_one_feature(result):
    assert set(map(frozenset, result.discoveries)) == {
        frozenset(each) for each in (["x0", "x1", "x2"], ["x5"], ["site"])
    }
    assert result.probabilities[:3].max() < 0.7 < 0.99 < result.probabilities[:3].sum()
    assert np.mean(1 - result.chances) <= 0.05


def test_a_group_has_the_effect_of_its_first_member(result):
    lead = next(each[0] for each in result.discoveries if len(each) > 1)
    row = result.summary().loc[lead]
    assert row["lower"] < 1 < row["upper"] < 1.6


def test_it_says_what_it_rests_on_and_gives_no_p_values(result):
    words = " ".join(str(result).split())
    assert "(FDR) is Bayesian" in words and "rest on a model of the response" in words
    assert "depends on the model and the prior" in result.methods()
    assert "p_value" not in result.summary()
    with pytest.raises(AttributeError, match="this one is from posterior"):
        _ = result.p_values


def test_it_is_saved_plotted_and_reported(result, tmp_path):
    result.save(tmp_path / "a.json")
    assert Result.load(tmp_path / "a.json") == result
    assert json.loads(result.to_json())["version"] == 4
    assert kinds(result) == ["curves", "effects", "response", "statistics", "discoveries"]
    result.save_report(tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("<figure>") == len(kinds(result))


def test_one_seed_gives_one_result_for_any_jobs(twins, result):
    assert PosteriorSelector(fdr=0.05, random_state=0, n_jobs=2).fit(*twins).result_ == result


def test_other_groupings(twins):
    alone = PosteriorSelector(fdr=0.05, groups=None, random_state=0).fit(*twins)
    assert set(alone.selected_) == {"x5", "site"}
    given = PosteriorSelector(fdr=0.05, groups=np.arange(31) // 3, random_state=0).fit(*twins)
    assert given.probabilities_[:6].min() > 0.99
    assert "Located 3 of 11 groups" in str(given.result_)


def test_screening_many_columns_changes_no_probability_much(twins, result, monkeypatch):
    monkeypatch.setattr(procedure, "MOST_COLUMNS", 16)
    screened = PosteriorSelector(fdr=0.05, random_state=0).fit(*twins)
    assert np.count_nonzero(screened.probabilities_) <= 20
    assert list(screened.selected_) == result.selected
    assert screened.probabilities_[3:] == pytest.approx(result.probabilities[3:], abs=0.1)


def test_chains_that_never_agree_raise_a_doubt(twins, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_SWEEPS", 512)
    monkeypatch.setattr(candidates, "STEADY", -1)
    monkeypatch.setattr("rankr.evidence.posterior.DISPUTED", -1)
    with pytest.warns(DoubtWarning, match="chains never agreed"):
        selector = PosteriorSelector(random_state=0).fit(*twins)
    assert selector.result_.settings["sweeps"] == 512


@pytest.mark.parametrize(
    ("settings", "beside", "says"),
    [({"backend": "c"}, {}, "backend must be"), ({}, {"u": "x9"}, "takes no u")],
)
def test_what_it_lacks_is_refused_by_name(twins, settings, beside, says):
    with pytest.raises(InputError, match=says):
        PosteriorSelector(**settings).fit(*twins, **beside)


@pytest.mark.parametrize(
    ("truth", "kind", "called_for"),
    [
        ("linear", "gaussian", ()),
        ("linear", "skewed", ("a shifted log of the response",)),
        ("linear", "uneven", ("weights for uneven noise",)),
    ],
)
def test_the_noise_gets_what_it_calls_for(chain, truth, kind, called_for):
    X, rng = chain(500, 20)[0], np.random.default_rng(1)
    y = truths.NOISES[kind](truths.TRUTHS[truth](X[:, ::7], 0.5, rng), X, rng)
    result = PosteriorSelector(fdr=0.05, random_state=0).fit(X, y).result_
    assert result.settings["called_for"] == called_for
    assert result.selected == [0, 7, 14]


def test_a_bystander_that_mimics_a_product_is_not_found():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 20))
    X[:, 19] += X[:, 0] * X[:, 1]
    y = X[:, 0] + X[:, 1] + X[:, 0] * X[:, 1] + rng.standard_normal(300)
    assert PosteriorSelector(random_state=0).fit(X, y).probabilities_[19] < 0.3


def test_one_wild_row_neither_makes_a_discovery_nor_hides_one(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal((200, 10)), np.arange(200) < 6]
    y = X[:, 0] + rng.standard_normal(200) + 25 * (np.arange(200) == 0)
    assert list(PosteriorSelector(random_state=0).fit(X, y).selected_) == [0]
    monkeypatch.setattr(noise, "OUTLIER", 1e9)
    monkeypatch.setattr(noise, "SPREAD_LEVEL", 0)
    monkeypatch.setattr(noise, "LEAST_GAIN", np.inf)
    assert list(PosteriorSelector(random_state=0).fit(X, y).selected_) != [0]


def test_genotyping_only_the_extremes_holds_the_fdr(chain):
    found = []
    for run in range(10):
        X = 1.0 * (chain(150, 24, rho=0.9, seed=run)[0] > 0)
        y = np.random.default_rng(run + 100).standard_normal(150)
        X[np.ix_(np.abs(stats.zscore(y)) < 1, np.arange(24) % 6 > 0)] = np.nan
        selector = PosteriorSelector(missing="impute", random_state=run).fit(X, y)
        assert selector.result_.settings["called_for"] == ("weights for uneven noise",)
        found.append(bool(selector.discoveries_))
    assert np.mean(found) <= 0.1  # which for pure noise is the FDR


def test_the_audit(chain):
    found = audit(
        chain(200, 40, rho=0.9)[0], PosteriorSelector(random_state=0), strengths=[8], n_runs=20
    )
    assert found.runs["fdp"].mean() < 0.1 + 2 * found.runs["fdp"].sem()
    assert found.runs["power"].mean() > 0.8
    assert "sparse posterior" in str(found)


@pytest.mark.parametrize(
    ("name", "wanted", "largest"),
    [
        ("trait1", [["snp0403"], ["snp0653"], ["snp0773"]], 50),
        ("trait2", [["snp0614"], ["snp0795"]], 15),
        ("gasoline", [[f"nm{each}" for each in range(1200, 1241)]], 30),
        ("alzheimer", [["tau"], ["VEGF"]], 1),
    ],
)
def test_known_signals(data_dir, name, wanted, largest):
    found = real.discoveries("locate", name, *real.data(name), seed=0)
    for any_of in wanted:
        assert any(len(each) <= largest and set(each) & set(any_of) for each in found)


@pytest.mark.parametrize("seed", range(3, 6))
def test_no_group_hides_a_second_signal_by_taking_its_members(data_dir, seed):
    found = real.discoveries("locate", "gasoline", *real.data("gasoline"), seed=seed)
    assert sorted(round(int(each[0][2:]), -2) for each in found) == [1200, 1400]


def test_the_command(twins, tmp_path, capsys):
    twins[0].assign(y=twins[1]).to_csv(path := str(tmp_path / "a.csv"), index=False)
    assert main(["locate", path, "--response", "y", "--seed", "0", "--format", "json"]) == 0
    assert ["x5"] in json.loads(capsys.readouterr().out)["discoveries"]
    assert main(["locate", path, "--response", "y", "--model", "additive"]) == 1
    assert "--model belongs to 'rankr discover'" in capsys.readouterr().err
    flags = ["--method", "all", "--runs", "2", "--signals", "3", "--strengths", "8"]
    assert main(["audit", path, "--response", "y", *flags]) == 0
    assert "locate" in capsys.readouterr().out


@pytest.mark.parametrize(("rho", "is_advised"), [(0.5, False), (0.97, True)])
def test_discover_advises_it_from_x_alone(chain, rho, is_advised):
    X = chain(200, 15, rho)[0]
    words = str(ConditionalSelector().fit(X, np.random.default_rng(1).random(200)).result_)
    assert words.startswith("Advice:     These columns nearly determine") == is_advised
