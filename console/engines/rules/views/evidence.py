"""An episode against its reference."""

from dataclasses import replace

from console.engines.rules.sentences import symptoms_text
from console.jobs.kpis import kpis_of
from console.screens.kpi_chart import kpi_chart
from console.widgets.chart import Chart, Line
from storage.kpis.datasets import Dataset
from storage.results.rules.episodes import Episode, judging_bands
from storage.workspace import Workspace


def episode_chart(workspace: Workspace, dataset: Dataset, episode: Episode, place: int, is_level: bool) -> Chart | str:
    kpi, period = episode.symptoms[place].kpi, dataset.period
    with dataset.reading(workspace) as session:
        band = next(iter(judging_bands(session, episode.cell, kpi, episode.start)), None)
    if band is None:
        return "A new analysis has replaced this episode."
    if dataset.is_timeless:
        return f"{episode.cell}: {symptoms_text(episode.symptoms, kpis_of(dataset))}."
    end = dataset.shifted(band.start, len(band.low))
    marks = (episode.start - period / 2, episode.end + period / 2)
    chart = kpi_chart(
        workspace, dataset, episode.cell, kpi, band.start, end, marks, with_usual=True, episode_start=episode.start
    )
    times = chart.lines[0].x
    among = f"  {place + 1} of {len(episode.symptoms)}" if len(episode.symptoms) > 1 else ""
    # A reference that is not seasonal is one level.
    level = episode.symptoms[place].usual if is_level else None
    lines = [*chart.lines, *([] if level is None else [Line("reference", times, [level] * len(times), "magenta", "-")])]
    return replace(chart, title=chart.title + among, lines=lines, marks_label="episode")
