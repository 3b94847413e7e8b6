"""Formats beyond the stored cases, written by their own libraries or to their specification."""

import gzip
import shutil
import subprocess

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse

from rankr import InputError, read_data
from rankr.errors import TooLargeError
from rankr.files import limits, read_table, source

SAMPLES = [f"S-{k}" for k in range(1, 7)]
COUNTS = pd.DataFrame(np.arange(18).reshape(3, 6) ** 2, ["a", "b", "c"], SAMPLES)
Y = [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(data):
    assert data.X.to_dict("list") == COUNTS.T.to_dict("list")
    assert data.y.tolist() == Y


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "names",
    [SAMPLES, [f"s.{k}" for k in range(1, 7)], [f"out/S-{k}.sorted.bam" for k in range(1, 7)]],
)
def test_two_files_are_joined_by_name_either_way_round(turned, names):
    matrix = COUNTS.set_axis(names, axis=1)
    (matrix.T if turned else matrix).to_csv("x.csv")
    sheet = pd.DataFrame({"batch": list("uvuvuv"), "y": Y, "age": range(6), "name": SAMPLES})
    sheet[::-1].to_csv("sheet.csv", index=False)
    check(data := read_data("x.csv", "y", samples="sheet.csv", adjust="batch"))
    assert data.adjust["batch"].tolist() == list("uvuvuv")
    assert "age" in read_data("x.csv", "y", samples="sheet.csv", include="age").X


def test_numbers_can_be_names():
    COUNTS.set_axis([f"{k:03}" for k in range(11, 17)], axis=1).to_csv("x.csv", index_label="gene")
    pd.DataFrame({"id": range(11, 17), "y": Y})[::-1].to_csv("sheet.csv", index=False)
    check(read_data("x.csv", "y", samples="sheet.csv"))


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ({"name": [*SAMPLES[:5], "S-1"]}, "sheet has 'S-1' more than once"),
        ({"name": list("uvwxyz")}, "never matched by position"),
        ({"name": SAMPLES, "pair": SAMPLES[::-1]}, "Choose one with --key"),
    ],
)
def test_a_doubtful_join_is_refused(sheet, message):
    COUNTS.to_csv("x.csv")
    pd.DataFrame(sheet).assign(y=Y).to_csv("sheet.csv", index=False)
    with pytest.raises(InputError, match=message):
        read_data("x.csv", "y", samples="sheet.csv")


def test_gct_1_2_and_a_file_that_is_cut_short(tmp_path):
    table = COUNTS.assign(Description="na")[["Description", *SAMPLES]].to_csv(
        sep="\t", index_label="Name"
    )
    (tmp_path / "x.gct").write_text("#1.2\n3\t6\n" + table)
    pd.DataFrame({"name": SAMPLES, "y": Y}).to_csv("sheet.csv", index=False)
    check(read_data("x.gct", "y", samples="sheet.csv"))
    (tmp_path / "x.gct").write_text("#1.2\n4\t6\n" + table)
    with pytest.raises(InputError, match="cut short"):
        read_table("x.gct")


def test_geo_characteristics_go_by_their_keys_and_not_their_lines(tmp_path):
    first = [f'"y: {y}"' for y in Y[:5]] + ['"sex: f"']
    second = ['"sex: m"'] * 5 + [f'"y: {Y[5]}"']
    lines = ['!Series_title\t"One, two; three"']
    lines += ["\t".join(["!Sample_characteristics_ch1", *cells]) for cells in (first, second)]
    lines += ["!series_matrix_table_begin", COUNTS.to_csv(sep="\t", index_label="ID_REF").strip()]
    (tmp_path / "x.txt").write_text("\n".join([*lines, "!series_matrix_table_end"]))
    check(data := read_data("x.txt", "y", adjust="sex"))
    assert data.adjust["sex"].tolist() == list("mmmmmf")


def test_plink_s_zero_is_missing_only_for_cases_and_controls(tmp_path):
    for values, rows in (([1, 2, 0, -9, 1, 2], 4), ([1.5, 2, 0, -9, 1, 2], 5)):
        lines = [f"f{k} i{k} 0 0 1 {value} {k % 3}" for k, value in enumerate(values)]
        (tmp_path / "x.raw").write_text("\n".join(["FID IID PAT MAT SEX PHENOTYPE rs1_A", *lines]))
        assert read_data("x.raw", "PHENOTYPE").X.shape == (rows, 1)


@pytest.mark.parametrize("dense", [False, True])
def test_anndata(dense):
    with h5py.File("x.h5ad", "w") as file:
        matrix = sparse.csc_array(COUNTS.T.to_numpy())
        if dense:
            file["X"] = matrix.toarray()
        else:
            file.create_group("X").attrs.update({"encoding-type": "csc_matrix", "shape": (6, 3)})
            file["X"].update(
                {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
            )
        file.update({"obs/cell": SAMPLES, "obs/y": Y, "var/gene": list("abc")})
        file.update({"obs/stage/codes": [1, 0, -1, 0, 1, 1], "obs/stage/categories": ["lo", "hi"]})
        file.update({"obs/age/values": range(6), "obs/age/mask": np.arange(6) == 1})
        file["obs/stage"].attrs["ordered"] = True
        file["obs"].attrs.update({"_index": "cell", "column-order": ["y", "stage", "age"]})
        file["var"].attrs["_index"] = "gene"
    check(data := read_data("x.h5ad", "y", adjust=["stage", "age"]))
    assert data.adjust.isna().idxmax().tolist() == ["S-3", "S-2"]
    assert list(data.adjust["stage"].cat.categories) == ["lo", "hi"]


def test_spss_ranges_and_partial_labels():
    frame = pd.DataFrame({"y": Y, "pain": [1, 2, 3, 4, 5, 98], "grade": [2, 1, 3, 1, 2, 3.0]})
    labels = {"pain": {1: "none", 5: "worst"}, "grade": {1: "low", 2: "mid", 3: "high"}}
    pyreadstat.write_sav(
        frame, "x.sav", variable_value_labels=labels, variable_measure={"grade": "ordinal"},
        missing_ranges={"pain": [{"lo": 97, "hi": 99}]},
    )  # fmt: skip
    data = read_data("x.sav", "grade")
    assert data.X["pain"].fillna(0).tolist() == [1, 2, 3, 4, 5, 0]
    assert data.y.cat.codes.tolist() == [1, 0, 2, 0, 1, 2]
    assert "Only some values of 'pain' have labels" in data.notes[0]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_data_as_r_writes_it():
    code = """
    x <- matrix((0:17)^2, 6, dimnames = list(paste0("S-", 1:6), c("a", "b", "c"))); y <- 1:6 - 0.5
    turned <- t(x); saveRDS(list(x = turned, y = y), "turned.rds")
    saveRDS(list(x = x, y = rev(setNames(y, rownames(x)))), "named.rds")
    saveRDS(list(x = Matrix::Matrix(x, sparse = TRUE), y = matrix(y)), "sparse.rds")
    fit <- loess(dist ~ speed, cars); f <- compiler::cmpfun(function(a) a + 1); r <- as.raw(1:3)
    e <- asNamespace("base"); save(fit, f, r, e, x, y, file = "workspace.RData")
    d <- data.frame(n = 1:6, text = as.character(11:16), site = addNA(factor(c("u", NA, "v"))))
    d$big <- structure(readBin(writeBin(c(-5L, -1L, 0L, NA, 7L, 0L), raw()), "double", 3)[c(1:3, 1:3)], class = "integer64")
    d$os <- survival::Surv(6:1, c(1, 2, 2, 1, 2, 2)); saveRDS(d, "frame.rds", ascii = FALSE)
    """  # noqa: E501
    subprocess.run(["Rscript", "-e", code.replace("\n", ";").lstrip(";")], check=True)
    for name in ("turned.rds", "named.rds", "sparse.rds", "workspace.RData"):
        check(read_data(name, "y"))
    data = read_data("frame.rds", "os")
    assert data.y.to_numpy().T.tolist() == [[6, 5, 4, 3, 2, 1], [0, 1, 1, 0, 1, 1]]
    assert data.X["n"].tolist() == [1, 2, 3, 4, 5, 6]
    assert data.X["site"].tolist()[:3] == ["u", "(NA)", "v"]
    assert data.X["big"].fillna(0).tolist()[:3] == [-5, 0, 7]


@pytest.mark.parametrize(
    ("start", "says"),
    [(b"##fileformat=VCFv4.2", "VCF.*path"), (b"MATLAB 5.0", "MATLAB"), (b"ARROW1", "Feather")],
)
def test_what_is_not_read_is_named(tmp_path, start, says):
    (tmp_path / "x").write_bytes(start + b"\n1,2\n3,4\n")
    with pytest.raises(InputError, match=says):
        read_table("x")


def test_a_large_archive_is_refused_before_it_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_SAMPLE", 2**20)
    monkeypatch.setattr(limits, "MAX_BYTES", 2**26)
    packed = gzip.compress(b"1,2\n" * 2**18) * 400
    # Its end is damaged, so only a reader that stops early can tell that it is too large.
    (tmp_path / "x.gz").write_bytes(packed[:20_000] + bytes(len(packed)))
    with pytest.raises(TooLargeError):
        read_table("x.gz")
    (tmp_path / "x.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n3,4\n" * 2**18))
    assert read_table("x.gz").frame.shape == (2**19, 2)
