"""A report as plain text, as Markdown, and as one HTML file that needs nothing else."""

import re
import textwrap
from collections.abc import Iterator
from datetime import timedelta
from html import escape
from itertools import groupby

from analytics.core import wording
from console.jobs.cells.network import Scorecard, is_past_limit, limit_text, past_limit_text
from console.jobs.triage.daily_workbook import daily_workbook
from console.jobs.triage.handover import KpiPlot, Report, shift_report
from console.text import printable, sparkline
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace

WIDTH, HEIGHT, LEFT, MARGIN = 640, 130, 56, 20
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 46em; margin: 2em auto; padding: 0 1em; }
h2 { border-bottom: 1px solid #8888; margin-top: 1.6em; }
li { margin: .5em 0; break-inside: avoid; overflow-wrap: anywhere; } li li { margin: 0; opacity: .8; }
svg { display: block; max-width: 100%; font-size: 11px; } text { fill: currentColor; }
.line { fill: none; stroke: #1f77b4; stroke-width: 1.5; stroke-linecap: round; } .axis { fill: none; stroke: #888; }
.band { stroke: #8883; } .CRITICAL, .MAJOR { color: #d62728; }
.limit { stroke: #d62728; } .mark { stroke: #d95f02; stroke-dasharray: 3 3; }
table { border-collapse: collapse; width: 100%; } th, td { padding: .1em .5em; text-align: right; white-space: pre; }
th:first-child, td:first-child { text-align: left; white-space: normal; } .breach { color: #d62728; font-weight: bold; }
"""


def as_text(report: Report) -> str:
    """The report as plain text, wrapped to 79 columns."""

    def wrapped(text: str, first: str, rest: str) -> str:
        return textwrap.fill(printable(text), 79, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)

    lines = [report.title, wrapped(report.lead, "", "")]
    for heading, entries in report.sections.items():
        lines += ["", heading.upper()] + ([] if entries else ["  Nothing."])
        for entry in entries:
            lines += [wrapped(entry.text, "- ", "  "), *(wrapped(detail, "    ", "      ") for detail in entry.details)]
    return "\n".join([*lines, ""])


def as_markdown(report: Report) -> str:
    """The report as Markdown, with users' text escaped."""

    def plain(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>&#|~!]|^[-+=]|(?<=^\d)[.)])", r"\\\1", printable(text))

    lines = [f"# {report.title}", "", plain(report.lead)]
    for heading, entries in report.sections.items():
        lines += ["", f"## {heading}", ""] + ([] if entries else ["Nothing."])
        for entry in entries:
            lines += [f"- {plain(entry.text)}", *(f"  - {plain(detail)}" for detail in entry.details)]
    return "\n".join([*lines, ""])


def as_html(report: Report) -> str:
    """The report as one HTML page with inline plots. It loads nothing, and runs no script."""
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">',
        '<meta name="viewport" content="width=device-width">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        f"<title>{report.title}</title><style>{STYLE}</style><h1>{report.title}</h1><p>{_safe(report.lead)}</p>",
        *(_scorecard(report.scorecard) if report.scorecard else ()),
    ]
    for heading, entries in report.sections.items():
        parts += [f"<h2>{heading}</h2>", "<ul>" if entries else "<p>Nothing.</p><ul>"]
        for entry in entries:
            details = "".join(f"<li>{_safe(detail)}</li>" for detail in entry.details)
            plot = "".join([*(_svg(entry.plot) if entry.plot else ()), *entry.figures])
            text = re.sub(r"^(CRITICAL|MAJOR|MINOR|WARNING)\b", r'<b class="\1">\1</b>', _safe(entry.text))
            parts.append(f"<li>{text}{details and f'<ul>{details}</ul>'}{plot}</li>")
        parts.append("</ul>")
    return "\n".join([*parts, "</html>", ""])


FORMATS = {"text": as_text, "markdown": as_markdown, "html": as_html}
WORKBOOK = "xlsx"
SUFFIXES = {".md": "markdown", ".html": "html", ".htm": "html", ".xlsx": WORKBOOK}


def report_file(workspace: Workspace, dataset: Dataset, shift: timedelta, form: str) -> bytes:
    """The shift report in one of `FORMATS`, or the daily workbook."""
    if form == WORKBOOK:
        return daily_workbook(workspace, dataset)
    return FORMATS[form](shift_report(workspace, dataset, shift, with_plots=form == "html")).encode()


def _scorecard(card: Scorecard) -> Iterator[str]:
    titles = "".join(f"<th>{title}</th>" for title in ("KPI", "Value", "Week ago", "Limit", "Trend", "Cells past it"))
    yield f"<h2>Network</h2><p>{_safe(card.title)} {_safe(card.missing)}</p><table><tr>{titles}</tr>"
    for score in card.scores:
        value = wording.number(score.value) + (" (unusual)" if score.unusual else "")
        marked = ' class="breach"' if score.unusual or is_past_limit(score.value, score.kpi) else ""
        rest = (
            wording.number(score.week_before),
            limit_text(score),
            sparkline(score.trend),
            past_limit_text(score),
        )
        cells = "".join(f"<td>{_safe(text)}</td>" for text in rest)
        yield f"<tr><td>{_safe(score.name)}</td><td{marked}>{value}</td>{cells}</tr>"
    yield "</table>"


def _safe(text: str) -> str:
    return escape(printable(text))


def _svg(plot: KpiPlot) -> Iterator[str]:
    band = plot.backdrop
    levels = [value for value in (*plot.values, *band.low, *band.high, band.limit) if value is not None]
    if not levels or len(plot.times) < 2:
        return
    first, last, low, high = plot.times[0], plot.times[-1], min(levels), max(levels)
    right, bottom, period = WIDTH - MARGIN, HEIGHT - MARGIN, plot.times[1] - first
    xs = [LEFT + (right - LEFT) * ((time - first) / (last - first)) for time in (*plot.times, plot.since)]
    yield f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" role="img" aria-label="{_safe(plot.title)}">'
    yield f'<text x="{LEFT}" y="12">{_safe(plot.title)}</text>'
    legend = [f"shaded: {band.label}"] if any(edge is not None for edge in band.low) else []
    legend += [] if band.limit is None else [f"red: limit {wording.number(band.limit)}"]
    legend += ["E: event"] if plot.events else []
    yield f'<text x="{right}" y="12" text-anchor="end">{", ".join([*legend, "dashed: start"])}</text>'

    def height(value: float) -> float:
        return bottom - (bottom - MARGIN) * (value - low) / (high - low or 1)

    bars = "".join(
        f"M{x:.1f} {height(under) + 1:.1f}V{height(over) - 1:.1f}"
        for x, under, over in zip(xs, band.low, band.high, strict=False)
        if under is not None and over is not None
    )
    yield f'<path class="band" stroke-width="{xs[1] - xs[0]:.1f}" d="{bars}"/>'
    if band.limit is not None:
        yield f'<path class="limit" d="M{LEFT} {height(band.limit):.1f}H{right}"/>'
    yield f'<path class="axis" d="M{LEFT} {MARGIN}V{bottom}H{right}"/>'
    for value, y in ((high, MARGIN + 4), (low, bottom)):
        yield f'<text x="{LEFT - 5}" y="{y}" text-anchor="end">{wording.number(value)}</text>'
    for time, x, anchor in ((first, LEFT, "start"), (last, right, "end")):
        yield f'<text x="{x}" y="{HEIGHT - 6}" text-anchor="{anchor}">{wording.moment(time, period)}</text>'
    if first <= plot.since <= last:
        yield f'<path class="mark" d="M{xs[-1]:.0f} {MARGIN}V{bottom}"/>'
    for time in (min(time, last) for time in plot.events if first <= time < last + period):
        yield f'<text x="{LEFT + (right - LEFT) * ((time - first) / (last - first)):.0f}" y="{MARGIN + 8}">E</text>'
    for _, run in groupby(zip(xs, plot.values, strict=False), lambda point: point[1] is None):
        points = [f"{x:.1f},{height(y):.1f}" for x, y in run if y is not None]
        yield f'<polyline class="line" points="{" ".join(points + points[-1:])}"/>' if points else ""
    yield "</svg>"
