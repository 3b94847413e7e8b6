import numpy as np
import pandas as pd
import pytest

from rankr import read_data
from rankr.errors import InputError

MEASURED = [f"{1 + k / 4}" for k in range(12)]


@pytest.fixture
def read(tmp_path):
    def read(cells, separator=",", **flags):
        table = pd.DataFrame({"lead": cells, "y": np.arange(len(cells)) * 3 % 7, "age": 40})
        table.to_csv(tmp_path / "a.csv", index=False, sep=separator)
        return read_data(tmp_path / "a.csv", "y", **flags)

    return read


@pytest.mark.parametrize(
    ("cell", "value"),
    [("<0.56", 0.28), ("< 3", 1.5), ("≤0.2", 0.1), ("ND", 0.5), ("n.d.", 0.5), ("<LOD", 0.5)],
)
@pytest.mark.parametrize("copies", [1, 10])
def test_half_of_the_limit(read, cell, value, copies):
    cells = [*MEASURED, "NA", *[cell] * copies]
    data = read(cells, non_detects="half")
    expected = [*map(float, MEASURED), np.nan, *[value] * copies]
    np.testing.assert_array_equal(data.X["lead"], expected)
    assert any(f"Read {copies} non-detect" in note and "'lead'" in note for note in data.notes)
    with pytest.raises(InputError, match=r"'lead' has .* line 15.*--non-detects half"):
        read(cells)


def test_decimal_commas_and_units(read):
    cells = [f"{each.replace('.', ',')} mg" for each in MEASURED] + ["<0,5 mg"]
    assert read(cells, ";", non_detects="half").X["lead"].iloc[-1] == 0.25


@pytest.mark.parametrize("flags", [{}, {"non_detects": "half"}])
@pytest.mark.parametrize("levels", [["<25", "25-29", "30-35", ">35"], ["ND", "SD", "MN", "IA"]])
def test_bands_and_words_stay_categories(read, levels, flags):
    assert set(read(levels * 4, **flags).X["lead"].cat.categories) == set(levels)


def test_logs_have_no_half(read):
    with pytest.raises(InputError, match="no limit above 0"):
        read([*MEASURED, "-1.5", "ND"], non_detects="half")
