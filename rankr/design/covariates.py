"""Covariates that are adjusted for and never tested (specification, "Covariates")."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from rankr._support.linalg import standardised
from rankr._support.memory import require_memory
from rankr._support.types import Array
from rankr._support.wording import counted, listed, quoted
from rankr.design.checks import Features
from rankr.design.sizing import finest_step
from rankr.design.smoother import LAST_STEP, Smooth, n_pieces, n_terms, smooth_terms
from rankr.errors import InputError

FEW_VALUES = 12  # a covariate with no more gets a term for each
MOST_CODES = 50  # and so does one with up to so many whole numbers,
ROWS_A_CODE = 10  # if it has this many rows for each
MOST_TERMS = 1 / 4  # of the rows, beyond which covariates get no curves
_COPIES_OF_TERMS = 6  # that a fit holds at once


@dataclass(frozen=True)
class Covariates:
    """The covariates are numeric and indicator columns. If there is a u, it is the last.

    Attributes
    ----------
    linear : array of shape (n, m)
        The columns as measured. ``terms`` adds their other terms.
    names : tuple
        Each column's covariate. The indicators of one factor share a name.
    numeric : tuple
        The columns that have more than two values.
    few_valued : dict
        For the columns that get a term for each value, those values.
    steps : dict
        The step of each smooth that is fitted.
    response_steps : dict or None
        The coarser steps that the response alone asks for, if a likelihood is to fit only those.
    too_fine : tuple
        The smooths for which the data asked for more terms than the rows allow.
    is_prespecified : bool
        The columns enter as they are, and never get further terms.
    """

    linear: Array
    names: tuple[Hashable, ...]
    numeric: tuple[int, ...]
    few_valued: dict[int, Array]
    steps: dict[Smooth, int]
    too_fine: tuple[Smooth, ...] = ()
    has_u: bool = False
    response_steps: dict[Smooth, int] | None = None
    is_prespecified: bool = False

    @classmethod
    def of_columns(cls, linear: Array, names: tuple[Hashable, ...]) -> "Covariates":
        """Give each numeric column a term for each value or its coarsest curve, as rows allow."""
        values = dict(enumerate(np.unique(column[~np.isnan(column)]) for column in linear.T))
        numeric = tuple(j for j, own in values.items() if len(own) > 2)
        few_valued = {j: values[j] for j in numeric if _has_few(values[j], len(linear))}
        steps: dict[Smooth, int] = {(j,): 0 for j in numeric if j not in few_valued}
        richest_first = (
            cls(linear, names, numeric, few_valued, steps),
            cls(linear, names, numeric, few_valued, {}),
        )
        fitting = (each for each in richest_first if each.n_terms <= MOST_TERMS * len(linear))
        return next(fitting, cls(linear, names, numeric, {}, {}))

    @property
    def n_terms(self) -> int:
        per_value = sum(len(values) - 2 for values in self.few_valued.values())
        smooth = sum(n_terms(len(columns), step) for columns, step in self.steps.items())
        return len(self.names) + per_value + smooth

    @property
    def smooths(self) -> tuple[object, ...]:
        """Return all that a refinement can change."""
        return self.steps, self.response_steps, self.too_fine

    def prespecified(self) -> "Covariates":
        return replace(self, few_valued={}, steps={}, is_prespecified=True)

    def of_rows(self, rows: Array) -> "Covariates":
        return replace(self, linear=self.linear[rows])

    def plus(self, other: "Covariates") -> "Covariates":
        """Return these covariates together with the other's columns."""
        shift = len(self.names)
        return Covariates(
            np.c_[self.linear, other.linear],
            self.names + other.names,
            self.numeric + tuple(j + shift for j in other.numeric),
            self.few_valued | {j + shift: values for j, values in other.few_valued.items()},
            self.steps | {tuple(j + shift for j in own): at for own, at in other.steps.items()},
            self.too_fine,
            other.has_u,
        )

    def smooth_terms(self, smooth: Smooth, step: int) -> Array:
        return smooth_terms(standardised(self.linear[:, smooth]).T, step)

    def terms(self) -> Array:
        """Return the standardised terms. A filled gap is shared by its two nearest values."""
        columns = [self.linear]
        for j, values in self.few_valued.items():
            indicators = np.eye(len(values))[1:-1]
            columns += [np.interp(self.linear[:, j], values, each) for each in indicators]
        columns += [self.smooth_terms(*each).T for each in self.steps.items()]
        return standardised(np.column_stack(columns))

    def in_words(self) -> str:
        """Say how each numeric covariate was adjusted for, and each pair that has a surface."""
        by_way: dict[str, list[Hashable]] = {}
        for j in self.numeric:
            by_way.setdefault(self._way(j), []).append(self.names[j])
        phrases = [f"{listed(names)} {way}" for way, names in by_way.items()]
        surfaces: dict[str, int] = {}
        for smooth, step in self.steps.items():
            if len(smooth) == 2:
                pair = self.named(smooth)
                surfaces[pair] = surfaces.get(pair, 0) + n_terms(2, step)
        for pair, count in surfaces.items():
            phrases.append(f"{pair} together by a surface of up to {counted(count, 'term')}")
        return "; and for ".join(phrases)

    def named(self, smooth: Smooth) -> str:
        return " and ".join(quoted(self.names[j]) for j in smooth)

    def _way(self, column: int) -> str:
        if self.is_prespecified:
            return "by a linear term"
        if column in self.few_valued:
            return "by a term for each value"
        if (step := self.steps.get((column,))) is None:
            return "by a linear term alone, as there are too few rows for more"
        spline = f"by a natural spline with {n_pieces(step)} degrees of freedom"
        return f"{spline} and a normal score" if step else spline


def as_covariates(
    adjust: Features | None, strata: Array | None, u: Features | None, bandwidth: float | None
) -> Covariates | None:
    """Gather all that is adjusted for. ``strata`` are large enough for a term each."""
    blocks, names = [], []
    if adjust is not None:
        blocks.append(adjust.matrix)
        names += [adjust.names[feature] for feature in adjust.feature]
    if strata is not None:
        way_out = "Merge strata, or leave out weights and clusters that differ within a stratum."
        size = 8.0 * _COPIES_OF_TERMS * len(strata) * strata.max()
        require_memory(size, f"A term for each of {strata.max() + 1:,} strata", way_out)
        blocks.append(1.0 * (strata[:, None] == np.arange(1, strata.max() + 1)))
        names += ["stratum"] * strata.max()
    covariates = Covariates.of_columns(np.hstack(blocks), tuple(names)) if blocks else None
    if u is None:
        return covariates
    smooth = _as_u(u, bandwidth)
    return covariates.plus(smooth) if covariates else smooth


def _as_u(u: Features, bandwidth: float | None) -> Covariates:
    """A bandwidth asks for pieces that hold no larger a share of the rows."""
    if u.categorical[0]:
        raise InputError("u must be numeric. Pass labels as adjust.")
    if np.ptp(u.matrix) == 0:
        raise InputError("u is constant, so there is no curve to remove.")
    covariates = replace(Covariates.of_columns(u.matrix, (u.names[0] or "u",)), has_u=True)
    if bandwidth is None or not covariates.steps:
        return covariates
    asked = sum(n_pieces(step) * bandwidth < 1 for step in range(LAST_STEP))
    allowed = finest_step(1, MOST_TERMS * len(u.matrix))
    return replace(covariates, steps={(0,): min(asked, allowed)})


def _has_few(values: Array, n: int) -> bool:
    is_codes = not (values % 1).any() and len(values) <= min(MOST_CODES, n / ROWS_A_CODE)
    return len(values) <= FEW_VALUES or is_codes
