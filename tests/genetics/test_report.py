"""What a geneticist publishes: the loci, their credible sets, and each variant's own figures."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from genetic_sources import logistic_fits
from scipy import special, stats

from rankr import PosteriorSelector, Result, read_data, read_summary

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
N, P, CAUSAL = 3000, 90, 40


@pytest.fixture(scope="module")
def study(make, tmp_path_factory):
    rng = np.random.default_rng(0)
    copies = make.unrelated(N, P, rng, 0.995)
    y = 50 + 1.8 * copies[:, CAUSAL] + 8 * rng.standard_normal(N)
    return copies, y, make.bed(tmp_path_factory.mktemp("report") / "study.bed", copies)


def located(bed, y):
    return PosteriorSelector(random_state=0).fit(read_data(bed).X, y).result_


@pytest.fixture(scope="module", params=["genotypes", "summary"])
def result(request, study, make):
    copies, y, bed = study
    if request.param == "genotypes":
        return located(bed, y)
    make.statistics(copies, y).to_csv(path := bed.with_suffix(".txt"), sep="\t", index=False)
    return PosteriorSelector(random_state=0).fit_summary(read_summary(path, bed)).result_


def of_the_allele_a(result):
    """Return the CSV in the order of the file, with the effects and frequencies of A."""
    table = pd.read_csv(io.StringIO(result.to_csv()), index_col=0).sort_values("position")
    is_other = table["allele"] != "A"
    table.loc[is_other, "marginal_effect"] *= -1
    table.loc[is_other, "allele_frequency"] = 1 - table["allele_frequency"]
    return table


def test_the_table_of_credible_sets(result, study):
    (found,) = result.credible_sets().itertuples()
    members = [int(name[1:]) for name in found.members]
    assert CAUSAL in members and found.size == len(members) > 1
    assert found.lead == result.features[result.probabilities.argmax()]
    assert found.span == f"1:{1000 * (min(members) + 1):,}-{1000 * (max(members) + 1):,}"
    least = np.abs(np.corrcoef(study[0][:, members].T)).min()
    assert found.least_correlation == pytest.approx(least, abs=1e-3)
    assert 0.95 <= found.chance <= result.probabilities[members].sum() + 1e-9
    assert result.at(0.3).credible_sets().equals(result.credible_sets())
    assert found.span in str(result).partition("95% credible sets")[2]
    rows = of_the_allele_a(result).dropna(subset="credible_set")
    assert sorted(rows.index) == sorted(found.members)
    assert rows["set_chance"].to_numpy() == pytest.approx(found.chance)
    assert rows["set_least_correlation"].to_numpy() == pytest.approx(found.least_correlation)
    assert "shows only beside another" not in " ".join(str(result).split())


def test_a_set_that_shows_only_beside_another_is_said_to_rest_on_the_panel(result):
    hidden = replace(result, marginal_p_values=np.full(P, 0.01))
    is_warned = "No member of set 1 has a p_alone under 1e-05" in " ".join(str(hidden).split())
    assert is_warned == bool(result.recorded.panel_size)


def test_each_variant_has_its_frequency_and_the_figures_of_its_own_regression(result, study, make):
    table, expected = of_the_allele_a(result), make.statistics(*study[:2])
    assert table["allele_frequency"].tolist() == pytest.approx(expected["AF1"], abs=1e-5)
    assert table["marginal_standard_error"].tolist() == pytest.approx(expected["SE"], rel=0.05)
    assert table["marginal_effect"].tolist() == pytest.approx(expected["BETA"], abs=0.05)


@pytest.mark.parametrize("kind", ["skewed", "two classes"])
def test_a_variant_s_own_effect_is_on_the_scale_of_the_response(study, make, kind):
    copies, y, bed = study
    y = np.exp(y / 12) if kind == "skewed" else y > np.quantile(y, 0.7)
    effects = (
        make.statistics(copies, y)["BETA"] if kind == "skewed" else logistic_fits(copies, y)[0]
    )
    own = of_the_allele_a(located(bed, y))["marginal_effect"]
    assert np.polyfit(effects, own, 1)[0] == pytest.approx(1, abs=0.15)


def test_the_plot_of_a_locus_has_the_correlations_with_its_lead(result, study, tmp_path):
    (record,) = result.linkage
    expected = np.corrcoef(study[0].T)[record["lead"], list(record["features"])] ** 2
    assert record["r_squared"] == pytest.approx(expected, abs=0.006)
    result.save(tmp_path / "result.json")
    saved = Result.load(tmp_path / "result.json")
    assert saved == result
    colours = saved.plot("loci").axes[0].collections[0].get_facecolors()
    assert len(np.unique(colours, axis=0)) >= 3


@pytest.mark.parametrize("intercept", [-4.5, 0.5])
def test_wald_s_z_scores_of_a_large_odds_ratio_become_those_of_the_score_test(
    study, make, tmp_path, intercept
):
    copies, _, bed = study
    rng = np.random.default_rng(1)
    y = rng.random(N) < special.expit(intercept + np.log(6) * copies[:, CAUSAL])
    effects, errors = logistic_fits(copies, y)
    scores = stats.zscore(y) @ stats.zscore(copies) / np.sqrt(N)
    table = make.statistics(copies, 1.0 * y)
    table.assign(BETA=effects, SE=errors).to_csv(tmp_path / "wald", sep="\t", index=False)
    summary = read_summary(tmp_path / "wald", bed)
    # Here every variant follows the causal one, so the share of cases is only roughly known.
    assert np.abs(summary.z - scores).max() < np.abs(effects / errors - scores).max() / 1.5
    assert "score tests" in summary.notes[-1]

    # A program that makes score tests, as SAIGE does, divides by the variance with no effect.
    errors = 1 / (np.sqrt(N) * copies.std(axis=0) * y.std())
    table = table.assign(BETA=scores * errors, SE=errors, N_case=y.sum())
    table.to_csv(tmp_path / "score", sep="\t", index=False)
    assert read_summary(tmp_path / "score", bed).z == pytest.approx(scores)


@pytest.mark.parametrize("has_frequencies", [True, False])
def test_the_scores_of_sought_out_cases_follow_the_panel_s_correlations(
    study, make, tmp_path, has_frequencies
):
    rng, copies = np.random.default_rng(2), study[0].copy()
    # The causal allele is rare, and lies on the haplotypes of ten ever commoner ones.
    copies[:, 30:41] = np.sum(rng.random((2, N, 1)) < np.linspace(0.4, 0.02, 11), axis=0)
    risks = special.expit(-6 + np.log(6) * copies[:, CAUSAL])
    drawn = [rng.choice(N, 20_000, p=each / each.sum()) for each in (risks, 1 - risks)]
    people, y = copies[np.concatenate(drawn)], np.arange(40_000) < 20_000
    effects, errors = logistic_fits(people, y)
    table = make.statistics(people, 1.0 * y).assign(BETA=effects, SE=errors, Z_STAT=0)
    table.drop(columns=[] if has_frequencies else "AF1").to_csv(tmp_path / "y", index=False)
    z = read_summary(tmp_path / "y", make.bed(tmp_path / "panel.bed", copies)).z

    def misfit(z):
        return np.abs(z / z[CAUSAL] - np.corrcoef(copies.T)[CAUSAL]).max()

    # The odds of a proxy's genotypes are not exactly log-linear, so some misfit stays.
    assert misfit(z) < misfit(stats.zscore(y) @ stats.zscore(people)) / 4


def test_a_linear_regression_is_not_taken_for_a_logistic_one(study, make, tmp_path):
    copies = study[0]
    for rng in map(np.random.default_rng, range(10)):
        y = 0.4 * copies[:, rng.integers(P)] + 2 * rng.standard_normal(N)
        make.statistics(copies, y).drop(columns="AF1").to_csv(tmp_path / "y", index=False)
        panel = make.bed(tmp_path / "panel.bed", copies[rng.choice(N, 100)])
        assert "logistic" not in " ".join(read_summary(tmp_path / "y", panel).notes)


def test_odds_ratios_that_cannot_be_corrected_get_a_note(study, make, tmp_path):
    copies, y, bed = study
    table = make.statistics(copies, y / 8).drop(columns="AF1")
    table.assign(OR=np.exp(table.pop("BETA"))).to_csv(tmp_path / "y", index=False)
    np.save(tmp_path / "ld.npy", np.corrcoef(copies.T))
    matrix = {"ld_variants": bed.with_suffix(".bim"), "ld_size": N}
    assert (
        "could not be allowed for"
        in read_summary(tmp_path / "y", tmp_path / "ld.npy", **matrix).notes[-1]
    )


def test_a_log_odds_ratio_s_error_is_no_smaller_than_a_logistic_regression_s(make, tmp_path):
    """A locus on the first chromosome all but decides the class, so least squares fits closely."""
    rng = np.random.default_rng(3)
    copies = np.hstack([make.unrelated(800, 30, rng) for _ in range(2)])
    y = (copies[:, 5] > 0) ^ (rng.random(800) < 0.02)
    errors = located(make.bed(tmp_path / "study.bed", copies, 2), y).marginal_effects[1]
    assert (errors[30:] > logistic_fits(copies, y)[1][30:]).all()


def test_a_peak_that_holds_no_signal_is_doubted(make, tmp_path):
    """The first variant follows eight rare causal ones, and is no close proxy of any."""
    rng = np.random.default_rng(4)
    copies = 1.0 * (rng.random((N, 200)) < 0.05)
    copies[:, 0] = copies[:, 1:9].sum(axis=1).clip(max=2) * (rng.random(N) < 0.8)
    y = copies[:, 1:9].sum(axis=1) + rng.standard_normal(N)
    make.statistics(copies, y).to_csv(tmp_path / "y", index=False)
    summary = read_summary(tmp_path / "y", make.bed(tmp_path / "own.bed", copies))
    (doubt,) = PosteriorSelector(random_state=0).fit_summary(summary).result_.doubts
    assert "'v0', is not credited" in doubt


def test_a_beta_of_unknown_scale_is_not_called_a_difference(result):
    is_given = bool(result.recorded.panel_size)
    assert (result.summary()["effect_scale"] == "beta as given").all() == is_given
    assert ("or in its log odds" in " ".join(str(result).split())) == is_given


def test_a_small_panel_loses_no_locus_of_height(data_dir):
    summary = read_summary(data_dir / "height_chr22.fastGWA.gz", data_dir / "chr22.bed")
    result = PosteriorSelector(random_state=0).fit_summary(summary).result_
    positions = np.array(result.variants["position"])
    significant = positions[result.marginal_p_values < 5e-8]
    loci = np.split(significant, np.flatnonzero(np.diff(significant) > 500_000) + 1)
    found = positions[result.support]
    assert len(loci) == 12
    assert all(((each.min() <= found) & (found <= each.max())).any() for each in loci)
    assert result.doubts == ()
    assert any("median chi-square is 2.5" in note for note in result.notes)


def test_a_locus_with_two_signals_is_named_for_the_stronger_and_marks_both(make, tmp_path):
    rng = np.random.default_rng(0)
    copies = make.unrelated(N, P, rng, 0.5)
    for weak, strong in ((30, 50), (50, 30)):
        y = copies[:, weak] + 2 * copies[:, strong] + 2 * rng.standard_normal(N)
        result = located(make.bed(tmp_path / f"{weak}.bed", copies), y)
        panel = result.plot("loci").axes[0]
        assert panel.get_title() == result.features[strong]
        assert len(panel.collections[2].get_offsets()) == len(result.discoveries) == 2
