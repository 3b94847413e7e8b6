"""Single p-values hold their level, move little with a few rows, and explain themselves."""

import numpy as np
import p_values
import pandas as pd
import pytest
from scipy import stats

from rankr import ConditionalSelector, Result
from rankr.datasets import load_diabetes

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


def words(result):
    return " ".join(str(result).split())


@pytest.mark.long
@pytest.mark.parametrize("shape", ["normal", "exponential"])
def test_a_column_that_changes_only_the_spread_of_y(shape):
    runs = 800
    ours, classical = p_values.rejections(p_values.uneven_noise, 150, shape, runs)
    assert stats.binomtest(round(ours * runs), runs, 0.055, "greater").pvalue > 0.02
    assert classical > 0.1


@pytest.mark.long
@pytest.mark.parametrize("study", [p_values.even_noise, p_values.survival])
def test_the_power_is_near_that_of_the_classical_test(study):
    ours, classical = p_values.rejections(study, 300, "normal", 300)
    assert 0.5 < classical - 0.03 <= ours


def test_five_rows_of_diabetes_move_no_p_value_far():
    """The cholesterols determine each other through a curve, which once came in by chance."""
    ours, classical = p_values.z_ranges(*load_diabetes(), runs=12)
    assert ours.max() < 0.9
    assert ours.mean() < 1.5 * classical.mean()


def test_a_p_value_is_continuous_as_the_noise_becomes_uneven():
    rng = np.random.default_rng(1)
    X, noise = rng.standard_normal((200, 4)), rng.standard_normal(200)
    z = []
    for slope in np.linspace(0, 1, 21):
        y = 0.3 * X[:, 0] + noise * np.sqrt((1 + slope * X[:, 0] ** 2) / (1 + slope))
        z.append(stats.norm.isf(p_values.both_p_values(X, y)[:, 0] / 2))
    ratio = np.divide(*np.transpose(z))
    assert ratio[-1] < 0.8
    assert np.abs(np.diff(ratio)).max() < 0.1


@pytest.fixture(scope="module")
def mimicked():
    """Warmth follows the season, as y does, and has no effect."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((400, 4)), columns=["dose", "age", "day", "warmth"])
    X["warmth"] += X["day"] ** 2
    return X, X["dose"] + X["day"] ** 2 + rng.standard_normal(400)


def test_the_curve_that_stands_in_for_a_feature_is_named(mimicked, tmp_path):
    result = ConditionalSelector().fit(*mimicked).result_
    classical = ConditionalSelector(prespecified=True).fit(*mimicked).p_values_[3]
    cause = "that weakens once a curve in day is adjusted for"
    sentence = f"It gives warmth a p-value of {classical:.2g}, but {cause}"
    assert "warmth" not in result.selected
    assert sentence in words(result)
    result.save(tmp_path / "result.json")
    assert sentence in words(Result.load(tmp_path / "result.json"))
    result.save_report(tmp_path / "result.html")
    assert sentence in (tmp_path / "result.html").read_text(encoding="utf-8")


def test_uneven_noise_is_named_as_the_cause():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((300, 4))).add_prefix("x")
    noise = rng.standard_normal(300) * (0.2 + X["x1"] ** 2)
    y = X["x0"] + noise - X["x1"] * (np.polyfit(X["x1"], noise, 1)[0] - 0.33)
    assert "noisier than the rest" in words(ConditionalSelector().fit(X, y).result_)


def test_nothing_is_explained_where_the_fits_agree(easy):
    assert "Classical:" not in str(ConditionalSelector().fit(easy[0][:, :10], easy[1]).result_)


def test_temperature_in_the_ozone_data(data_dir):
    table = pd.read_csv(data_dir / "ozone.csv")
    result = ConditionalSelector().fit(table.drop(columns="O3"), table["O3"]).result_
    assert "It gives temp a p-value of 6.5e-08, but that weakens once a curve in doy" in words(
        result
    )


@pytest.mark.parametrize("model", ["linear", "additive", "single_index", "auto"])
def test_the_methods_of_a_tall_table_name_no_lasso_and_no_folds(mimicked, model):
    methods = ConditionalSelector(model).fit(*mimicked).result_.methods()
    assert "lasso" not in methods
    assert "fold" not in methods


def test_the_methods_name_every_smooth():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((1000, 12))).add_prefix("x")
    y = (X**2).sum(axis=1) + rng.standard_normal(1000)
    methods = ConditionalSelector().fit(X, y).result_.methods()
    assert all(f"a curve in {name}" in methods for name in X)
    assert " more" not in methods
