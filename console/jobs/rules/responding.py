"""Respond to recent episodes as their rules say (section IV-C2). Light enough to run on a key press."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from analytics import wording
from analytics.kpi import Kpi, KpiClass
from analytics.rules.book import ALERT, Rule
from analytics.rules.patterns import FAULTS
from analytics.triage.alert import Alert, Severity
from console.jobs.kpis import kpis_of
from console.jobs.rules.actions import ALERTMANAGER
from console.jobs.rules.delivery import utc_now
from console.jobs.rules.words import symptoms_text
from console.jobs.triage.queue import read_queue, silence_of
from console.jobs.triage.raising import raise_alerts
from storage.alerts import StoredAlert, open_alerts
from storage.cells import cell_attributes
from storage.database import Session
from storage.datasets import Dataset
from storage.rules.book import ListedRule, all_rules
from storage.rules.episodes import Episode, last_mining, recent_episodes
from storage.rules.outbox import Letter, enqueue

SYMPTOMS_TOLD = 2
DIP, DEAD = 0.1, 0.01
"""Shares of the usual traffic."""


def refresh_alerts(session: Session, dataset: Dataset) -> None:
    kpis, alerts = kpis_of(dataset), dict[tuple[str, int], Alert]()
    for episode, listed, rule, is_delayed in _due(session, dataset):
        # One that was announced while it lasted clears when it ends. One that nobody could have seen is told once.
        is_news = episode.ongoing or is_delayed or not episode.seen_live
        if is_news and (severity := _severity_of(rule, episode, is_delayed, _traffic_left(episode, kpis))):
            alerts.setdefault((episode.cell, episode.rule), _alert(dataset, episode, listed, severity, kpis))
    standing = [one for one in open_alerts(session, dataset) if one.engine == "rules"]
    raised = _under_standing_keys(list(alerts.values()), standing)
    raise_alerts(session, dataset, "rules", raised, hold=0)  # an episode has its own gap


def _under_standing_keys(alerts: Sequence[Alert], standing: Sequence[StoredAlert]) -> list[Alert]:
    """Corrected data can move an episode's start. It is still the fault that somebody has acknowledged."""
    keys, spare = {alert.key for alert in alerts}, dict[str | None, list[StoredAlert]]()
    for one in (one for one in standing if one.key not in keys):
        spare.setdefault(one.cell, []).append(one)
    known, kept = {one.key for one in standing}, []
    for alert in alerts:
        others = [] if alert.key in known else spare.get(alert.cell, [])
        heir = next(
            (
                one
                for one in others
                if one.since < (alert.until or one.since) and alert.since < (one.until or alert.since)
            ),
            None,
        )
        others[:] = [one for one in others if one is not heir]
        kept.append(replace(alert, key=heir.key) if heir else alert)
    return kept


def queue_actions(session: Session, dataset: Dataset, earlier: Sequence[Episode]) -> None:
    """For the recent episodes that are new, or have changed since the `earlier` ones were mined."""
    known = {(one.cell, one.start): (one.end, one.ongoing) for one in earlier}
    kpis, now, queued = kpis_of(dataset), utc_now(), []
    silences = read_queue(session, dataset).silences
    keys = {(one.cell, one.since): one.key for one in open_alerts(session, dataset) if one.engine == "rules"}
    described = cell_attributes(session, dataset) if silences else {}
    for episode, listed, rule, is_delayed in reversed(list(_due(session, dataset))):
        site, until = described.get(episode.cell, {}).get("site"), episode.end + dataset.period
        as_alert = StoredAlert(
            0, "rules", "", 0, episode.cell, episode.start, "", None, until, str(episode.rule), site=site
        )
        if known.get((episode.cell, episode.start)) == (episode.end, episode.ongoing) or silence_of(
            as_alert, silences, dataset
        ):
            continue
        event = event_of(dataset, episode, listed, rule, kpis) | ({"seen_live": False} if is_delayed else {})
        fault = keys.get((episode.cell, episode.start)) or _key(episode)
        for action in rule.response.actions if rule.response and rule.response.approved else ():
            # Alertmanager must hear that an alert still holds, and that it is over. The others hear once,
            # also of an episode that moves to another rule as it grows.
            phase = (episode.rule, episode.end, episode.ongoing) if action.startswith(ALERTMANAGER) else ()
            key = hashlib.sha256(repr((dataset.name, fault, action, phase)).encode())
            queued += [Letter(key.hexdigest()[:32], action, event, now)] if action != ALERT else []
    enqueue(session, dataset, queued)


def event_of(
    dataset: Dataset, episode: Episode, listed: ListedRule, rule: Rule, kpis: Mapping[str, Kpi]
) -> dict[str, Any]:
    """What every action is told."""
    return {
        "dataset": dataset.name,
        "cell": episode.cell,
        "start": episode.start.isoformat(),
        "end": (episode.end + dataset.period).isoformat(),
        "ongoing": episode.ongoing,
        "seen_live": episode.seen_live,
        "period_seconds": dataset.period.total_seconds(),
        "rule": listed.id,
        "name": listed.name or listed.sentence,
        "severity": listed.verdict,
        **{name: getattr(rule.response, name, None) for name in ("priority", "type", "note")},
        "summary": symptoms_text(episode.symptoms, kpis),
        "kpis": [vars(symptom) for symptom in episode.symptoms],
    }


def _due(session: Session, dataset: Dataset) -> Iterator[tuple[Episode, ListedRule, Rule, bool]]:
    """The latest first, each with its rule, and whether notification waits for its end."""
    mining = last_mining(session, dataset)
    rules = {
        one.id: (one, Rule.from_plain(one.definition)) for one in all_rules(session, dataset) if not one.whitelisted
    }
    for episode in recent_episodes(session, dataset):
        if mining and episode.rule in rules and not (mining.delayed and episode.ongoing):
            yield episode, *rules[episode.rule], mining.delayed


def _severity_of(rule: Rule, episode: Episode, is_delayed: bool, traffic_left: float) -> Severity | None:
    """The response's severity. Without one, the paper's default alarm, graded by what is at stake."""
    is_current = episode.ongoing or is_delayed
    if rule.response and rule.response.severity:
        severity = rule.response.severity if is_current else max(rule.response.severity, Severity.MINOR)
        return severity if ALERT in rule.response.actions else None
    if not rule.pattern.harmful:
        return Severity.WARNING if is_current else None
    is_more_than_a_blip = episode.end > episode.start or episode.strength >= 2
    is_only_a_dip = rule.pattern.conditions.isdisjoint(FAULTS) and traffic_left > DIP
    if is_current:
        return Severity.MAJOR if is_more_than_a_blip and not is_only_a_dip else Severity.MINOR
    return Severity.WARNING if is_more_than_a_blip else None


def _traffic_left(episode: Episode, kpis: Mapping[str, Kpi]) -> float:
    """As a share of the usual."""
    loads = (one for one in episode.symptoms if one.kpi in kpis and kpis[one.kpi].kpi_class is KpiClass.LOAD)
    return min((one.value / one.usual for one in loads if one.value is not None and one.usual), default=1)


def _key(episode: Episode) -> str:
    return f"{episode.cell} {episode.start.isoformat()}"


def _alert(dataset: Dataset, episode: Episode, rule: ListedRule, severity: Severity, kpis: Mapping[str, Kpi]) -> Alert:
    until = episode.end + dataset.period
    over = "" if episode.ongoing else f"Over after {wording.duration(until - episode.start)}: "
    is_dead = not rule.name and _traffic_left(episode, kpis) < DEAD
    seen = "Carries no traffic: " * is_dead + symptoms_text(episode.symptoms[:SYMPTOMS_TOLD], kpis)
    return Alert(
        _key(episode),
        severity,
        episode.cell,
        episode.start,
        f"{over}{rule.name + ': ' if rule.name else ''}{seen} (rule {rule.id}, seen {rule.episodes:,}x)",
        episode.symptoms[0].kpi,
        until,
        str(rule.id),
        # What is still going on comes first, then what strays most.
        (episode.ongoing + episode.strength / (1 + episode.strength)) / 2,
    )
