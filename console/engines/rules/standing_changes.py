"""Lasting changes that nobody has accepted as the new normal: one alert for each KPI."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from analytics.core import wording
from analytics.core.kpi import Kpi
from analytics.rules.alerts import severity_of_change
from analytics.rules.areas.scopes import SCOPES
from analytics.triage.alert import STANDING_CHANGE, Alert
from console.engines.rules.sentences import change_text
from console.jobs.kpis import kpis_of
from storage.kpis.datasets import Dataset
from storage.results.rules.changes import StandingChange


def change_alerts(changes: Sequence[StandingChange], dataset: Dataset) -> Iterator[Alert]:
    """One alert for each KPI, which quotes its most severe and widest change. All are one row of the queue."""
    kpis = kpis_of(dataset)
    for name, of_kpi in groupby(changes, lambda change: change.kpi):
        kpi = kpis.get(name, Kpi(name))
        graded = [
            (severity_of_change(kpi, before=change.before, now=change.now, scope=change.scope), change)
            for change in of_kpi
        ]
        severity, worst = min(graded, key=lambda pair: (pair[0], -(None, *SCOPES).index(pair[1].scope)))
        others = f", and {wording.count(len(graded) - 1, 'more change')}" if graded[1:] else ""
        yield Alert(
            key=f"{STANDING_CHANGE} {name}",
            severity=severity,
            cell=None,
            since=worst.since,
            text=f"{change_text(worst, kpi, dataset.period)}{others}",
            kpi=name,
            subject=STANDING_CHANGE,
        )
