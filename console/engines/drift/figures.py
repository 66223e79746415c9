"""The LEAplot and the LEAgram as SVG, for the HTML report."""

import math
from collections.abc import Iterable, Iterator
from html import escape

from analytics.core import wording
from analytics.drift.phrases import PERCENT, bias_text, error_text
from console.engines.drift import findings
from console.engines.drift.findings import LEVELS, Leagram
from console.text import printable
from storage.kpis.datasets import DatasetSession
from storage.results.drift.maps import Leaplot, View, leaplot
from storage.results.drift.results import drift_results, drift_runs

WIDTH, HEIGHT = 640, 270
LEFT, RIGHT, TOP, BOTTOM = 90, 630, 44, 210
PALETTE = ("#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d", "#b2182b")
"""ColorBrewer's RdBu, by Cynthia Brewer, from too low to too high. Colour-blind readers can tell its ends apart."""
BARS = {"too high": PALETTE[-2], "too low": PALETTE[1], "either way": "#bbb"}
ROWS, COLUMNS, DATES = 10, 90, 5
LONGEST_LABEL, LONGEST_TITLE = 13, 95


def report_figures(session: DatasetSession) -> list[str]:
    """For each KPI that is forecast, the LEAplot of the latest days and the LEAgram of the whole history."""
    figures = []
    for run in drift_runs(session):
        results = drift_results(session, run)
        view, (first, days) = findings.view_of(results, results.periods[0]), findings.scored_days(results)
        if (plot := leaplot(session, view)).period:
            subject = f"{findings.error_title(view)} of the {run.strategy} forecast of {run.kpi}"
            figures.append(
                _figure(
                    findings.shortened(findings.leaplot_finding(plot, view), view, LONGEST_TITLE),
                    subject,
                    _leaplot(plot, view),
                )
            )
        picture = findings.read_leagram(session, view, first, findings.days_that_fit(days, COLUMNS), ROWS, COLUMNS)
        for side in list(picture.sides)[: 2 if picture.has_change else 1]:
            figures.append(
                _figure(picture.finding(side, LONGEST_TITLE), picture.subtitle(side), _leagram(picture, side))
            )
    return figures


def _figure(title: str, y_title: str, parts: Iterable[str]) -> str:
    opening = f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" role="img" aria-label="{_safe(title)}">'
    return "".join(
        [opening, f'<g font-weight="bold">{_text(0, 20, title)}</g>', _text(0, 36, y_title), *parts, "</svg>"]
    )


def _leaplot(plot: Leaplot, view: View) -> Iterator[str]:
    bins, unit = plot.bins, view.run.error_unit
    top = max(errors.error for errors in (*plot.period.values(), *plot.training.values())) or 1
    digit = 10 ** math.floor(math.log10(top / 2))
    top = 2 * digit * math.ceil(top / 2 / digit)  # so that the middle tick is round too
    step, height = (RIGHT - LEFT) / len(bins), (BOTTOM - TOP) / top
    for index, bin in enumerate(bins):
        x = LEFT + (index + 0.1) * step
        if errors := plot.period.get(bin):
            hint = f"{bias_text(errors.bias, unit)}, error {error_text(errors.error, unit)}"
            for size, part in (
                (errors.error, "either way"),
                (abs(errors.bias), "too high" if errors.bias > 0 else "too low"),
            ):
                yield _box(x, BOTTOM - size * height, 0.8 * step, size * height, BARS[part], hint)
        if errors := plot.training.get(bin):
            yield _box(x, BOTTOM - errors.error * height - 1, 0.8 * step, 2, "currentColor")
    yield f'<path class="axis" d="M{LEFT} {TOP}V{BOTTOM}H{RIGHT}"/>'
    for share in (0, 0.5, 1):
        yield _text(LEFT - 5, BOTTOM - share * (BOTTOM - TOP) + 4, error_text(share * top, unit), "end")
    for index, label in enumerate(findings.bin_labels(view, bins)):
        x = LEFT + (index + (0.5 if view.group.labels else 0)) * step
        yield _text(x, BOTTOM + 14, label[:LONGEST_LABEL], "end" if x > RIGHT - 1 else "middle")
    yield _text((LEFT + RIGHT) / 2, BOTTOM + 30, findings.feature_title(view), "middle")
    for index, (label, colour) in enumerate(BARS.items()):
        yield _box(LEFT + 100 * index, BOTTOM + 40, 12, 10, colour) + _text(LEFT + 100 * index + 16, BOTTOM + 49, label)
    yield _box(LEFT + 300, BOTTOM + 44, 12, 2, "currentColor")
    yield _text(LEFT + 316, BOTTOM + 49, "on the training data" if plot.is_training else "in the four weeks before")


def _leagram(picture: Leagram, side: str) -> Iterator[str]:
    view, bins, unit = picture.view, picture.bins, picture.view.run.error_unit
    width, height = (RIGHT - LEFT) / picture.columns, (BOTTOM - TOP) / len(bins)
    for (bin, column), errors in picture.sides[side].items():
        colour = PALETTE[LEVELS + (picture.level(side, bin, column) or 0)]
        y = BOTTOM - (bins.index(bin) + 1) * height
        yield _box(LEFT + column * width, y, width + 0.4, height + 0.4, colour, bias_text(errors.bias, unit))
    for index, label in enumerate(findings.bin_labels(view, bins)):
        y = BOTTOM - (index + (0.5 if view.group.labels else 0)) * height
        yield _text(LEFT - 5, y + 4, label[:LONGEST_LABEL], "end")
    for column in range(0, picture.columns, -(-picture.columns // DATES)):
        yield f'<path class="axis" d="M{LEFT + column * width:.1f} {BOTTOM}v4"/>'
        yield _text(
            LEFT + column * width, BOTTOM + 15, wording.day(picture.days(column, column)[0], year=True), "middle"
        )
    steps = wording.count(picture.days_each, "day")
    yield _text((LEFT + RIGHT) / 2, BOTTOM + 29, f"Day that was forecast, in steps of {steps}", "middle")
    start, each = 190, 38
    yield _text(start - 5, BOTTOM + 44, "too low", "end")
    yield from (_box(start + each * index, BOTTOM + 35, each, 10, colour) for index, colour in enumerate(PALETTE))
    yield _text(
        start + each * len(PALETTE) + 5, BOTTOM + 44, "too high" if unit in ("", PERCENT) else f"too high ({unit})"
    )
    edges = [*(-threshold for threshold in reversed(picture.thresholds)), *picture.thresholds]
    for index, edge in enumerate(edges, 1):
        yield _text(start + each * index, BOTTOM + 57, f"{edge:+g}{PERCENT if unit == PERCENT else ''}", "middle")


def _box(x: float, y: float, width: float, height: float, colour: str, hint: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
    return f'<rect {place} fill="{colour}">{f"<title>{_safe(hint)}</title>" if hint else ""}</rect>'


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{_safe(text)}</text>'


def _safe(text: str) -> str:
    return escape(printable(text))
