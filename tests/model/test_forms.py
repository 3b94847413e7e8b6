"""What each form of the model says, against the truth and against ordinary regressions."""

import fitted_model
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import ConditionalSelector, PosteriorSelector, RankSelector, Result
from rankr.errors import AbsentError, InputError

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def noisy(eta, seed=1):
    return np.random.default_rng(seed).normal(eta)


@pytest.fixture(scope="module")
def additive(clinic):
    X, eta = clinic
    return ConditionalSelector("additive", fdr=0.01).fit(X, noisy(eta))


def test_the_linear_form_is_least_squares_on_the_discoveries(clinic):
    X, eta = clinic
    y, selector = noisy(eta), ConditionalSelector(fdr=0.01)
    summary = selector.fit(X, y).summary()
    columns = pd.get_dummies(X[selector.selected_], drop_first=True, dtype=float).assign(one=1)
    coef, squares = np.linalg.lstsq(columns, y, rcond=None)[:2]
    df = len(y) - columns.shape[1]
    errors = np.sqrt(np.linalg.inv(columns.T @ columns).diagonal() * squares / df)
    expected = pd.DataFrame(
        coef[:, None] + np.outer(errors, [0, -1, 1]) * stats.t.ppf(0.975, df), columns.columns
    )
    found = summary.loc["dose", ["effect", "lower", "upper"]].astype(float)
    np.testing.assert_allclose(found, expected.loc["dose"], rtol=1e-6)
    contrasts = {each["level"]: each["effect"] for each in selector.result_.contrasts}
    assert contrasts == pytest.approx(
        {"b": expected.loc["arm_b", 0], "c": expected.loc["arm_c", 0]}
    )
    np.testing.assert_allclose(selector.predict(X), columns @ coef, atol=1e-6)


def test_each_feature_has_its_verdict_and_a_curve_with_a_mean_of_zero(additive, clinic):
    X, model = clinic[0], additive.model_
    shapes = {"age": "curved", "dose": "linear", "marker": "curved", "arm": "levels"}
    assert model.terms["shape"].to_dict() == shapes
    assert model.terms.loc["age", "edf"] > 3 > model.terms.loc["dose", "edf"]
    for name in ("age", "dose", "marker"):
        curve = model.curve(name)
        assert np.interp(X[name], curve["x"], curve["effect"]).mean() == pytest.approx(0, abs=0.01)
    levels = model.curve("arm").set_index("x")["effect"]
    assert X["arm"].map(levels).mean() == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="no variable 'noise0'"):
        model.curve("noise0")


def test_the_table_the_curves_and_the_predictions_agree(additive, clinic):
    X, summary, model = clinic[0], additive.summary(), additive.model_
    for name in ("age", "marker"):
        ends = summary.loc[name, ["effect_from", "effect_to"]].to_numpy(float)
        np.testing.assert_allclose(ends, X[name].quantile([0.25, 0.75]))
        predicted = model.predict(X.iloc[[0, 0]].assign(**{name: ends}))
        assert summary.loc[name, "effect"] == pytest.approx(np.diff(predicted)[0])
        curve = model.curve(name)
        along = model.predict(X.iloc[[0] * len(curve)].assign(**{name: curve["x"].to_numpy()}))
        assert np.ptp(along - curve["effect"]) < 1e-9
        assert additive.result_.curves[name].effect == tuple(curve["effect"])
    text = " ".join(str(additive.result_).split())
    assert "curved: going from" in text
    assert "take no account of how the features were selected" in text


def test_the_partially_linear_model_gives_the_curve_of_u(clinic):
    X, eta = clinic
    day = np.random.default_rng(2).uniform(0, 1460, len(X))
    seasons = 2 * np.sin(2 * np.pi * day / 365)
    selector = ConditionalSelector("partially_linear").fit(
        X.assign(day=day), noisy(eta + seasons), u="day"
    )
    curve = selector.model_.curve("day")
    truth = 2 * np.sin(2 * np.pi * curve["x"] / 365) - seasons.mean()
    assert truth.between(curve["lower"], curve["upper"]).mean() > 0.85
    assert np.mean(curve["upper"] - curve["lower"]) < 1.2
    assert "day" not in selector.model_.terms.index


@pytest.mark.parametrize("link", fitted_model.LINKS)
def test_a_single_index_has_the_true_direction(link):
    assert fitted_model.index_run(0, link) > 0.98


def test_the_direction_is_in_the_units_of_the_data_and_gives_the_predictions():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((500, 8)) * 10.0 ** np.arange(-3, 5)).add_prefix("x")
    index = (1000 * X["x0"] - X["x3"] + X["x6"] / 1000) / np.sqrt(3)
    selector = ConditionalSelector("single_index", fdr=0.01).fit(
        X, rng.normal(3 * np.tanh(index), 0.5)
    )
    direction, link = selector.model_.direction, selector.model_.link()
    assert direction[["x0", "x3", "x6"]].to_list() == pytest.approx(
        np.array([1000, -1, 0.001]) / np.sqrt(3), rel=0.1
    )
    fitted = (X[direction.index] - X[direction.index].mean()) @ direction
    assert fitted.std(ddof=0) == pytest.approx(1)
    assert np.ptp(selector.predict(X) - np.interp(fitted, link["x"], link["effect"])) < 0.01
    grid = X["x3"].quantile(np.arange(1, 20) / 20).to_numpy()
    means = [selector.predict(X.assign(x3=each)).mean() for each in grid]
    assert selector.summary().loc["x3", "effect"] == pytest.approx(
        stats.linregress(grid, means).slope, rel=0.1
    )
    with pytest.raises(InputError, match="acts through the index"):
        selector.model_.curve("x0")


def test_a_model_of_another_form_has_no_index(additive):
    with pytest.raises(AbsentError, match="is additive, and has no index"):
        additive.model_.link()
    assert additive.model_.interactions.empty


def test_a_true_pair_is_selected_and_does_not_pass_for_its_neighbours(clinic):
    X, eta = clinic
    X = X.assign(noise0=X["noise0"] + (X["dose"] - 100) / 10)
    y = noisy(eta + X["noise0"] / 2 + (X["dose"] - 100) / 20 * (X["arm"] == "b"))
    selector = PosteriorSelector(groups=None, random_state=0).fit(X, y)
    pairs = selector.model_.interactions
    assert list(pairs) == ["first", "second", "p_value", "q_value", "selected"]
    assert [set(each) for each in pairs.query("selected")[["first", "second"]].to_numpy()] == [
        {"dose", "arm"}
    ]
    assert (pairs["selected"] == (pairs["q_value"] <= 0.1)).all()
    rows = X.iloc[[0] * 4].assign(dose=[80, 120] * 2, arm=list("aabb"))
    assert selector.predict(rows) @ [1, -1, -1, 1] == pytest.approx(2, abs=0.6)
    assert len(selector.result_.plot("pairs").axes) == 1


def test_a_group_enters_with_all_of_its_members():
    """Each member measures one hidden cause with an error, so their mean predicts best."""
    rng = np.random.default_rng(0)
    cause = rng.standard_normal(2300)
    X = np.c_[rng.normal(cause[:, None], 0.5, (2300, 12)), rng.standard_normal((2300, 6))]
    y, groups = rng.normal(cause, 0.2), [0] * 12 + list(range(1, 7))
    selector = ConditionalSelector(groups=groups, fdr=0.01).fit(X[:300], y[:300])
    assert sorted(selector.model_.terms.index) == list(range(12))
    assert selector.score(X[300:], y[300:]) > 0.93  # one member alone gives 0.77
    (contrast,) = selector.result_.contrasts
    slope = stats.linregress(X[:300, contrast["feature"]], y[:300]).slope
    assert contrast["effect"] == pytest.approx(slope, rel=0.02)


def test_an_empty_selection_gives_the_model_of_the_covariates(clinic):
    X = clinic[0]
    y = noisy(np.sin(X["age"] / 10))
    selector = ConditionalSelector("auto", fdr=0.001).fit(X, y, adjust=["age"])
    assert selector.model_.terms.empty
    assert np.corrcoef(selector.predict(X[["age"]]), np.sin(X["age"] / 10))[0, 1] > 0.97
    assert "The model holds the covariates alone." in " ".join(str(selector.result_).split())


def test_separated_outcomes_give_predictions_and_no_effect():
    rng = np.random.default_rng(0)
    X = (
        pd.DataFrame(rng.standard_normal((200, 4)))
        .add_prefix("x")
        .assign(gene=rng.random(200) < 0.2)
    )
    y = X["gene"] | (X["x0"] + rng.logistic(size=200) > 1)
    selector = ConditionalSelector(fdr=0.01).fit(X, y)
    summary = selector.summary()
    assert np.isnan(summary.loc["gene", "effect"])
    assert "no bound" in summary.loc["gene", "note"]
    assert summary.loc["x0", "effect"] == pytest.approx(1, abs=0.4)
    assert selector.predict_proba(X)[X["gene"], 1].min() > 0.95


def test_another_level_has_the_model_of_its_own_discoveries(clinic, tmp_path):
    X, eta = clinic
    y = noisy(eta + 0.1 * X["noise0"] + 0.07 * X["noise1"])
    strict, loose = (ConditionalSelector("additive", fdr=q).fit(X, y).result_ for q in (0.001, 0.5))
    assert len(loose.selected) > len(strict.selected)
    strict.save(tmp_path / "result.json")
    moved = Result.load(tmp_path / "result.json").at(0.5)
    assert moved.model == loose.model
    np.testing.assert_array_equal(moved.effects, loose.effects)
    assert moved.at(0.001) == strict


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_units_play_no_part(additive, clinic, scale):
    X, eta = clinic
    X = X.assign(age=1e6 - X["age"], dose=X["dose"] * scale)
    selector = ConditionalSelector("additive", fdr=0.01).fit(X, scale * (1e4 + noisy(eta)))
    np.testing.assert_allclose(
        selector.predict(X) / scale - 1e4, additive.predict(clinic[0]), atol=1e-3
    )


@pytest.mark.parametrize(("design", "size"), [("cluster", 8), ("uneven noise", 1)])
def test_intervals_cover_when_rows_are_clustered_or_uneven(design, size):
    covered = []
    for seed in range(60):
        rng, cluster = np.random.default_rng(seed), np.arange(400) // size
        X = rng.standard_normal((400, 3))[cluster]
        noise = (
            rng.standard_normal(400) + rng.standard_normal(400)[cluster]
            if size > 1
            else rng.normal(0, X[:, 0] ** 2)
        )
        selector = ConditionalSelector().fit(X, 2 * X[:, 0] + noise, cluster=cluster)
        _, lower, upper = selector.result_.effects[:, 0]
        covered.append(lower < 2 < upper)
    assert np.mean(covered) > 0.87


def test_knockoffs_with_more_discoveries_than_the_rows_bear_are_shrunk():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 30))
    selector = RankSelector(fdr=0.5, random_state=0).fit(X, rng.normal(X[:, :24].sum(axis=1), 0.1))
    assert len(selector.selected_) > 20
    assert "a ridge penalty has shrunk the effects" in " ".join(str(selector.result_).split())


@pytest.mark.long
def test_bands_cover_and_verdicts_and_pairs_hold_their_levels():
    runs = pd.DataFrame(map(fitted_model.additive_run, range(150))).astype(float).mean()
    assert runs.filter(like="covers").min() > 0.92
    assert runs["curved line"] <= 0.1
    assert runs.filter(like="curved").drop(["curved line", "curved saturating"]).min() >= 0.9
    assert stats.binomtest(round(150 * runs["false pair"]), 150, 0.1, "greater").pvalue > 0.05
