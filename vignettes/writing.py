"""Turn a vignette that has run into a page and a notebook."""

import base64
import io
import re

import nbformat
from nbconvert import MarkdownExporter
from nbformat import NotebookNode
from PIL import Image

import quotes

_COLOURS = 64
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
_LANGUAGES = {"%%bash": "sh", "%%script Rscript -": "r"}

# Text and PNG only, since they look the same on the repository and in the manual.
_TEMPLATE = """{% extends "index.md.j2" %}
{% block input %}
```python
{{ cell.source }}
```
{% endblock %}
{% block stream %}
```text
{{ output.text.rstrip() }}
```
{% endblock %}
{% block data_text scoped %}
```text
{{ output.data["text/plain"] }}
```
{% endblock %}
{% block data_png %}
![{{ cell.metadata.alt }}]({{ output.metadata.filenames["image/png"] }})
{% endblock %}
"""


def sources(notebook: NotebookNode) -> list[str]:
    """Return each cell's source as it is published, with links that work from docs/vignettes."""

    def published(text: str) -> str:
        text = re.sub(r"\]\((\d\d_\w+)\.py\)", r"](\1.md)", quotes.without_comments(text))
        return re.sub(r"\n{3,}", "\n\n", text.replace("](../docs/", "](../")).strip()

    return [
        published(cell.source) if cell.cell_type == "markdown" else cell.source
        for cell in notebook.cells
    ]


def files(name: str, notebook: NotebookNode) -> dict[str, bytes]:
    """Return the page, its figures and the notebook, by file name."""
    _tidy(notebook)
    priority = {"display_data_priority": ["image/png", "text/plain"]}
    exporter = MarkdownExporter(raw_template=_TEMPLATE, config={"NbConvertBase": priority})
    page, resources = exporter.from_notebook_node(notebook, {"unique_key": name})
    for magic, language in _LANGUAGES.items():
        page = page.replace(f"```python\n{magic}\n", f"```{language}\n")
    figures = {}
    for number, (old, png) in enumerate(resources["outputs"].items(), 1):
        figures[f"{name}_{number}.png"] = png
        page = page.replace(old, f"{name}_{number}.png")
    page = re.sub(r" +\n", "\n", page).strip()
    # Runs of blank lines go, except in code.
    page = re.sub(r"(?s)(```.*?```)|\n{3,}", lambda match: match[1] or "\n\n", page)
    source = f"<!-- Written by vignettes/render.py. Edit vignettes/{name}.py. -->"
    page = f"{source}\n\n{page}\n\nThis page is also [a notebook]({name}.ipynb).\n"
    written = nbformat.writes(notebook) + "\n"
    return {f"{name}.md": page.encode(), f"{name}.ipynb": written.encode(), **figures}


def _tidy(notebook: NotebookNode) -> None:
    """Remove all that would change from run to run, and shrink the figures."""
    notebook.metadata = {"kernelspec": _KERNEL}
    count = 0
    for number, (cell, source) in enumerate(zip(notebook.cells, sources(notebook), strict=True)):
        cell.id, cell.source = f"cell-{number}", source
        cell.metadata = {key: value for key, value in cell.metadata.items() if key == "alt"}
        if cell.cell_type == "code":
            cell.execution_count = count = count + 1
        for output in cell.get("outputs", []):
            if "execution_count" in output:
                output.execution_count = count
            if png := output.get("data", {}).get("image/png"):
                output.data = {"image/png": _shrunk(png)}
            output.get("data", {}).pop("text/html", None)


def _shrunk(png: str) -> str:
    image = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    buffer = io.BytesIO()
    image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE).save(buffer, "PNG", optimize=True)
    return base64.b64encode(buffer.getvalue()).decode()
