import numpy as np
import pytest
from sklearn.utils.estimator_checks import (
    check_sample_weight_equivalence_on_dense_data,
    check_sample_weight_equivalence_on_sparse_data,
    parametrize_with_checks,
)

from rankr import ConditionalSelector, InputError, RankSelector


@parametrize_with_checks(
    [RankSelector(), ConditionalSelector()],
    expected_failed_checks=lambda _: dict.fromkeys(
        [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")],
        "only nine of its rows have a weight above 0, and a selection needs ten",
    ),
)
@pytest.mark.filterwarnings("ignore")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("make", [RankSelector, ConditionalSelector])
@pytest.mark.parametrize(
    "check",
    [check_sample_weight_equivalence_on_dense_data, check_sample_weight_equivalence_on_sparse_data],
)
@pytest.mark.filterwarnings("ignore")
def test_the_expected_failures_have_the_reason_that_they_state(make, check):
    with pytest.raises(InputError, match="needs at least 10 rows, and X has 9"):
        check(make.__name__, make())


def test_weights_are_not_frequencies(easy):
    X, y = easy
    once, fivefold = (
        ConditionalSelector().fit(X, y, sample_weight=np.resize(weights, 200)).p_values_
        for weights in ([1, 2], [5, 10])
    )
    np.testing.assert_allclose(once, fivefold, rtol=1e-6)
