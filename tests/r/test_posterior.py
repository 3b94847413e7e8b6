"""susieR as the back end of the posterior."""

import numpy as np
import pytest

from rankr import PosteriorSelector
from rankr.r import bridge, compare


@pytest.fixture
def twins(needs, chain):
    """Columns 0 and 1 are near copies, and 0 and 9 matter."""
    needs("susieR")
    X, rng = chain(200, 20)[0], np.random.default_rng(0)
    X[:, 1] = X[:, 0] + 0.03 * rng.standard_normal(200)
    return X, 0.6 * (X[:, 0] - X[:, 9]), np.random.default_rng(1)


def test_the_probabilities_are_susie_s_and_the_groups_ours(twins):
    X, eta, rng = twins
    y = eta + rng.standard_normal(200)
    result = PosteriorSelector(backend="r", fdr=0.05, random_state=0).fit(X, y).result_
    code = "function(X, y) c(susieR::susie(X, y, L = 20)$pip, numeric(180))"
    theirs = bridge.call("rankr_fitted", code=code, X=X, y=y)["fitted"][:20]
    assert result.probabilities == pytest.approx(theirs, abs=0.03)
    assert sorted(map(sorted, result.discoveries)) == [[0, 1], [9]]
    assert "susieR" in result.versions and "susieR [1]" in result.methods()
    assert "SuSiE fits no curves" in " ".join(str(result).split())


def test_compare_covers_it(twins):
    X, eta, rng = twins
    table = compare(
        X, rng.poisson(np.exp(eta)), method="locate", family="poisson", fdr=0.05, random_state=0
    )
    assert table.attrs["correlation"] > 0.95 and table["agree"].all()
