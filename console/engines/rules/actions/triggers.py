"""Queue the actions that the rules of recent episodes ask for (section IV-C2)."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from analytics.core.kpi import Kpi
from analytics.rules.rulebook import ALERT, Response, Rule
from console.engines.rules.actions.definitions import ALERTMANAGER
from console.engines.rules.actions.delivery import utc_now
from console.engines.rules.alerts import alert_key
from console.engines.rules.sentences import symptoms_text
from console.jobs.kpis import kpis_of
from console.jobs.triage.queue import covering_silence, read_queue
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.alerts import StoredAlert, open_alerts
from storage.results.rules.episodes import Episode, last_mining, recent_episodes
from storage.results.rules.outbox import OutboxMessage, enqueue
from storage.results.rules.rulebook import ListedRule, all_rules

EVENT_KPI_FIELDS = ("kpi", "value", "usual", "basis", "last_value", "last_reference")
"""The attributes of `Symptom` that an event has. These names are released, and never change."""


def queue_actions(session: DatasetSession, earlier: Sequence[Episode]) -> None:
    """Queue the actions of the recent episodes that are new, or have changed since the `earlier` ones were mined."""
    dataset, mining, silences = session.dataset, last_mining(session), read_queue(session).silences
    unchanged = {(episode.cell, episode.start, episode.end, episode.ongoing) for episode in earlier}
    rules = {listed.id: listed for listed in all_rules(session) if not listed.whitelisted}
    keys = {(alert.cell, alert.since): alert.key for alert in open_alerts(session) if alert.engine == "rules"}
    attributes = cell_attributes(session) if silences else {}
    kpis, now, is_delayed, messages = kpis_of(dataset), utc_now(), bool(mining and mining.delayed), []
    for episode in reversed(recent_episodes(session)):
        is_due = episode.rule in rules and not (is_delayed and episode.ongoing)
        if not is_due or (episode.cell, episode.start, episode.end, episode.ongoing) in unchanged:
            continue
        site, listed = attributes.get(episode.cell, {}).get("site"), rules[episode.rule]
        as_alert = StoredAlert(
            id=0, engine="rules", key="", severity=0, text="", cell=episode.cell, site=site,
            since=episode.start, until=episode.end + dataset.period, subject=str(episode.rule),
        )  # fmt: skip
        response = Rule.from_definition(listed.definition).response
        if not response or not response.approved or covering_silence(as_alert, silences, dataset):
            continue
        event = event_of(dataset, episode, listed, response, kpis) | ({"seen_live": False} if is_delayed else {})
        fault = keys.get((episode.cell, episode.start)) or alert_key(episode)
        for action in (action for action in response.actions if action != ALERT):
            messages.append(OutboxMessage(_message_key(dataset, fault, action, episode), action, event, queued_at=now))
    enqueue(session, messages)


def _message_key(dataset: Dataset, fault: str, action: str, episode: Episode) -> str:
    """The outbox sends each key once. Keys are stored, so the text that is hashed must never change."""
    # Alertmanager must hear that an alert still holds, and that it is over. The others hear once,
    # also of an episode that moves to another rule as it grows.
    phase = (episode.rule, episode.end, episode.ongoing) if action.startswith(ALERTMANAGER) else ()
    return hashlib.sha256(repr((dataset.name, fault, action, phase)).encode()).hexdigest()[:32]


def event_of(
    dataset: Dataset, episode: Episode, listed: ListedRule, response: Response, kpis: Mapping[str, Kpi]
) -> dict[str, Any]:
    """The JSON body that every action gets. Its fields are released, and never change."""
    return {
        "dataset": dataset.name,
        "cell": episode.cell,
        "start": episode.start.isoformat(),
        "end": dataset.shifted(episode.end, 1).isoformat(),
        "ongoing": episode.ongoing,
        "seen_live": episode.seen_live,
        "period_seconds": dataset.period.total_seconds(),
        "rule": listed.id,
        "name": listed.name or listed.sentence,
        "severity": listed.verdict,
        "priority": response.priority,
        "type": response.type,
        "note": response.note,
        "summary": symptoms_text(episode.symptoms, kpis, latest=episode.ongoing),
        "kpis": [{name: getattr(symptom, name) for name in EVENT_KPI_FIELDS} for symptom in episode.symptoms],
    }
