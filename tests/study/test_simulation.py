import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rankr import InputError
from rankr.study import Simulation, score


@pytest.mark.parametrize("rho", [0, 0.5, -0.7])
def test_rows_have_the_stated_covariance(rho):
    design = Simulation(n=40_000, p=6, rho=rho, signals=2)
    X = design.sample(0).X
    sigma = np.array([[rho ** abs(j - k) for j in range(6)] for k in range(6)])
    assert_allclose(X.mean(axis=0), 0, atol=0.02)
    assert_allclose(X.T @ X / len(X), sigma, atol=0.025)
    assert_allclose(design.precision @ sigma, np.eye(6), atol=1e-12)


def test_least_squares_recovers_the_linear_model():
    X, y, u, truth = Simulation(n=5000, p=40, rho=0.5, amplitude=3.5, noise=2).sample(0)
    beta = np.linalg.lstsq(X, y, rcond=None)[0]
    assert u is None and truth.sum() == 30
    assert_allclose(np.abs(beta), 3.5 * truth, atol=0.15)
    assert 5 < np.sum(beta > 3) < 25
    assert np.std(y - X @ beta) == pytest.approx(2, rel=0.05)


def test_partially_linear_model_adds_a_sine():
    X, y, u, truth = Simulation("partially_linear", n=2000, p=40, noise=1e-9).sample(0)
    beta = np.linalg.lstsq(np.c_[X, np.sin(2 * np.pi * u)], y, rcond=None)[0]
    assert_allclose(np.abs(beta), [*(1.5 * truth), 1], atol=1e-6)
    assert_allclose(np.quantile(u, [0, 0.25, 0.5, 1]), [0, 0.25, 0.5, 1], atol=0.03)


def test_single_index_model_is_half_a_cube():
    X, y, _, truth = Simulation("single_index", p=20, noise=1e-12).sample(0)
    beta = np.linalg.lstsq(X, np.cbrt(2 * y), rcond=None)[0]
    assert truth.sum() == 10
    assert_allclose(np.abs(beta), 1.5 * truth, atol=1e-4)


def test_additive_terms_are_cubics_with_an_expected_squared_norm_of_300():
    X, y, _, truth = Simulation("additive", n=1000, p=160, signals=150, noise=1e-9).sample(0)
    powers = X[:, :, None] ** [1, 2, 3]
    powers -= powers.mean(axis=0)
    beta, residual = np.linalg.lstsq(powers.reshape(1000, -1), y, rcond=None)[:2]
    norms = np.sum(np.einsum("ijk,jk->ij", powers, beta.reshape(-1, 3)) ** 2, axis=0)
    assert residual[0] < 1e-9
    assert_array_equal(norms > 1e-9, truth)
    assert norms[truth].mean() == pytest.approx(3 * 10**2, rel=0.2)


def test_a_seed_fixes_the_sample_and_another_moves_the_signals():
    first, again, other = map(Simulation().sample, (1, 1, 2))
    assert_array_equal(first.y, again.y)
    assert (first.truth != other.truth).any()


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"model": "probit"}, "model must be"),
        ({"p": 10}, "30 signals do not fit"),
        ({"n": 50.5}, "n must be a whole number"),
        ({"rho": 1}, "between -1 and 1"),
        ({"noise": math.nan}, "noise must be"),
        ({"amplitude": "big"}, "amplitude must be"),
    ],
)
def test_bad_designs_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Simulation(**settings)


def test_scores():
    truth = np.arange(10) < 4
    assert score(np.isin(np.arange(10), [0, 1, 2, 8, 9]), truth) == (2 / 5, 3 / 4)
    assert score(np.zeros(10, bool), truth) == (0, 0)
    fdp, power = score(truth, np.zeros(10, bool))
    assert fdp == 1 and math.isnan(power)
    with pytest.raises(InputError, match="boolean masks"):
        score(np.arange(10), truth)
