import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import lars_path

from rankr import InputError, Result
from rankr.study import (
    FixedXSelector,
    HKFSelector,
    LassoSelector,
    Simulation,
    filters,
    run_study,
)

SMALL = Simulation(n=120, p=20, rho=0.5, signals=8)


@pytest.mark.long
def test_knockoff_plus_holds_the_level_and_the_lasso_does_not():
    selectors = {
        "KF": FixedXSelector(),
        "HKF": HKFSelector(),
        "split": HKFSelector(recycle=False),
        "lasso": LassoSelector(),
    }
    table = run_study(SMALL, selectors, repetitions=50, random_state=0).table().set_index("method")
    plus = table.loc[["KF+", "HKF+", "split+"]]
    assert (plus["fdr"] < 0.2 + 2 * plus["fdr_se"]).all()
    assert plus["power"].min() == plus.loc["split+", "power"] > 0.75
    assert table.loc["lasso", "fdr"] > 0.3 and table.loc["lasso", "power"] == 1


@pytest.mark.parametrize("recycle", [True, False])
def test_hkf_fits_valid_knockoffs_on_the_right_rows(recycle, monkeypatch):
    seen, statistics = [], filters.knockoff_statistics

    def spy(model, pairs, *rest):
        seen.extend(np.hsplit(pairs.copy(), 2))
        return statistics(model, pairs, *rest)

    monkeypatch.setattr(filters, "knockoff_statistics", spy)
    X, y, _, _ = Simulation(n=80, p=150, signals=10).sample(0)
    HKFSelector(recycle=recycle, random_state=0).fit(X, y)
    real, knockoffs = seen
    gap = real.T @ (real - knockoffs)
    assert len(real) == (80 if recycle else 40) and real.shape[1] <= 19
    assert (real == knockoffs).all(axis=1).sum() == (40 if recycle else 0)
    assert_allclose(knockoffs.T @ knockoffs, real.T @ real, atol=1e-8)
    assert_allclose(gap, np.diag(gap.diagonal()), atol=1e-8)


def test_hkf_keeps_at_most_max_screened():
    X, y, _, truth = SMALL.sample(0)
    W = HKFSelector(max_screened=6, random_state=0).fit(X, y).statistics_
    assert np.count_nonzero(W) == np.count_nonzero(W[truth]) == 6


def test_only_the_lasso_keeps_a_feature_that_is_uncorrelated_with_y():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 40))
    X[:, 1] += X[:, 0]
    y = X[:, 1] - X[:, 0] + X[:, 2] + X[:, 3] + 0.1 * rng.normal(size=200)
    for screening, most, kept in (("model", 4, [0, 1, 2, 3]), ("sis", 3, [1, 2, 3])):
        selector = HKFSelector(screening=screening, max_screened=most, random_state=0).fit(X, y)
        assert np.flatnonzero(selector.statistics_).tolist() == kept


def test_hkf_survives_noise_and_rare_columns():
    rng = np.random.default_rng(0)
    X = np.c_[np.eye(30), rng.normal(size=(30, 5))]
    for seed in range(8):
        selector = HKFSelector(random_state=seed).fit(X, rng.normal(size=30))
        assert not selector.statistics_[:30].any()  # each is constant in one half or the other


@pytest.mark.parametrize(
    ("kind", "name", "condition"),
    [(FixedXSelector, "KF+", "Gaussian errors"), (HKFSelector, "HKF+", "screening kept")],
)
def test_result_has_names_and_its_own_guarantee(kind, name, condition, tmp_path):
    X, y, _, truth = SMALL.sample(0)
    frame = pd.DataFrame(X).add_prefix("x").assign(flat=1.0, site=np.tile(list("abc"), 40))
    selector = kind(random_state=np.random.default_rng(0)).fit(
        frame, y + 5 * (frame["site"] == "b")
    )
    result = selector.result_
    assert {"site", *frame.columns[:20][truth]} <= {*result.summary().query("statistic > 0").index}
    assert result.settings["method"] == name and condition in " ".join(str(result).split())
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json") == result
    again = kind(random_state=result.settings["seed"]).fit(frame, y + 5 * (frame["site"] == "b"))
    assert again.result_ == result


@pytest.mark.parametrize("kind", [FixedXSelector, HKFSelector, LassoSelector])
def test_units_and_means_do_not_matter(kind):
    X, y, _, _ = SMALL.sample(0)
    moved = 100 + X * np.linspace(-50, 70, 20)
    support = kind(random_state=1).fit(X, y).get_support()
    assert_array_equal(kind(random_state=1).fit(moved, 3 * y - 9).get_support(), support)


def test_the_lasso_selects_a_support_on_scikit_learns_path():
    X, y, _, truth = Simulation(n=200, p=60, signals=5).sample(0)
    ours = LassoSelector(random_state=0).fit(X, y)
    path = lars_path((X - X.mean(axis=0)) / X.std(axis=0), y - y.mean(), method="lasso")[2]
    assert ((path.T != 0) == ours.get_support()).all(axis=1).any()
    assert ours.get_support()[truth].all() and not ours.get_support().all()
    assert_array_equal(ours.transform(X), X[:, ours.selected_])


def test_refusals():
    X, y, _, _ = SMALL.sample(0)
    for selector, data, words in [
        (FixedXSelector(), (X[:40], y[:40]), "need 41 rows"),
        (FixedXSelector(), (np.c_[X, X[:, 0] + X[:, 1]], y), "Other columns add up"),
        (FixedXSelector(), (X, y > 0), "numeric response"),
        (FixedXSelector(s_method="best"), (X, y), "s_method must be"),
        (HKFSelector(), (X[:15], y[:15]), "at least 20 rows"),
        (HKFSelector(recycle="yes"), (X, y), "True or False"),
        (HKFSelector(screening="lars"), (X, y), "screening must be"),
        (HKFSelector(max_screened=0), (X, y), "at least 1"),
        (LassoSelector(), (X, np.tile(list("abc"), 40)), "two classes"),
    ]:
        with pytest.raises(InputError, match=words):
            selector.fit(*data)
