"""From a file and the command line's flags to X and y."""

import argparse
import shlex

import numpy as np
import pandas as pd
import pytest

from rankr import read_data
from rankr.cli import data
from rankr.errors import InputError

CLEAN = pd.DataFrame(
    {
        "Blood Pressure": [1.5, 2.25, 3.0, 0.5, 12.0, 0.75],
        "dose": [0.25, 10.0, 2.0, 7.5, 3.75, 1.5],
        "age": [61.0, 35.0, 47.0, 52.0, 29.0, 70.0],
        "arm": ["b", "a", "b", "a", "b", "b"],
    }
)
Y = "--response bloodpressure"


def load_file(path, flags):
    parser = argparse.ArgumentParser()
    data.add_arguments(parser)
    return data.load(parser.parse_args([str(path), *shlex.split(flags)]))


@pytest.fixture
def load(tmp_path):
    def load(content=CLEAN, flags=Y):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return load_file(tmp_path / "data.csv", flags)

    return load


def assert_clean(dataset):
    assert dataset.y.tolist() == CLEAN["Blood Pressure"].tolist()
    assert dataset.X.to_dict("list") == CLEAN.iloc[:, 1:].to_dict("list")


def with_gaps(**rows):
    return CLEAN.assign(**{name: CLEAN[name].drop(row) for name, row in rows.items()})


@pytest.mark.parametrize("typed", ["Blood Pressure", "blood pressure", " BLOODPRESSURE "])
def test_response_regardless_of_case_and_spaces(load, typed):
    dataset = load(flags=f"--response '{typed}'")
    assert_clean(dataset)
    assert dataset.X["arm"].dtype == "category"
    assert dataset.notes == ()


def test_exact_name_wins(load):
    both = CLEAN.assign(Age=CLEAN["dose"])
    assert load(both, "--response Age").y.tolist() == CLEAN["dose"].tolist()
    with pytest.raises(InputError, match="could be 'age', 'Age'"):
        load(both, "--response AGE")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--response COLUMN"),
        ("--response blood_presure", "Did you mean 'Blood Pressure'"),
        ("--response zzz", "There are 'Blood Pressure', 'dose'"),
        (f"{Y} --exclude dosis", "--exclude.*Did you mean 'dose'"),
        ("--response age --exclude age", "more than one of"),
        ("--response age --adjust age", "more than one of"),
        (f"{Y} --exclude dose age arm", "No predictors"),
        (f"{Y} --u arm", "--u needs numbers"),
        ("--response arm --log-response", "--log-response needs numbers"),
    ],
)
def test_mistakes_in_flags(load, flags, message):
    with pytest.raises(InputError, match=message) as caught:
        load(flags=flags)
    assert "\n" not in str(caught.value)


NAMED = CLEAN.set_axis(list("uvwxyz"))
ROW_NAMES = {
    "pandas": CLEAN.to_csv(),
    "pandas after a filter": CLEAN.set_axis([7, 2, 40, 11, 5, 9]).to_csv(),
    "pandas twice": CLEAN.reset_index(names="Unnamed: 0").to_csv(),
    "write.csv": '""' + NAMED.to_csv(),
    "write.table": NAMED.to_csv(sep=" ", index_label=False),
    "write.table with numbers": CLEAN.to_csv(sep="\t", index_label=False),
}


@pytest.mark.parametrize("form", ROW_NAMES)
def test_row_names(load, form):
    dataset = load(ROW_NAMES[form])
    assert_clean(dataset)
    assert "row names" in dataset.notes[0]


DAYS = pd.to_datetime(["2024-01-15", "2024-02-03"] * 3)
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%b %d, %Y", "%d-%b-%y", "%Y%m%d", "%H:%M"]


@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("who", [f"P{i}" for i in range(6)], "identifiers"),
        ("patient_id", [104, 17, 230, 8, 55, 91], "identifiers"),
        ("Sample No", range(1, 7), "identifiers"),
        ("visit_date", [45306, 45325] * 3, "dates"),
        ("blank", None, "empty"),
        *(("when", DAYS.strftime(form), "dates") for form in DATE_FORMATS),
    ],
)
def test_labels_are_set_aside(load, name, column, kind):
    dataset = load(CLEAN.assign(**{name: column}))
    assert_clean(dataset)
    assert dataset.notes == (f"Set aside as {kind}: {name!r}.",)


def test_measurements_that_resemble_identifiers_are_kept(load):
    counts = [104, 17, 230, 8, 55, 91]
    dataset = load(CLEAN.assign(lipid=counts, ID2=counts, week=range(6), paid_to_date=45306))
    assert list(dataset.X) == ["dose", "age", "arm", "lipid", "ID2", "week", "paid_to_date"]
    assert "may be labels: 'week'." in dataset.notes[0]


@pytest.mark.parametrize(
    ("name", "column", "remark"),
    [
        ("visit", [45306, 45325] * 3, "may be labels"),
        ("lead", ["<LOD", "ND", "<LOD", "0.5", "<LOD", "ND"], "look like numbers"),
        ("given", ["5 mg", "10 mg"] * 3, "look like numbers"),
        ("sex", ["male", "Male", "female"] * 2, "look alike"),
        ("sex", ["male", "male.", "female"] * 2, "look alike"),
    ],
)
def test_doubtful_columns_are_kept_with_a_note(load, name, column, remark):
    dataset = load(CLEAN.assign(**{name: column}))
    assert dataset.X[name].tolist() == column
    assert [remark in note and name in note for note in dataset.notes] == [True]


def test_identifiers_are_no_response(load):
    with pytest.raises(InputError, match="dates or identifiers"):
        load(CLEAN.assign(who=list("uvwxyz")), "--response who")


@pytest.mark.parametrize("flags", ["a b", "A,b", "a --exclude b"])
def test_excluded_columns_need_not_be_readable(load, flags):
    assert_clean(load(CLEAN.assign(a=[1, 2, 3, "oops", 5, 6], b=np.inf), f"{Y} --exclude {flags}"))


def test_roles(load):
    frame = CLEAN.assign(site=["01", "02", "1", "01", "02", "1"])
    dataset = load(frame, f"{Y} --u age --adjust arm --categorical site")
    assert dataset.X.to_dict("list") == frame[["dose", "site"]].to_dict("list")
    assert dataset.u.tolist() == CLEAN["age"].tolist()
    assert dataset.adjust.to_dict("list") == CLEAN[["arm"]].to_dict("list")


def test_reading_flags(load):
    text = "a:b:c:d\n" + CLEAN.assign(blank="void").to_csv(index=False, sep=":", decimal=",")
    flags = "--delimiter : --decimal comma --header 2 --encoding ascii --na void"
    assert_clean(load(text, f"{Y} {flags}"))


def test_genes_in_rows(load):
    text = NAMED.T.to_csv()
    assert_clean(load(text, f"{Y} --transpose"))
    assert load(text, f"{Y} --transpose --exclude u z").y.tolist() == [2.25, 3, 0.5, 12]
    with pytest.raises(InputError, match="--transpose"):
        load(NAMED.drop(columns="arm").T.to_csv())


def test_rows_without_a_response_go_and_gaps_are_left_for_the_selector(load):
    dataset = load(with_gaps(age=1, dose=2, arm=3), "--response age")
    assert dataset.y.tolist() == [61, 47, 52, 29, 70]
    assert dataset.X.isna().idxmax()[["dose", "arm"]].tolist() == [4, 5]
    assert "Dropped 1 of 6 rows" in dataset.notes[0] and "line 3" in dataset.notes[0]


def test_other_ways_with_gaps(load):
    frame = with_gaps(dose=2, arm=3)
    assert load(frame, f"{Y} --missing drop").X["age"].tolist() == [61, 35, 29, 70]
    with pytest.raises(InputError, match=r"'dose' has 1 missing value \(first in line 4\)"):
        load(frame, f"{Y} --missing error")
    with pytest.raises(InputError, match="Every row"):
        load(with_gaps(dose=[0, 1, 2], age=[3, 4, 5]), f"{Y} --missing drop")


def test_a_code_can_be_called_missing(load):
    assert load(CLEAN.replace(47.0, -999.0), f"{Y} --na -999").X["age"].isna().idxmax() == 4


def test_bands_are_categories(load):
    nodes = load(CLEAN.assign(nodes=["1-3", ">=4", "0"] * 2)).X["nodes"]
    assert set(nodes.cat.categories) == {"0", "1-3", ">=4"}


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinity_is_refused(load):
    frame = CLEAN.replace([47.0, 52.0], np.inf)
    with pytest.raises(InputError, match="'age' is infinite in line 4"):
        load(frame)
    assert load(frame, f"{Y} --na=inf --na=-inf").X["age"].isna().sum() == 2


def test_logs(load):
    both, one = load(flags=f"{Y} --log"), load(flags=f"{Y} --log-response")
    np.testing.assert_allclose(np.exp(both.X[["dose", "age"]]), CLEAN[["dose", "age"]])
    np.testing.assert_allclose(np.exp([both.y, one.y]), [CLEAN["Blood Pressure"]] * 2)
    assert one.X["dose"].tolist() == CLEAN["dose"].tolist()
    with pytest.raises(InputError, match=r"'age' is not positive \(0 in line 4\)"):
        load(CLEAN.replace(47.0, 0.0), f"{Y} --log")


@pytest.mark.parametrize(
    ("name", "flags", "shape"),
    [
        ("arabidopsis", "--response at4g36810 --log", (118, 833)),
        ("riboflavin", "--response q_RIBFLV", (71, 4088)),
        ("communities", "--response ViolentCrimesPerPop", (1968, 100)),
        ("alzheimer", "--response impaired", (333, 130)),
    ],
)
def test_public_data_loses_nothing(data_dir, name, flags, shape):
    dataset = load_file(data_dir / f"{name}.csv", flags)
    assert dataset.X.shape == shape
    assert dataset.notes == ()


def test_hiv_drops_the_isolates_that_were_not_measured(data_dir):
    path = data_dir / "hiv_PI.csv"
    dataset = load_file(path, "--response ATV --exclude APV,IDV,LPV,NFV,RTV,SQV --log-response")
    measured = pd.read_csv(path).dropna(subset="ATV")
    np.testing.assert_array_equal(dataset.X, measured.iloc[:, 7:])
    np.testing.assert_allclose(dataset.y, np.log(measured["ATV"]))


def test_long_codes_stay_apart(tmp_path):
    rows = [f"{k + 1},{1000001 + k % 2},{k % 7}" for k in range(20)]
    (path := tmp_path / "codes.csv").write_text("\n".join(["time,cause,x", *rows]))
    data = read_data(path, "time", event="cause", event_value="1000002")
    assert data.y["cause"].str.startswith("yes").tolist() == [False, True] * 10
