import numpy as np
import pytest
from scipy import stats

from rankr import (
    Additive,
    InputError,
    Linear,
    PartiallyLinear,
    RankSelector,
    SingleIndex,
    SpikeSlab,
)
from rankr._support.linalg import standardised
from rankr.design.families import GAUSSIAN
from rankr.design.response import Response
from rankr.errors import RankrError
from rankr.knockoffs.swap import knockoff_statistics
from rankr.models import Model, Scores
from rankr.models.single_index import pseudo_response, slice_rows


def select(model, X, y, **settings):
    return RankSelector(model, backend="python", random_state=0, **settings).fit(X, y)


class FavoursTheFirst(Model):
    def importance(self, problem):
        return Scores(-np.arange(problem.X.shape[1], dtype=float))


@pytest.mark.parametrize("gap", [1e-4, 1.0])
@pytest.mark.parametrize(
    "model", [Linear(), SingleIndex(), Additive(), SpikeSlab(sweeps=30), FavoursTheFirst()], ids=str
)
def test_null_signs_are_symmetric_also_where_knockoffs_nearly_equal_features(model, gap):
    signs = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        shared = rng.standard_normal((60, 10))
        pairs = standardised(np.tile(shared, 2) + gap * rng.standard_normal((60, 20)))
        y = Response(
            standardised(shared.sum(1, keepdims=True) + rng.normal(size=(60, 1)))[:, 0],
            GAUSSIAN,
        )
        signs += list(np.sign(knockoff_statistics(model, pairs, [y], np.arange(10), rng).values))
    assert np.count_nonzero(signs) > 100
    assert stats.binomtest(signs.count(1), np.count_nonzero(signs)).pvalue > 1e-3


def test_a_model_that_returns_nan_is_caught(easy):
    class Broken(Model):
        def importance(self, problem):
            return Scores(np.full(problem.X.shape[1], np.nan))

    with pytest.raises(RankrError, match="finite number for each feature"):
        select(Broken(), *easy)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("model", ["linear", "single_index", "additive", "spike_slab"])
def test_a_two_valued_response_in_any_spelling(chain, model, split):
    X, _ = chain(600, 25)
    y = X[:, :18:3].sum(axis=1) + np.random.default_rng(1).logistic(size=600) / 2 > 0
    fits = [select(model, X, each, split=split) for each in (y, y * 1, np.where(y, "yes", "no"))]
    assert set(range(0, 18, 3)) <= set(fits[0].selected_)
    assert fits[0].result_.settings["response_kind"] == "binary"
    assert all(np.array_equal(fit.statistics_, fits[0].statistics_) for fit in fits)


def test_slices_keep_ties_together():
    assert np.bincount(slice_rows(np.arange(100.0), 5)).tolist() == [20] * 5
    y = np.r_[np.zeros(50), np.arange(1, 51)]
    assert np.bincount(slice_rows(y, 5)).tolist() == [50, 10, 20, 20]


def test_pseudo_response_equals_its_definition(easy):
    X, y = standardised(easy[0]), easy[1]
    slices = slice_rows(y.round(), 5)
    means = np.array([X[slices == h].mean(axis=0) for h in slices])
    values, vectors = np.linalg.eigh(means.T @ means / len(X))
    assert np.allclose(abs(pseudo_response(X, slices)), abs(means @ vectors[:, -1] / values[-1]))


def test_single_index_takes_class_labels(easy):
    X, y = easy
    labels = np.array(["low", "mid", "high"])[np.digitize(y, [-2, 2])]
    assert len(set(select("single_index", X, labels).selected_) & set(range(8))) >= 7


def test_additive_finds_even_effects_that_linear_misses(chain):
    X, _ = chain(400, 30, rho=0)
    y = (
        (X[:, :4] ** 2).sum(1)
        + 3 * np.cos(X[:, 4:8]).sum(1)
        + np.random.default_rng(1).normal(size=400)
    )
    assert set(range(8)) <= set(select("additive", X, y).selected_)
    assert len(select("linear", X, y).selected_) < 5


def test_additive_curves_are_in_the_units_of_the_data(chain):
    Z, _ = chain(600, 20, rho=0)
    Z[:, 1], Z[:, 2] = Z[:, 1] > 0, np.digitize(Z[:, 2], [-0.5, 0.5])
    y = 10 * (Z[:, 0] ** 2 + Z[:, 0] + 2 * Z[:, 1] + (Z[:, 2] == 1) + Z[:, 3:6].sum(axis=1))
    fit = select("additive", 100 - 5 * Z, y + np.random.default_rng(1).normal(size=600))
    assert {0, 1, 3, 4, 5} <= set(fit.selected_)
    x, effect = map(np.array, fit.result_.curves[0])
    z = (100 - x) / 5
    assert (np.diff(x) > 0).all()
    assert np.std(effect - 10 * (z**2 + z)) < 0.1 * np.std(effect)
    assert fit.result_.curves[1].x == pytest.approx((95, 100))


@pytest.mark.parametrize(
    "model",
    [
        Linear(folds=1),
        PartiallyLinear(bandwidth=0),
        SingleIndex(slices=1),
        Additive(gamma=1),
        Additive(df=0),
        SpikeSlab(chains=0),
    ],
    ids=str,
)
def test_bad_settings(easy, model):
    with pytest.raises(InputError, match="must be"):
        select(model, *easy)
