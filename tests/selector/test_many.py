import io

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from rankr import (
    ConditionalSelector,
    InputError,
    PosteriorSelector,
    RankSelector,
    Result,
    Results,
    driver,
    fit_many,
    read_data,
)
from rankr.cli import main
from rankr.errors import RankrWarning

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.standard_normal((120, 12))).add_prefix("x")
    signals = {"y1": X["x0"], "y2": X["x1"] - X["x2"], "y3": X["x3"]}
    Y = pd.DataFrame(signals) + rng.standard_normal((120, 3))
    Y.loc[:9, "y2"] = np.nan
    return X, Y


@pytest.mark.parametrize("kind", [RankSelector, ConditionalSelector, PosteriorSelector])
def test_each_result_is_that_of_its_own_fit_and_x_is_prepared_once(table, kind, monkeypatch):
    X, Y = table
    prepared, prepare = [], kind.prepare
    monkeypatch.setattr(kind, "prepare", lambda *given: prepared.append(1) or prepare(*given))
    results = fit_many(kind(random_state=3), X, Y)
    assert len(prepared) == 2  # one for the rows of y2
    assert [each.settings["n_rows"] for each in results.values()] == [120, 110, 120]
    for name, result in results.items():
        assert (
            result.evidence == kind(random_state=3, missing="drop").fit(X, Y[name]).result_.evidence
        )


def test_an_interrupted_run_resumes_with_its_seed(table, tmp_path, monkeypatch):
    X, Y = table
    fitted, fit = [], driver.fit

    def counted(selector, data, memo):
        fitted.append(data.y.name)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit(selector, data, memo)

    monkeypatch.setattr(driver, "fit", counted)
    with pytest.raises(KeyboardInterrupt):
        fit_many(RankSelector(), X, Y, folder=tmp_path)
    results = fit_many(RankSelector(), X, Y, folder=tmp_path)
    assert fitted == ["y1", "y3", "y2", "y2"]
    assert len({each.settings["seed"] for each in results.values()}) == 1
    for selector, other in ((RankSelector(fdr=0.3), Y), (RankSelector(), Y + 1)):
        with pytest.raises(InputError, match="other data or settings"):
            fit_many(selector, X, other, folder=tmp_path)


def test_a_dask_cluster_gives_the_same(table):
    from distributed import Client

    alone = fit_many(RankSelector(random_state=1), *table)
    with Client(processes=False, n_workers=2, dashboard_address=None), parallel_config("dask"):
        assert dict(fit_many(RankSelector(random_state=1), *table, n_jobs=-1)) == dict(alone)


def test_a_response_that_fails_is_named_and_costs_no_other(table, tmp_path):
    X, Y = table
    with pytest.warns(RankrWarning, match="'flat' was not fitted.*constant"):
        results = fit_many(ConditionalSelector(fdr=0.01), X, Y.assign(flat=1.0))
    assert "4 discoveries for 3 of 3 responses" in str(results) and "Not fitted: 'flat'" in str(
        results
    )
    results.save(tmp_path / "all.json")
    loaded = Results.load(tmp_path / "all.json")
    assert dict(loaded) == dict(results) and loaded.failures == results.failures
    with pytest.raises(InputError, match=r"Results\.load"):
        Result.load(tmp_path / "all.json")
    cells = results.plot().axes[0].collections[0].get_array()
    assert cells.filled(9).tolist() == [[1, 9, 9], [9, 1, 9], [9, 0, 9], [9, 9, 1]]


def test_patterns_yield_to_names(table, tmp_path):
    frame = pd.concat(table, axis=1).assign(**{"x1*": 1.0})
    frame.to_csv(path := tmp_path / "study.csv", index=False)
    data = read_data(path, "y*", exclude=["y3", "x1*"], adjust="x[01]")
    assert (list(data.y), list(data.adjust)) == (["y1", "y2"], ["x0", "x1"])
    assert "x10" in data.X and "x1*" not in data.X and len(data.X) == 120
    one = read_data(path, "y1", exclude="y*")
    assert one.y.dtype == float and not {"y2", "y3"} & set(one.X)
    with pytest.raises(InputError, match="no column matches 'z"):
        read_data(path, "z*")


def test_the_command_with_the_file_last(table, tmp_path, capsys):
    pd.concat(table, axis=1).to_csv(path := tmp_path / "study.csv", index=False)
    flags = ["discover", "--format", "csv", "--fdr", "0.01", "--exclude", "y*"]
    report = ["--report", str(tmp_path / "all.html")]
    assert main([*flags, *report, "--response", "y1", "y2", str(path)]) == 0
    out, err = capsys.readouterr()
    found = pd.read_csv(io.StringIO(out)).query("selected").groupby("response")["feature"].agg(set)
    assert found.to_dict() == {"y1": {"x0"}, "y2": {"x1", "x2"}}
    assert "for each response on its own" in " ".join(err.split())
    assert "Features by responses" in (tmp_path / "all.html").read_text()
    assert main([*flags, "--response", "y1", str(path)]) == 0
    assert capsys.readouterr().out.startswith("feature,")
