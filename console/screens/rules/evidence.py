"""An episode against its reference."""

from collections.abc import Sequence
from dataclasses import replace

from analytics import wording
from console.jobs.kpis import kpis_of
from console.jobs.rules.words import symptoms_text
from console.screens.kpi_chart import kpi_chart
from console.widgets.chart import Band, Chart, Line
from storage.datasets import Dataset
from storage.rules.episodes import Episode, usual_band
from storage.workspace import Workspace


def episode_chart(workspace: Workspace, dataset: Dataset, episode: Episode, place: int, is_level: bool) -> Chart | str:
    kpi, period = episode.symptoms[place].kpi, dataset.period
    with workspace.reading() as session:
        band = usual_band(session, dataset, episode, kpi)
    if band is None:
        return "A new analysis has replaced this episode."
    if dataset.last == wording.NO_TIME:
        return f"{episode.cell}: {symptoms_text(episode.symptoms, kpis_of(dataset))}."
    times = [band.start + step * period for step in range(len(band.low))]
    marks = (episode.start - period / 2, episode.end + period / 2)
    chart = kpi_chart(workspace, dataset, episode.cell, kpi, band.start, times[-1] + period, marks)
    among = f"  {place + 1} of {len(episode.symptoms)}" if len(episode.symptoms) > 1 else ""
    usual = Band("no outlier", times, *(_cropped(edge, chart.lines[0].y) for edge in (band.low, band.high)))
    # A reference that is not seasonal is one level.
    level = episode.symptoms[place].usual if is_level else None
    lines = [*chart.lines, *([] if level is None else [Line("reference", times, [level] * len(times), "magenta", "-")])]
    return replace(chart, title=chart.title + among, lines=lines, band=usual, limit=None, marks_label="episode")


def _cropped(edge: Sequence[float | None], curve: Sequence[float | None]) -> list[float | None]:
    """The band's edge, kept near the curve. A noisy hour's band can be so wide that it would flatten the plot."""
    known = [value for value in curve if value is not None]
    margin = (max(known) - min(known)) / 4 if known else 0
    if not margin:
        return list(edge)
    return [None if value is None else min(max(value, min(known) - margin), max(known) + margin) for value in edge]
