"""An audit for people to read."""

import textwrap
from html import escape

import pandas as pd

from rankr._support.wording import counted, listed
from rankr.auditing.verdict import TOO_CLOSE, Rates
from rankr.report.names import printable
from rankr.report.words import level
from rankr.settings import Settings

_KINDS = {
    "continuous": "continuous",
    "binary": "two-valued",
    "classes": "three-class",
    "ordinal": "three-level",
    "counts": "count",
    "survival": "survival",
}
_STRENGTH = (
    "A strength is the z-score that a signal would have among uncorrelated columns. Its effect is "
    "in standard deviations of the noise, for one of the feature. To place a signal of your own, "
    "multiply its slope by its feature's standard deviation and divide by that of the residuals."
)


def text(audit: Rates) -> str:
    first, *rest = (textwrap.fill(printable(line), 100) for line in _sentences(audit))
    return "\n\n".join([first, _table(audit).to_string(index=False), "\n".join(rest)])


def html(audit: Rates) -> str:
    first, *rest = (escape(printable(line)) for line in _sentences(audit))
    table = _table(audit).to_html(index=False, border=0)
    return f"<p><b>{first}</b></p>{table}" + "".join(f"<p>{line}</p>" for line in rest)


def _table(audit: Rates) -> pd.DataFrame:
    summary = audit.summary()
    rows = [
        (f"{r.Index:g}", f"{r.fdr:.3f} ({r.fdr_se:.3f})", f"{r.power:.3f} ({r.power_se:.3f})")
        for r in summary.itertuples()
    ]
    table = pd.DataFrame(rows, columns=["strength (z)", "FDR (s.e.)", "power (s.e.)"])
    if rows_used := audit.recorded.n_rows:
        table.insert(1, "effect (s.d.)", [f"{z / rows_used**0.5:#.2g}" for z in summary.index])
    return table.assign(selected=summary["selected"].round(1).to_numpy())


def _sentences(audit: Rates) -> list[str]:
    table, settings, q = audit.summary(), audit.recorded, level(audit.fdr)
    worst = f"{table['fdr'].max():.2f} at strength {table['fdr'].idxmax():g}"
    verdicts = {
        "holds": f"The FDR holds at {q} on these columns; the highest is {worst}.",
        "fails": f"The FDR does NOT hold at {q} on these columns: it reaches {worst}. "
        "Do not publish a selection made with these settings.",
        "unclear": f"Unclear whether the FDR holds at {q}: the highest is {worst}. "
        "More runs would settle it.",
    }
    lines = [verdicts[audit.verdict]]
    if audit.verdict == "fails":
        lines.append(_remedy(settings))
    elif table["power"].max() < 0.25:
        lines.append(
            "Even the strongest signals are seldom found, so an empty selection says little."
        )
    if "group" in audit.knockoffs:
        sizes = audit.knockoffs.groupby("group", sort=False)["group_size"].first()
        lines.append(
            f"Both rates are over {counted(len(sizes), 'group')}, of mean size {sizes.mean():.1f} "
            f"and at most {sizes.max()}."
        )
    elif settings.groups == "tree":
        lines.append("A signal counts as found if it is in a discovered group.")
    lines += _too_close(audit)
    kind = _KINDS["binary" if settings.binary else settings.response_kind]
    signal = "curved signal" if settings.curved else "planted signal"
    covariance = f"covariance: {settings.covariance}; " * bool(settings.covariance)
    lines.append(
        f"Each strength had {table['runs'].min():,} runs, with "
        f"{counted(settings.n_signals, signal)} in a {kind} response. "
        f"{settings.method}, {settings.model} model; {covariance}"
        f"seed {settings.audit_seed}."
    )
    return [*lines, _STRENGTH, *audit.notes]


def _too_close(audit: Rates) -> list[str]:
    close, knockoffs = audit.too_close, audit.recorded.plus is not None
    if not close:
        none = f"No feature is hidden by a knockoff that correlates above {TOO_CLOSE} with it."
        return [none] * (knockoffs and audit.verdict != "fails")
    cause = f"The other features explain over {TOO_CLOSE:.0%} of"
    if audit.recorded.precision is None:
        cause = f"Another feature correlates above {TOO_CLOSE} with"
    if knockoffs:
        cause = f"Knockoffs correlate above {TOO_CLOSE} with"
    return [
        f"{cause} {counted(len(close), 'feature')}, which only a strong effect can single out: "
        f"{listed(close)}." + " Groups would help." * (audit.recorded.groups is None)
    ]


def _remedy(settings: Settings) -> str:
    if settings.plus is False:
        return "The plain threshold does not control the FDR. Use knockoff+."
    if settings.precision is None:
        return "The posterior's model does not suit these data. Try conditional tests."
    if settings.precision != "auto":
        return 'The covariance model may not fit these data. Try precision "auto".'
    if settings.plus is None:
        return 'Try transformed columns, the additive model or control "fdr_by", and audit again.'
    return (
        'Try several draws, groups, transformed columns or s method "eigenvalue", and audit again.'
    )
