"""The partially linear model."""

import numbers

from rankr.errors import InputError
from rankr.models.linear import Linear


class PartiallyLinear(Linear):
    """Fit y = Xβ + g(u) + ε as a linear model, once E[· | u] is removed from y and every column.

    Parameters
    ----------
    bandwidth : float or None
        The largest share of the rows that one piece of the spline in u may hold. With or without
        it, the spline is as fine as y or any feature asks for.
    folds, discount, penalty
        As for ``Linear``.

    References
    ----------
    Fan, Demirkaya, Li and Lv (2020). RANK: large-scale inference with graphical nonlinear
    knockoffs. JASA 115, 362-379.

    Examples
    --------
    >>> from rankr import PartiallyLinear, RankSelector
    >>> from rankr.study import Simulation
    >>> data = Simulation("partially_linear", n=200, p=20, signals=6).sample(0)
    >>> selector = RankSelector(PartiallyLinear(), random_state=0)
    >>> found = selector.fit(data.X, data.y, u=data.u).get_support()
    >>> int(found[data.truth].sum())
    6
    """

    name = "partially_linear"

    def __init__(
        self,
        *,
        bandwidth: float | None = None,
        folds: int = 10,
        discount: float = 0.05,
        penalty: str = "lasso",
    ) -> None:
        super().__init__(folds=folds, discount=discount, penalty=penalty)
        self.bandwidth = bandwidth

    def check(self) -> None:
        super().check()
        width = self.bandwidth
        if width is not None and not (isinstance(width, numbers.Real) and 0 < width <= 1):
            raise InputError(f"bandwidth must be above 0 and at most 1, or None; got {width!r}.")
