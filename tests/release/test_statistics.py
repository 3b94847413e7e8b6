"""For a fixed seed, W is what release 0.1.0 gave. Never write the samples again."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from rankr import RankSelector
from rankr.study import FixedXSelector, HKFSelector, LassoSelector

SAMPLES = Path(__file__).parent / "samples"
STORED = json.loads((SAMPLES / "statistics.json").read_text())
SELECTORS = {each.__name__: each for each in (RankSelector, FixedXSelector, HKFSelector)}

# The spike-and-slab sampler keeps its residual in single precision, and the compiler orders its
# sums by the processor's vector width: with NUMBA_CPU_NAME=haswell, these W agree to 5e-8. About
# 10,000 updates, each rounded to 6e-8, leave an error near 6e-6 in a z-score. W is a log odds, so
# that error is absolute even where W is near 0.
SINGLE_PRECISION = 2e-5
# For a two-valued response the sampler also accepts or rejects a latent value for every row in
# every sweep. Rounding turns one of those 350,000 decisions, and the chain then runs as under
# another seed. Over 60 seeds, expit(W) had a standard deviation of up to 0.035.
MONTE_CARLO = 4 * np.sqrt(2) * 0.035


def title(case):
    return " ".join([case["selector"], case["data"], str(case["settings"])[:80]])


@pytest.mark.parametrize("case", STORED["knockoffs"], ids=title)
@pytest.mark.filterwarnings("ignore::rankr.errors.RankrWarning")
def test_statistics(study, keeps, case, monkeypatch):
    # That release gave a covariate only its linear term, which lost the FDR. All else is the same.
    has_u = case["data"] == "smooth"
    if not has_u:
        monkeypatch.setattr("rankr.design.covariates.MOST_TERMS", 0)
        monkeypatch.setattr("rankr.design.refinement.MOST_TERMS", 0)
    selector = SELECTORS[case["selector"]](random_state=7, **case["settings"])
    if case["data"] == "adjusted binary":  # least squares, which now has to be asked for
        selector.set_params(family="gaussian")
        case["recorded"]["response_kind"] = "continuous"
    result = selector.fit(**study[case["data"]]).result_
    is_sampled = case["settings"].get("model") == "spike_slab"
    if has_u:  # a spline has replaced that release's local smoother, which acts as another seed
        both = set(result.selected) & set(case["selected"])
        assert len(both) >= 0.7 * len(case["selected"])
        return
    if is_sampled and case["data"] == "binary":
        np.testing.assert_allclose(expit(result.draws), expit(case["draws"]), atol=MONTE_CARLO)
    else:
        rtol, atol = (SINGLE_PRECISION, SINGLE_PRECISION) if is_sampled else (1e-5, 1e-7)
        np.testing.assert_allclose(result.draws, case["draws"], rtol=rtol, atol=atol)
        assert result.selected == case["selected"]
    assert keeps(json.loads(result.to_json())["settings"], case["recorded"])
    # The release's curves were GAMSEL's shrunken ones. The fitted model's now take their place.
    assert result.curves.keys() >= case["curves"].keys() & set(result.selected)


def test_the_lasso(study):
    assert list(LassoSelector(random_state=7).fit(**study["mixed"]).selected_) == STORED["lasso"]
