"""A result as plain text. Its own words are ASCII, for any terminal."""

import textwrap
import unicodedata

import pandas as pd

from rankr.findings import Findings
from rankr.report import credible_sets, differences, explain, model, table
from rankr.report.names import printable
from rankr.report.words import at_level, has_several_draws

_WIDTH = 88
_LABEL = 12
_WIDEST_NOTE = 30
_WIDEST_COLUMN = 40  # a longer name is printed whole, and pushes only its own row


def text(result: Findings, *, rows: bool = True, notes: bool = True) -> str:
    words = explain.of(result)
    facts = [*explain.facts(result).items(), ("Guarantee", " ".join(words.guarantee(result)))]
    if rows and (alone := explain.alone(result)):
        facts.insert(0, ("Alone", alone))
    if rows and (compared := differences.in_words(result)):
        facts.insert(0, ("Classical", compared))
    if fitted := model.description(result):
        facts.insert(0, ("Fitted", fitted))
    if rows and (effects := explain.effects(result)):
        facts.insert(0, ("Effects", effects))
    if rows:
        facts.insert(0, ("Columns", words.legend(result)))
    if notes:
        facts += [("Note", note) for note in explain.notes(result)]
    details = [labelled(*fact) for fact in facts]
    if command := result.recorded.command:
        details.append(labelled("Repeat", command, wrap=False))
    outcome = list(map(wrapped, [*words.outcome(result), *model.held_out(result)]))
    if not result.selected and (advice := words.advice(result)):
        outcome += [wrapped(advice[0]), labelled("Next", advice[1], wrap=False)]
    doubts = [labelled("DOUBT", doubt) for doubt in result.doubts]
    preface = [labelled("Advice", each) for each in words.preface(result)]
    blocks = [doubts, preface, outcome, *(_tables(result) if rows else []), details]
    return "\n\n".join(filter(None, map("\n".join, blocks)))


def _tables(result: Findings) -> list[list[str]]:
    if not credible_sets.are_shown(result):
        return [_rows(result)]
    sets = credible_sets.rows(result)
    table = [f"{credible_sets.HEADING}:", *aligned(sets)] if len(sets) else []
    found = [f"The discoveries {at_level(result)}:"] * bool(result.selected)
    return [table, [wrapped(credible_sets.in_words(result))], found + _rows(result)]


def _rows(result: Findings) -> list[str]:
    selected, rest = explain.leaders(result)
    cells = pd.concat([selected, rest])
    if cells.empty:
        return []
    lines = aligned(cells)
    header, above, below = lines[0], lines[1 : 1 + len(selected)], lines[1 + len(selected) :]
    heading = f"{explain.heading_of_rest(result)}:"
    if has_several_draws(result):
        (below or above).append("  (With several draws, a higher level can select fewer.)")
    if not selected.empty:
        return [header, *above, *(["", heading, *below] if below else [])]
    return [heading, header, *below]


def aligned(cells: pd.DataFrame) -> list[str]:
    """Return the header and then the rows, in aligned columns. Long notes go under their rows."""
    if "note" in cells and cells["note"].str.len().max() > _WIDEST_NOTE:
        header, *lines = aligned(cells.drop(columns="note"))
        notes = [note and "\n" + wrapped(note, " " * 6) for note in cells["note"]]
        return [header, *(line + note for line, note in zip(lines, notes, strict=True))]
    columns = []
    for name in cells:
        texts = [name, *cells[name]]
        width = min(max(map(_width, texts)), _WIDEST_COLUMN)
        pads = [" " * (width - _width(each)) for each in texts]
        pairs = zip(pads, texts, strict=True)
        columns.append([pad + t if table.is_number(name) else t + pad for pad, t in pairs])
    return ["  ".join(["", *row]).rstrip() for row in zip(*columns, strict=True)]


def _width(text: str) -> int:
    """Count a terminal's cells: two for a Chinese character, none for a combining accent."""
    visible = (c for c in text if not unicodedata.combining(c))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in visible)


def labelled(label: str, words: str, *, wrap: bool = True) -> str:
    """Put a label before the words. A command is not wrapped, so that it can be pasted."""
    start = f"{label}:".ljust(_LABEL)
    return wrapped(words, start) if wrap else start + printable(words)


def wrapped(words: str, label: str = "") -> str:
    return textwrap.fill(
        printable(words),
        _WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )
