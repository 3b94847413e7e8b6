import gzip

import numpy as np
import pandas as pd
import pgenlib
import pytest

from rankr import InputError, read_data


@pytest.fixture
def copies(make):
    values = make.unrelated(42, 12, np.random.default_rng(0))
    values[3, 4] = np.nan
    return values


@pytest.fixture
def bed(make, copies, tmp_path):
    return make.bed(tmp_path / "study.bed", copies, swapped=np.arange(12) % 2 == 0)


def write_vcf(path, copies, names=None):
    names = names or [f"p{i}" for i in range(len(copies))]
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="">']
    lines.append("\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *names]))
    for j, column in enumerate(copies.T):
        calls = [{0: "0/0", 1: "1|0", 2: "1/1"}.get(each, "./.") for each in column]
        lines.append("\t".join([f"chr1\t{1000 * (j + 1)}\tv{j}\tG\tA\t.\t.\t.\tGT", *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path


def write_pgen(path, copies):
    with pgenlib.PgenWriter(bytes(path), *copies.shape, False) as writer:
        writer.append_biallelic_batch(np.nan_to_num(copies.T, nan=-9).astype(np.int8, order="C"))
    variants = (f"1\t{1000 * (j + 1)}\tv{j}\tG\tA\n" for j in range(copies.shape[1]))
    path.with_suffix(".pvar").write_text("##x\n#CHROM\tPOS\tID\tREF\tALT\n" + "".join(variants))
    people = (f"p{i}\tNA\n" for i in range(len(copies)))
    path.with_suffix(".psam").write_text("#IID\tSEX\n" + "".join(people))
    return path


def test_every_format_counts_the_rarer_allele(bed, copies, tmp_path):
    vcf = write_vcf(tmp_path / "study.vcf", copies)
    (zipped := tmp_path / "study.vcf.gz").write_bytes(gzip.compress(vcf.read_bytes()))
    is_a = np.nanmean(copies, axis=0) <= 1
    assert 0 < is_a.sum() < 12
    for path in (bed, bed.with_suffix(""), vcf, zipped, write_pgen(tmp_path / "two.pgen", copies)):
        X = read_data(path).X
        np.testing.assert_array_equal(X.to_frame(), np.where(is_a, copies, 2 - copies))
        assert list(X.variants["allele"]) == list(np.where(is_a, "A", "G"))
        assert X.variants.loc["v2", ["chromosome", "position"]].tolist() == ["1", 3000]


def test_filters_say_what_they_removed(make, copies, tmp_path):
    copies[:, 0], copies[:10, 1], copies[0, 0] = 0, np.nan, 1
    bed = make.bed(tmp_path / "study.bed", copies)
    data = read_data(bed, maf=0.05, region="chr1:1-10,000", exclude="v9")
    assert list(data.X.columns) == [f"v{j}" for j in range(2, 9)]
    assert "Kept 8 of 12 variants. Removed 2 outside" in data.notes[0]
    assert "; 1 with more than 10%" in data.notes[0] and "; 1 with a minor allele" in data.notes[0]
    with pytest.raises(InputError, match="no chromosome '7', only '1'"):
        read_data(bed, region="7")


def test_a_phenotype_file_has_plink_s_conventions(make, copies, tmp_path):
    families, within = [f"f{i // 2}" for i in range(42)], ["1", "2"] * 21
    bed = make.bed(tmp_path / "study.bed", copies, fid=families, iid=within)
    sheet = pd.DataFrame({"#FID": families, "IID": within, "status": [1, 2, 0, -9, 2, 1] * 7})
    sheet.assign(age=np.r_[-9, 1:42]).iloc[::-1].to_csv(
        path := tmp_path / "pheno", sep=" ", index=False
    )
    known = sheet["status"] > 0
    vcf = write_vcf(tmp_path / "study.vcf", copies, list(sheet["#FID"] + "_" + sheet["IID"]))
    for file in (bed, vcf):
        data = read_data(file, "status", samples=path, adjust=["age", "v1"])
        assert list(data.y) == list(sheet["status"][known])
        assert list(data.X.people) == list(np.flatnonzero(known))
        assert np.isnan(data.adjust["age"].iloc[0]) and "v1" not in data.X.columns
    assert set(read_data(bed, "status", samples=path, family="ordinal").y) == {0, 1, 2}


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".bed", lambda data: data[:-5], "truncated.*within variant 12"),
        (".bed", lambda data: data[:2], "not a PLINK .bed"),
        (".bim", lambda data: data.partition(b"\n")[2], "holds 12 variants.*lists 11"),
        (".bim", lambda data: data.replace(b"v3", b"v2"), "variant ID 'v2' more than once"),
        (".bim", lambda data: data[:-8], "must have 6 fields"),
        (".fam", lambda data: data.replace(b"p41", b"p40"), "sample ID 'p40' more than once"),
        (".fam", lambda data: b"", "empty or damaged"),
    ],
)
def test_damaged_files(bed, suffix, damage, message):
    path = bed.with_suffix(suffix)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_data(bed)


def test_truncated_vcf_and_pgen(copies, tmp_path):
    for path in (write_vcf(tmp_path / "a.vcf", copies), write_pgen(tmp_path / "a.pgen", copies)):
        path.write_bytes(path.read_bytes()[:-6])
        with pytest.raises(InputError, match=r"Copy (it|the files) again"):
            read_data(path)


def test_lct_is_one_table_in_both_formats(data_dir):
    bed, vcf = (read_data(data_dir / name).X for name in ("lct.bed", "lct.vcf.gz"))
    assert bed.to_frame().equals(vcf.to_frame())
    assert bed.variants["allele"].equals(vcf.variants["allele"])
