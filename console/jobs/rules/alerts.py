"""Respond to recent episodes as their rules' verdicts say (section IV-C2). Light enough to run on a key press."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

from analytics import wording
from analytics.kpi import Kpi
from analytics.triage.alert import Alert, Severity
from console.jobs.kpis import kpis_of
from console.jobs.rules.words import symptom_text, symptoms_text
from storage.alerts import raise_alerts
from storage.database import Session
from storage.datasets import Dataset
from storage.rules import Episode, Rule, all_rules, drop_last_verdict, recent_episodes, record_verdict

MOST_ALERTS_OF_A_RULE = 3
SYMPTOMS_TOLD = 2


def appraise(session: Session, dataset: Dataset, rule: int, severity: Severity | None) -> None:
    """Give a rule a severity, or whitelist it with None (section IV-B)."""
    record_verdict(session, dataset, rule, severity and int(severity))
    refresh_alerts(session, dataset)


def undo(session: Session, dataset: Dataset) -> int | None:
    """Take back the last verdict, and say which rule it was on."""
    rule = drop_last_verdict(session, dataset)
    refresh_alerts(session, dataset)
    return rule


def refresh_alerts(session: Session, dataset: Dataset) -> None:
    latest: dict[int, dict[str, Episode]] = {}
    for episode in recent_episodes(session, dataset):
        latest.setdefault(episode.rule, {}).setdefault(episode.cell, episode)
    kpis = kpis_of(dataset)
    alerts = [
        {**vars(alert), "severity": int(alert.severity)}
        for rule in all_rules(session, dataset)
        for alert in _alerts_of(rule, list(latest.get(rule.id, {}).values()), kpis, dataset.period)
    ]
    raise_alerts(session, dataset, "rules", alerts)


def _severity_of(rule: Rule, episode: Episode) -> Severity | None:
    """The verdict's severity. Without a verdict, the paper's default alarm, graded by what is at stake."""
    if rule.appraised:
        return None if rule.severity is None else Severity(rule.severity)
    if rule.harmful and episode.ongoing:
        return Severity.MAJOR
    if rule.harmful and (episode.end > episode.start or episode.strength >= 2):  # more than a blip
        return Severity.MINOR
    return Severity.WARNING if episode.ongoing else None


def _alerts_of(rule: Rule, episodes: Sequence[Episode], kpis: Mapping[str, Kpi], period: timedelta) -> Iterator[Alert]:
    """The worst cells get an alert each. Where there are many, the rest share one."""
    due = [(severity, episode) for episode in episodes if (severity := _severity_of(rule, episode))]
    due.sort(key=lambda pair: -_stake(pair[1]))
    alone = len(due) if len(due) <= MOST_ALERTS_OF_A_RULE else MOST_ALERTS_OF_A_RULE - 1
    seen = f"rule {rule.id}, seen {rule.episodes:,}x"
    for severity, episode in due[:alone]:
        until = episode.end + period
        over = "" if episode.ongoing else f"Over after {wording.duration(until - episode.start)}: "
        yield Alert(
            f"{episode.cell} {episode.start.isoformat()}",
            severity,
            episode.cell,
            episode.start,
            f"{over}{symptoms_text(episode.symptoms[:SYMPTOMS_TOLD], kpis)} ({seen})",
            episode.symptoms[0].kpi,
            until,
            str(rule.id),
            _stake(episode),
        )
    if rest := [episode for _, episode in due[alone:]]:
        worst, ongoing = rest[0], sum(episode.ongoing for episode in rest)
        yield Alert(
            f"rule {rule.id}",
            min(severity for severity, _ in due[alone:]),
            None,
            min(episode.start for episode in rest),
            f"{len(rest):,} more cells: {rule.sentence}; {ongoing or 'none'} still going on. "
            f"On {worst.cell}: {symptom_text(worst.symptoms[0], kpis)} ({seen})",
            subject=str(rule.id),
            stake=_stake(worst),
        )


def _stake(episode: Episode) -> float:
    """What is still going on comes first, then what strays most."""
    return (episode.ongoing + episode.strength / (1 + episode.strength)) / 2
