import numpy as np
import pytest
from sklearn.linear_model import Lasso

from rankr import ConditionalSelector
from rankr._support.linalg import standardised
from rankr.conditional.adjustment import Adjustment, Regressions
from rankr.conditional.crossfit import residuals
from rankr.conditional.engine import PYTHON
from rankr.conditional.hypotheses import Hypotheses
from rankr.conditional.selection import LassoSelection
from rankr.conditional.tree import Tree
from rankr.precision.structured import Structured
from rankr.solvers.likelihood import Likelihood
from rankr.solvers.losses import Loss


def test_residuals_are_those_of_the_gaussian_law(chain):
    X, sigma = chain(20, 6)
    inside, outside = [1, 2, 4], [0, 3, 5]
    mean = X[:, outside] @ np.linalg.solve(
        sigma[np.ix_(outside, outside)], sigma[outside][:, inside]
    )
    found = residuals(Structured.of(np.linalg.inv(sigma)), X, [np.array([0]), np.array(inside)])
    assert np.allclose(found[1:].T, X[:, inside] - mean)


def test_the_working_set_gives_the_lasso_on_all_allowed_columns(chain):
    X = standardised(chain(80, 300, rho=0.8)[0])
    y = X[:, [2, 50, 51]].sum(axis=1) + np.random.default_rng(1).standard_normal(80)
    lasso = LassoSelection(Regressions(X, np.empty((0, 80)), Likelihood(Loss(y)), PYTHON))
    found = lasso.selected(Adjustment(np.array([7])), 0.1, excluded=np.array([50]))
    theirs = Lasso(0.1, tol=1e-12, max_iter=100_000).fit(X * (np.arange(300) != 50), y)
    assert found.linear.tolist() == np.flatnonzero(theirs.coef_).tolist()


def test_the_tree_is_nested_and_its_weights_sum_to_one(chain):
    tree = Tree(ConditionalSelector(groups="tree").design(chain(200, 40, rho=0.9)[0]))
    assert len(tree.parents) > 50
    for node, columns in enumerate(tree.columns[40:], 40):
        children = [tree.columns[child] for child in np.flatnonzero(tree.parents == node)]
        assert len(children) > 1
        assert sorted(np.concatenate(children)) == columns.tolist()
    assert tree.weights.sum() == pytest.approx(1)


def test_a_group_s_p_value_is_simes_s_and_its_lead_has_the_least(chain):
    X = chain(200, 12, rho=0.9)[0]
    hypotheses = Hypotheses(ConditionalSelector(groups="tree").design(X))
    by_member = np.random.default_rng(0).uniform(size=len(hypotheses.node))
    for node, (p_value, lead) in enumerate(zip(*hypotheses.combined(by_member), strict=True)):
        own = by_member[hypotheses.members_of(node)]
        assert p_value == pytest.approx(min(np.sort(own) * len(own) / np.arange(1, len(own) + 1)))
        assert lead == hypotheses.sets[node][own.argmin()]


@pytest.mark.parametrize("model", ["linear", "additive"])
@pytest.mark.parametrize("values", [2, 3, 5])
def test_a_discrete_column_that_no_other_predicts_keeps_its_effect(model, values):
    rng = np.random.default_rng(values)
    X = rng.integers(values, size=(150, 40)).astype(float)
    y = X[:, 0] / X[:, 0].std() + rng.standard_normal(150)
    result = ConditionalSelector(model).fit(X, y).result_
    assert result.p_values[0] < 1e-12
    assert result.effects[0, 0] == pytest.approx(1 / X[:, 0].std(), rel=0.3)
