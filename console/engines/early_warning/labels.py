"""The operator's own labels: imported incidents, and the episodes of an appraised rule."""

from collections import Counter
from pathlib import Path

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from analytics.early_warning.conditions import Marked
from analytics.early_warning.config import INCIDENTS, RULE
from analytics.early_warning.default_conditions import leading_kpis
from console.engines.engine import Job
from storage.dumps.options import ReadOptions
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.results.incident_lists import incident_lists, incidents_of, read_incidents, save_incidents
from storage.results.rules.episodes import episodes_of
from storage.results.rules.rulebook import all_rules
from storage.workspace import Workspace


def labels_for(job: Job, text: str) -> str | Marked:
    """Any other text comes back as it is."""
    text = text.strip()
    if text.lower().startswith(INCIDENTS):
        return _incidents(job, text[len(INCIDENTS) :].strip())
    return _rule(job, text[len(RULE) :].strip()) if text.lower().startswith(RULE) else text


def import_incidents(workspace: Workspace, dataset: Dataset, path: Path, name: str, options: ReadOptions) -> str:
    """Says what was imported. An incident of a site counts for each of its cells."""
    spans = read_incidents(path, options, dataset.end)
    if not any(start < dataset.end and end > dataset.first for _, start, end in spans):
        loaded = " to ".join(wording.day(time, year=True) for time in (dataset.first, dataset.last))
        raise AnalysisError(f"No incident falls in the loaded days, {loaded}. Check its dates, or load those days.")
    with dataset.writing(workspace) as session:
        members: dict[str, list[str]] = {}
        described = cell_attributes(session)
        for cell, attributes in described.items():
            members.setdefault(attributes.get("site", cell), []).append(cell)
        members |= {cell: [cell] for cell in described}
        strangers = sorted({cell for cell, _, _ in spans if cell not in members})
        if not (known := [span for span in spans if span[0] in members]):
            raise unknown("cell or site", strangers[0], members)
        save_incidents(session, name, [(cell, start, end) for one, start, end in known for cell in members[one]])
    left_out = f" Left out, as not in this dataset: {', '.join(strangers[:5])}{', ...' * (len(strangers) > 5)}."
    return f"Imported {wording.count(len(known), 'incident')} as '{name}'.{left_out * bool(strangers)}"


def _incidents(job: Job, name: str) -> Marked:
    with job.dataset.reading(job.workspace) as session:
        lists, spans = incident_lists(session), incidents_of(session, name)
    if not lists:
        raise AnalysisError("No incidents have been imported. Do that with: cellwatch warnings import FILE")
    if not spans:
        raise unknown("list of incidents", name, lists)
    return Marked(INCIDENTS + name, spans, leading_kpis(job.panel), is_complete=False)


def _rule(job: Job, number: str) -> Marked:
    with job.dataset.reading(job.workspace) as session:
        rule = next((rule for rule in all_rules(session) if str(rule.id) == number), None)
        if rule is None or not rule.appraised:
            raise AnalysisError(f"There is no appraised rule {number}. 'cellwatch rules list' shows the rules.")
        episodes = episodes_of(session, [rule.id], most=None)
    seen = Counter(one.kpi for episode in episodes for one in episode.symptoms if one.kpi in job.panel.kpis)
    spans = [(episode.cell, episode.start, episode.end + job.panel.period) for episode in episodes]
    kpis = tuple(kpi for kpi, _ in seen.most_common()) or leading_kpis(job.panel)
    return Marked(RULE + number, spans, kpis, is_complete=True)
