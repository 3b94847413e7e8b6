"""Say why a conditional test and the classical regression disagree about a feature."""

from collections.abc import Mapping
from typing import Any

from rankr.findings import Findings
from rankr.report.words import in_a_sentence, smooths_in_words

_SIGNIFICANT = 0.05
_MOST_SENTENCES = 4


def in_words(result: Findings) -> str:
    """Explain each feature that only one of the two finds by itself, the most striking first."""
    alone = {each[0] for each in result.discoveries if len(each) == 1}
    disputed = [
        each
        for each in result.recorded.differences
        if (each["feature"] in alone) != (each["p_value"] < _SIGNIFICANT)
    ]
    if not disputed:
        return ""
    sentences = [
        _found(result, each) if each["feature"] in alone else _missed(result, each)
        for each in disputed[:_MOST_SENTENCES]
    ]
    if others := [each["feature"] for each in disputed[_MOST_SENTENCES:]]:
        sentences.append(f"The two also differ on {in_a_sentence(others)}.")
    regression = "with a straight line for each feature"
    if result.recorded.cluster or result.recorded.weights:
        regression += " and a robust variance"
    return " ".join(
        [
            f"An ordinary regression, {regression}, would differ.",
            *sentences,
            "To get its tests, use --prespecified (in Python, prespecified=True).",
        ]
    )


def _missed(result: Findings, difference: Mapping[str, Any]) -> str:
    start = f"It gives {_with_p_value(difference)}, but"
    if smooths := smooths_in_words(difference["smooths"]):
        return f"{start} that weakens once {in_a_sentence(smooths)} {_are(smooths)} adjusted for."
    if result.recorded.response_kind in ("continuous", "counts"):
        cause = "the rows that carry that test are few or noisier than the rest"
    else:
        cause = "the outcomes that carry that test are few"
    if len(result.recorded.sought) > 1:
        cause = f"the level is shared with tests of other shapes, or {cause}"
    return f"{start} here {cause}."


def _found(result: Findings, difference: Mapping[str, Any]) -> str:
    start = f"It gives {_with_p_value(difference)}, as"
    if len(result.recorded.sought) > 1:
        return f"{start} it fits no curve or product, of that feature or of the others."
    if smooths := smooths_in_words(difference["smooths"]):
        return f"{start} that effect shows only beside {in_a_sentence(smooths)}."
    return f"{start} Wald's test understates an effect that rests on few outcomes."


def _are(smooths: list[str]) -> str:
    return "are" if smooths[1:] else "is"


def _with_p_value(difference: Mapping[str, Any]) -> str:
    return f"{difference['feature']} a p-value of {difference['p_value']:.2g}"
