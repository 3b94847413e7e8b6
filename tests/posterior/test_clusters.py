"""A response that a subject's visits share, as a diagnosis is."""

import numpy as np
import pytest
from scipy import stats

from rankr import ConditionalSelector, PosteriorSelector

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")

SUBJECT = np.arange(500) // 10
RESPONSES = {
    "a measurement": lambda score, rng: score[SUBJECT],
    "nearly constant": lambda score, rng: rng.normal(score[SUBJECT], 0.05),
    "two values": lambda score, rng: score[SUBJECT] > 0,
    "survival": lambda score, rng: np.c_[np.exp(-score), rng.random(50) < 0.8][SUBJECT],
}


def visits(rng):
    """The first four columns are the subject's own, and the others vary about its level."""
    levels = rng.standard_normal((50, 8))
    return levels[SUBJECT] + rng.standard_normal((500, 8)) * (np.arange(8) >= 4), levels


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize(
    ("make", "runs"),
    [(PosteriorSelector, 25), pytest.param(ConditionalSelector, 150, marks=pytest.mark.long)],
)
def test_noise_gives_a_discovery_no_more_often_than_the_level(make, runs, response):
    """The posterior made one in nine runs of ten, while it took each visit for an observation."""
    found = 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        X, y = visits(rng)[0], RESPONSES[response](rng.standard_normal(50), rng)
        found += bool(make(random_state=seed).fit(X, y, cluster=SUBJECT).discoveries_)
    assert stats.binomtest(found, runs, 0.1, "greater").pvalue > 0.02


def test_the_posterior_is_that_of_the_subjects_means():
    rng = np.random.default_rng(0)
    X, levels = visits(rng)
    y = levels[:, 0] + levels[:, 5] + rng.standard_normal(50)
    by_visit = PosteriorSelector(random_state=0).fit(X, y[SUBJECT], cluster=SUBJECT)
    by_subject = PosteriorSelector(random_state=0).fit(X.reshape(50, 10, 8).mean(axis=1), y)
    assert sorted(by_visit.selected_) == [0, 5]
    assert by_visit.probabilities_ == pytest.approx(by_subject.probabilities_, abs=0.1)
    assert "each cluster's means" in by_visit.result_.methods()


@pytest.mark.parametrize(
    ("outcome", "is_averaged"),
    [("three odd visits", True), ("rare in any visit", False), ("few have two visits", False)],
)
def test_clusters_are_averaged_only_if_they_nearly_share_the_response(outcome, is_averaged):
    rng = np.random.default_rng(0)
    X, cluster, y = visits(rng)[0], SUBJECT, SUBJECT % 2 == 0
    if outcome == "three odd visits":
        y[[3, 57, 200]] ^= True
    elif outcome == "rare in any visit":
        y = rng.random(500) < 0.03
    else:
        cluster, y = np.arange(500) % 490, rng.standard_normal(500)
    result = PosteriorSelector(random_state=0).fit(X, y, cluster=cluster).result_
    assert ("each cluster's means" in result.methods()) == is_averaged


@pytest.mark.parametrize("seed", range(4))
def test_slices_that_only_tell_the_subjects_apart_cost_a_test_no_power(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((50, 3))[SUBJECT]
    y = rng.normal(2 * X[:, 0] + rng.standard_normal(50)[SUBJECT])
    assert ConditionalSelector().fit(X, y, cluster=SUBJECT).p_values_[0] < 1e-6
