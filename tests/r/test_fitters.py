import pickle
from functools import partial

import numpy as np
import pytest
from scipy.stats import zscore
from sklearn.base import clone

from rankr.errors import InputError
from rankr.models import Additive, Linear, PartiallyLinear, Problem, SingleIndex
from rankr.r import bridge, compare, fitters
from rankr.r.backend import on_backend
from rankr.r.fitters import FITTERS
from rankr.selector import RankSelector
from rankr.solvers import fits
from rankr.solvers.gamsel import gamsel_cv, gamsel_grid
from rankr.solvers.splines import pseudo_splines

KNOWN = {"precision": np.eye(12), "random_state": 1}


def in_r(model, needs):
    needs(*FITTERS[type(model)].packages)
    return on_backend(model, "r")


def problem(X, y, kind="continuous"):
    return Problem(np.asfortranarray(X), zscore(y) if kind == "continuous" else 1.0 * y, kind, 0)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("model", [Linear(), SingleIndex(), Additive(folds=4)], ids=repr)
def test_the_back_ends_agree(needs, linear_data, model, binary):
    packages = in_r(model, needs).packages
    X, y = linear_data
    table = compare(X, y > 0 if binary else y, model, **KNOWN)
    assert np.corrcoef(table["statistic_python"], table["statistic_r"])[0, 1] > 0.98
    assert table["selected_r"][:6].all()
    assert {"R", "rpy2", *packages} <= set(table.attrs["versions"])


def test_the_partially_linear_back_ends_agree_with_a_split(needs, linear_data, monkeypatch):
    """At the paths' usual tolerance, a flat error can favour either of two penalties."""
    needs("glmnet")
    monkeypatch.setattr(fits, "PATH_TOL", 1e-13)
    monkeypatch.setattr(bridge, "call", partial(bridge.call, tolerance=1e-13))
    monkeypatch.setattr(fitters, "require", lambda *_: {})
    X, y = linear_data
    u = np.linspace(0, 6, len(y))
    for seed in range(4):
        settings = KNOWN | {"random_state": seed, "split": True}
        table = compare(X, y + 3 * np.sin(u), "partially_linear", u=u, **settings)
        np.testing.assert_allclose(table["statistic_r"], table["statistic_python"], atol=1e-4)
        assert table["selected_r"][:6].all()


@pytest.mark.parametrize("seed", [None, np.random.default_rng(0)], ids=["none", "generator"])
def test_compare_gives_both_fits_the_same_draws(needs, linear_data, seed):
    needs("glmnet")
    table = compare(*linear_data, precision=np.eye(12), random_state=seed)
    assert table.attrs["correlation"] > 0.999
    python, r = table["selected_python"], table["selected_r"]
    assert table.attrs["agreement"] == (python & r).sum() / (python | r).sum()
    assert set(table.attrs["seconds"]) == {"python", "r"}


def test_compare_refuses_what_has_one_back_end(linear_data):
    with pytest.raises(InputError, match="no fitter in R"):
        compare(*linear_data, "spike_slab")
    with pytest.raises(InputError, match="both back ends"):
        compare(*linear_data, backend="r")


@pytest.mark.parametrize("backend", ["python", "r"])
def test_even_effects_need_the_additive_model(needs, backend):
    if backend == "r":
        needs("gamsel", "glmnet")
    rng = np.random.default_rng(2)
    X = rng.uniform(-1.7, 1.7, (300, 12))
    y = (X[:, :3] ** 2).sum(axis=1) + np.cos(2 * X[:, 3:6]).sum(axis=1) + rng.normal(0, 0.5, 300)
    additive = RankSelector(Additive(folds=4), backend=backend, **KNOWN).fit(X, y)
    linear = RankSelector("linear", backend=backend, **KNOWN).fit(X, y)
    assert additive.result_.settings["backend"] == backend
    assert additive.get_support()[:6].all()
    assert not linear.get_support()[:6].any()
    x, effect = additive.result_.curves[0]
    assert np.corrcoef(np.square(x), effect)[0, 1] > 0.98


def test_gamsel_chooses_from_the_same_grid_within_a_step(needs, linear_data):
    needs("gamsel")
    data = problem(zscore(linear_data[0]), linear_data[1])
    bases = pseudo_splines(data.X, np.full(12, 6), np.full(12, 6.0))
    ours = gamsel_cv(bases, data.y, data.folds(5), 0.9)
    theirs = bridge.call("rankr_gamsel", X=data.X, y=data.y, foldid=data.folds(5) + 1)
    grid = gamsel_grid(bases, data.y, 0.9)
    step = np.flatnonzero(grid == ours.penalty)[0]
    assert np.isclose(grid[step - 1 : step + 2], theirs["lambda"], rtol=0.01).any()


@pytest.mark.filterwarnings("error::rankr.errors.RankrWarning")
@pytest.mark.parametrize("kind", ["continuous", "binary"])
def test_gamsel_takes_tied_skewed_and_constant_columns(needs, kind):
    rng, n = np.random.default_rng(3), 120
    columns = [
        rng.standard_normal(n),
        *(np.arange(n) % count for count in (4, 2, 3, 5)),
        *(np.pad(np.arange(1, count), (0, n - count + 1)) for count in (2, 4, 10)),
        *(np.r_[far, rng.standard_normal(n - 1)] for far in (1e3, 1e6)),
        np.arange(n) % 2 + 1e-6 * rng.standard_normal(n),
        rng.lognormal(0, 4, n),
    ]
    X = zscore(np.column_stack([rng.permutation(column) for column in columns]))
    y = X[:, 0] + X[:, 1] + 0.3 * rng.standard_normal(n)
    data = problem(np.c_[np.zeros(n), X], y if kind == "continuous" else y > 0, kind)
    theirs = in_r(Additive(), needs).importance(data).values
    assert set(np.argsort(-theirs)[:2]) == {1, 2}
    assert np.corrcoef(theirs, Additive().importance(data).values)[0, 1] > 0.98


def test_gamsel_cross_validates_a_four_valued_column_with_the_right_sign(needs):
    x = zscore(np.arange(80) % 4)
    y = x + 0.1 * np.random.default_rng(0).standard_normal(80)
    assert in_r(Additive(), needs).importance(problem(x[:, None], y)).values[0] > 0.9


def test_gamsel_ignores_the_steps_after_a_perfect_logistic_fit(needs):
    rng = np.random.default_rng(0)
    x = np.arange(200) % 2
    X = zscore(np.c_[x + 0.01 * rng.standard_normal(200), rng.standard_normal((200, 3))])
    model, data = in_r(Additive(folds=3), needs), problem(X, x, "binary")
    first = model.importance(data).values
    assert first[0] > 10 * first[1:].max()
    assert first.tolist() == model.importance(data).values.tolist()


@pytest.mark.parametrize("model", [Linear(), SingleIndex(), Additive()], ids=repr)
def test_one_column(needs, linear_data, model):
    data = problem(zscore(linear_data[0][:, 5:6]), linear_data[1])
    theirs = in_r(model, needs).importance(data).values
    np.testing.assert_allclose(theirs, model.importance(data).values, rtol=0.1)


def test_lassosir_takes_slices_of_unequal_size(needs):
    rng = np.random.default_rng(0)
    X = zscore(rng.standard_normal((200, 150)))
    y = X[:, :6].sum(axis=1) + rng.standard_normal(200)
    classes = np.digitize(y, np.quantile(y, [0.5, 0.95]))
    for data in (problem(X, np.maximum(y, 0)), problem(X, classes, "classes")):
        theirs = in_r(SingleIndex(), needs).importance(data).values
        assert theirs @ SingleIndex().importance(data).values > 0.999


@pytest.mark.parametrize(
    "model",
    [Linear(folds=4), PartiallyLinear(bandwidth=0.3), SingleIndex(slices=3), Additive(gamma=0.5)],
    ids=repr,
)
def test_fitters_keep_their_settings_through_pickle_and_clone(model):
    fitter = FITTERS[type(model)](**model.get_params())
    for copy in (clone(fitter), pickle.loads(pickle.dumps(fitter))):
        assert (copy.backend, copy.name) == ("r", model.name)
        assert copy.get_params() == model.get_params()
