from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankr import InputError, PosteriorSelector, RankSelector, read_data, read_summary
from rankr.cli import main
from rankr.knockoffs.ghost import square_root
from rankr.posterior.summary import errors
from rankr.posterior.summary.windows import reach_of, windows

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
N, P = 4000, 120


@pytest.fixture(scope="module")
def study(make, tmp_path_factory):
    """The copies, a response with two signals, and a folder with its files and a panel."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("summary")
    copies, swapped = make.unrelated(N, P, rng, 0.98), rng.random(P) < 0.5
    y = stats.zscore(copies[:, [30, 90]]) @ [0.3, -0.3] + rng.standard_normal(N)
    make.bed(folder / "own.bed", copies, swapped=swapped)
    make.bed(folder / "panel.bed", make.unrelated(300, P, rng, 0.98), swapped=swapped)
    make.statistics(copies, y).to_csv(folder / "y.txt", sep="\t", index=False)
    return copies, y, folder


@pytest.fixture
def changed(study, tmp_path):
    def read(change, panel="panel.bed", sep="\t"):
        table = change(pd.read_csv(study[2] / "y.txt", sep="\t"))
        table.to_csv(tmp_path / "changed", sep=sep, index=False, na_rep="#NA")
        return read_summary(tmp_path / "changed", study[2] / panel)

    return read


def renamed(names):
    return lambda table: table.set_axis(names.split(), axis=1)


def as_plink(table):
    table = renamed("#CHROM ID POS A1 REF OBS_CT A1_FREQ OR LOG(OR)_SE")(table)
    table = table.assign(OR=np.exp(table["OR"]), TEST="ADD", ALT="A")
    table.loc[::2, ["REF", "ALT"]] = ["A", "G"]
    return pd.concat([table, table.assign(TEST="AGE", OR=9.0)])


def as_ssf_without_errors(table):
    p_values = 2 * stats.norm.sf(np.abs(table["BETA"] / table["SE"]))
    names = "chromosome rsid base_pair_location effect_allele other_allele n f beta standard_error"
    return renamed(names)(table).assign(standard_error=np.nan, p_value=p_values)


@pytest.mark.parametrize(
    ("change", "sep"),
    [
        (as_plink, "\t"),
        (as_ssf_without_errors, "\t"),
        (renamed("CHROM ID GENPOS ALLELE1 ALLELE0 N A1FREQ BETA SE"), " "),
        (renamed("CHR MarkerID POS Allele2 Allele1 N AF_Allele2 BETA SE"), "\t"),
        (lambda table: table.assign(A1="T", A2="C"), "\t"),
        (lambda table: table.assign(SNP="."), "\t"),
    ],
)
def test_each_format_gives_the_same_z_and_correlations(study, changed, change, sep):
    copies, y, _ = study
    summary = changed(change, "own.bed", sep)
    correlations = np.corrcoef(np.c_[copies, y].T)
    assert summary.z == pytest.approx(np.sqrt(N - 1) * correlations[-1, :-1], abs=1e-4)
    assert summary.correlations(np.arange(P)) == pytest.approx(correlations[:-1, :-1], abs=1e-4)
    assert summary.doubts == ()


def test_what_cannot_be_aligned_is_counted(changed):
    def change(table):
        table.loc[0, "A2"], table.loc[1, "N"], table.loc[30, ["SNP", "POS"]] = (
            "T",
            900,
            ["x", 30_999],
        )
        return table

    summary = changed(change)
    assert "117 of 120" in summary.notes[-1] and summary.notes[-1].count(" 1 ") == 3
    assert "could not be aligned with the panel: 'x'" in summary.doubts[0]


def test_other_builds_and_ancestries(changed):
    assert "genome builds" in changed(lambda t: t.assign(POS=t["POS"] + 77)).doubts[0]
    assert "two ancestries" in changed(lambda t: t.assign(AF1=t["AF1"] / 3)).doubts[0]
    with pytest.raises(InputError, match="different genome builds"):
        changed(lambda t: t.assign(POS=t["POS"] + 77, SNP="."))


def test_a_flipped_allele_and_a_foreign_panel_are_doubted(study, changed, make):
    def flip(table):
        table.loc[31, "BETA"] *= -1
        return table

    selector = PosteriorSelector(random_state=0)
    result = selector.fit_summary(changed(flip)).result_
    assert "neighbours for 'v31'" in result.doubts[0] and "v31" not in result.selected
    assert selector.fit_summary(changed(lambda table: table)).result_.doubts == ()
    foreign = make.unrelated(300, P, np.random.default_rng(1), 0.98)
    foreign[:, 1::2] = foreign[:, 1::2][:, ::-1]
    make.bed(study[2] / "foreign.bed", foreign)
    doubts = selector.fit_summary(
        changed(lambda t: t.drop(columns="AF1"), "foreign.bed")
    ).result_.doubts
    assert any("another ancestry" in each for each in doubts)


def test_the_study_s_own_correlations_give_what_its_rows_do(study, tmp_path):
    copies, y, folder = study
    selector = PosteriorSelector(random_state=0)
    rows = selector.fit(read_data(folder / "own.bed").X, y).result_
    np.save(tmp_path / "ld.npy", np.corrcoef(copies.T))
    (tmp_path / "ld.bim").write_text("".join(f"1 v{j} 0 {1000 * (j + 1)} A G\n" for j in range(P)))
    for panel, size in ((folder / "own.bed", None), (tmp_path / "ld.npy", N)):
        result = selector.fit_summary(read_summary(folder / "y.txt", panel, ld_size=size)).result_
        assert sorted(result.discoveries) == sorted(rows.discoveries) == [("v30",), ("v90",)]
        assert result.probabilities == pytest.approx(rows.probabilities, abs=0.05)
    with pytest.raises(InputError, match="--ld-size"):
        read_summary(folder / "y.txt", tmp_path / "ld.npy")


def test_the_fdr_holds_with_a_panel_only_if_its_error_is_allowed_for(study, monkeypatch):
    copies, _, folder = study
    summary, X = read_summary(folder / "y.txt", folder / "panel.bed"), stats.zscore(copies)

    def rates(runs):
        for rng in map(np.random.default_rng, range(runs)):
            causal = rng.choice(P, 2, False)
            z = X.T @ (X[:, causal] @ [0.35, 0.35] + rng.standard_normal(N)) / np.sqrt(N)
            own = replace(summary, variants=summary.variants.assign(z=z), size=None)
            found = PosteriorSelector(random_state=0).fit_summary(own).discoveries_
            is_true = [any(f"v{j}" in each for j in causal) for each in found]
            yield 1 - np.mean(is_true or [1]), sum(is_true) / 2

    fdr, power = np.mean(list(rates(25)), axis=0)
    assert fdr <= 0.12 and power >= 0.85
    monkeypatch.setattr(errors, "likeliest_error", lambda *_: errors.Error(1.0, 0.001))
    monkeypatch.setattr("rankr.posterior.candidates.MOST_SWEEPS", 256)
    assert np.mean(list(rates(3)), axis=0)[0] > 0.3


def test_each_variant_is_in_one_core_with_its_flanks(changed):
    summary = changed(lambda table: table.assign(POS=table["POS"] * 200))
    assert reach_of(summary) >= 8 * 10**6  # a hundred variants apart, r² is near 0.005
    found, position = list(windows(summary, 2 * 10**6)), summary.variants["position"].to_numpy()
    assert len(found) > 3
    assert list(np.concatenate([each.variants[each.is_core] for each in found])) == list(range(P))
    inner = found[1]
    assert position[inner.variants[inner.is_core][0]] - position[inner.variants[0]] == 2 * 10**6


def test_the_square_root_has_the_statistics_that_were_given(study):
    copies, y, _ = study
    R, z = np.corrcoef(copies.T), stats.zscore(copies).T @ stats.zscore(y) / np.sqrt(N)
    X, y = square_root(R, z, N, np.random.default_rng(0))
    assert np.corrcoef(X.T) == pytest.approx(R, abs=1e-6)
    assert X.T @ stats.zscore(y) / np.sqrt(N) == pytest.approx(z)


def test_knockoffs_take_only_the_study_s_own_correlations(make, tmp_path, study, capsys):
    rng = np.random.default_rng(3)
    copies = make.unrelated(600, 60, rng, 0.5)
    y = copies[:, ::5].sum(axis=1) + rng.standard_normal(600)
    make.statistics(copies, y).to_csv(tmp_path / "y.txt", sep="\t", index=False)
    summary = read_summary(tmp_path / "y.txt", make.bed(tmp_path / "own.bed", copies))
    selected = RankSelector(fdr=0.1, random_state=0).fit_summary(summary).selected_
    assert {f"v{j}" for j in range(0, 60, 5)} <= set(selected) and len(selected) <= 16
    assert main(["select", "--summary", f"{study[2]}/y.txt", "--ld", f"{study[2]}/panel.bed"]) == 1
    assert "own correlations" in capsys.readouterr().err


@pytest.mark.parametrize("groups", [None, "auto", np.arange(60) // 3])
def test_every_effect_of_knockoffs_is_the_files_own(make, tmp_path, groups):
    rng = np.random.default_rng(3)
    copies = make.unrelated(600, 60, rng, 0.85)
    table = make.statistics(copies, 40 * (copies[:, ::6].sum(axis=1) + rng.standard_normal(600)))
    table.to_csv(tmp_path / "y.txt", sep="\t", index=False)
    summary = read_summary(tmp_path / "y.txt", make.bed(tmp_path / "own.bed", copies))
    result = RankSelector(groups=groups, random_state=0).fit_summary(summary).result_
    slopes = table.set_index("SNP")["BETA"]
    assert result.effects[0] == pytest.approx(slopes.to_numpy())
    for each in (result, result.at(0.5)):
        assert len(each.contrasts) == (0 if groups is None else len(each.discoveries))
        assert [row["effect"] for row in each.contrasts] == pytest.approx(
            [slopes[row["feature"]] for row in each.contrasts]
        )
    assert len(result.discoveries) >= 5 and not result.profiles and not result.doubts
