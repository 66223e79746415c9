"""An episode against its reference."""

from dataclasses import replace

from console.engines.rules.sentences import symptoms_text
from console.jobs.kpis import kpis_of
from console.screens.kpi_chart import area_chart, kpi_chart
from console.widgets.chart import Chart, Line
from storage.kpis.datasets import Dataset
from storage.results.rules.episodes import Episode, evidence_bands
from storage.workspace import Workspace


def episode_chart(workspace: Workspace, dataset: Dataset, episode: Episode, index: int, is_level: bool) -> Chart | str:
    """Plot one of an episode's symptoms in its band. A reference that `is_level`, and not seasonal, is drawn too."""
    symptom, period = episode.symptoms[index], dataset.period
    marks = (episode.start - period / 2, episode.end + period / 2)
    if episode.scope:
        of_area = area_chart(workspace, dataset, episode.cell, symptom.kpi, episode.start)
        return of_area if isinstance(of_area, str) else replace(of_area, marks=marks, marks_label="episode")
    with dataset.reading(workspace) as session:
        band = next(iter(evidence_bands(session, episode.cell, symptom.kpi, episode.start)), None)
    if band is None:
        return "A new analysis has replaced this episode."
    if dataset.is_timeless:
        return f"{episode.cell}: {symptoms_text(episode.symptoms, kpis_of(dataset))}."
    chart = kpi_chart(
        workspace, dataset, episode.cell, symptom.kpi, start=band.start, end=dataset.shifted(band.start, len(band.low)),
        marks=marks, with_usual=True, episode_start=episode.start,
    )  # fmt: skip
    lines, times = list(chart.lines), chart.lines[0].x
    if is_level and symptom.usual is not None:
        lines.append(Line("reference", times, [symptom.usual] * len(times), colour="magenta", marker="-"))
    among = f"  {index + 1} of {len(episode.symptoms)}" if len(episode.symptoms) > 1 else ""
    return replace(chart, title=chart.title + among, lines=lines, marks_label="episode")
