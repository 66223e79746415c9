"""The queue as it stands at this moment: incidents, and what people have done about them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.triage.alert import STANDING, Severity
from analytics.triage.incidents import Incident, fold
from console.engines.registry import DATA
from storage.ingest.history import last_loaded_at
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results import audit
from storage.results.alerts import StoredAlert, held_alerts, open_alerts
from storage.results.audit import ACKNOWLEDGE, ASSIGN, CLOSE, LIFT, NOTE, REOPEN, SILENCE, Deed, Silence
from storage.workspace import settings

CELL, SITE, RULE, NETWORK = SCOPES = ("cell", "site", "rule", "network")
STALE_PERIODS, LEAST_STALE = 3, 2 * wording.HOUR
FED_WITHIN = 2 * wording.DAY
"""Data that was this fresh when it was loaded is a live feed. An old export is not called stale."""
WHITELISTED, NO_ALERT_ACTION, DELAYED = "whitelisted", "no alert", "delayed"
HELD_BACK = {
    WHITELISTED: "Hidden, since rule {rule} is whitelisted.",
    NO_ALERT_ACTION: "Hidden, since 'alert' is not among the actions of rule {rule}.",
    DELAYED: "Hidden until it is over, since notification is delayed.",
}

Item = Incident[StoredAlert]


@dataclass(frozen=True)
class Queue:
    incidents: Sequence[Item] = ()
    hidden: Sequence[Item] = ()
    """Those that are silenced, closed, or held back by a verdict."""
    deeds: Mapping[tuple[str, str], Sequence[Deed]] = field(default_factory=dict)
    silences: Sequence[Silence] = ()
    """Those in force or to come."""
    silenced: Mapping[int, Silence] = field(default_factory=dict)
    """By alert."""
    good_until: datetime = datetime.max
    """When the clock alone will change it."""

    @property
    def alerts(self) -> list[StoredAlert]:
        return [alert for incident in self.incidents for alert in incident.alerts]

    @property
    def news(self) -> int:
        return max((alert.news for alert in self.alerts), default=0)

    def deeds_on(self, alerts: Sequence[StoredAlert]) -> list[Deed]:
        """The oldest first, and what was done to several at once only once."""
        by_batch = {deed.batch: deed for alert in alerts for deed in self.deeds.get((alert.engine, alert.key), ())}
        return sorted(by_batch.values(), key=lambda deed: deed.done_at)

    def step(self, alert: StoredAlert) -> Deed | None:
        """The acknowledgement or closing that holds for this occurrence."""
        steps = (
            deed
            for deed in reversed(self.deeds.get((alert.engine, alert.key), ()))
            if deed.kind in (ACKNOWLEDGE, CLOSE, REOPEN) and deed.occurrence == alert.occurrence
        )
        last = next(steps, None)
        return last if last and last.kind != REOPEN else None

    def is_acknowledged(self, incident: Item) -> bool:
        return all(map(self.step, incident.core))

    def is_new(self, incident: Item, last_look: int | None) -> bool:
        return last_look is not None and any(alert.news > last_look and not self.step(alert) for alert in incident.core)

    def assignee(self, incident: Item) -> str:
        return next((deed.text for deed in reversed(self.deeds_on(incident.core)) if deed.kind == ASSIGN), "")

    def on_it(self, incident: Item) -> str:
        """In a word or two. Somebody who has only been assigned may not know yet."""
        name = self.assignee(incident)
        return (name or "ack") if self.is_acknowledged(incident) else name and f"for {name}"

    def why_hidden(self, incident: Item) -> str:
        """In a word or two."""
        return incident.lead.held_back or ("silenced" if incident.lead.id in self.silenced else "closed")

    def notes(self, incident: Item) -> list[Deed]:
        return [deed for deed in self.deeds_on(incident.core) if deed.kind == NOTE]


def read_queue(session: DatasetSession, now: datetime | None = None) -> Queue:
    dataset = session.dataset
    now, deeds = now or datetime.now(), dict[tuple[str, str], list[Deed]]()
    for deed in audit.deeds(session):
        deeds.setdefault((deed.engine, deed.key), []).append(deed)
    held = held_alerts(session)
    alerts, stale_from = [*open_alerts(session), *held], _stale_from(session)
    alerts += _about_the_feed(dataset, stale_from, now)
    silences = [
        one
        for one in audit.silences(session)
        if not (one.undone or (SILENCE, one.uid) in deeds)
        and one.ends > (dataset.end - 2 * wording.DAY if one.maintenance else now)
    ]
    # When the feed has stopped, so has the dump's clock.
    ongoing = [one for one in silences if one.ends > now]
    silenced = {
        alert.id: one for alert in alerts if (one := silence_of(alert, silences if alert.id else ongoing, dataset))
    }
    bare = Queue(deeds=deeds)
    hidden = {*silenced, *(alert.id for alert in alerts if (step := bare.step(alert)) and step.kind == CLOSE)}
    hidden |= {alert.id for alert in held}
    shown, put_away = (
        fold(
            [alert for alert in alerts if (alert.id in hidden) == is_hidden],
            dataset.cell_count,
            dataset.end,
            dataset.period,
        )
        for is_hidden in (False, True)
    )
    changes = [one.ends for one in ongoing] + [stale_from if stale_from > now else datetime.max]
    return Queue(shown, put_away, deeds, silences, silenced, min(changes))


def _about_the_feed(dataset: Dataset, stale_from: datetime, now: datetime) -> list[StoredAlert]:
    """It follows from the wall clock, so it is not stored. It has the id 0."""
    end, since = wording.moment(dataset.end, dataset.period, year=dataset.end.year != now.year), dataset.last
    if dataset.last > now + FED_WITHIN and not dataset.simulated:
        text = f"The data runs to {end}, in the future, which hides what is wrong now. Undo that load on screen 7."
        since = now
    elif stale_from <= now:
        text = f"The data is stale: nothing has come since {end}."
    else:
        return []
    minute = (dataset.end - wording.NO_TIME) // wording.MINUTE  # each standstill is an occurrence of its own
    return [StoredAlert(0, DATA, "stale", Severity.MAJOR, None, since, text, occurrence=minute, traffic=1)]


def silence_of(alert: StoredAlert, silences: Sequence[Silence], dataset: Dataset) -> Silence | None:
    """Maintenance covers what begins in its window. What is still wrong after the window shows again."""
    targets = {CELL: alert.cell, SITE: alert.site, RULE: alert.engine == "rules" and alert.subject, NETWORK: ""}

    def covers(one: Silence) -> bool:
        reach = min(alert.until or dataset.end, dataset.end) - dataset.period
        return not one.maintenance or (one.starts - dataset.period < alert.since < one.ends and reach < one.ends)

    return next((one for one in silences if targets[one.scope] == one.target and covers(one)), None)


def standing_lines(queue: Queue, incident: Item) -> Iterator[str]:
    """Who has done what about it."""
    yield from map(deed_text, queue.deeds_on(incident.core))
    for silence in dict.fromkeys(queue.silenced[alert.id] for alert in incident.alerts if alert.id in queue.silenced):
        yield silence_text(silence)
    for why, rule in dict.fromkeys((alert.held_back, alert.subject) for alert in incident.alerts if alert.held_back):
        yield HELD_BACK[str(why)].format(rule=rule)
    if any(alert.old for alert in incident.alerts):
        yield "Old: its analysis has failed since, so this may no longer hold."


def told(alert: StoredAlert) -> str:
    return f"Old: {alert.text}" if alert.old else alert.text


def when_text(alert: StoredAlert, dataset: Dataset) -> str:
    """Counted from the end of the data, not from the wall clock."""
    if alert.subject.startswith(STANDING):
        return {wording.WEEK: "weekly", wording.MONTH: "monthly"}.get(dataset.period, "daily")
    age = dataset.end - alert.since
    return f"{wording.duration(age)} ago" if age > timedelta() else f"in {wording.duration(-age)}" if age else "next"


def deed_text(deed: Deed) -> str:
    did = {ACKNOWLEDGE: "acknowledged", CLOSE: "closed", REOPEN: "reopened", NOTE: "noted", LIFT: "lifted"}.get(
        deed.kind
    )
    what = f"{did}{': ' if deed.text else ''}{deed.text}" if did else f"assigned it to {deed.text or 'nobody'}"
    return f"{wording.moment(deed.done_at, wording.MINUTE)} {deed.who} {what}"


def silence_text(one: Silence) -> str:
    starts, ends = (wording.moment(time, wording.MINUTE) for time in (one.starts, one.ends))
    what = f"{one.scope} {one.target}" if one.target else "the network"
    span = f"Maintenance on {what}, {starts} to {ends}" if one.maintenance else f"Silence on {what} until {ends}"
    return f"{span}: {one.reason} ({one.who})"


def _stale_from(session: DatasetSession) -> datetime:
    dataset = session.dataset
    setting = settings.read_section(session, "triage").get("stale_after")
    if setting == "never":
        return datetime.max
    # From the load, because the dump's clock may be in another time zone.
    loaded_at = last_loaded_at(session)
    if setting is not None:
        return loaded_at + _length(setting)
    is_live = not dataset.simulated and loaded_at - dataset.end < max(FED_WITHIN, 3 * dataset.period)
    return loaded_at + max(STALE_PERIODS * dataset.period, LEAST_STALE) if is_live else datetime.max


def _length(setting: object) -> timedelta:
    try:
        return wording.parse_duration(str(setting))
    except AnalysisError as error:
        raise AnalysisError(f"In {settings.FILE}, under [triage], stale_after: {error}") from error
