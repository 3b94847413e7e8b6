"""docs/specification.md and the code must not drift apart."""

import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TEXT = (ROOT / "docs" / "specification.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| (`.+?`) \| (.+?) \|", TEXT.partition("\n## Constants")[2], re.MULTILINE)


@pytest.mark.parametrize(("names", "values"), ROWS)
def test_each_constant_has_the_value_that_is_stated(names, values):
    first, *others = re.findall("`(.+?)`", names)
    module, _, name = first.rpartition(".")
    found = [getattr(import_module(f"rankr.{module}"), each) for each in (name, *others)]
    assert found == eval(f"[{values}]")


def test_each_section_that_the_code_cites_exists():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "rankr").rglob("*.py"))
    cited = set(re.findall(r'specification, "(.+?)"', sources))
    assert len(cited) >= 10
    assert cited <= set(re.findall(r"^#+ (.+)$", TEXT, re.MULTILINE))
