"""Cells that breach a KPI on most days: one alert for each KPI, and not a flood of episodes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.rules.alerts import Reading, severity_of_standing
from analytics.rules.detection.basis import Basis
from analytics.rules.groups import group_kpis
from analytics.triage.alert import STANDING, Alert, Severity
from console.engines.rules.sentences import standing_text
from console.jobs.kpis import kpis_of
from storage.kpis.datasets import Dataset
from storage.results.rules.episodes import Episode
from storage.results.rules.outages import StandingBreach

OFTEN = 6 * wording.HOUR
"""In the last two days. A KPI whose cells breach for less, and are within the limit on average, is only listed."""


def standing_alerts(
    breaches: Sequence[StandingBreach], episodes: Sequence[Episode], traffic: Mapping[str, float], dataset: Dataset
) -> Iterator[tuple[StandingBreach, Alert]]:
    """One alert for each KPI, with its worst cell's breach.

    In `traffic`, 1 is the mean cell's. A breach that is also an ongoing episode is left to the episode's alert.
    """
    kpis = kpis_of(dataset)
    groups = {kpi.name: group.name.strip("`") for group in group_kpis(kpis.values()) for kpi in group.kpis}
    in_episodes = {
        (episode.cell, symptom.kpi) for episode in episodes if episode.ongoing for symptom in episode.symptoms
    }

    def rank(breach: StandingBreach) -> tuple[Severity, float, int]:
        reading = _reading(breach, kpis[breach.kpi])
        return severity_of_standing(reading, traffic.get(breach.cell, 1)), -max(reading.depth, 1), -breach.periods

    def is_notable(breach: StandingBreach) -> bool:
        return breach.periods * dataset.period >= OFTEN or _reading(breach, kpis[breach.kpi]).depth > 1

    remaining = (breach for breach in breaches if breach.kpi in kpis and (breach.cell, breach.kpi) not in in_episodes)
    for name, of_kpi in groupby(remaining, lambda breach: breach.kpi):
        cells = list(of_kpi)
        if worst := min(filter(is_notable, cells), key=rank, default=None):
            share = sum(traffic.get(breach.cell, 0) for breach in cells) / max(len(traffic), 1)
            alert = Alert(
                key=f"{STANDING} {name}",
                severity=rank(worst)[0],
                cell=worst.cell if len(cells) == 1 else None,
                since=max(dataset.end - 7 * max(dataset.period, wording.DAY), dataset.first),
                text=standing_text(worst, len(cells), kpis[name], dataset.period),
                kpi=name,
                subject=f"{STANDING} {groups[name]}",
                stake=share / 2,  # under that of any episode that goes on
                basis=worst.basis,
            )
            yield worst, alert


def _reading(breach: StandingBreach, kpi: Kpi) -> Reading:
    mean = breach.worst if breach.mean is None else breach.mean
    return Reading(kpi, mean, breach.reference, Basis[breach.basis.upper()], score=1)
