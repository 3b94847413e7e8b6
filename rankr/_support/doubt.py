"""A doubt is a sign that the data break an assumption. One doubt can make another redundant."""

from collections.abc import Hashable, Iterable
from enum import IntEnum

# The causes of doubts, in the order in which a result lists them.
Code = IntEnum(
    "Code",
    "RELATIVES ONE_CHROMOSOME UNADJUSTED_SEX "
    "ENTRY_TIME EXPOSURE MATCHED_SETS LONG_FORM COPIED_ROWS INTERPOLATED_ROWS "
    "REPEATING_IDENTIFIER SERIAL_ROWS MISSING_CODE WILD_VALUES FAR_OUT_RESPONSE RESTATED_RESPONSE "
    "DEPENDENT_COLUMNS TELLING_GAPS STANDS_IN_GAPS TOO_FEW_ROWS FEW_OUTCOMES OTHER_VARIANCE "
    "CHANGING_HAZARDS EVEN_LINK MIMICKED_CURVE COMPOSITE CURVES RESEMBLING_ROWS LOPSIDED_KNOCKOFFS "
    "OTHER_BUILD FEW_ALIGNED OTHER_ANCESTRY FLIPPED_FREQUENCY LOST_SIGNAL FLIPPED_Z "
    "MISMATCHED_PANEL UNSETTLED_CHAINS",
)

DEPENDENT_ROWS = frozenset({Code.SERIAL_ROWS, Code.RESEMBLING_ROWS})  # which name no cause
_FROM_RESIDUALS = frozenset({Code.CURVES, Code.RESEMBLING_ROWS})
# For each cause, the doubts that it would also raise, and whose advice would then mislead.
_SUPERSEDES = {
    Code.RELATIVES: DEPENDENT_ROWS,
    Code.ENTRY_TIME: {Code.RESTATED_RESPONSE, Code.CHANGING_HAZARDS},
    Code.EXPOSURE: {Code.RESTATED_RESPONSE},
    Code.MATCHED_SETS: {Code.REPEATING_IDENTIFIER, *DEPENDENT_ROWS},
    Code.LONG_FORM: {Code.REPEATING_IDENTIFIER, *DEPENDENT_ROWS},
    Code.COPIED_ROWS: {Code.INTERPOLATED_ROWS, Code.CURVES, *DEPENDENT_ROWS},
    Code.INTERPOLATED_ROWS: {Code.CURVES, *DEPENDENT_ROWS},
    Code.REPEATING_IDENTIFIER: {Code.TOO_FEW_ROWS, *DEPENDENT_ROWS},
    Code.SERIAL_ROWS: {Code.TOO_FEW_ROWS, Code.RESEMBLING_ROWS},
    Code.MISSING_CODE: {Code.CURVES},
    Code.WILD_VALUES: {Code.CURVES},
    Code.EVEN_LINK: _FROM_RESIDUALS,
    Code.FAR_OUT_RESPONSE: _FROM_RESIDUALS,
    Code.RESTATED_RESPONSE: {*_FROM_RESIDUALS, Code.CHANGING_HAZARDS},
    Code.DEPENDENT_COLUMNS: {Code.CURVES},
}


class Doubt(str):
    """A doubt is the sentences that a user reads, with the code of their cause.

    ``columns`` names the columns that the doubt is about. It is empty for the study as a whole.
    """

    code: Code
    columns: frozenset[Hashable]

    def __new__(cls, code: Code, text: str, columns: Iterable[Hashable] = ()) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.code, doubt.columns = code, frozenset(columns)
        return doubt

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Doubt, (self.code, str(self), self.columns)

    def supersedes(self, other: "Doubt") -> bool:
        """Tell whether this doubt explains the other. One column's fault explains no other's."""
        is_elsewhere = self.columns and not other.columns <= self.columns
        return other.code in _SUPERSEDES.get(self.code, ()) and not is_elsewhere


def without_superseded(doubts: Iterable[Doubt]) -> list[Doubt]:
    """Return, in the order of their codes, the doubts that no other one explains."""
    ordered = sorted(set(doubts), key=lambda doubt: (doubt.code, doubt))
    return [each for each in ordered if not any(other.supersedes(each) for other in ordered)]
