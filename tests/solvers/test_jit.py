import sys
from importlib import util
from pathlib import Path

import numba
import pytest

from rankr.solvers import compiling


def test_another_librarys_code_compiles_in_silence(capsys):
    def generated():
        return 7

    generated.__module__ = None
    assert numba.njit(generated)() == 7
    assert capsys.readouterr().err == ""


@pytest.fixture
def compiled(tmp_path):
    """Loads a kernel afresh, as a new process would, and calls it."""
    path = tmp_path / "doubling.py"
    path.write_text(
        "from rankr.solvers.jit import bare_kernel, inner_kernel\n"
        "@inner_kernel\ndef inner(x):\n    return 2 * x\n"
        "@bare_kernel\ndef twice(x):\n    return inner(x)\n"
    )

    def load():
        specification = util.spec_from_file_location("doubling", path)
        sys.modules["doubling"] = module = util.module_from_spec(specification)
        specification.loader.exec_module(module)
        assert module.twice(4) == 8
        return module.twice.compiled.stats

    yield load
    del sys.modules["doubling"]


def test_the_cache_is_used_and_a_torn_one_costs_a_compilation(compiled):
    first = compiled()
    assert not first.cache_hits and compiled().cache_hits
    for path in Path(first.cache_path).glob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert not compiled().cache_hits and compiled().cache_hits


def test_kernels_work_without_numba_s_private_parts(compiled, monkeypatch):
    monkeypatch.setattr(compiling, "import_module", lambda name: object())
    monkeypatch.setattr(compiling, "_harden", lambda cache: cache.gone)
    assert compiling._supported(_nrt=False) == {}
    assert not compiled().cache_hits and compiled().cache_hits
