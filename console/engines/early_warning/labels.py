"""The operator's own labels: imported incidents, and the episodes of an appraised rule."""

from collections import Counter
from pathlib import Path

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from analytics.early_warning.conditions import LabelledSpans
from analytics.early_warning.config import INCIDENTS_PREFIX, RULE_PREFIX
from analytics.early_warning.default_conditions import headline_kpis
from console.engines.engine import Job
from storage.dumps.options import ReadOptions
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.results.incident_lists import incident_lists, incidents_of, read_incidents, save_incidents
from storage.results.rules.episodes import episodes_of
from storage.results.rules.rulebook import all_rules
from storage.workspace import Workspace


def labels_for(job: Job, text: str) -> LabelledSpans | None:
    """The labels that a condition such as `incidents:NAME` or `rule:4` names. None for any other condition."""
    text = text.strip()
    if text.lower().startswith(INCIDENTS_PREFIX):
        return _incidents(job, text[len(INCIDENTS_PREFIX) :].strip())
    return _rule(job, text[len(RULE_PREFIX) :].strip()) if text.lower().startswith(RULE_PREFIX) else None


def import_incidents(workspace: Workspace, dataset: Dataset, path: Path, name: str, options: ReadOptions) -> str:
    """Import a list of incidents, and say what was imported. An incident of a site counts for each of its cells."""
    spans = read_incidents(path, options, dataset.end)
    if not any(start < dataset.end and end > dataset.first for _, start, end in spans):
        loaded = " to ".join(wording.day(time, year=True) for time in (dataset.first, dataset.last))
        raise AnalysisError(f"No incident falls in the loaded days, {loaded}. Check its dates, or load those days.")
    with dataset.writing(workspace) as session:
        cells_of: dict[str, list[str]] = {}
        cells = cell_attributes(session)
        for cell, attributes in cells.items():
            cells_of.setdefault(attributes.get("site", cell), []).append(cell)
        cells_of |= {cell: [cell] for cell in cells}
        unmatched = sorted({cell for cell, _, _ in spans if cell not in cells_of})
        if not (matched := [span for span in spans if span[0] in cells_of]):
            raise unknown_name("cell or site", unmatched[0], cells_of)
        by_cell = [(cell, start, end) for cell_or_site, start, end in matched for cell in cells_of[cell_or_site]]
        save_incidents(session, name, by_cell)
    message = f"Imported {wording.count(len(matched), 'incident')} as '{name}'."
    names = ", ".join([*unmatched[:5], "..."] if len(unmatched) > 5 else unmatched)
    return f"{message} Left out, as not in this dataset: {names}." if unmatched else message


def _incidents(job: Job, name: str) -> LabelledSpans:
    with job.dataset.reading(job.workspace) as session:
        lists, spans = incident_lists(session), incidents_of(session, name)
    if not lists:
        raise AnalysisError("No incidents have been imported. Do that with: cellwatch warnings import FILE")
    if not spans:
        raise unknown_name("list of incidents", name, lists)
    return LabelledSpans(INCIDENTS_PREFIX + name, spans, headline_kpis(job.panel), is_complete=False)


def _rule(job: Job, number: str) -> LabelledSpans:
    with job.dataset.reading(job.workspace) as session:
        rule = next((rule for rule in all_rules(session) if str(rule.id) == number), None)
        if rule is None or not rule.appraised:
            raise AnalysisError(f"There is no appraised rule {number}. 'cellwatch rules list' shows the rules.")
        episodes = [episode for episode in episodes_of(session, [rule.id], most=None) if not episode.scope]
    counts = Counter(symptom.kpi for episode in episodes for symptom in episode.symptoms)
    spans = [(episode.cell, episode.start, episode.end + job.panel.period) for episode in episodes]
    kpis = tuple(kpi for kpi, _ in counts.most_common() if kpi in job.panel.kpis) or headline_kpis(job.panel)
    return LabelledSpans(RULE_PREFIX + number, spans, kpis, is_complete=True)
