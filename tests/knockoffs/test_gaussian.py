import numpy as np
import pytest
from scipy import optimize

from rankr import GaussianKnockoffs, InputError
from rankr.errors import TooLargeError
from rankr.knockoffs import gaussian
from rankr.knockoffs.laws import SparseLaw
from rankr.knockoffs.s import S_METHODS

GROUPS = np.array([0, 1, 0, 2, 2, 2, 3, 1])


def assert_exchangeable(sampler, sigma, groups):
    rng = np.random.default_rng(5)
    X = rng.multivariate_normal(sampler.estimator_.location_, sigma, 200_000)
    scale = np.tile(np.sqrt(sigma.diagonal()), 2)
    both = np.c_[X, sampler.sample(X, 1)] / scale
    joint, p = np.cov(both.T), len(sigma)
    assert np.allclose(both[:, :p].mean(axis=0), both[:, p:].mean(axis=0), atol=0.02)
    assert np.allclose(joint[p:, p:], joint[:p, :p], atol=0.015)
    gap = joint[:p, :p] - joint[:p, p:]
    assert np.abs(gap[groups[:, None] != groups]).max() < 0.015
    assert np.allclose(gap, gap.T, atol=0.015)
    assert np.allclose(gap.diagonal(), sampler.s_ / sigma.diagonal(), atol=0.015)
    assert gap.diagonal().mean() > 0.1


@pytest.mark.parametrize("groups", [np.arange(8), GROUPS])
@pytest.mark.parametrize("s_method", S_METHODS)
def test_joint_covariance(chain, s_method, groups):
    X, sigma = chain(50, 8, rho=0.6)
    scale = np.geomspace(0.1, 10, 8)
    sigma = sigma * np.outer(scale, scale)
    sampler = GaussianKnockoffs(np.linalg.inv(sigma), s_method=s_method, groups=groups)
    assert_exchangeable(sampler.fit(X * scale + 3), sigma, groups)


@pytest.mark.parametrize("groups", [np.arange(8), GROUPS])
def test_joint_covariance_with_no_dense_matrix(chain, monkeypatch, groups):
    monkeypatch.setattr(gaussian, "MOST_DENSE", 0)
    X, _ = chain(100, 8, rho=0.7)
    X += np.random.default_rng(1).standard_normal((100, 1)) * np.resize([0.5, -0.5, 0], 8)
    sampler = GaussianKnockoffs(groups=groups, random_state=0).fit(X * np.resize([1, -1, 3], 8))
    omega = sampler.estimator_.omega_
    assert isinstance(sampler._law, SparseLaw)
    assert len(omega.U) and omega.theta.nnz > 8
    assert_exchangeable(sampler, np.linalg.inv(sampler.estimator_.precision_), groups)


def test_the_sparse_law_has_nearly_the_maximum_entropy_s(chain, monkeypatch):
    X, _ = chain(300, 150)
    exact = GaussianKnockoffs(random_state=0).fit(X).s_
    monkeypatch.setattr(gaussian, "MOST_DENSE", 0)
    assert np.allclose(GaussianKnockoffs(random_state=0).fit(X).s_, exact, rtol=0.1)


def test_each_s_is_the_optimum_of_its_own_objective():
    sigma = np.corrcoef(np.random.default_rng(0).standard_normal((6, 12)))
    s = {name: method(np.linalg.inv(sigma)) for name, method in S_METHODS.items()}
    least = np.linalg.eigvalsh(sigma)[0]

    def spectrum(s):
        return np.r_[s, np.linalg.eigvalsh(2 * sigma - np.diag(s))]

    def best(objective, top=2):
        inside = {"type": "ineq", "fun": lambda s: spectrum(s) - 1e-6}
        start, bounds = np.full(6, least), [(0, top)] * 6
        return optimize.minimize(objective, start, constraints=inside, bounds=bounds).fun

    def entropy(s):
        return -np.log(spectrum(s).clip(1e-9)).sum()

    def trace(s):
        return np.log(np.sum(1 / spectrum(s).clip(1e-9)))

    assert all(spectrum(each).min() > 0 for each in s.values())
    assert np.allclose(s["eigenvalue"], least)
    assert np.allclose(s["equicorrelated"], 2 * least, rtol=1e-3)
    assert entropy(s["max_entropy"]) < best(entropy) + 1e-3
    assert trace(s["mvr"]) < best(trace) + 1e-4
    assert -s["sdp"].sum() < best(lambda s: -s.sum(), top=1) + 1e-2
    assert s["sdp"].max() <= 1


def test_the_papers_s_in_a_large_matrix(chain):
    _, sigma = chain(1, 150)
    s = S_METHODS["eigenvalue"](np.linalg.inv(sigma))
    assert np.allclose(s, np.linalg.eigvalsh(sigma)[0], rtol=1e-5)
    assert np.allclose(S_METHODS["eigenvalue"](2 * np.eye(150)), 0.5)


def test_the_seed_that_made_x_gives_independent_knockoffs():
    X = np.random.default_rng(0).standard_normal((20, 500)).T
    knockoffs = GaussianKnockoffs(np.eye(20)).fit(X).sample(X, 0)
    assert np.abs(np.corrcoef(X.T, knockoffs.T)[:20, 20:]).max() < 0.25


def test_what_cannot_fit_is_refused_with_a_way_out():
    X = np.random.default_rng(0).standard_normal((10, 500_000))
    with pytest.raises(
        TooLargeError, match=r"500,000 features needs about [\d,.]+ GiB.*max_entropy"
    ):
        GaussianKnockoffs(s_method="sdp").fit(X)


@pytest.mark.parametrize(
    ("precision", "message"),
    [
        (np.eye(4), "3 × 3 matrix; got shape"),
        (np.triu(np.ones((3, 3))), "not symmetric"),
        (np.ones((3, 3)), "not positive definite"),
        (np.full((3, 3), np.nan), "missing or infinite"),
        ("glasso", "'graphical_lasso'"),
        (None, "got NoneType"),
    ],
)
def test_bad_precision(chain, precision, message):
    with pytest.raises(InputError, match=message):
        GaussianKnockoffs(precision).fit(chain(20, 3)[0])
