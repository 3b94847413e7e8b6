"""The choice among the linear model, the additive model and the forest."""

from dataclasses import replace

import numpy as np

from rankr.models.additive import Additive
from rankr.models.forest import Forest
from rankr.models.linear import Linear
from rankr.models.model import Model
from rankr.models.problem import Problem, Scores

# A more flexible model must beat the simpler ones by this factor. The forest's error is flattered,
# since its last columns were chosen from the same rows.
_CANDIDATES = ((Linear, 1.0), (Additive, 1.03), (Forest, 1.15))


class AutoModel(Model):
    """Knockoffs use the model that best predicts held-out rows from [X, X̃].

    Conditional tests need no choice: they look for linear terms, curves and products together.
    """

    name = "auto"
    takes_residuals = False
    takes_weights = True
    flexible = True
    curved = 1.0
    interacting = 1.0

    def importance(self, problem: Problem) -> Scores:
        fits = [(model().importance(problem), model, margin) for model, margin in _CANDIDATES]
        scores, model, _ = min(fits, key=lambda fit: (fit[0].error or 1) * fit[2])
        return replace(scores, model=model.name)

    def contrast(self, problem: Problem) -> Scores:
        """Each pair is first put in an order of its own, so a swap cannot change the choice."""
        assert problem.groups is not None
        X, p = problem.X, len(problem.groups)
        key = np.random.default_rng(problem.seed).standard_normal(len(X)) @ X
        turned = np.bincount(problem.groups, key[:p] - key[p:]) < 0
        order = (np.arange(2 * p) + p * np.tile(turned[problem.groups], 2)) % (2 * p)
        scores = super().contrast(replace(problem, X=np.asfortranarray(X[:, order])))
        return replace(scores, values=np.where(turned, -scores.values, scores.values), terms={})
