"""Error rates over seeded runs. Where a test could pass by luck, a weaker method must fail."""

import numpy as np
import pytest
from scipy import stats

from rankr import ConditionalSelector
from rankr.auditing.trial import rates
from rankr.conditional import nonlinear
from rankr.conditional.confounders import DoubleSelection
from rankr.design.response import as_response
from rankr.effects.lasso_score import predictability


def outcomes(X, respond, runs, adjust=None, **settings):
    selector = ConditionalSelector(**settings)
    procedure = selector.prepare(selector.design(X, adjust=adjust), 0)
    for run in range(runs):
        y, true = respond(np.random.default_rng(run))
        yield procedure.examine(as_response(y, X, len(X)), run), true


def fdr_and_power(*arguments, **settings):
    """The FDR at the default level, less two standard errors, and the power."""
    runs = outcomes(*arguments, **settings)
    _, false, power = np.transpose([rates(o.evidence.decide(0.1).discoveries, t) for o, t in runs])
    return false.mean() - 2 * stats.sem(false), power.mean()


NOISES = {
    "gaussian": lambda mean, rng: mean + rng.standard_normal(len(mean)),
    "heavy": lambda mean, rng: mean + rng.standard_t(3, len(mean)),
    "uneven": lambda mean, rng: mean + (0.2 + np.abs(mean)) * rng.standard_normal(len(mean)),
    "rare": lambda mean, rng: 2 * mean + rng.logistic(size=len(mean)) > 3.5,
}


@pytest.mark.parametrize("noise", NOISES)
def test_null_p_values_beside_signals_are_not_too_small(chain, noise):
    X = chain(250, 40, rho=0.7)[0]
    X[:, 30:] = X[:, 30:] > 1.9  # rare levels

    def respond(rng):
        true = rng.choice(30, 3, replace=False)
        return NOISES[noise](X[:, true] @ rng.choice([-0.6, 0.6], 3), rng), true

    p = np.concatenate([np.delete(o.evidence.p_values, t) for o, t in outcomes(X, respond, 60)])
    for level in (0.005, 0.05):
        assert stats.binomtest(np.sum(p <= level), len(p), level, "greater").pvalue > 0.01
    assert np.mean(p <= 0.2) > 0.1


@pytest.mark.parametrize("signals", [0, 3, 12])
@pytest.mark.parametrize("groups", [None, "tree"])
def test_fdr_and_power(chain, groups, signals):
    X = chain(200, 60, rho=0.8)[0]

    def respond(rng):
        true = rng.choice(60, signals, replace=False)
        return X[:, true] @ rng.choice([-0.6, 0.6], signals) + rng.standard_normal(200), true

    fdr, power = fdr_and_power(X, respond, 60, groups=groups)
    assert fdr <= 0.1
    assert power > 0.7 or not signals


@pytest.mark.parametrize("shape", ["curves", "products"])
def test_what_the_fit_leaves_must_not_pass_for_a_signal(monkeypatch, shape):
    """Columns 2 to 7 do not matter, but resemble the function of 0 and 1 that does."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 20))
    effect = X[:, 0] ** 2 if shape == "curves" else X[:, 0] * X[:, 1]
    X[:, 2:8] += 0.3 * effect[:, None]

    def respond(rng):
        return X[:, 0] + X[:, 1] + effect + rng.standard_normal(600), [0, 1]

    assert fdr_and_power(X, respond, 30)[0] <= 0.1
    monkeypatch.setattr(nonlinear, "ASKING_LEVEL", 1e-300)
    assert fdr_and_power(X, respond, 10)[0] > 0.1


def test_many_batches():
    rng, batch = np.random.default_rng(0), np.arange(240) % 60
    shift = rng.standard_normal((60, 30))[batch]
    X = rng.standard_normal((240, 30)) + shift

    def respond(rng):
        return 0.5 * X[:, 0] + shift[:, :10].sum(axis=1) + rng.standard_normal(240), [0]

    fdr, power = fdr_and_power(X, respond, 60, adjust=np.char.add("b", batch.astype(str)))
    assert fdr <= 0.1
    assert power > 0.9


def test_intervals_cover(chain):
    X = chain(300, 100)[0]

    def respond(rng):
        slopes = rng.permutation(np.r_[np.ones(10), np.zeros(90)]) * rng.choice([-1.5, 1.5], 100)
        return X @ slopes + rng.standard_normal(300), slopes

    runs = list(outcomes(X, respond, 30))
    covered = np.array([(o.effects[1] <= b) & (b <= o.effects[2]) for o, b in runs])
    assert 0.93 < covered.mean() < 0.98
    assert covered[np.array([b != 0 for _, b in runs])].mean() > 0.91


def test_a_bystander_that_follows_a_curve_of_few_values(monkeypatch):
    """Scores from 1 to 5 have U-shaped effects, and columns 5 to 9 follow the same shapes."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 25))
    X[:, :5] = rng.integers(1, 6, (300, 5))
    distance = np.abs(X[:, :5] - 3)
    X[:, 5:10] += 1.5 * distance

    def respond(rng):
        return (0.6 * distance + 0.3 * X[:, :5]).sum(axis=1) + rng.standard_normal(300), range(5)

    fdr, power = fdr_and_power(X, respond, 40)
    assert fdr <= 0.1
    assert power > 0.9
    monkeypatch.setattr(
        DoubleSelection, "__call__", lambda _, adjustment, fit, *__: (adjustment, fit)
    )
    assert fdr_and_power(X, respond, 20)[0] > 0.1


@pytest.mark.long
def test_noise_that_grows_with_the_size_of_the_row(monkeypatch):
    rng = np.random.default_rng(0)
    sizes = np.exp(0.4 * rng.standard_normal(100))
    X = sizes[:, None] * rng.standard_normal((100, 200))

    def respond(rng):
        return sizes * rng.standard_normal(100), []

    assert fdr_and_power(X, respond, 100)[0] <= 0.1
    monkeypatch.setattr("rankr.conditional.tester.design_effect", lambda *_: 1)
    monkeypatch.setattr("rankr.solvers.variance.UNEVEN_NOISE", (1e99, 2e99))  # nor a sandwich
    assert fdr_and_power(X, respond, 100)[0] > 0.1


def test_two_carriers_who_are_both_cases_are_as_surprising_as_fisher_says():
    X, y = (np.arange(400) < 2)[:, None], np.arange(400) < 20
    exact = stats.fisher_exact([[2, 0], [18, 380]]).pvalue
    assert exact / 10 < ConditionalSelector().fit(X, y).p_values_[0] < exact * 10


@pytest.mark.parametrize("shape", [(2000, 100), (100, 300)])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_noise_is_not_said_to_be_predicted(shape, family):
    X = np.random.default_rng(0).standard_normal(shape)
    design = ConditionalSelector().design(X)
    claims = []
    for run in range(1, 31):
        y = np.random.default_rng(run).standard_normal(len(X))
        response = as_response(y if family == "gaussian" else y > 0, X, len(X))
        claims.append(predictability(design, response, False)["clear"])
    assert sum(claims) <= 1
    signal = as_response(X[:, 0] + X[:, 1] + y, X, len(X))
    assert predictability(design, signal, False)["clear"]
