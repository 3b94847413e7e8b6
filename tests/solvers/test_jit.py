import numba

import rankr.solvers.jit  # noqa: F401  (it listens to numba)


def test_another_librarys_code_compiles_in_silence(capsys):
    def generated():
        return 7

    generated.__module__ = None
    assert numba.njit(generated)() == 7
    assert capsys.readouterr().err == ""
