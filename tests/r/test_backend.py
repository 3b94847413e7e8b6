import pytest

from rankr.errors import InputError, MissingDependencyError
from rankr.models import Additive, Linear, PartiallyLinear, SingleIndex, SpikeSlab
from rankr.r import RFunction, fitters
from rankr.r.backend import on_backend


class Mine(Additive):
    pass


def test_python_and_subclasses_keep_the_model():
    for model, backend in ((Additive(), "python"), (Mine(), "auto")):
        assert on_backend(model, backend) is model


def test_only_the_additive_model_looks_for_r(monkeypatch):
    monkeypatch.setattr(fitters, "require", lambda *_: pytest.fail("looked for R"))
    for model in (Linear(), PartiallyLinear(), SingleIndex(), SpikeSlab()):
        assert on_backend(model, "auto") is model


def test_auto_hands_the_additive_model_to_r(needs):
    needs("gamsel")
    model = on_backend(Additive(gamma=0.5), "auto")
    assert (model.backend, model.gamma) == ("r", 0.5)


def test_only_auto_falls_back(monkeypatch):
    monkeypatch.setattr(fitters.RAdditive, "packages", ("rankrAbsent",))
    assert on_backend(Additive(), "auto").backend == "python"
    with pytest.raises(MissingDependencyError, match="To mend it, run: "):
        on_backend(Additive(), "r")


@pytest.mark.parametrize(
    ("model", "backend", "message"),
    [
        (SpikeSlab(), "r", "SpikeSlab has no fitter in R"),
        (Mine(), "r", "Mine has no fitter in R"),
        (RFunction("function(X, Xk, y) 0"), "python", "runs only in R"),
        (Linear(), "julia", "backend must be one of"),
    ],
)
def test_impossible_choices(model, backend, message):
    with pytest.raises(InputError, match=message):
        on_backend(model, backend)


def test_importing_starts_no_r(python):
    code = "import sys, rankr; from rankr.r import *; print('rpy2' in sys.modules)"
    assert python(code).stdout == "False\n"
