"""A result as HTML: a whole page to send, or a fragment for a notebook."""

import base64
import html
import io
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib.resources import files
from typing import Any

import pandas as pd

from rankr._support.frozen import thawed
from rankr.findings import Findings
from rankr.report import explain, many, methods, table
from rankr.report.names import printable

# The page runs nothing and fetches nothing, and tells the browser to hold it to that.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def fragment(result: Findings) -> str:
    """With no style of its own, so that it follows the notebook's theme."""
    parts = [
        _selection(result),
        _pairs(explain.facts(result).items()),
        _guarantee(result),
        _list(explain.notes(result)),
    ]
    # These classes stop MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def page(result: Findings) -> str:
    response = result.settings.get("response")
    title = "Variable selection" + ("" if response is None else f" for {response}")
    sections = {
        "What is guaranteed": _guarantee(result),
        "Plots": _figures(result),
        "The data in brief": _pairs(explain.facts(result).items()) + _list(explain.notes(result)),
        "Methods, for a paper": _methods(result),
        "All features": _everything(result),
        "For the record": _repeat(result),
    }
    return _page(title, f"{_selection(result)}\n{_legend(result)}", sections)


def page_of_many(results: many.Many) -> str:
    from rankr.report.plots.many import by_response

    headline, *more = many.outcome(results)
    cells, first = many.discoveries(results), many.first(results)
    top = [*map(_doubt, many.doubts(results)), _outcome(headline, more), _table(cells, "Selected")]
    caption = "A row for each feature that was discovered, alone or at the head of a group."
    each = (
        f"<details>{_tag('summary', name)}{_selection(result)}"
        f"{_pairs(explain.facts(result).items())}{_methods(result)}</details>"
        for name, result in results.items()
    )
    sections = {
        "Features by responses": _figure(partial(by_response, results), "map", caption)
        if len(cells)
        else "",
        "What is guaranteed": _prose(many.guarantee(results)),
        "The data in brief": _pairs(many.facts(results)) + _list(many.notes(results)),
        "Each response, with its methods": "\n".join(each),
        "For the record": _pairs(first.versions.items()),
    }
    title = f"Variable selection for {len(results):,} responses"
    return _page(
        title,
        "\n".join([*top, f"<p>{_tag('small', explain.of(first).legend(first))}</p>"]),
        sections,
    )


def page_of_table(
    title: str,
    outcome: list[str],
    cells: pd.DataFrame,
    sections: Mapping[str, Iterable[tuple[str, object]]],
) -> str:
    top = _outcome(outcome[0], []) + "".join(map(_prose, outcome[1:])) + _table(cells, "")
    return _page(title, top, {name: _pairs(pairs) for name, pairs in sections.items()})


def _page(title: str, top: str, sections: Mapping[str, str]) -> str:
    body = "\n".join(f"<h2>{name}</h2>\n{part}" for name, part in sections.items() if part)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
{_tag("title", title)}
<style>
{files("rankr.report").joinpath("page.css").read_text(encoding="utf-8")}</style>
</head>
<body>
{_tag("h1", title)}
{top}
{body}
</body>
</html>
"""


def _doubt(words: str) -> str:
    return f'<p class="doubt">{_tag("strong", "Doubt:")} {_tag("span", words)}</p>'


def _outcome(headline: str, more: list[str]) -> str:
    return f'<p class="outcome">{_tag("strong", headline)}</p>\n{_tags("p", more)}'


def _selection(result: Findings) -> str:
    words = explain.of(result)
    headline, *more = words.outcome(result)
    advice = None if result.selected else words.advice(result)
    selected, rest = explain.leaders(result)
    return "\n".join(
        [
            *map(_doubt, result.doubts),
            *map(_prose, words.preface(result)),
            _outcome(headline, more),
            _prose(advice[0]) + _tag("pre", advice[1]) if advice else "",
            _table(selected, "Selected"),
            _table(rest, explain.heading_of_rest(result)),
        ]
    )


def _legend(result: Findings) -> str:
    words = f"{explain.of(result).legend(result)} {explain.effects(result)} {explain.alone(result)}"
    return f"<p>{_tag('small', words.strip())}</p>"


def _guarantee(result: Findings) -> str:
    return _prose(" ".join(explain.of(result).guarantee(result)))


def _prose(words: str) -> str:
    """A paragraph of our own words, whose commands are between backticks."""
    return re.sub("`([^`]*)`", r"<code>\1</code>", _tag("p", words))


def _list(notes: list[str]) -> str:
    return f"<ul>{_tags('li', notes)}</ul>" if notes else ""


def _methods(result: Findings) -> str:
    paragraph, *references = methods.paragraphs(result)
    command = result.settings.get("command")
    exact = _tag("p", "The command was:") + _tag("pre", command) if command else ""
    return f'{_tag("p", paragraph)}{exact}<div class="references">{_tags("p", references)}</div>'


def _figures(result: Findings) -> str:
    # Imported late, so that a notebook's table does not wait for matplotlib.
    from rankr.report.plots import caption, kinds, plot

    return "\n".join(
        _figure(partial(plot, result, kind), kind, caption(result, kind)) for kind in kinds(result)
    )


def _figure(draw: Callable[[], Any], kind: str, caption: str) -> str:
    import matplotlib

    svg = io.BytesIO()
    # Text stays text, for the browser's fonts to draw; the salt makes the page repeatable.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "rankr", "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        draw().savefig(svg, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = f'<img alt="Plot of the {kind}" src="{source}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"


def _everything(result: Findings) -> str:
    rows = _table(
        table.as_strings(result.summary(), result.settings.get("effect_scale")),
        "The strongest first",
    )
    return f"<details><summary>Show all {len(result.features):,}</summary>{rows}</details>"


def _repeat(result: Findings) -> str:
    settings = {**thawed(result.settings), "fdr": result.fdr}
    settings.pop("command", None)
    record = _pairs((key.replace("_", " "), _plain(each)) for key, each in settings.items())
    versions = _pairs(result.versions.items())
    return f"<details><summary>Every setting</summary>{record}</details>{versions}"


def _plain(value: object) -> str:
    if isinstance(value, dict):
        value = tuple(f"{key}={item!r}" for key, item in value.items())
    return (", ".join(map(str, value)) or "None") if isinstance(value, tuple) else str(value)


def _table(cells: pd.DataFrame, caption: str) -> str:
    if cells.empty:
        return ""
    sides = ["right" if table.is_number(name) else "left" for name in cells]

    def row(tag: str, values: Iterable[str]) -> str:
        pairs = zip(values, sides, strict=True)
        return f"<tr>{''.join(_tag(tag, value, side) for value, side in pairs)}</tr>"

    head = f"{_tag('caption', caption)}<thead>{row('th', cells.columns)}</thead>"
    body = "\n".join(row("td", values) for values in cells.itertuples(index=False))
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def _pairs(pairs: Iterable[tuple[str, object]]) -> str:
    rows = (_tag("th", key, "left") + _tag("td", value, "left") for key, value in pairs)
    return f'<table class="pairs">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _tags(name: str, values: Iterable[object]) -> str:
    return "".join(_tag(name, value) for value in values)


def _tag(name: str, value: object, side: str | None = None) -> str:
    """The one way by which data enters the page."""
    style = f' style="text-align:{side}"' if side else ""
    return f"<{name}{style}>{html.escape(printable(value))}</{name}>"
