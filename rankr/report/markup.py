"""The pieces of an HTML page. Data enter it only through ``tag``."""

import base64
import gzip
import hashlib
import html
import io
import json
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from importlib.resources import files
from typing import Any

import pandas as pd

from rankr.report.names import printable
from rankr.report.table import is_number

ROWS_SHOWN = 300  # of a searchable table at a time, and all that it shows with scripts off
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_POINTS = 2000  # of a shape in a figure; a larger one is drawn as pixels


def page(title: str, top: str, sections: Mapping[str, str]) -> str:
    """Return a page whose policy lets it fetch nothing, and run only its own script."""
    body = "\n".join(f"<h2>{name}</h2>\n{part}" for name, part in sections.items() if part)
    digest = base64.b64encode(hashlib.sha256(_source("table.js").encode()).digest()).decode()
    policy = f"{_POLICY}; script-src 'sha256-{digest}'"
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
{tag("title", title)}
<style>
{_source("page.css")}</style>
</head>
<body>
{tag("h1", title)}
{top}
{body}
</body>
</html>
"""


def tag(name: str, value: object, attributes: str = "") -> str:
    return f"<{name}{attributes}>{html.escape(printable(value))}</{name}>"


def tags(name: str, values: Iterable[object]) -> str:
    return "".join(tag(name, value) for value in values)


def prose(words: str) -> str:
    """Return a paragraph of our own words, with the commands between backticks set as code."""
    return re.sub("`([^`]*)`", r"<code>\1</code>", tag("p", words))


def bullets(items: list[str]) -> str:
    return f"<ul>{tags('li', items)}</ul>" if items else ""


def doubt(words: str) -> str:
    return f'<p class="doubt">{tag("strong", "Doubt:")} {tag("span", words)}</p>'


def outcome(headline: str, more: Iterable[str] = ()) -> str:
    return f'<p class="outcome">{tag("strong", headline)}</p>\n{tags("p", more)}'


def pairs(items: Iterable[tuple[str, object]]) -> str:
    left = ' style="text-align:left"'
    rows = (tag("th", key, left) + tag("td", value, left) for key, value in items)
    return f'<table class="pairs">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def table_with_notes(cells: pd.DataFrame, caption: str) -> str:
    """Return a table with each note under its row, where it has the width of the table."""
    return table(cells.drop(columns="note", errors="ignore"), caption, cells.get("note"))


def table(cells: pd.DataFrame, caption: str, notes: Iterable[str] | None = None) -> str:
    """Return a table. Each cell also carries its own alignment, for a notebook."""
    if cells.empty:
        return ""
    right, left = ' class="number" style="text-align:right"', ' style="text-align:left"'
    sides = [right if is_number(name) else left for name in cells]

    def row(name: str, values: Iterable[str]) -> str:
        return f"<tr>{''.join(tag(name, *each) for each in zip(values, sides, strict=True))}</tr>"

    head = f"{tag('caption', caption)}<thead>{row('th', cells.columns)}</thead>"
    rows = [row("td", values) for values in cells.itertuples(index=False)]
    across = f' class="note" colspan="{len(sides)}"{left}'
    for at, note in enumerate(() if notes is None else notes):
        rows[at] += f"<tr>{tag('td', note, across)}</tr>" if note else ""
    body = "\n".join(rows)
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def searchable(cells: pd.DataFrame) -> str:
    """Return the first rows as a plain table, and all of them packed for the script."""
    rows = json.dumps(cells.to_numpy().tolist(), separators=(",", ":")).encode()
    packed = base64.b64encode(gzip.compress(rows, mtime=0)).decode()
    caption = "The strongest first"
    if len(cells) > ROWS_SHOWN:
        caption = f"The strongest {ROWS_SHOWN}. The rest need scripts, or the CSV"
    return (
        f'<div id="features" data-most="{ROWS_SHOWN}" data-rows="{packed}">'
        '<input type="search" placeholder="Search" aria-label="Search the features" hidden>'
        f"{table(cells.head(ROWS_SHOWN), caption)}</div><script>{_source('table.js')}</script>"
    )


def figure(draw: Callable[[], Any], kind: str, caption: str) -> str:
    import matplotlib  # late, so that a notebook's table does not wait for it

    svg = io.BytesIO()
    # Text stays text, for the browser's fonts to draw; the salt makes the page repeatable.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "rankr", "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        drawn = draw()
        for shape in (each for axes in drawn.axes for each in (*axes.lines, *axes.patches)):
            if len(shape.get_path()) > _MOST_POINTS:
                shape.set_rasterized(True)
        drawn.savefig(svg, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    image = f'<img alt="Plot of the {kind}" src="{source}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"


def _source(name: str) -> str:
    return files("rankr.report").joinpath(name).read_text(encoding="utf-8")
