"""A result as HTML: a whole page to send, or a fragment for a notebook."""

import base64
import html
import io
import re
import warnings
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any

import pandas as pd

from rankr._support.frozen import thawed
from rankr.findings import Findings
from rankr.report import explain, methods, table
from rankr.report.names import printable

# The page runs nothing and fetches nothing, and tells the browser to hold it to that.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def fragment(result: Findings) -> str:
    """With no style of its own, so that it follows the notebook's theme."""
    parts = [_selection(result), _pairs(explain.facts(result)), _guarantee(result), _notes(result)]
    # These classes stop MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def page(result: Findings) -> str:
    response = result.settings.get("response")
    title = "Variable selection" + ("" if response is None else f" for {response}")
    sections = {
        "What is guaranteed": _guarantee(result),
        "Plots": _figures(result),
        "The data in brief": _pairs(explain.facts(result)) + _notes(result),
        "Methods, for a paper": _methods(result),
        "All features": _everything(result),
        "For the record": _repeat(result),
    }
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
{_selection(result)}
{_legend(result)}
{body}
</body>
</html>
"""


def _selection(result: Findings) -> str:
    words = explain.of(result)
    headline, *more = words.outcome(result)
    advice = None if result.selected else words.advice(result)
    selected, rest = explain.leaders(result)
    return "\n".join(
        [
            *(
                f'<p class="doubt">{_tag("strong", "Doubt:")} {_tag("span", each)}</p>'
                for each in result.doubts
            ),
            *map(_prose, words.preface(result)),
            f'<p class="outcome">{_tag("strong", headline)}</p>',
            *(_tag("p", line) for line in more),
            _prose(advice[0]) + _tag("pre", advice[1]) if advice else "",
            _table(selected, "Selected"),
            _table(rest, explain.heading_of_rest(result)),
        ]
    )


def _legend(result: Findings) -> str:
    words = f"{explain.of(result).legend(result)} {explain.effects(result)}"
    return f"<p>{_tag('small', words.strip())}</p>"


def _guarantee(result: Findings) -> str:
    return _prose(" ".join(explain.of(result).guarantee(result)))


def _prose(words: str) -> str:
    """A paragraph of our own words, whose commands are between backticks."""
    return re.sub("`([^`]*)`", r"<code>\1</code>", _tag("p", words))


def _notes(result: Findings) -> str:
    return f"<ul>{_tags('li', notes)}</ul>" if (notes := explain.notes(result)) else ""


def _methods(result: Findings) -> str:
    paragraph, *references = methods.paragraphs(result)
    command = result.settings.get("command")
    exact = _tag("p", "The command was:") + _tag("pre", command) if command else ""
    return f'{_tag("p", paragraph)}{exact}<div class="references">{_tags("p", references)}</div>'


def _figures(result: Findings) -> str:
    # Imported late, so that a notebook's table does not wait for matplotlib.
    import matplotlib

    from rankr.report.plots import caption, kinds, plot

    figures = []
    for kind in kinds(result):
        svg = io.BytesIO()
        # Text stays text, for the browser's fonts to draw; the salt makes the page repeatable.
        style: Any = {"svg.fonttype": "none", "svg.hashsalt": "rankr", "text.usetex": False}
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            plot(result, kind).savefig(svg, format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
        image = f'<img alt="Plot of the {kind}" src="{source}">'
        figures.append(f"<figure>{image}{_tag('figcaption', caption(result, kind))}</figure>")
    return "\n".join(figures)


def _everything(result: Findings) -> str:
    rows = _table(
        table.as_strings(result.summary(), result.settings.get("effect_scale")),
        "The strongest first",
    )
    return f"<details><summary>Show all {len(result.features):,}</summary>{rows}</details>"


def _repeat(result: Findings) -> str:
    settings = {**thawed(result.settings), "fdr": result.fdr}
    settings.pop("command", None)
    record = _pairs({key.replace("_", " "): _plain(each) for key, each in settings.items()})
    return f"<details><summary>Every setting</summary>{record}</details>{_pairs(result.versions)}"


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


def _pairs(pairs: Mapping[str, object]) -> str:
    rows = (_tag("th", key, "left") + _tag("td", value, "left") for key, value in pairs.items())
    return f'<table class="pairs">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _tags(name: str, values: Iterable[object]) -> str:
    return "".join(_tag(name, value) for value in values)


def _tag(name: str, value: object, side: str | None = None) -> str:
    """The one way by which data enters the page."""
    style = f' style="text-align:{side}"' if side else ""
    return f"<{name}{style}>{html.escape(printable(value))}</{name}>"
