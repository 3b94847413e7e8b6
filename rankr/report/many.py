"""What the results of several responses mean together."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from rankr._support.wording import counted, listed, quoted
from rankr.findings import Findings
from rankr.report import explain
from rankr.report.names import printable
from rankr.report.text import aligned, labelled, wrapped
from rankr.report.words import at_level, rate, some_of

Many = Mapping[Any, Findings]
_MOST_EMPTY = 20
_MOST_OWN_FACTS = 3  # more are in the report, and in each result


def outcome(results: Many) -> list[str]:
    count = sum(len(each.decision.discoveries) for each in results.values())
    empty = [name for name, each in results.items() if not each.decision.discoveries]
    found = "1 discovery" if count == 1 else f"{count:,} discoveries"
    lines = [
        f"{found} for {len(results) - len(empty):,} of {counted(len(results), 'response')}, "
        f"{at_level(first(results))} for each."
    ]
    lines += [f"Nothing for {some_of(empty, _MOST_EMPTY)}."] * bool(empty)
    failures = getattr(results, "failures", {})
    return lines + [f"Not fitted: {quoted(name)}. {cause}" for name, cause in failures.items()]


def discoveries(results: Many) -> pd.DataFrame:
    """Return a row for each discovery of each response, as strings."""
    parts = {printable(name): explain.leaders(each)[0] for name, each in results.items()}
    if not (parts := {name: part for name, part in parts.items() if len(part)}):
        return pd.DataFrame()
    cells = pd.concat(parts, names=["response"]).reset_index("response").fillna("")
    cells = cells.loc[:, (cells != "").any()]
    return cells[sorted(cells, key=lambda column: column == "note")]


def doubts(results: Many) -> list[str]:
    return _merged(results, lambda each: each.doubts)


def notes(results: Many) -> list[str]:
    return _merged(results, explain.notes)


def facts(results: Many) -> list[tuple[str, str]]:
    """Return the labelled facts, each only once if all responses share it."""
    every = {name: explain.facts(each, is_one_of_many=True) for name, each in results.items()}
    effects = {name: {"Effects": explain.effects(each)} for name, each in results.items()}
    pairs = []
    for table in (effects, every):
        for label in dict.fromkeys(label for each in table.values() for label in each):
            values = _by_value({name: [each.get(label, "")] for name, each in table.items()})
            if len(values) <= _MOST_OWN_FACTS:
                differ = len(values) > 1
                pairs += [(label, _for(names, differ) + each) for each, names in values.items()]
    return pairs


def guarantee(results: Many) -> str:
    scope = (
        f"The {rate(first(results))} is held for each response on its own, and not over the whole "
        "table. A response with no signal can still get a false discovery, so if few responses "
        "have any, the table's rate is higher."
    )
    return " ".join([scope, *explain.of(first(results)).guarantee(first(results))])


def text(results: Many, *, rows: bool = True, notes: bool = True) -> str:
    details = [*facts(results), ("Guarantee", guarantee(results))]
    details += [("Note", note) for note in _merged(results, explain.notes) if notes]
    cells = discoveries(results)
    blocks = [
        [labelled("DOUBT", doubt) for doubt in doubts(results)],
        [labelled("Advice", each) for each in _merged(results, explain.of(first(results)).preface)],
        list(map(wrapped, outcome(results))),
        aligned(cells) if rows and len(cells) else [],
        [labelled(*pair) for pair in details],
    ]
    if command := first(results).recorded.command:
        blocks[-1].append(labelled("Repeat", command, wrap=False))
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def first(results: Many) -> Findings:
    return next(iter(results.values()))


def _merged(results: Many, sentences: Callable[[Findings], Iterable[str]]) -> list[str]:
    """Return each sentence once, with the responses that it is about, unless that is all."""
    values = _by_value({name: sentences(each) for name, each in results.items()})
    return [_for(names, len(names) < len(results)) + each for each, names in values.items()]


def _by_value(sentences: Mapping[Any, Iterable[str]]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for name, own in sentences.items():
        for each in filter(None, own):
            found.setdefault(each, []).append(name)
    return found


def _for(names: list[Any], is_needed: bool) -> str:
    return f"For {listed(names, 3)}: " * is_needed
