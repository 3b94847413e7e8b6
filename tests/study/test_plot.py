from pathlib import Path

from sklearn.feature_selection import SelectKBest, f_regression

from rankr.study import Simulation, Study, run_study


def test_panels_show_the_table_along_the_setting_that_varies():
    designs = [
        Simulation(n=n, p=10, signals=3, amplitude=0.3, rho=rho)
        for rho in (0, 0.5)
        for n in (80, 20)
    ]
    study = run_study(designs, {"best": SelectKBest(f_regression, k=4)}, repetitions=3)
    axes = study.plot().axes
    rows = study.table().query("rho == 0.5").sort_values("n")
    assert [each.get_title("left") for each in axes[::2]] == [
        "linear, rho = 0",
        "linear, rho = 0.5",
    ]
    for panel, measure in zip(axes[2:], ("fdr", "power"), strict=True):
        assert panel.lines[0].get_xydata().tolist() == rows[["n", measure]].to_numpy().tolist()


def test_the_papers_figures_are_marked():
    _, power = Study.load(Path(__file__).parent / "samples" / "study-v1.jsonl").plot().axes
    marks = [line.get_ydata()[0] for line in power.lines if line.get_marker() in ("x", "+")]
    assert marks == [1, 1, 0.9336, 0.93]
