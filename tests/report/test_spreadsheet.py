import csv
import io

import numpy as np
import pytest


def rows(result):
    return list(csv.DictReader(io.StringIO(result.to_csv())))


def test_every_feature_has_a_row_with_exact_numbers(make):
    table = rows(make([-0.25, 1 / 3, 2.0], 0.5))
    assert list(table[0]) == [
        "feature",
        "statistic",
        "q_value",
        "selected",
        "note",
        "discovery_size",
    ]
    assert [(row["feature"], float(row["statistic"]), row["selected"]) for row in table] == [
        ("x2", 2.0, "TRUE"),
        ("x1", 1 / 3, "TRUE"),
        ("x0", -0.25, "FALSE"),
    ]


@pytest.mark.parametrize(
    "name",
    ["=1+1", "+a", "-a", "@SUM(A1)", " =1", "SEPT2", "March1", "1-Mar", "007", "2310009E13", "3/4"],
)
def test_what_a_spreadsheet_would_change_is_marked_as_text(make, name):
    [row] = rows(make([1], features=[name], groups=[name], feature_notes=[name]))
    assert row["feature"] == row["group"] == row["note"] == "'" + name


@pytest.mark.parametrize("name", ["bmi:s5", 'a,"b"', "größe", "MARCKS", "400.5", "IL-6", "NA", -3])
def test_other_names_are_left_alone(make, name):
    assert rows(make([1], features=[name]))[0]["feature"] == str(name)


def test_a_name_cannot_start_a_formula_in_another_cell(make):
    table = rows(make([2, 1], features=["a;=1", "b\r\n=1"]))
    assert [row["feature"] for row in table] == ["a;'=1", r"b\r\n=1"]


def test_a_feature_set_aside_has_no_group(make):
    table = rows(make([1], units=np.array([0, -1]), groups=[4]))
    assert [row["group"] for row in table] == ["4", ""]
