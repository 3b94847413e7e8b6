"""The single-index model with an even link, which Lasso-SIR cannot see."""

import numpy as np
import pytest
from scipy import stats

from rankr import ConditionalSelector, RankSelector, SingleIndex
from rankr._support.linalg import standardised
from rankr.auditing.trial import rates
from rankr.models import Problem
from rankr.solvers.hessian import PrincipalHessian, evenness

LINKS = {
    "square": np.square,
    "cosine": lambda index: -3 * np.cos(1.5 * index),
    "a hill": lambda index: -2 * np.abs(index),
}
TRUE = range(0, 24, 3)


def study(chain, link, seed):
    X = standardised(chain(500, 30, rho=0.3, seed=seed)[0])
    index = X[:, TRUE] @ np.resize([1, 1, -1], len(TRUE)) / np.sqrt(len(TRUE))
    return X, link(index) + np.random.default_rng(1000 + seed).normal(0, 0.5, len(X)), index


def test_the_principal_hessian_direction_is_the_index(chain):
    X, y, index = study(chain, np.square, 0)
    found, sign = PrincipalHessian(X, y).index(X)
    assert abs(stats.pearsonr(found, index).statistic) > 0.9
    assert sign == 1


def test_noise_seldom_looks_even(chain):
    X, folds = chain(300, 60)[0], np.arange(300) % 5
    z = [evenness(X, np.random.default_rng(s).standard_normal(300), folds) for s in range(1, 101)]
    assert np.mean(np.array(z) > 3) <= 0.03


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
def test_an_even_link_is_found_and_the_fdr_holds(chain, make, link):
    runs = []
    for seed in range(12):
        X, y, _ = study(chain, LINKS[link], seed)
        selector = make("single_index", random_state=seed).fit(X, y)
        runs.append(rates(selector.discoveries_, TRUE))
    _, false, power = np.transpose(runs)
    assert false.mean() < selector.fdr + 2 * stats.sem(false)
    assert power.mean() > 0.85


def test_swapping_two_columns_swaps_their_importances(chain):
    X, y, _ = study(chain, np.square, 0)
    order = np.r_[1, 0, 2:30]
    first, second = (
        SingleIndex().importance(Problem(np.asfortranarray(each), y, "continuous", 0)).values
        for each in (X, X[:, order])
    )
    np.testing.assert_allclose(second, first[order], atol=1e-5)


def test_the_methods_paragraph_says_which_direction_was_fitted(chain):
    X, y, index = study(chain, np.square, 0)
    selector = RankSelector("single_index", random_state=0)
    assert "principal Hessian" in selector.fit(X, y).result_.methods()
    assert "principal Hessian" not in selector.fit(X, np.exp(index)).result_.methods()


@pytest.mark.parametrize("model", ["single_index", SingleIndex(slices=4)])
def test_the_recipe_of_the_paper_stays_lasso_sir_and_doubts_an_even_link(chain, model):
    X, y, index = study(chain, np.square, 0)
    selector = RankSelector.paper(model, random_state=0)
    with pytest.warns(match="The link looks even"):
        assert len(selector.fit(X, y).selected_) == 0
    assert selector.fit(X, index**3 + y - index**2).result_.doubts == ()
    assert model == "single_index" or model.even_link
