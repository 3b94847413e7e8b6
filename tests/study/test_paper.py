import pytest

from rankr import InputError
from rankr.study import paper_study
from rankr.study.paper import paper_cells, published


def test_the_200_rows_come_from_100_fits_with_the_papers_settings():
    cells = paper_cells(range(1, 6), None, None, "python")
    rows = {(c.table, c.design.rho, c.design.p, c.method + end) for c in cells for end in ("", "+")}
    assert len(cells) == 100 and len(rows) == 200
    assert rows == set(published()[["table", "rho", "p", "method"]].itertuples(index=False))
    assert {(c.table, c.design.model, c.design.signals, c.design.amplitude) for c in cells} == {
        (1, "linear", 30, 1.5),
        (2, "linear", 30, 3.5),
        (3, "partially_linear", 30, 1.5),
        (4, "single_index", 10, 1.5),
        (5, "additive", 10, 10),
    }
    assert {(c.design.n, c.design.noise, c.selector.fdr) for c in cells} == {(400, 1, 0.2)}
    ranks = [c.selector for c in cells if c.method != "HKF"]
    assert {(s.precision, s.s_method) for s in ranks} == {("isee", "eigenvalue")}


def test_every_table_has_about_the_papers_power():
    table = paper_study(p=200, rho=0.5, repetitions=1, random_state=0).table()
    assert len(table) == 20
    assert (table["power"] >= table["paper_power"] - 0.2).all()
    assert table["fdr"].mean() < 0.3


@pytest.mark.parametrize("choice", [{"tables": 6}, {"tables": []}, {"p": 300}, {"rho": [0, 0.9]}])
def test_rows_that_the_paper_lacks_are_refused(choice):
    with pytest.raises(InputError, match="The paper's"):
        paper_study(**choice)


def test_each_named_reading_changes_its_own_rows_and_is_shown():
    options = {"tables": [2, 5], "p": 200, "rho": 0, "repetitions": 2, "random_state": 0}
    default = paper_study(**options).table()
    reread = paper_study(**options, basis="half", hkf_screening="sis").table()
    assert "reading" not in default
    assert list(reread["reading"]) == ["default"] * 2 + ["SIS"] * 2 + ["half basis"] * 4
    assert reread["amplitude"].iloc[-1] == pytest.approx(10 * 2**0.5)
    same = (default[["selected", "fdr"]] == reread[["selected", "fdr"]]).all(axis=1)
    assert same[:2].all() and not same[2:4].all() and not same[4:].all()


@pytest.mark.parametrize("choice", [{"basis": "third"}, {"hkf_screening": "model"}])
def test_an_unknown_reading_is_refused(choice):
    with pytest.raises(InputError, match=next(iter(choice))):
        paper_study(**choice)
