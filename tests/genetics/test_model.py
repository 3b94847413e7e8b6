"""The model of the discovered variants: their inheritance, and predictions by their alleles."""

import io

import numpy as np
import pandas as pd
import pytest
from bed_reader import to_bed

from rankr import ConditionalSelector, PosteriorSelector, cross_validate, read_data
from rankr.cli import main
from rankr.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")

COPIES = 1.0 * np.random.default_rng(0).binomial(2, 0.35, (700, 30))
SIGNAL = 0.5 * COPIES[:, 3] + 1.2 * (COPIES[:, 10] > 0) + 1.5 * (COPIES[:, 20] == 2)
Y = np.random.default_rng(1).normal(SIGNAL)


def genotypes(path, copies=COPIES, alleles=("A", "G"), prefix="v"):
    n, p = copies.shape
    properties = {"iid": [f"p{i}" for i in range(n)], "sid": [f"{prefix}{j}" for j in range(p)]}
    properties |= {"chromosome": ["1"] * p, "bp_position": 10**6 * (1 + np.arange(p))}
    to_bed(
        path,
        copies.copy(),
        properties | {"allele_1": [alleles[0]] * p, "allele_2": [alleles[1]] * p},
    )
    return read_data(path, maf=0).X


@pytest.mark.parametrize("make", [PosteriorSelector, ConditionalSelector])
def test_each_variant_is_called_additive_dominant_or_recessive(make, tmp_path):
    selector = make(fdr=0.01, random_state=0).fit(genotypes(tmp_path / "g.bed"), Y)
    expected = {"v3": "additive", "v10": "dominant", "v20": "recessive"}
    assert selector.model_.terms["inheritance"].to_dict() == expected
    effects = selector.summary().loc[list(expected), "effect"]
    assert effects.tolist() == pytest.approx([0.5, 1.2, 1.5], abs=0.25)
    assert "recessive: two copies against fewer" in str(selector.result_)


def test_a_fully_penetrant_recessive_variant_is_not_called_additive(tmp_path):
    selector = PosteriorSelector(random_state=0).fit(
        genotypes(tmp_path / "g.bed"), COPIES[:, 20] == 2
    )
    assert selector.model_.terms.loc["v20", "inheritance"] == "recessive"
    assert np.isnan(selector.summary().loc["v20", "effect"])


def test_a_large_additive_odds_ratio_is_not_called_recessive(tmp_path):
    y = 2.2 * COPIES[:, 3] - 4 + np.random.default_rng(2).logistic(size=700) > 0
    selector = PosteriorSelector(random_state=0).fit(genotypes(tmp_path / "g.bed"), y)
    assert selector.model_.terms.loc["v3", "inheritance"] == "additive"


def test_variants_are_matched_by_their_place_and_alleles(tmp_path):
    X = genotypes(tmp_path / "g.bed")
    selector = PosteriorSelector(random_state=0).fit(X, Y)
    expected = selector.predict(X)
    assert np.corrcoef(expected, SIGNAL)[0, 1] > 0.98
    # Among these people the other allele is the rarer one, and so the reader counts that.
    some = np.flatnonzero(COPIES[:, 3] + COPIES[:, 20] >= 3)
    swapped = genotypes(tmp_path / "s.bed", 2 - COPIES[some], ("G", "A"), prefix="rs")
    other_strand = genotypes(tmp_path / "t.bed", COPIES[some], ("T", "C"))
    for each in (swapped, other_strand):
        np.testing.assert_allclose(selector.predict(each), expected[some])
    with pytest.raises(InputError, match=r"A/G in the model, and ./. in the new rows"):
        selector.predict(genotypes(tmp_path / "w.bed", alleles=("A", "C")))
    with pytest.raises(InputError, match="that the new rows lack: 'v20'"):
        selector.predict(genotypes(tmp_path / "f.bed", COPIES[:, :15]))


def test_the_command_takes_covariates_from_the_sheet_and_from_the_variants(tmp_path, capsys):
    genotypes(bed := tmp_path / "g.bed")
    sheet = pd.DataFrame({"IID": [f"p{i}" for i in range(700)], "sex": ["f", "m"] * 350})
    sheet.assign(y=Y + 2 * (sheet["sex"] == "m"))[::-1].to_csv(tmp_path / "sheet.csv", index=False)
    given, saved = ["--samples", str(tmp_path / "sheet.csv")], str(tmp_path / "fit.json")
    main(["locate", str(bed), *given, "--response", "y", "--adjust", "sex", "v3", "--save", saved])
    genotypes(new := tmp_path / "new.bed", 2 - COPIES, ("G", "A"))
    capsys.readouterr()
    assert main(["predict", saved, str(new), *given]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0).loc[sheet["IID"]]
    assert np.std(found["prediction"].to_numpy() - SIGNAL - 2 * (sheet["sex"] == "m")) < 0.2


def test_genotypes_on_disk_are_cross_validated(tmp_path):
    result = cross_validate(PosteriorSelector(random_state=0), genotypes(tmp_path / "g.bed"), Y)
    record = result.settings["cross_validation"]
    assert record["score"] > record["lasso"] > 0.2
    assert record["came_back"][:3] == (5, 5, 5)


def test_albinism_in_the_mice_is_recessive(data_dir, capsys):
    files = [str(data_dir / "mice.bed"), "--samples", str(data_dir / "mice.csv")]
    main(
        [
            "locate",
            *files,
            "--response",
            "albino",
            "--adjust",
            "sex",
            "--region",
            "7",
            "--seed",
            "1",
        ]
    )
    assert "recessive: two copies against fewer" in " ".join(capsys.readouterr().out.split())
