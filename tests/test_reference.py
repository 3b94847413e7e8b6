"""The API reference is built from the docstrings: they are complete, and their examples run."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from rankr.errors import MissingDependencyError
from rankr.r.diagnosis import require

MODULES = ["", ".r", ".study", ".precision", ".models", ".datasets", ".threshold", ".auditing"]
PAGE = Path(__file__).parents[1] / "docs" / "api.md"


def public():
    found = {}
    for module in (import_module(f"rankr{name}") for name in MODULES):
        for name in set(module.__all__) - {"__version__"}:
            found.setdefault(getattr(module, name), f"{module.__name__}.{name}")
    return {name: thing for thing, name in found.items()}


PUBLIC = public()
USED = sorted(
    name
    for name, thing in PUBLIC.items()
    if not (inspect.isclass(thing) and issubclass(thing, Exception))
)


def test_the_manual_lists_every_public_name():
    listed = {path.rpartition(".")[2] for path in re.findall("::: (.*)", PAGE.read_text("utf-8"))}
    assert listed >= {thing.__name__ for thing in PUBLIC.values()}


@pytest.mark.parametrize("name", USED)
def test_every_argument_is_described(name):
    described = inspect.getdoc(PUBLIC[name]).partition("Examples\n")[0]
    words = set(re.findall(r"\w+", described.partition("---\n")[2]))
    assert set(inspect.signature(PUBLIC[name]).parameters) <= words


@pytest.mark.parametrize("name", USED)
def test_the_example_runs(name, request, tmp_path, monkeypatch):
    if name.startswith("rankr.r."):
        try:
            require("glmnet")
        except MissingDependencyError as error:
            pytest.skip(str(error))
    if name.endswith("arabidopsis"):
        monkeypatch.setenv("RANKR_DATA", str(request.getfixturevalue("data_dir").resolve()))
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
