"""The queue as it stands at this moment: incidents, and what people have done about them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.triage.alert import Severity
from analytics.triage.incidents import Incident, group_into_incidents
from console.engines.registry import DATA
from storage.ingest.history import last_loaded_at
from storage.kpis.datasets import Dataset, DatasetSession, all_datasets
from storage.results import audit
from storage.results.alerts import StoredAlert, held_alerts, open_alerts
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, NOTE, REOPEN, SILENCE, AuditEntry, Silence
from storage.workspace import settings

CELL, SITE, RULE, NETWORK = SCOPES = ("cell", "site", "rule", "network")
STALE_PERIODS, LEAST_STALE = 3, 2 * wording.HOUR
FED_WITHIN = 2 * wording.DAY
"""Data that was this fresh when it was loaded is a live feed. An old export is not called stale."""
WHITELISTED, NO_ALERT_ACTION, DELAYED = "whitelisted", "no alert", "delayed"
"""The reasons for which an alert is held back. They are stored."""

StoredIncident = Incident[StoredAlert]


@dataclass(frozen=True)
class Queue:
    """The open and the hidden incidents, with what people have done about them."""

    incidents: Sequence[StoredIncident] = ()
    hidden: Sequence[StoredIncident] = ()
    """Those that are silenced, closed, or held back by a verdict."""
    audit_log: Mapping[tuple[str, str], Sequence[AuditEntry]] = field(default_factory=dict)
    """By an alert's engine and key."""
    silences: Sequence[Silence] = ()
    """Those in force or to come."""
    silenced: Mapping[int, Silence] = field(default_factory=dict)
    """The silence that hides an alert, by the alert's id."""
    valid_until: datetime = datetime.max
    """When the clock alone will change it."""
    datasets_in_trouble: Sequence[str] = ()
    """If it is empty: the other datasets that have a major or critical incident."""

    @property
    def alerts(self) -> list[StoredAlert]:
        return [alert for incident in self.incidents for alert in incident.alerts]

    @property
    def news(self) -> int:
        return max((alert.news for alert in self.alerts), default=0)

    def history(self, incident: StoredIncident) -> list[AuditEntry]:
        """What was done about it, oldest first. What was done to several alerts at once is listed once."""
        by_batch = {entry.batch: entry for alert in incident.core for entry in self._log_of(alert)}
        return sorted(by_batch.values(), key=lambda entry: entry.done_at)

    def handling(self, alert: StoredAlert) -> AuditEntry | None:
        """The acknowledgement or closing that holds for this occurrence."""
        for entry in reversed(self._log_of(alert)):
            if entry.kind in (ACKNOWLEDGE, CLOSE, REOPEN) and entry.occurrence == alert.occurrence:
                return None if entry.kind == REOPEN else entry
        return None

    def is_acknowledged(self, incident: StoredIncident) -> bool:
        return all(map(self.handling, incident.core))

    def is_new(self, incident: StoredIncident, last_look: int | None) -> bool:
        """Whether it has an alert that came after the user's last look, and that nobody has handled."""
        unhandled = (alert for alert in incident.core if not self.handling(alert))
        return last_look is not None and any(alert.news > last_look for alert in unhandled)

    def assignee(self, incident: StoredIncident) -> str:
        return next((entry.text for entry in reversed(self.history(incident)) if entry.kind == ASSIGN), "")

    def owner_label(self, incident: StoredIncident) -> str:
        """Who handles it, in a word or two. Somebody who has only been assigned may not know yet."""
        name = self.assignee(incident)
        return (name or "ack") if self.is_acknowledged(incident) else name and f"for {name}"

    def why_hidden(self, incident: StoredIncident) -> str:
        return incident.lead.held_back or ("silenced" if incident.lead.id in self.silenced else "closed")

    def has_note(self, incident: StoredIncident) -> bool:
        return any(entry.kind == NOTE for entry in self.history(incident))

    def _log_of(self, alert: StoredAlert) -> Sequence[AuditEntry]:
        return self.audit_log.get((alert.engine, alert.key), ())


def read_queue_to_show(session: DatasetSession) -> Queue:
    """As `read_queue`, for a person to read. An empty one has its `datasets_in_trouble`."""
    if (queue := read_queue(session)).incidents:
        return queue
    # A stray file can start a dataset and make it the default. Its empty queue must not pass for the network's.
    in_trouble = []
    for other in all_datasets(session):
        if other.id != session.dataset.id:
            incidents = read_queue(DatasetSession(session, other)).incidents
            if any(incident.lead.severity <= Severity.MAJOR for incident in incidents):
                in_trouble.append(other.name)
    return replace(queue, datasets_in_trouble=in_trouble)


def read_queue(session: DatasetSession, now: datetime | None = None) -> Queue:
    """The queue at a time on the wall clock, by default the present."""
    dataset = session.dataset
    now, log = now or datetime.now(), dict[tuple[str, str], list[AuditEntry]]()
    for entry in audit.audit_entries(session):
        log.setdefault((entry.engine, entry.key), []).append(entry)
    held, stale_from = held_alerts(session), _stale_from(session)
    alerts = [*open_alerts(session), *held, *_feed_alerts(dataset, stale_from, now)]
    silences = [
        silence
        for silence in audit.silences(session)
        if not (silence.undone or (SILENCE, silence.uid) in log)
        and silence.ends > (dataset.end - 2 * wording.DAY if silence.maintenance else now)
    ]
    # When the feed has stopped, so has the dump's clock. The feed's own alert goes by the wall clock.
    ongoing = [silence for silence in silences if silence.ends > now]
    covering = ((alert.id, covering_silence(alert, silences if alert.id else ongoing, dataset)) for alert in alerts)
    silenced = {alert_id: silence for alert_id, silence in covering if silence}
    changes = [silence.ends for silence in ongoing] + [stale_from if stale_from > now else datetime.max]
    queue = Queue(audit_log=log, silences=silences, silenced=silenced, valid_until=min(changes))
    closed = [alert for alert in alerts if (handling := queue.handling(alert)) and handling.kind == CLOSE]
    hidden = {*silenced, *(alert.id for alert in (*closed, *held))}
    group = partial(group_into_incidents, cell_count=dataset.cell_count, now=dataset.end, period=dataset.period)
    shown = group([alert for alert in alerts if alert.id not in hidden])
    return replace(queue, incidents=shown, hidden=group([alert for alert in alerts if alert.id in hidden]))


def _feed_alerts(dataset: Dataset, stale_from: datetime, now: datetime) -> list[StoredAlert]:
    """The alert for data that is stale or in the future. It follows from the wall clock, so it is not stored."""
    end, since = wording.moment(dataset.end, dataset.period, year=dataset.end.year != now.year), dataset.last
    if dataset.last > now + FED_WITHIN and not dataset.simulated:
        text = f"The data runs to {end}, in the future, which hides what is wrong now. Undo that load on screen 7."
        since = now
    elif stale_from <= now:
        text = f"The data is stale: nothing has come since {end}."
    else:
        return []
    minute = (dataset.end - wording.NO_TIME) // wording.MINUTE  # each standstill is an occurrence of its own
    alert = StoredAlert(id=0, engine=DATA, key="stale", severity=Severity.MAJOR, cell=None, since=since, text=text)
    return [replace(alert, occurrence=minute, traffic=1)]


def covering_silence(alert: StoredAlert, silences: Sequence[Silence], dataset: Dataset) -> Silence | None:
    """The silence that hides an alert. Maintenance covers what begins in its window, until that outlasts it."""
    targets = {CELL: alert.cell, SITE: alert.site, RULE: alert.engine == "rules" and alert.subject, NETWORK: ""}

    def covers(window: Silence) -> bool:
        last = min(alert.until or dataset.end, dataset.end) - dataset.period
        return window.starts - dataset.period < alert.since < window.ends and last < window.ends

    on_target = (silence for silence in silences if targets[silence.scope] == silence.target)
    return next((silence for silence in on_target if not silence.maintenance or covers(silence)), None)


def _stale_from(session: DatasetSession) -> datetime:
    """When, on the wall clock, the data becomes stale if no more is loaded."""
    dataset = session.dataset
    setting = settings.read_section(session, "triage").get("stale_after")
    if setting == "never":
        return datetime.max
    # From the load, because the dump's clock may be in another time zone.
    loaded_at = last_loaded_at(session)
    if setting is not None:
        return loaded_at + _parse_stale_after(setting)
    is_live = not dataset.simulated and loaded_at - dataset.end < max(FED_WITHIN, 3 * dataset.period)
    return loaded_at + max(STALE_PERIODS * dataset.period, LEAST_STALE) if is_live else datetime.max


def _parse_stale_after(setting: object) -> timedelta:
    try:
        return wording.parse_duration(str(setting))
    except AnalysisError as error:
        raise AnalysisError(f"In {settings.FILE}, under [triage], stale_after: {error}") from error
