"""Queue the actions that the rules of recent episodes ask for (section IV-C2)."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analytics.core.kpi import Kpi
from analytics.rules.rulebook import ALERT, Rule
from console.engines.rules.actions.definitions import ALERTMANAGER
from console.engines.rules.actions.delivery import utc_now
from console.engines.rules.alerts import key_of
from console.engines.rules.sentences import symptoms_text
from console.jobs.kpis import kpis_of
from console.jobs.triage.queue import read_queue, silence_of
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.alerts import StoredAlert, open_alerts
from storage.results.rules.episodes import Episode, last_mining, recent_episodes
from storage.results.rules.outbox import Letter, enqueue
from storage.results.rules.rulebook import ListedRule, all_rules

EVENT_KPI_FIELDS = ("kpi", "value", "usual", "basis", "last_value", "last_reference")
"""The attributes of `Symptom` that an event has. These names are released, and never change."""


def queue_actions(session: DatasetSession, earlier: Sequence[Episode]) -> None:
    """For the recent episodes that are new, or have changed since the `earlier` ones were mined."""
    dataset = session.dataset
    known = {(one.cell, one.start): (one.end, one.ongoing) for one in earlier}
    kpis, now, queued = kpis_of(dataset), utc_now(), []
    silences = read_queue(session).silences
    keys = {(one.cell, one.since): one.key for one in open_alerts(session) if one.engine == "rules"}
    described = cell_attributes(session) if silences else {}
    for episode, listed, rule, is_delayed in reversed(list(_due(session))):
        site, until = described.get(episode.cell, {}).get("site"), episode.end + dataset.period
        as_alert = StoredAlert(
            0, "rules", "", 0, episode.cell, episode.start, "", None, until, str(episode.rule), site=site
        )
        if known.get((episode.cell, episode.start)) == (episode.end, episode.ongoing) or silence_of(
            as_alert, silences, dataset
        ):
            continue
        event = event_of(dataset, episode, listed, rule, kpis) | ({"seen_live": False} if is_delayed else {})
        fault = keys.get((episode.cell, episode.start)) or key_of(episode)
        for action in rule.response.actions if rule.response and rule.response.approved else ():
            # Alertmanager must hear that an alert still holds, and that it is over. The others hear once,
            # also of an episode that moves to another rule as it grows.
            phase = (episode.rule, episode.end, episode.ongoing) if action.startswith(ALERTMANAGER) else ()
            key = hashlib.sha256(repr((dataset.name, fault, action, phase)).encode())
            queued += [Letter(key.hexdigest()[:32], action, event, now)] if action != ALERT else []
    enqueue(session, queued)


def event_of(
    dataset: Dataset, episode: Episode, listed: ListedRule, rule: Rule, kpis: Mapping[str, Kpi]
) -> dict[str, Any]:
    """What every action is told."""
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
        **{name: getattr(rule.response, name, None) for name in ("priority", "type", "note")},
        "summary": symptoms_text(episode.symptoms, kpis, latest=episode.ongoing),
        "kpis": [{name: getattr(symptom, name) for name in EVENT_KPI_FIELDS} for symptom in episode.symptoms],
    }


def _due(session: DatasetSession) -> Iterator[tuple[Episode, ListedRule, Rule, bool]]:
    """The latest first, each with its rule, and whether notification waits for its end."""
    mining = last_mining(session)
    rules = {one.id: (one, Rule.from_plain(one.definition)) for one in all_rules(session) if not one.whitelisted}
    for episode in recent_episodes(session):
        if mining and episode.rule in rules and not (mining.delayed and episode.ongoing):
            yield episode, *rules[episode.rule], mining.delayed
