"""The FDR, averaged over seeded runs. Where a test could pass by luck, a wrong method must fail."""

import numpy as np
import pytest

from rankr import RankSelector, SpikeSlab


def rates(make, runs, **options):
    """The mean false share less two standard errors, and the power."""
    outcomes = []
    for seed in range(runs):
        X, y, true, covariates = make(np.random.default_rng(seed))
        fit = RankSelector(backend="python", random_state=seed, **options).fit(X, y, **covariates)
        chosen, true = (set(fit.result_.units[each]) for each in (fit.selected_, true))
        outcomes.append(
            (len(chosen - true) / max(len(chosen), 1), len(chosen & true) / max(len(true), 1))
        )
    false, power = np.transpose(outcomes)
    return false.mean() - 2 * false.std() / np.sqrt(runs), power.mean()


def planted(X, rng, size=0.5):
    true = rng.choice(X.shape[1], 10, replace=False)
    y = X[:, true] @ rng.choice([-size, size], 10) + rng.standard_normal(len(X))
    return X, y, true, {}


@pytest.mark.long
def test_nothing_is_selected_when_y_is_independent_of_x(chain):
    def make(rng):
        return chain(60, 40, seed=rng)[0], rng.standard_normal(60), [], {}

    assert rates(make, 150)[0] <= 0.2
    never_zero = SpikeSlab(sweeps=20, chains=1)
    assert rates(make, 150, model=never_zero)[0] <= 0.2
    assert rates(make, 50, model=never_zero, plus=False)[0] > 0.2


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"split": True}, marks=pytest.mark.long),
        {"precision": "isee", "s_method": "eigenvalue"},
        pytest.param({"s_method": "mvr"}, marks=pytest.mark.long),
        pytest.param({"n_draws": 3, "fdr": 0.2}, marks=pytest.mark.long),
        {"groups": np.arange(60) // 2},
        {"model": SpikeSlab(sweeps=100, chains=1)},
        pytest.param(
            {"model": SpikeSlab(sweeps=100, chains=1), "groups": np.arange(60) // 2},
            marks=pytest.mark.long,
        ),
        pytest.param({"model": "single_index"}, marks=pytest.mark.long),
        pytest.param({"model": "additive"}, marks=pytest.mark.long),
    ],
    ids=lambda options: " ".join(f"{key}={str(value)[:12]}" for key, value in options.items()),
)
def test_fdr_and_power(chain, options):
    fdr, power = rates(lambda rng: planted(chain(250, 60, seed=rng)[0], rng), 60, **options)
    assert fdr <= 0.2
    assert power > 0.6


def test_a_wrong_covariance_breaks_the_fdr_and_the_chosen_one_does_not(chain):
    def make(rng):
        return planted(chain(150, 60, rho=0.95, seed=rng)[0], rng)

    assert rates(make, 60)[0] <= 0.2
    assert rates(make, 60, precision=np.eye(60))[0] > 0.2


@pytest.mark.parametrize("split", [False, pytest.param(True, marks=pytest.mark.long)])
def test_partially_linear_when_x_depends_on_u(split, monkeypatch):
    def make(rng):
        u = rng.uniform(size=300)
        X, y, true, _ = planted(rng.standard_normal((300, 50)), rng)
        wave = np.sin(4 * np.pi * u)
        confounded = np.setdiff1d(np.arange(50), true)[:12]
        X[:, confounded] += wave[:, None]
        return X, y + 3 * wave, true, {"u": np.exp(3 * u)}

    fdr, power = rates(make, 60, model="partially_linear", split=split)
    assert fdr <= 0.2
    assert power > 0.8
    monkeypatch.setattr("rankr.design.refinement.ASKING_LEVEL", 1e-300)  # a spline of fixed size
    assert rates(make, 30, model="partially_linear", split=split)[0] > 0.2


@pytest.mark.parametrize("model", ["linear", "additive"])
@pytest.mark.long
def test_adjusting_for_many_batches(model):
    def make(rng):
        batch = np.arange(240) % 40
        X, y, true, _ = planted(rng.standard_normal((240, 40)), rng, 0.6)
        shift = rng.standard_normal((40, 40))[batch]
        y += shift[:, :20].sum(axis=1)
        return X + shift / 2, y, true, {"adjust": np.char.add("batch ", batch.astype(str))}

    fdr, power = rates(make, 50, model=model)
    assert fdr <= 0.2
    assert power > 0.8
