import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rankr import ConditionalSelector, Forest, InputError, Linear, RankSelector, audit
from rankr._support.linalg import standardised
from rankr.auditing.trial import rates
from rankr.design.families import normal_scores
from rankr.design.response import as_response
from rankr.models import Problem
from rankr.models.auto import AutoModel

BOTH = pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
RESPONSES = {
    "cox": lambda eta, rng: np.c_[rng.exponential(np.exp(-eta)), rng.random(len(eta)) < 0.7],
    "poisson": lambda eta, rng: rng.poisson(np.exp(1 + eta) * rng.gamma(2, 0.5, len(eta))),
    "ordinal": lambda eta, rng: np.digitize(eta + rng.logistic(size=len(eta)), [-1, 0, 2]),
    "multinomial": lambda eta, rng: (
        np.c_[eta, -eta, 0 * eta] + rng.gumbel(size=(len(eta), 3))
    ).argmax(1),
    "binomial": lambda eta, rng: eta + rng.logistic(size=len(eta)) > 0,
}


@BOTH
@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.long
def test_fdr_and_power_with_a_confounder(chain, make, family):
    X, found = chain(300, 30)[0], []
    age = X[:, :5].sum(axis=1) / 3 + np.random.default_rng(1).standard_normal(300)
    selector = make(family=family)
    procedure = selector.prepare(selector.design(X, adjust=age), 0)
    for run in range(20):
        rng = np.random.default_rng(run)
        true = 5 + rng.choice(25, 8, replace=False)
        y = RESPONSES[family](X[:, true] @ rng.choice([-0.7, 0.7], 8) + 0.7 * age, rng)
        evidence = procedure.examine(as_response(y, X, 300, family), run).evidence
        found.append(rates(evidence.decide(0.2).discoveries, true))
    _, false, power = np.transpose(found)
    assert false.mean() - 2 * stats.sem(false) <= 0.2
    assert power.mean() > 0.85


@BOTH
@pytest.mark.parametrize(
    ("family", "scale"),
    [("cox", "hazard"), ("poisson", "rate"), ("ordinal", "odds"), ("binomial", "odds")],
)
def test_effects_are_log_ratios_in_the_data_s_units(chain, make, family, scale):
    X, slopes = chain(1500, 12)[0], np.r_[np.resize([0.5, -0.5], 6), np.zeros(6)]
    y = RESPONSES[family](X @ slopes, np.random.default_rng(3))
    result = make(family=family, random_state=0).fit(10 * X, y).result_
    effect, lower, upper = 10 * result.effects[:, :6]
    assert (np.abs(effect - slopes[:6]) < 0.8 * (upper - lower)).all()
    assert (upper - lower < 0.4).all()
    assert f"{scale} ratio" in str(result)


@pytest.mark.parametrize(
    ("codes", "event"),
    [((0, 1), "1"), ((1, 2), "2"), ((False, True), "1"), (("Alive", "Dead"), "Dead"),
     (("no event", "event"), "event"), (("0:LIVING", "1:DECEASED"), "1:DECEASED"),
     (("censored", "gone"), "gone"), (("relapse-free", "relapse"), "relapse")],
)  # fmt: skip
def test_codings_of_the_event(codes, event):
    ended = np.arange(20) % 3 == 0
    y = pd.DataFrame({"time": np.arange(20.0), "status": [codes[k] for k in 1 * ended]})
    response = as_response(y, None, 20)
    assert response.event.tolist() == ended.tolist()
    assert f"where it is {event!r}: 7 of 20" in response.notes[0]


def test_the_family_goes_by_the_type():
    labels, counts = ["lo", "mid", "hi"] * 10, np.r_[np.zeros(20), 1:8, 12, 20, 40]
    ordered = pd.Categorical(labels, ["lo", "mid", "hi"], ordered=True)
    assert as_response(labels, None, 30).family.kind == "classes"
    assert as_response(ordered, None, 30).values[:3].tolist() == [0, 1, 2]
    assert as_response(ordered, None, 30).family.kind == "ordinal"
    survival = np.array([(k % 2, k) for k in range(30)], dtype=[("event", bool), ("time", float)])
    assert as_response(survival, None, 30).values.tolist() == list(range(30))
    assert as_response(counts, None, 30).family.kind == "continuous"
    assert "looks like counts" in as_response(counts, None, 30).notes[0]
    assert "class codes" in as_response(np.arange(30) % 3, None, 30).notes[0]


@pytest.mark.parametrize(
    ("y", "family", "message"),
    [
        (np.c_[np.arange(200) - 1, np.ones(200)], "auto", r"negative time \(-1 in row 0"),
        (np.c_[np.arange(200), np.zeros(200)], "auto", "every time is censored"),
        (np.c_[np.arange(200), np.arange(200) % 3], "auto", "unclear which is the event"),
        (np.arange(200), "cox", "takes two columns"),
        (["a", "b"] * 99 + ["c"] * 2, "auto", "class 'c' has only 2 rows"),
        (["a", "b", "c", "d"] * 50, "ordinal", "have no order"),
        (np.arange(200) - 1, "poisson", "negative count"),
        (np.arange(200) % 3, "binomial", "takes two"),
        (np.arange(200), "gamma", "family must be"),
    ],
)
def test_refusals(easy, y, family, message):
    with pytest.raises(InputError, match=message):
        ConditionalSelector(family=family).fit(easy[0], y)


@pytest.mark.parametrize(
    "model", ["additive", "spike_slab", "single_index", Forest(trees=30)], ids=str
)
@pytest.mark.parametrize("family", ["cox", "multinomial"])
def test_every_model_takes_every_family(chain, model, family):
    X = chain(400, 14, rho=0)[0]
    y = RESPONSES[family](X[:, :7].sum(axis=1), np.random.default_rng(1))
    selector = RankSelector(model, family=family, backend="python", random_state=0).fit(X, y)
    assert set(range(7)) <= set(selector.selected_)


@BOTH
@pytest.mark.parametrize("model", [Forest(trees=40), "auto"], ids=str)
def test_products_that_the_linear_model_cannot_see(chain, make, model):
    X = chain(400, 20, rho=0)[0]
    y = (X[:, 0:8:2] * X[:, 1:8:2]).sum(axis=1) + np.random.default_rng(1).standard_normal(400)
    selector = make(model, fdr=0.2, random_state=0).fit(X, y)
    assert set(range(8)) <= set(selector.selected_)
    assert len(set(range(8)) & set(make(fdr=0.2, random_state=0).fit(X, y).selected_)) < 5
    assert (make, model) != (RankSelector, "auto") or "which chose forest" in str(selector.result_)


@BOTH
@pytest.mark.parametrize(
    "model",
    [LinearRegression(), LogisticRegression(), Linear(penalty="scad"),
     make_pipeline(StandardScaler(), KNeighborsRegressor(15))],
    ids=lambda model: type(model).__name__,
)  # fmt: skip
def test_any_learner(chain, make, model):
    X = chain(500, 10, rho=0)[0]
    y = X[:, :6].sum(axis=1) + np.random.default_rng(1).standard_normal(500) > 0
    assert set(range(6)) <= set(make(model, fdr=0.2, random_state=0).fit(X, y).selected_)


def test_a_classifier_needs_classes(easy):
    with pytest.raises(InputError, match="is a classifier"):
        RankSelector(LogisticRegression()).fit(*easy)


def test_a_swap_only_turns_the_sign_of_the_automatic_model(easy):
    X, y = standardised(easy[0][:, :12]), standardised(easy[1][:, None])[:, 0]
    swapped = np.asfortranarray(X[:, [6, 1, 8, 3, 4, 5, 0, 7, 2, 9, 10, 11]])
    one, other = (
        AutoModel().contrast(Problem(each, y, "continuous", 0, np.arange(6)))
        for each in (X, swapped)
    )
    assert one.model == other.model
    assert np.array_equal(one.values, other.values * [-1, 1, -1, 1, 1, 1])


def test_matched_knockoffs_keep_the_values_and_the_covariances(chain):
    Z = chain(6000, 6, rho=0.7)[0]
    X = pd.DataFrame({"a": Z[:, 0], "rare": Z[:, 1] > 1.3, "skew": np.exp(Z[:, 2]), "b": Z[:, 4]})
    X = X.assign(
        dose=np.digitize(Z[:, 3], [-0.5, 1]),
        site=np.array(list("xyz"))[np.digitize(Z[:, 5], [0, 1])],
    )
    selector = RankSelector("forest")
    pairs = selector.prepare(selector.design(X), 0).pairs
    real, fake = np.hsplit(pairs.draw(np.arange(7), False, np.random.default_rng(0)), 2)
    for x, knockoff in zip(real.T, fake.T, strict=True):
        assert np.isin(knockoff, x).all()
        assert stats.ks_2samp(x, knockoff).statistic < 0.03
    assert len(np.unique(fake[:, 5:], axis=0)) == 3
    for each in (real, fake):  # the copula works on this scale
        each[:, 2] = normal_scores(each[:, 2])
    apart = np.subtract.outer(*[np.r_[0:6, 5]] * 2) != 0
    assert np.abs((fake - real).T @ real / 6000)[apart].max() < 0.1
    assert np.diag(fake.T @ real / 6000).max() < 0.9


@pytest.mark.parametrize("family", ["cox", "poisson", "multinomial", "ordinal"])
def test_the_audit_plants_the_selector_s_family(easy, family):
    found = audit(
        easy[0], ConditionalSelector(family=family), strengths=[12], n_runs=2, random_state=0
    )
    assert found.summary()["power"][12] > 0.6
    assert found.settings["response_kind"] != "continuous"
