import numpy as np
import pytest

SEVEN = [9, 8, 7, 6, 5, 4, 3, -2, -1.5, 1, 0, 0]


def words(result):
    return " ".join(str(result).split())


def test_it_says_what_was_selected_and_how(make):
    settings = {"method": "RANK+", "model": "single_index", "backend": "r", "seed": 0}
    settings |= {"covariance": "ISEE", "n_rows": 80, "response": "y", "adjust": ["age"]}
    result = make(SEVEN, settings=settings, notes=["Dropped 2 rows."])
    assert words(result).startswith(
        "Selected 7 of 12 features at FDR 0.20. feature statistic q_value x0 9.00 0.143 x1 8.00"
    )
    for part in [
        "x6 3.00 0.143 Next strongest, not selected: x9 1.00 0.375 Columns:",
        "80 rows, 12 features, response 'y', adjusted for 'age'",
        "RANK+, the knockoff+ threshold, selecting W >= 3",
        "single index, R back end Covariance: ISEE Seed: 0",
        "Note: Dropped 2 rows.",
    ]:
        assert part in words(result)
    assert str(result).isascii()


@pytest.mark.parametrize(
    ("settings", "says", "audit"),
    [
        ({"precision": "known"}, "exact if the rows of X", False),
        ({"precision": "known", "split": True}, "exact if the rows of X", False),
        ({"precision": "isee", "split": True}, "asymptotic", True),
        ({"precision": "auto"}, "measured in simulations, and not proved", True),
        ({}, "not proved", True),
        ({"method": "KF+"}, "exact if y is linear", False),
        ({"method": "HKF+", "split": True}, "screening kept every feature", False),
    ],
)
def test_the_guarantee_follows_the_settings(make, settings, says, audit):
    text = words(make(SEVEN, settings=settings))
    assert says in text
    assert ("rankr audit" in text) == audit
    assert ("exact" in text) != audit


def test_the_plain_threshold_claims_no_fdr(make):
    text = words(make(SEVEN, plus=False))
    assert "does not control the FDR" in text
    assert "at most 20%" not in text


def test_groups_are_counted_as_groups(make):
    text = words(make([3, 2, -1], 0.5, units=np.array([0, 0, 1, 1, 1, 2]), groups="ABC"))
    assert "Selected 2 of 3 groups (5 features)" in text
    assert "group statistic q_value features A 3.00 0.500 x0, x1 B 2.00 0.500 x2, x3, x4" in text
    assert "50% of the selected groups" in text
    assert "The rate is over groups" in text


@pytest.mark.parametrize(
    ("W", "plus", "why", "instead"),
    [
        (SEVEN, True, "at least 10 features to pass together, and only 8", "7 would be"),
        ([4, 3, 2, 1], True, "only 4 to test", "4 would be selected at FDR 0.25."),
        (
            [5] * 7 + [-4] * 2 + [1] * 3,
            True,
            "too many knockoffs",
            "7 would be selected at FDR 0.15",
        ),
        ([-9] + [1] * 4, False, "too many knockoffs", "4 would be selected at FDR 0.25."),
        ([-3, -2, 1], True, "only 3 to test", "No level up to 0.99"),
        ([0, 0, -1], True, "no feature scored above its knockoff", "Data:"),
    ],
)
def test_an_empty_selection_says_why_and_what_else(make, W, plus, why, instead):
    text = words(make(W, 0.1, plus=plus))
    assert text.startswith("Nothing selected at FDR 0.10: ")
    assert why in text
    assert instead in text


def test_with_several_draws_the_nearest_level_is_one_that_selects(make):
    result = make([SEVEN] * 3)
    levels = [q / 100 for q in range(1, 100) if result.at(q / 100).selected]
    nearest = min(levels, key=lambda q: abs(q - 0.2))
    count = len(result.at(nearest).selected)
    assert f"strongest {count} would be selected at FDR {nearest:.2f}." in words(result)
    assert "3 of these 3 would select something alone" in words(result)


def test_a_q_value_just_over_the_level_does_not_seem_to_meet_it(make):
    assert "x0 1.00 0.334" in words(make([1, 1, 1], 0.333))


def test_names_cannot_drive_the_terminal(make):
    names = ["\x1b[2Jwipe", "two\nlines", "\u202eback"]
    settings = {"response": names[0], "command": "rankr select \udcff.csv"}
    text = str(make([3, 2, 1], 0.5, features=names, notes=names, settings=settings))
    assert all(line.isprintable() for line in text.split("\n"))
    assert r"\x1b[2Jwipe" in text
    assert r"two\nlines" in text


def test_wide_characters_keep_the_columns_straight(make):
    lines = str(make([2, 1], 0.5, features=["体重", "abcd"])).splitlines()
    assert lines[3].replace("体重", "abcd").index("2.00") == lines[4].index("1.00")
