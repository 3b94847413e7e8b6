"""The check of the numbers in the vignettes' text can fail."""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

quotes = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "vignettes/quotes.py")))


def check(text, monkeypatch):
    monkeypatch.setitem(sys.modules, "quotes", quotes)
    (statement,) = quotes.checks(text)
    exec(statement, {"rate": 0.184})


@pytest.mark.parametrize(
    "text",
    ["0.18<!-- rate -->", "18%<!-- rate -->", "0.20<!-- rate\n± 0.02 -->", "so<!-- rate < 1 -->"],
)
def test_a_true_quote_passes_and_leaves_only_its_text(text, monkeypatch):
    check(text, monkeypatch)
    assert quotes.without_comments(text) == text.partition("<")[0]


@pytest.mark.parametrize(
    "text",
    ["0.19<!-- rate -->", "0.180<!-- rate -->", "21%<!-- rate ± 2 -->", "so<!-- rate > 1 -->"],
)
def test_a_false_quote_fails(text, monkeypatch):
    with pytest.raises(AssertionError, match="The text"):
        check(text, monkeypatch)
