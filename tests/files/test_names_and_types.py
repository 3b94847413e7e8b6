"""What a file says of its rows' names, its levels, its dates and its text is kept."""

import shutil
import subprocess

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import sparse

from rankr import InputError, read_data
from rankr.files import read_table

Y = [0.5, 1.5, 2.5, 3.5, 4.5, 5.5]
X = [1.0, 4.0, 9.0, 7.0, 3.0, 2.0]
R_FILES = """
library(Matrix)
y <- 1:6 - 0.5; x <- c(1, 4, 9, 7, 3, 2); shuffle <- c(3, 1, 6, 2, 5, 4)
keep <- function(file, ...) save(list = names(list(...)), envir = list2env(list(...)), file = file)
keep("integers", X = data.frame(x, row.names = 1001:1006), y = setNames(y, 1001:1006)[shuffle])
keep("automatic", X = data.frame(x), y = setNames(y, 1:6)[shuffle])
keep("more", X = data.frame(x, row.names = 11:16), y = setNames(c(y, 9), 11:17)[7:1])
square <- matrix(c(x, 1:30), 6, dimnames = list(letters[1:6], c("x", LETTERS[1:5])))
keep("square", X = t(square), y = setNames(y, letters[1:6])[shuffle])
keep("clash", X = data.frame(x), y = setNames(y, letters[1:6]), z = setNames(y, letters[shuffle]))
X <- cbind(x, a = 6:1, b = 0, c = 1)
genes <- cbind(letters[1:4], LETTERS[1:4])
saveRDS(list(X = X, y = y, gene.names = genes), "listed")
keep("nested", leukemia = list(X = X, Y = y, gene.names = genes), other = 1)
saveRDS(list(X, y, colnames(X)), "unnamed")
saveRDS(list(X = X, Y = cbind(y, z = -y)), "two_tables")
for (form in c("Tsparse", "Rsparse"))
  keep(form, X = as(Matrix(X, sparse = TRUE), paste0(form, "Matrix")), y = y)
status <- factor(rep(c("AD", "Healthy"), 3), c("Healthy", "AD"))
site <- factor(c(2, 1, 1, 1, 1, 2), 2:1, c("west", "east"))
saveRDS(data.frame(status, x, site), "factors")
saveRDS(setNames(data.frame(y, x), c("y", rawToChar(as.raw(c(0xe2, 0xe5, 0xf1))))), "native")
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=R_FILES, text=True, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize(
    ("file", "response", "sheet"),
    [
        *((name, "y", None) for name in ("integers", "automatic", "more", "square", "listed")),
        *((name, "y", None) for name in ("Tsparse", "Rsparse")),
        ("nested", "leukemia$Y", None),
        ("unnamed", "[[2]]", None),
        ("two_tables", "y", "X"),
    ],
)
def test_r_objects_are_joined_by_name(from_r, file, response, sheet):
    data = read_data(from_r / file, response, sheet=sheet)
    assert (data.X["x"].tolist(), data.y.tolist()) == (X, Y)


def test_vectors_in_two_orders_are_not_joined_by_position(from_r):
    with pytest.raises(InputError, match="different orders"):
        read_data(from_r / "clash", "y")


def test_the_file_s_first_level_is_the_reference(from_r):
    labels = {"status": {1: "Healthy", 2: "AD"}, "site": {1: "west", 2: "east"}}
    frame = pd.DataFrame({"status": [2, 1] * 3, "x": X, "site": [1, 2, 2, 2, 2, 1]})
    pyreadstat.write_sav(frame, "factors.sav", variable_value_labels=labels)
    for file in (from_r / "factors", "factors.sav"):
        data = read_data(file, "status")
        assert list(data.y.cat.categories) == ["Healthy", "AD"]
        assert list(data.X["site"].cat.categories) == ["west", "east"]
    data = read_data("factors.sav", "status", reference=["ad", "site=east"])
    assert (data.y.cat.categories[0], data.X["site"].cat.categories[0]) == ("AD", "east")
    with pytest.raises(InputError, match="no level 'north', only 'west', 'east'"):
        read_data("factors.sav", "status", reference="site=north")


def test_the_encoding_reaches_the_formats_that_may_lack_one(from_r):
    labels = {"x": {1: "xxx", 2: "no"}}
    pyreadstat.write_dta(
        pd.DataFrame({"x": [1, 2]}), "a.dta", version=12, variable_value_labels=labels
    )
    with open("a.dta", "rb") as old, open("b.dta", "wb") as new:
        new.write(old.read().replace(b"xxx", "вес".encode("cp1251")))
    assert read_table("b.dta", encoding="windows_1251").frame["x"].tolist() == ["вес", "no"]
    assert list(read_data(from_r / "native", "y", encoding="cp1251").X) == ["вес"]


def series_matrix(*lines):
    table = ["!series_matrix_table_begin", '"ID_REF"\t"a"\t"b"\t"c"', '"g"\t1\t2\t3']
    text = ['!Series_title\t"t"', *(f"!Sample_characteristics_ch1\t{each}" for each in lines)]
    with open("geo.txt", "w") as file:
        file.write("\n".join([*text, *table, "!series_matrix_table_end\n"]))
    return read_table("geo.txt")


def test_each_geo_annotation_stays_with_its_sample():
    table = series_matrix(
        '"status: case, lesion 2""\t"status: control"\t"status: case"',
        '"status: old"\t""\t"status: new"',
        '"male"\t"female"\t"male"',
        '"liver"\t"lung"\t"lung"',
    )
    assert table.frame.fillna("").to_dict("list") == {
        "status": ['case, lesion 2"', "control", "case"],
        "status_2": ["old", "", "new"],
        "characteristics_ch1": ["male", "female", "male"],
        "characteristics_ch1_2": ["liver", "lung", "lung"],
        "g": [1, 2, 3],
    }
    assert "'status_2', 'characteristics_ch1_2'" in table.notes[0]
    with pytest.raises(InputError, match="line 2 has 2 cells for 3 samples"):
        series_matrix('"status: case"\t"status: control"')


@pytest.mark.parametrize(
    ("kind", "format", "value"),
    [
        ("dta", "%tm", 720),
        ("dta", "%tq", 240),
        ("dta", "%tdDD/NN/CCYY", 21_915),
        ("dta", "%tc", 21_915 * 86_400_000),
        ("sav", "MOYR8", 13_797_216_000),
        ("sav", "QYR8", 13_797_216_000),
        ("xport", "MONYY7", 21_915),
    ],
)
def test_every_format_of_a_date_is_set_aside(kind, format, value):
    frame = pd.DataFrame({"y": Y, "x": X, "t": value * (1 + np.arange(6) / 100)})
    getattr(pyreadstat, f"write_{kind}")(frame, "file", variable_format={"t": format})
    assert abs(pd.Timestamp(read_table("file").frame["t"].iloc[0]) - pd.Timestamp("2020")).days < 2
    assert list(read_data("file", "y").X) == ["x"]


def test_labels_that_start_like_a_month_are_no_dates():
    status = ["1 Married", "2 Separated", "3 Declined", "1 Married", "2 Separated", "1 Married"]
    pd.DataFrame({"y": Y, "status": status, "day": ["1 March", "2 Sept."] * 3}).to_csv(
        "a.csv", index=False
    )
    assert list(read_data("a.csv", "y").X) == ["status"]


def test_a_duration_is_a_survival_time():
    frame = pd.DataFrame({"time": pd.to_timedelta(Y, unit="D"), "dead": [0, 1] * 3, "x": X})
    frame.to_parquet("a.parquet")
    seconds = frame.assign(time=frame["time"].dt.total_seconds())
    pyreadstat.write_sav(seconds, "a.sav", variable_format={"time": "DTIME23.2"})
    for file in ("a.parquet", "a.sav"):
        data = read_data(file, "time", event="dead")
        assert data.y["time"].tolist() == Y and "'time' as days" in data.notes[0]


@pytest.mark.parametrize("variant", ["east.", "ｅａｓｔ", "EAST", "east,", "ea st"])
def test_levels_that_look_alike_get_a_note(variant):
    pd.DataFrame({"y": Y * 2, "site": ["east", "west"] * 5 + [variant] * 2}).to_csv(
        "a.csv", index=False
    )
    assert any("look alike" in each for each in read_data("a.csv", "y").notes)


def test_anndata_s_raw_matrix_and_a_column_called_sample():
    values = np.c_[X, np.arange(30).reshape(6, 5)]
    with h5py.File("a.h5ad", "w") as file:
        file["X"], matrix = -values[:, :2], sparse.csc_array(values)
        for name in ("data", "indices", "indptr"):
            file[f"raw/X/{name}"] = getattr(matrix, name)
        file["raw/X"].attrs.update({"encoding-type": np.bytes_("csc_matrix"), "shape": (6, 6)})
        for path, names in {"obs": "abcdef", "var": "xu", "raw/var": "xuvwst"}.items():
            file[f"{path}/names"] = np.array(list(names), "S")
            file[path].attrs["_index"] = np.bytes_("names")
        file["obs/sample"] = np.array(["one", "two"] * 3, "S")
        file["obs"].attrs["column-order"] = np.array(["sample"], "S")
    pd.DataFrame({"cell": list("abcdef"), "y": Y}).to_csv("sheet.csv", index=False)
    assert "--sheet picks raw" in read_table("a.h5ad").notes[0]
    data = read_data("a.h5ad", "y", samples="sheet.csv", sheet="raw", cluster="sample")
    assert data.X["x"].tolist() == X and data.X.shape == (6, 6)
    assert data.cluster.tolist() == ["one", "two"] * 3


@pytest.mark.parametrize(
    ("in_data", "in_sheet"),
    [
        ("star/S{}/Aligned.sortedByCoord.out.bam", "S{}"),
        ("S{}/accepted_hits.bam", "S{}"),
        ("S{}.sort.bam", "S{}"),
        ("1.{}", "1.{}"),
    ],
)
def test_samples_names_are_matched(in_data, in_sheet):
    numbers = [1, 2, 3, 10, 20, 4]
    matrix = pd.DataFrame([X, Y], ["x", "z"], map(in_data.format, numbers))
    sheet = pd.DataFrame({"name": map(in_sheet.format, numbers), "y": Y})
    sheet[::-1].to_csv("sheet.csv", index=False)
    for table, label in ((matrix, "gene"), (matrix.T, "name")):
        table.to_csv("x.csv", index_label=label)
        data = read_data("x.csv", "y", samples="sheet.csv")
        assert (data.X["x"].tolist(), data.y.tolist()) == (X, Y)


def test_logs_leave_two_valued_columns_alone_or_take_those_named():
    pd.DataFrame({"y": [0, 1] * 3, "x": X, "z": Y, "sex": [0, 0, 1] * 2}).to_csv(
        "a.csv", index=False
    )
    data = read_data("a.csv", "y", log=True)
    assert data.X["x"].tolist() == pytest.approx(np.log(X)) and data.X["sex"].max() == 1
    assert data.changes == {"logged": ["x", "z"]}
    assert read_data("a.csv", "y", log_columns="x*").X["z"].tolist() == Y
