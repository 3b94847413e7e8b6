"""For a fixed seed, W is what release 0.1.0 gave. Never write the samples again."""

import json
from pathlib import Path

import numpy as np
import pytest

from rankr import RankSelector
from rankr.study import FixedXSelector, HKFSelector, LassoSelector

SAMPLES = Path(__file__).parent / "samples"
STORED = json.loads((SAMPLES / "statistics.json").read_text())
SELECTORS = {each.__name__: each for each in (RankSelector, FixedXSelector, HKFSelector)}


def title(case):
    return " ".join([case["selector"], case["data"], str(case["settings"])[:80]])


@pytest.mark.parametrize("case", STORED["knockoffs"], ids=title)
@pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
def test_statistics(study, keeps, case, monkeypatch):
    # That release gave a covariate only its linear term, which lost the FDR. All else is the same.
    monkeypatch.setattr("rankr.design.covariates.MOST_TERMS", 0)
    selector = SELECTORS[case["selector"]](random_state=7, **case["settings"])
    if case["data"] == "adjusted binary":  # least squares, which now has to be asked for
        selector.set_params(family="gaussian")
        case["recorded"]["response_kind"] = "continuous"
    result = selector.fit(**study[case["data"]]).result_
    np.testing.assert_allclose(result.draws, case["draws"], rtol=1e-5, atol=1e-7)
    assert result.selected == case["selected"]
    assert keeps(json.loads(result.to_json())["settings"], case["recorded"])
    curves = {name: np.abs(curve).sum() for name, curve in result.curves.items()}
    assert curves == pytest.approx(case["curves"], rel=1e-5)


def test_the_lasso(study):
    assert list(LassoSelector(random_state=7).fit(**study["mixed"]).selected_) == STORED["lasso"]
