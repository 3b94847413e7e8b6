"""The term that a learner supplies to a conditional test."""

import learners
import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from rankr import ConditionalSelector
from rankr.conditional import learners as terms
from rankr.conditional.tree import NO_PARENT

pytestmark = pytest.mark.filterwarnings("ignore::rankr.RankrWarning")


def test_the_learner_finds_what_the_splines_cannot():
    with_trees = learners.measured("chain,ripples,boosting", runs=4, seed=1)
    without = learners.measured("chain,ripples,constant", runs=4, seed=1)
    assert with_trees["power"].mean() > 0.9 > 0.8 > without["power"].mean()


def test_a_group_is_found_when_its_members_stand_in_for_each_other():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 8))
    y = rng.normal(learners.ripples(X[:, :3], 1, rng))
    X[:, 7] = X[:, 2] + 0.001 * rng.standard_normal(600)
    selector = ConditionalSelector(learners.LEARNERS["boosting"], groups="tree", random_state=0)
    assert (2, 7) in [tuple(sorted(each)) for each in selector.fit(X, y).result_.discoveries]


@pytest.mark.long
def test_a_learner_that_fits_the_noise_gives_no_small_p_values():
    """A tree that had seen a row would give it a term that follows its noise."""
    p_values = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((200, 6))
        selector = ConditionalSelector(DecisionTreeRegressor(), random_state=seed)
        p_values += list(selector.fit(X, rng.standard_normal(200)).p_values_)
    assert np.mean(np.less(p_values, 0.02)) < 0.035


@pytest.mark.long
def test_the_fdr_holds_on_real_columns(data_dir):
    runs = learners.measured("alzheimer,boxes,boosting", runs=15, seed=1)
    assert runs["fdr"].mean() < 0.1 + 2 * runs["fdr"].sem()
    assert runs["null p < 0.01"].mean() < 0.012


def test_only_the_smallest_promising_nodes_are_tested_again():
    parents = np.array([4, 4, 5, 5, 6, 6, NO_PARENT])
    is_promising = np.array([1, 0, 0, 0, 1, 1, 1], dtype=bool)
    assert terms._smallest_promising(is_promising, parents).tolist() == [0, 5]
