"""A result as HTML: a whole page to send, or a fragment for a notebook."""

from collections.abc import Collection, Iterator
from functools import partial

from rankr.findings import Findings
from rankr.report import credible_sets, differences, explain, many, markup, methods, model, table
from rankr.report.markup import bullets, pairs, prose, tag, tags

MOST_FEATURES = 200_000  # in the page's table
_OF_THE_MODEL = ("curves", "pairs")  # the plots with which the page leads
# The settings that a user chooses, and that the rest of the page may not name.
_CHOICES = {
    "seed": "Seed",
    "groups": "Groups",
    "control": "Error rate",
    "precision": "Covariance model",
    "s_method": "Choice of s",
    "knockoffs": "Knockoffs",
    "n_draws": "Draws",
    "max_screened": "Most features screened",
}


def fragment(result: Findings) -> str:
    """Return HTML with no style sheet of its own, so that it follows the notebook's theme."""
    parts = [_selection(result), _facts(result), _guarantee(result), bullets(explain.notes(result))]
    # These classes stop MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def page(result: Findings) -> str:
    response = result.recorded.response
    title = "Variable selection" + ("" if response is None else f" for {response}")
    sections = {
        "What is guaranteed": _guarantee(result),
        "Plots": _figures(result),
        "The data in brief": _facts(result) + bullets(explain.notes(result)),
        "Methods, for a paper": _methods(result),
        "For the record": pairs(_record(result)),
        "All features": _everything(result),
    }
    legend = [explain.of(result).legend(result), explain.effects(result), explain.alone(result)]
    return markup.page(
        title, f"{_selection(result, _figures(result, _OF_THE_MODEL))}\n{_small(legend)}", sections
    )


def page_of_many(results: many.Many) -> str:
    from rankr.report.plots.many import by_response

    headline, *more = many.outcome(results)
    cells, first = many.discoveries(results), many.first(results)
    top = [
        *map(markup.doubt, many.doubts(results)),
        markup.outcome(headline, more),
        markup.table_with_notes(cells, "Selected"),
        _small([explain.of(first).legend(first)]),
    ]
    caption = "A row for each feature that was discovered, alone or at the head of a group."
    the_map = markup.figure(partial(by_response, results), "map", caption) if len(cells) else ""
    each = (
        f"<details>{tag('summary', name)}{_selection(one)}{_facts(one)}{_methods(one)}</details>"
        for name, one in results.items()
    )
    sections = {
        "Features by responses": the_map,
        "What is guaranteed": prose(many.guarantee(results)),
        "The data in brief": pairs(many.facts(results)) + bullets(many.notes(results)),
        "Each response, with its methods": "\n".join(each),
        "For the record": pairs(_record(first)),
    }
    title = f"Variable selection for {len(results):,} responses"
    return markup.page(title, "\n".join(top), sections)


def _selection(result: Findings, figures: str = "") -> str:
    words = explain.of(result)
    headline, *more = words.outcome(result)
    advice = None if result.selected else words.advice(result)
    selected, rest = explain.leaders(result)
    parts = [
        *map(markup.doubt, result.doubts),
        *map(prose, words.preface(result)),
        markup.outcome(headline, [*more, *model.held_out(result)]),
        prose(advice[0]) + tag("pre", advice[1]) if advice else "",
        figures,
        tag("p", fitted) if (fitted := model.description(result)) else "",
        _credible_sets(result) if credible_sets.are_shown(result) else "",
        markup.table_with_notes(selected, "Selected"),
        markup.table_with_notes(rest.loc[:, rest.ne("").any()], explain.heading_of_rest(result)),
        tag("p", compared) if (compared := differences.in_words(result)) else "",
    ]
    return "\n".join(parts)


def _credible_sets(result: Findings) -> str:
    sets = markup.table_with_notes(credible_sets.rows(result), credible_sets.HEADING)
    return sets + _small([credible_sets.in_words(result)])


def _small(sentences: list[str]) -> str:
    return f"<p>{tag('small', ' '.join(filter(None, sentences)))}</p>"


def _facts(result: Findings) -> str:
    return pairs(explain.facts(result).items())


def _guarantee(result: Findings) -> str:
    return prose(" ".join(explain.of(result).guarantee(result)))


def _methods(result: Findings) -> str:
    paragraph, *references = methods.paragraphs(result)
    command = result.recorded.command
    exact = tag("p", "The command was:") + tag("pre", command) if command else ""
    return f'{tag("p", paragraph)}{exact}<div class="references">{tags("p", references)}</div>'


def _figures(result: Findings, wanted: Collection[str] = ()) -> str:
    """Draw the kinds of plot that are wanted, or by default all but those of the model."""
    # Imported late, so that a notebook's table does not wait for matplotlib.
    from rankr.report.plots import caption, kinds, plot

    return "\n".join(
        markup.figure(partial(plot, result, kind), kind, caption(result, kind))
        for kind in kinds(result)
        if (kind in wanted if wanted else kind not in _OF_THE_MODEL)
    )


def _everything(result: Findings) -> str:
    summary, count = result.summary().head(MOST_FEATURES), len(result.features)
    cells = table.as_strings(explain.modelled(result, summary), result.recorded.effect_scale)
    which = "all" if count == len(cells) else f"the strongest {len(cells):,} of"
    return f"<details><summary>Show {which} {count:,}</summary>{markup.searchable(cells)}</details>"


def _record(result: Findings) -> Iterator[tuple[str, object]]:
    for key, label in _CHOICES.items():
        if result.recorded.get(key) is not None:
            yield label, str(result.recorded[key]).replace("_", " ")
    for name, value in (result.recorded.model_settings or {}).items():
        if value is not None:
            yield f"The model's {name.replace('_', ' ')}", value
    yield from result.versions.items()
