"""The operator's own labels: imported incidents, and the episodes of an appraised rule."""

from collections import Counter

from analytics.core.errors import AnalysisError, unknown_name
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import INCIDENTS_PREFIX, RULE_PREFIX, EarlyWarningConfig
from analytics.early_warning.default_conditions import headline_kpis
from analytics.panel import Panel
from storage.kpis.datasets import DatasetSession
from storage.results.events import event_lists, incidents_of
from storage.results.rules.episodes import episodes_of
from storage.results.rules.rulebook import all_rules


def labels_of(session: DatasetSession, panel: Panel, config: EarlyWarningConfig) -> dict[str, LabelledSpans]:
    """By its text, the labels of each condition such as `incidents:NAME` or `rule:4`."""
    labels = {}
    for text in config.conditions:
        for prefix, read in ((INCIDENTS_PREFIX, _incidents), (RULE_PREFIX, _rule)):
            if text.strip().lower().startswith(prefix):
                labels[text] = read(session, panel, text.strip()[len(prefix) :].strip())
    return labels


def _incidents(session: DatasetSession, panel: Panel, name: str) -> LabelledSpans:
    if not (lists := event_lists(session)):
        raise AnalysisError("No incidents have been imported. Do that with: cellwatch warnings import FILE")
    if not (spans := incidents_of(session, name)):
        raise unknown_name("list of incidents", name, lists)
    return LabelledSpans(INCIDENTS_PREFIX + name, spans, headline_kpis(panel), is_complete=False)


def _rule(session: DatasetSession, panel: Panel, number: str) -> LabelledSpans:
    rule = next((rule for rule in all_rules(session) if str(rule.id) == number), None)
    if rule is None or not rule.appraised:
        raise AnalysisError(f"There is no appraised rule {number}. 'cellwatch rules list' shows the rules.")
    episodes = [episode for episode in episodes_of(session, [rule.id], most=None) if not episode.scope]
    counts = Counter(symptom.kpi for episode in episodes for symptom in episode.symptoms)
    spans = [(episode.cell, episode.start, episode.end + session.dataset.period) for episode in episodes]
    kpis = tuple(kpi for kpi, _ in counts.most_common() if kpi in panel.kpis) or headline_kpis(panel)
    return LabelledSpans(RULE_PREFIX + number, spans, kpis, is_complete=True)
