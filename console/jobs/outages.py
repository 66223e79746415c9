"""Outages in words, and the schedules by which cells are switched off."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from analytics.catalogue import traffic_kpi
from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from analytics.core.kpi import Kpi
from analytics.outages.schedules import LIST_KEYS, SwitchOffSchedule
from console.jobs.kpis import kpis_of
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.rules.outages import Outage
from storage.workspace import settings

SCHEDULES = ("energy_saving", "schedules")
TITLES = ("Cell", "Start", "For", "Down", "Lost", "Kind")


def outage_row(outage: Outage, dataset: Dataset) -> tuple[str, ...]:
    """An outage as the texts of the columns in `TITLES`."""
    length = wording.duration(dataset.shifted(outage.end, 1) - outage.start)
    return (
        outage.cell,
        wording.moment(outage.start, dataset.period, year=outage.start.year != dataset.last.year),
        f"{length} so far" if outage.ongoing else length,
        wording.duration(timedelta(seconds=outage.downtime_seconds)),
        wording.number(outage.traffic_lost),
        outage.kind,
    )


def outages_summary(outages: Sequence[Outage], dataset: Dataset, *, planned: bool) -> str:
    """Count the outages or switch-offs, and sum the traffic that outages lost."""
    noun = "planned switch-off" if planned else "outage"
    if not outages:
        return f"No {noun} was found."
    ongoing, cells = sum(outage.ongoing for outage in outages), len({outage.cell for outage in outages})
    text = f"{wording.count(len(outages), noun)} on {wording.count(cells, 'cell')}, {ongoing or 'none'} going on."
    if planned or not (traffic := traffic_kpi(kpis_of(dataset).values())):
        return text
    return f"{text} Lost: about {_amount(sum(outage.traffic_lost or 0 for outage in outages), traffic)}."


def declare_schedule(session: DatasetSession, name: str, hours: str, lists: Mapping[str, Sequence[str]]) -> str:
    """Check a schedule, save it in the settings, and say so. `lists` may give cells, sites and days."""
    entry = {"hours": hours, **{key: list(lists.get(key, ())) or None for key in LIST_KEYS}}
    schedule = SwitchOffSchedule.from_settings({key: value for key, value in entry.items() if value})
    cells = cell_attributes(session)
    sites = {attributes["site"] for attributes in cells.values() if "site" in attributes}
    for what, names, existing in (("cell", schedule.cells, cells), ("site", schedule.sites, sites)):
        if missing := next((given for given in names if given not in existing), None):
            raise (
                unknown_name(what, missing, sorted(existing))
                if existing
                else AnalysisError("No cell has a known site.")
            )
    if not name.strip():
        raise AnalysisError("Give the schedule a name.")
    settings.change_table(session, (*SCHEDULES, name), entry)
    return f"The schedule '{name}' is saved. It applies from the next analysis, to past data too."


def remove_schedule(session: DatasetSession, name: str) -> str:
    """Remove a schedule from the settings, and say so."""
    if name not in (declared := session.dataset.energy_saving.get("schedules", {})):
        raise unknown_name("schedule", name, declared) if declared else AnalysisError("No schedule has been declared.")
    settings.change_table(session, SCHEDULES, {name: None})
    return f"The schedule '{name}' is removed."


def schedule_lines(dataset: Dataset) -> Iterator[str]:
    """A line for each declared schedule."""
    for name, entry in dataset.energy_saving.get("schedules", {}).items():
        where = "; ".join(f"{key} {', '.join(map(str, entry[key]))}" for key in LIST_KEYS if entry.get(key))
        yield f"Schedule '{name}': {entry['hours']}, {where or 'all cells'}"


def _amount(value: float, kpi: Kpi) -> str:
    return f"{wording.number(value)} {kpi.unit}" if kpi.unit else f"{wording.number(value)} of {kpi.name}"
