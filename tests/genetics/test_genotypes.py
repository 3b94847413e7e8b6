import io

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from scipy import stats

from rankr import ConditionalSelector, InputError, PosteriorSelector, Result, read_data
from rankr.cli import main
from rankr.files.genetics.plink import BedCalls
from rankr.posterior.genome import procedure
from rankr.posterior.genome.background import Background, Weights
from rankr.posterior.genome.pilot import ForwardPaths
from rankr.posterior.genome.terms import filled, tail_corrections
from rankr.posterior.whitening import Whitening
from rankr.report.plots import kinds

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")


@pytest.fixture(scope="module")
def families(make, tmp_path_factory):
    copies = make.siblings(15, 20, 600, np.random.default_rng(0))
    return copies, make.bed(tmp_path_factory.mktemp("families") / "study.bed", copies, 10)


def trait(copies, rng, effect):
    background = stats.zscore(copies @ rng.standard_normal(copies.shape[1]))
    return effect * stats.zscore(copies[:, 95]) + background + rng.standard_normal(len(copies))


def relatives(m, n):
    """Variants with a strong common factor, a response with a background, and the kinship."""
    rng = np.random.default_rng(0)
    Z = rng.standard_normal((m, n)) + np.outer(rng.standard_normal(m), rng.standard_normal(n)) / 2
    y = Z.T @ rng.standard_normal(m) / np.sqrt(m) + rng.standard_normal(n)
    return Z.astype("f"), y, Z.T @ Z * n / np.sum(Z**2)


SHAPES = [(15, 40), (60, 40), (150, 200), (300, 129), (128, 128), (3, 400), (1, 30)]


@pytest.mark.parametrize(("m", "n"), SHAPES)
def test_the_background_s_likelihood_is_that_of_the_dense_covariance(m, n):
    Z, y, K = relatives(m, n)
    background = Background(Z, n)
    fit = ForwardPaths(background, background.rotated(y[None])[0].astype(float)).empty

    def dense(h):
        V = np.eye(n) + K * h / (1 - h)
        return -(np.linalg.slogdet(V)[1] + n * np.log(y @ np.linalg.solve(V, y))) / 2

    assert fit.log_likelihood == pytest.approx(max(map(dense, np.arange(0, 0.951, 0.01))), abs=0.02)
    assert fit.log_likelihood == pytest.approx(dense(fit.heritability), abs=1e-3)


@pytest.mark.parametrize("h", [0, 0.4, 0.95])
@pytest.mark.parametrize(("m", "n"), SHAPES)
def test_the_weights_are_the_inverse_of_the_dense_covariance(m, n, h):
    Z, y, K = relatives(m, n)
    background, inverse = Background(Z, n), np.linalg.inv(np.eye(n) + K * h / (1 - h))
    terms = np.vstack([y, Z[:3], Z[:1], np.zeros(n), np.random.default_rng(1).random((50, n))])
    weights, rotated = Weights(background, h), background.rotated(terms)
    products, rows = terms @ inverse @ terms.T, weights.decorrelated(rotated)
    scale = np.sqrt(np.outer(products.diagonal(), products.diagonal())) + 1e-9
    assert np.abs((rows @ rows.T - products) / scale).max() < 1e-3
    assert weights.information(rotated) == pytest.approx(products.diagonal(), rel=1e-3)
    assert background.restored(weights.times(rotated)) == pytest.approx(terms @ inverse, abs=1e-3)
    assert weights.mean_information() == pytest.approx(np.trace(Z @ inverse @ Z.T) / m, rel=1e-3)
    values, vectors = np.linalg.eigh(K)
    dominant = vectors.T[values * h / (1 - h) > 1][::-1][:2]
    assert np.abs(weights.dominant(2) @ dominant.T) == pytest.approx(
        np.eye(len(dominant)), abs=1e-3
    )


def test_the_forward_path_takes_the_best_term_at_each_step():
    Z, y, K = relatives(150, 200)
    terms = np.vstack([Z[:40], np.random.default_rng(1).standard_normal((40, 200))])
    y, background = y + [2, 1, 0.7, 0.5] @ terms[[3, 7, 50, 60]], Background(Z, 200)
    paths = ForwardPaths(background, background.rotated(y[None])[0].astype(float))
    leads = paths.best(background.rotated(terms), np.full(80, 4.0)).leads
    assert {3, 7, 50, 60} <= set(leads)

    def dense(chosen, h):
        W = np.linalg.inv(np.eye(200) + K * h / (1 - h))
        left = y - np.linalg.solve(chosen @ W @ chosen.T, chosen @ W @ y) @ chosen
        squared_scores = (terms @ W @ left) ** 2 / np.einsum("jn,jn->j", terms @ W, terms)
        return np.linalg.slogdet(W)[1] - 200 * np.log(left @ W @ left), squared_scores.argmax()

    for k, lead in enumerate(leads):
        assert max(dense(terms[leads[:k]], h) for h in np.arange(0, 0.951, 0.01))[1] == lead


@pytest.mark.parametrize("n", [1, 4, 7, 10])
def test_a_bed_is_decoded_as_bed_reader_does(n, tmp_path):
    rng, path = np.random.default_rng(n), tmp_path / "calls.bed"
    to_bed(path, rng.choice([0, 1, 2, np.nan], (n, 9)))
    calls, expected = BedCalls(path, n, 9), open_bed(path).read().T
    for variants in map(np.array, ([0, 1, 2], [8, 3, 4, 4, 0], range(9), np.arange(0))):
        for people in (np.arange(n), rng.permutation(n)[: n // 2 + 1]):
            np.testing.assert_array_equal(calls(variants, people), expected[variants][:, people])
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="truncated"):
        calls(np.arange(9), np.arange(n))


def test_the_whitening_s_transpose():
    rng, rows = np.random.default_rng(0), np.arange(24)
    whitening = Whitening(rng.random(24), rng.random((2, 24)), rows % 2, rows // 3, 0.7)
    assert whitening.transposed(np.eye(24)) == pytest.approx(whitening(np.eye(24)).T)


def test_the_handicap_brings_a_rare_allele_s_tail_near_the_exact_one():
    n, carriers, z = 20_000, 200, 5.0
    x, y = (stats.zscore(np.arange(n) < count) for count in (carriers, n // 100))
    edge = np.sqrt(z**2 + 2 * tail_corrections(x[None], y, z)[0])
    exact = [stats.binom.sf(2 + each * np.sqrt(2), carriers, 0.01) for each in (z, edge)]
    assert exact[0] > 100 * stats.norm.sf(z) > 10 * exact[1]


def test_a_missing_call_is_filled_from_a_proxy(make):
    calls = make.unrelated(200, 5, np.random.default_rng(0), rho=0).T.astype("f")
    calls[1], truth = calls[0], calls[0, :10].copy()
    calls[0, :10] = np.nan
    assert filled(calls)[0, :10] == pytest.approx(truth, abs=0.2)


def test_the_background_keeps_relatives_from_making_discoveries(families, monkeypatch):
    copies, bed = families
    X = read_data(bed).X
    monkeypatch.setattr(procedure, "LIKELIEST", 100)

    def found(runs):
        traits = (trait(copies, np.random.default_rng(run), 0.9) for run in range(runs))
        selector = PosteriorSelector(random_state=0)
        return [["v95" in each for each in selector.fit(X, y).discoveries_] for y in traits]

    runs = found(10)
    assert np.mean([any(each) for each in runs]) >= 0.8
    assert np.mean([1 - np.mean(each or [1]) for each in runs]) <= 0.15
    monkeypatch.setattr("rankr.posterior.genome.pilot.MOST_HERITABILITY", 0)
    assert np.mean([1 - np.mean(each or [1]) for each in found(3)]) > 0.4


def test_the_other_procedures_doubt_relatives_and_not_strangers(families, make, tmp_path):
    rng = np.random.default_rng(1)
    strangers = make.bed(tmp_path / "strangers.bed", make.unrelated(100, 300, rng), 10)
    related = read_data(families[1]).X.of_people(np.arange(100)).of_variants(np.arange(0, 600, 2))
    for X, expected in ((related, True), (read_data(strangers).X, False)):
        result = ConditionalSelector().fit(X, rng.standard_normal(100)).result_
        assert any("rows are related" in each for each in result.doubts) is expected
        assert result.variants["position"] == tuple(X.variants["position"])


def test_from_plink_files_to_a_saved_result(families, tmp_path, capsys):
    copies, bed = families
    y = trait(copies, np.random.default_rng(0), 1.2)
    sheet = pd.DataFrame({"IID": [f"p{i}" for i in range(len(y))], "y": y})
    sheet.sample(frac=1, random_state=0).to_csv(tmp_path / "pheno.csv", index=False)
    flags = f"--samples {tmp_path}/pheno.csv --response y --seed 1 --format csv"
    assert main(["locate", str(bed), *flags.split(), "--save", f"{tmp_path}/result.json"]) == 0
    row = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="feature").loc["v95"]
    assert (row["selected"], row["chromosome"], row["position"]) == (True, 2, 96_000)
    result = Result.load(tmp_path / "result.json")
    vectors = np.linalg.svd(stats.zscore(copies), full_matrices=False)[0]
    terms = np.c_[
        copies[:, 95], np.ones(len(y)), vectors[:, : result.settings["effect_components"]]
    ]
    slope = np.linalg.lstsq(terms, y, rcond=None)[0][0]
    assert row["effect"] == pytest.approx(slope if row["allele"] == "A" else -slope, rel=1e-4)
    assert "2:96,000" in str(result) and "polygenic random effect" in result.methods()
    assert {"genome", "loci"} <= set(kinds(result))
    for kind, panels in (("genome", 2), ("loci", 3)):
        assert len(result.plot(kind).axes) == panels
        assert result.plot(kind).axes[0].lines[-1].get_ydata()[0] == pytest.approx(7.3, abs=0.01)
    inflation = np.median(stats.chi2.isf(result.marginal_p_values, 1)) / stats.chi2.median(1)
    assert result.plot("qq").axes[0].get_title() == f"λ = {inflation:.2f}"
    assert main(["locate", str(bed), *flags.split(), "--report", str(bed.with_suffix(".fam"))]) == 1


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox", "multinomial"])
def test_each_family_with_a_design(families, family, monkeypatch):
    copies, bed = families
    monkeypatch.setattr(procedure, "LIKELIEST", 50)
    rng, eta = np.random.default_rng(2), 1.3 * stats.zscore(copies[:, 95])
    y = {
        "binomial": eta + rng.logistic(size=300) > 0,
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.random(300) < 0.8],
        "multinomial": np.digitize(eta + rng.standard_normal(300), [-1, 1]),
    }[family]
    beside = {
        "adjust": rng.random(300),
        "cluster": np.arange(300) // 2,
        "strata": np.arange(300) // 100,
    }
    selector = PosteriorSelector(family=family, fdr=0.05, random_state=0)
    found = selector.fit(
        read_data(bed).X, y, sample_weight=1 + rng.random(300), **beside
    ).discoveries_
    assert len(found) == 1 and "v95" in found[0]


def test_albinism_is_at_tyr_alone(data_dir):
    data = read_data(data_dir / "mice.bed", "albino", samples=data_dir / "mice.csv", adjust="sex")
    summary = PosteriorSelector(random_state=0).fit(data.X, data.y, **data.beside).summary()
    elsewhere = summary.loc[summary["chromosome"] != "7", "marginal_p_value"]
    assert 0.4 < stats.chi2.isf(elsewhere.median(), 1) / stats.chi2.median(1) < 1.3
    found = summary[summary["selected"]]
    assert set(found["chromosome"]) == {"7"}
    assert found["position"].min() < 49_400_000 < found["position"].max() < 51_000_000


def test_an_effect_is_not_confounded_by_ancestry(make, tmp_path):
    rng, ancestry = np.random.default_rng(0), np.arange(800) % 2
    frequencies = rng.uniform(0.1, 0.5, (2, 600))
    frequencies[:, 7] = 0.15, 0.55
    copies = 1.0 * rng.binomial(2, frequencies[ancestry])
    y = 2 * ancestry - 0.6 * copies[:, 7] + rng.standard_normal(800)
    X = read_data(make.bed(tmp_path / "two.bed", copies)).X
    result = PosteriorSelector(random_state=0).fit(X, y).result_
    effect, lower, upper = result.effects[:, 7]
    known = np.linalg.lstsq(np.c_[copies[:, 7], ancestry, 1 - ancestry], y, rcond=None)[0][0]
    assert stats.linregress(copies[:, 7], y).slope > 0 > upper
    assert effect == pytest.approx(known, abs=0.05)
    assert lower < -0.6 < upper
    assert "principal components, for ancestry" in " ".join(str(result).split())


def test_the_order_of_people_and_of_alleles_plays_no_part(families, make, tmp_path):
    copies, bed = families
    rng = np.random.default_rng(2)
    y, order = trait(copies, rng, 1.2), rng.permutation(len(copies))
    other = make.bed(tmp_path / "other.bed", copies[order], 10, rng.random(600) < 0.5)
    first, second = (
        PosteriorSelector(random_state=0).fit(read_data(file).X, response).result_
        for file, response in ((bed, y), (other, y[order]))
    )
    assert first.discoveries[0] == second.discoveries[0] == ("v95",)
    assert second.probabilities == pytest.approx(first.probabilities, abs=0.1)
    assert second.marginal_p_values == pytest.approx(first.marginal_p_values, abs=0.01)


def located(bed, y, **flags):
    return PosteriorSelector(random_state=0).fit(read_data(bed, **flags).X, y).result_


def test_a_region_has_the_evidence_that_the_whole_genome_has_there(families):
    copies, bed = families
    y = trait(copies, np.random.default_rng(0), 0.9)
    whole = located(bed, y)
    for region, inside in (("2:80000-110000", slice(79, 110)), ("5", slice(240, 300))):
        result = located(bed, y, region=region)
        assert result.features == whole.features[inside]
        assert result.probabilities == pytest.approx(whole.probabilities[inside], abs=0.05)
        assert result.marginal_p_values == pytest.approx(whole.marginal_p_values[inside])
        assert result.discoveries == [
            each for each in whole.discoveries if each[0] in result.features
        ]
        assert result.doubts == ()


def test_a_file_of_one_chromosome_takes_its_kinship_from_another(families, make, tmp_path):
    copies, bed = families
    y = trait(copies, np.random.default_rng(1), 0.9)  # whose pilot has no lead on another one
    order = np.random.default_rng(0).permutation(300)
    names = [f"p{i}" for i in order]
    own = make.bed(tmp_path / "own.bed", copies[order, 60:120], iid=names)
    varying = stats.zscore(copies[order][:, copies.std(axis=0) > 0.2])
    np.savetxt(tmp_path / "kinship.txt", varying @ varying.T / varying.shape[1])
    whole = located(bed, y)
    assert "--kinship" in located(own, y[order]).doubts[0]
    for kinship in (bed, tmp_path / "kinship.txt"):
        result = located(own, y[order], kinship=kinship)
        assert result.doubts == ()
        assert "v35" in result.discoveries[0]
        assert result.settings["heritability"] == pytest.approx(
            whole.settings["heritability"], abs=0.05
        )
        z = stats.norm.isf(
            np.array([result.marginal_p_values, whole.marginal_p_values[60:120]]) / 2
        )
        assert z[0] == pytest.approx(z[1], abs=0.3)
    with pytest.raises(InputError, match="--kinship: The file lacks the sample 'p200'"):
        read_data(bed, kinship=make.bed(tmp_path / "fewer.bed", copies[:200]))
    with pytest.raises(InputError, match="only `rankr locate`"):
        ConditionalSelector().fit(read_data(own, kinship=bed).X, y)


def test_marginal_p_values_are_the_mixed_model_s_given_other_chromosomes_signals(families):
    copies, bed = families
    X, y = read_data(bed).X, trait(copies, np.random.default_rng(1), 1.2)
    result, Z = located(bed, y), stats.zscore(X.to_frame().to_numpy())
    values, vectors = np.linalg.eigh(Z @ Z.T / Z.shape[1])
    h = result.settings["heritability"]
    whitening = vectors[:, 1:] / np.sqrt(h * values[1:] + 1 - h)  # the first is the constant
    Z, y = whitening.T @ Z, whitening.T @ y
    left = y - Z[:, 95] * (Z[:, 95] @ y) / (Z[:, 95] @ Z[:, 95])
    alone, beside = (
        each @ Z / np.linalg.norm(Z, axis=0) / np.mean(each**2) ** 0.5 for each in (y, left)
    )
    expected = np.where(X.variants["chromosome"] == "2", alone, beside)
    ours = stats.norm.isf(result.marginal_p_values / 2)
    assert ours == pytest.approx(np.abs(expected), rel=0.05, abs=0.05)


def test_a_trait_that_differs_by_sex_is_doubted_on_x(make, tmp_path):
    rng, is_male = np.random.default_rng(0), np.arange(600) % 2
    copies = make.unrelated(600, 90, rng, 0.5)
    copies[is_male == 1, 60:] = 2 * rng.binomial(1, 0.4, (300, 30))
    copies[:, 70] = 2 * is_male * rng.binomial(1, 0.5, 600)  # a variant that differs by sex
    chromosomes = np.repeat(["1", "2", "X"], 30)
    X = read_data(make.bed(tmp_path / "a.bed", copies, chromosome=chromosomes)).X
    y = is_male + 0.6 * copies[:, 80] + rng.standard_normal(600)
    for selector in (PosteriorSelector(random_state=0), ConditionalSelector()):
        assert any("only mark the sex" in each for each in selector.fit(X, y).result_.doubts)
        adjusted = selector.fit(X, y, adjust=is_male).result_
        assert "v80" in adjusted.selected
        assert adjusted.doubts == ()


def test_the_cages_of_the_mice_can_be_adjusted_for(data_dir):
    """LAPACK's usual SVD does not converge on these indicators."""
    sheet = data_dir / "mice.csv"
    data = read_data(data_dir / "mice.bed", "ALP", samples=sheet, adjust=["sex", "cage"])
    design = PosteriorSelector(missing="impute").design(data.X, **data.beside).table_for_checks
    cages = pd.get_dummies(data.adjust["cage"]).to_numpy(float)
    assert np.abs(design.all_rows.X.T @ cages).max() < 1e-6
