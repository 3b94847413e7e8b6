import numpy as np
import pytest
from joblib import parallel_config
from pandas.testing import assert_frame_equal
from sklearn.feature_selection import SelectKBest, f_regression

from rankr import ConditionalSelector, InputError, RankSelector
from rankr.study import FixedXSelector, Simulation, Study, run_study
from rankr.study.cell import seeds

DESIGN = Simulation(n=60, p=12, signals=6, amplitude=0.5)
OTHER = Simulation(n=60, p=16, signals=6, amplitude=0.5)
KF = {"KF": FixedXSelector()}


def test_table_matches_separate_fits_of_each_threshold():
    table = run_study(DESIGN, KF, repetitions=8, random_state=3).table()
    assert table["method"].tolist() == ["KF", "KF+"]
    for plus, row in zip((False, True), table.itertuples(), strict=True):
        fdp, power = [], []
        for repetition in range(8):
            data_seed, fit_seed = seeds(3, DESIGN, repetition)
            X, y, _, truth = DESIGN.sample(data_seed)
            hits = truth[FixedXSelector(plus=plus, random_state=fit_seed).fit(X, y).selected_]
            fdp.append(np.sum(~hits) / max(1, len(hits)))
            power.append(hits.sum() / 6)
        assert (row.fdr, row.power) == pytest.approx((np.mean(fdp), np.mean(power)))
        errors = np.std([fdp, power], axis=1, ddof=1) / np.sqrt(8)
        assert [row.fdr_se, row.power_se] == pytest.approx(errors)


def test_both_thresholds_share_one_fit_and_repetitions_go_in_turn():
    fitted = []

    class Counted(FixedXSelector):
        def fit(self, X, y):
            fitted.append(X.shape[1])
            return super().fit(X, y)

    study = run_study([DESIGN, OTHER], {"KF": Counted()}, repetitions=2)
    assert fitted == [12, 16, 12, 16] and len(study.runs()) == 8


def test_a_cell_does_not_depend_on_the_rest_of_the_grid():
    alone = run_study(DESIGN, KF, repetitions=4, random_state=1).runs()
    more = {"best": SelectKBest(f_regression, k=6), **KF}
    among = run_study([OTHER, DESIGN], more, repetitions=6, random_state=1).runs()
    among = among.query("p == 12 and method != 'best' and repetition < 4")
    scores = ["method", "repetition", "selected", "fdp", "power"]
    assert_frame_equal(among[scores].reset_index(drop=True), alone[scores])


def test_workers_do_not_change_the_runs():
    serial = run_study(DESIGN, KF, repetitions=10)
    with parallel_config(backend="threading"):
        parallel = run_study(DESIGN, KF, repetitions=10, n_jobs=3, random_state=serial.seed)
    assert_frame_equal(parallel.runs(), serial.runs())


def test_selectors_can_depend_on_the_design():
    design = Simulation("partially_linear", n=80, p=12, signals=6, rho=0.5)
    selectors = {
        "exact": lambda d: RankSelector(d.model, precision=d.precision),
        "draws": RankSelector(n_draws=2, fdr=0.4),
    }
    table = run_study(design, selectors, repetitions=2, random_state=0).table()
    assert table["method"].tolist() == ["exact", "exact+", "draws+"]
    assert table["level"].tolist() == [0.2, 0.2, 0.4]
    assert (table["power"] > 0.8).all()


def test_a_design_with_no_signals_has_no_power(tmp_path):
    null = Simulation(n=40, p=8, signals=0)
    run_study(null, KF, repetitions=5, path=tmp_path / "runs")
    runs = Study.load(tmp_path / "runs").runs()
    assert runs["power"].isna().all() and (runs["fdp"] == (runs["selected"] > 0)).all()


@pytest.mark.parametrize(
    ("designs", "selectors", "words"),
    [
        ([], KF, "one or more Simulation"),
        ("linear", KF, "one or more Simulation"),
        (DESIGN, [FixedXSelector()], "map names"),
        (DESIGN, {"KF": FixedXSelector}, "selector object"),
        (DESIGN, {"KF+": FixedXSelector()}, "no final '\\+'"),
        (DESIGN, {"RANK": RankSelector(groups=object())}, "cannot record"),
        (Simulation(n=50), KF, "KF on Simulation.*need 401 rows"),
    ],
)
def test_bad_grids_are_refused(designs, selectors, words):
    with pytest.raises(InputError, match=words):
        run_study(designs, selectors)


def test_conditional_tests_are_scored_by_their_discoveries():
    design = Simulation(n=150, p=20, rho=0.5, signals=2)
    table = run_study(
        design, {"tests": ConditionalSelector(groups="tree")}, repetitions=3, random_state=0
    ).table()
    assert table["method"].tolist() == ["tests"]
    assert table["power"].tolist() == [1]


def test_a_selected_group_counts_as_one_discovery():
    """Scored one feature at a time, these selections have an FDR of 0.7."""
    design, selector = Simulation(n=150, p=60, signals=10, rho=0.8), RankSelector(groups="auto")
    study = run_study(design, {"RANK": selector}, repetitions=20, random_state=5)
    row = study.table().set_index("method").loc["RANK+"]
    assert row["fdr"] < 0.2 + 2 * row["fdr_se"] and row["power"] > 0.5
    data_seed, fit_seed = seeds(5, design, 0)
    X, y, _, truth = design.sample(data_seed)
    groups = selector.set_params(random_state=fit_seed).fit(X, y).result_.discoveries
    run = study.runs().query("method == 'RANK+'").iloc[0]
    assert run["selected"] == len(groups) > 0
    assert run["fdp"] == pytest.approx(np.mean([not truth[list(each)].any() for each in groups]))
