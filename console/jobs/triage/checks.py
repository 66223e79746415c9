"""What has been checked, by what, and what more data would add. An empty queue promises no more than this."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

from analytics.core import wording
from analytics.rules.detection.basis import Basis, basis_text
from console.jobs.kpis import kpis_of, left_out_text
from console.jobs.triage.queue import Queue
from storage.kpis.datasets import Dataset, DatasetSession
from storage.results.analyses import Analysis, AnalysisState
from storage.results.rules.checks import StoredChecks, last_checks

NAMES_LISTED = 12


class CheckState(StrEnum):
    """Whether an empty queue can be trusted. The values are shown in JSON."""

    CHECKED = "checked"
    NOT_CHECKED = "not checked"
    """Nothing could be checked, or the latest data has not been."""
    FAILED = "failed"


@dataclass(frozen=True)
class BasisCount:
    """How many cells and KPIs were checked by one `Basis`, which is given by its key."""

    basis: str
    cells: int
    kpis: int

    JSON_FIELDS = ("basis", "cells", "kpis")


@dataclass(frozen=True)
class Checks:
    """What was checked in the last two periods analyzed. Its fields are those of `checks` in `status --json`."""

    state: CheckState
    why: str
    """Why the state is not `CHECKED`. Empty if it is."""
    of_cells: int
    of_kpis: int
    cells: int = 0
    kpis: int = 0
    last: datetime | None = None
    by: Sequence[BasisCount] = ()
    unchecked_kpis: Sequence[str] = ()
    planned_off: int = 0
    lists_worst_cells: bool = False
    days_to_usual_pattern: int | None = None
    left_out_kpis: int = 0
    """Counters beyond `of_kpis` that are not analyzed, since there are too many."""

    JSON_FIELDS = (
        "state", "why", "of_cells", "of_kpis", "cells", "kpis", "last", "by", "unchecked_kpis", "planned_off",
        "lists_worst_cells", "days_to_usual_pattern", "left_out_kpis",
    )  # fmt: skip


def read_checks(session: DatasetSession, analyses: Mapping[str, Analysis]) -> Checks:
    """What the last rules analysis checked, and whether that still describes the data."""
    dataset, rules = session.dataset, analyses.get("rules")
    stored = last_checks(session) if rules and rules.state is AnalysisState.DONE else None
    in_use, left_out = _kpis_in_use(dataset, stored if rules and rules.revision == dataset.revision else None)
    checks = Checks(CheckState.NOT_CHECKED, "", dataset.cell_count, len(in_use), left_out_kpis=left_out)
    if stored:
        checks = _with_counts(checks, stored, in_use)
    if rules and rules.why_failed:
        why = "The Rules analysis failed. Screen 7 and 'cellwatch status' say why."
        return replace(checks, state=CheckState.FAILED, why=why)
    if rules is None:
        return replace(checks, why="It has not been analyzed for faults yet.")
    if rules.revision != dataset.revision:
        return replace(checks, why="The data or its settings have changed since the last analysis.")
    if rules.state is AnalysisState.NOT_APPLICABLE:
        return replace(checks, why=rules.headline)
    if stored is None:
        return replace(checks, why="An older cellwatch analyzed it, without limits and outages. Analyze it again.")
    if not checks.cells:
        return replace(checks, why="At the end of the data, no cell has a value that could be judged.")
    return replace(checks, state=CheckState.CHECKED)


def _kpis_in_use(dataset: Dataset, current: StoredChecks | None) -> tuple[list[str], int]:
    """Their names, and how many more are left out. The first screen need not wait for the catalogue if none can be."""
    is_as_loaded = not dataset.kpi_settings and not dataset.catalogue
    if current and is_as_loaded and current.kpis.keys() >= dataset.kpis.keys():
        return list(current.kpis), 0
    kpis = kpis_of(dataset).values()
    return [kpi.name for kpi in kpis if not kpi.ignored], sum(kpi.left_out for kpi in kpis)


def checks_summary(checks: Checks, dataset: Dataset) -> str:
    """The checks in a line, such as "Checked 24 of 24 cells and 29 of 32 KPIs, by outages and limits."."""
    if checks.state is not CheckState.CHECKED:
        return f"{'CHECK FAILED' if checks.state is CheckState.FAILED else 'NOT CHECKED'}. {checks.why}"
    noun = "row" if dataset.is_timeless else "cell"
    bases = wording.join_with_and([basis_text(count.basis, dataset.period) for count in checks.by])
    sentences = [
        f"Checked {checks.cells:,} of {wording.count(checks.of_cells, noun)} and "
        f"{checks.kpis:,} of {wording.count(checks.of_kpis, 'KPI')}, by {bases}."
    ]
    if checks.left_out_kpis:
        sentences.append(f"{checks.left_out_kpis:,} more counters are left out.")
    if checks.lists_worst_cells:
        sentences.append("The data lists only the worst cells.")
    if checks.planned_off:
        sentences.append(f"{checks.planned_off:,} off as planned.")
    if checks.days_to_usual_pattern:
        sentences.append(f"Usual pattern: {wording.count(checks.days_to_usual_pattern, 'more day')}.")
    return " ".join(sentences)


def empty_queue_text(checks: Checks, queue: Queue) -> str:
    """What to show in place of an empty queue. It calls the network healthy only if it was checked."""
    caveat = _why_not_healthy(checks, queue)
    if others := queue.datasets_in_trouble:
        return f"{caveat or 'No alerts in this dataset.'} There are serious ones in {wording.join_with_and(others)}."
    return caveat or "No alerts: the network was checked and is healthy."


def _why_not_healthy(checks: Checks, queue: Queue) -> str | None:
    if checks.state is not CheckState.CHECKED:
        return "No alerts, but the data has not been checked, so faults may be missing."
    if queue.hidden:
        return "No alerts are open."
    if checks.cells < checks.of_cells and not checks.lists_worst_cells:
        return f"No alerts in what was checked. Not checked: {wording.count(checks.of_cells - checks.cells, 'cell')}."
    if checks.left_out_kpis:
        return f"No alerts in what was checked. Not checked: {wording.count(checks.left_out_kpis, 'counter')}."
    return None


def detail_lines(checks: Checks, dataset: Dataset, unchecked_cells: Sequence[str]) -> Iterator[str]:
    """The summary, then what each basis checked or still needs, then what was not checked."""
    yield checks_summary(checks, dataset)
    if checks.last is None:
        return
    if not dataset.is_timeless:
        yield f"In the last two periods, to {wording.moment(checks.last, dataset.period, year=True)}:"
    counted = {count.basis: count for count in checks.by}
    for basis in Basis:
        name = basis_text(basis.key, dataset.period).capitalize()
        if count := counted.get(basis.key):
            yield f"{name}: {wording.count(count.cells, 'cell')}, {wording.count(count.kpis, 'KPI')}."
        elif lack := _what_it_needs(basis, checks, counted):
            yield f"{name}: {lack}."
    for what, names in (("Cells", unchecked_cells), ("KPIs", checks.unchecked_kpis)):
        if names:
            yield f"{what} not checked: {wording.first_few(names, NAMES_LISTED)}."
    if left_out := left_out_text(kpis_of(dataset).values(), NAMES_LISTED):
        yield f"Left out: {left_out}"


def _what_it_needs(basis: Basis, checks: Checks, counted: Mapping[str, BasisCount]) -> str | None:
    """Why a basis checked nothing. None for a stand-in that something better has replaced."""
    if basis is Basis.OUTAGES:
        return "needs a KPI of availability, downtime or traffic"
    if basis is Basis.LIMITS:
        return "needs a KPI with a limit, which 'cellwatch kpis set' gives it"
    if basis is Basis.SEASONAL:
        return wording.count(checks.days_to_usual_pattern, "more day") if checks.days_to_usual_pattern else None
    if basis in (Basis.HOURS, Basis.SUSTAINED) or Basis.DAYS.key in counted or Basis.SEASONAL.key in counted:
        return None
    return "needs five cells, and a rate or a radio level" if basis is Basis.PEERS else "needs more history"


def _with_counts(checks: Checks, stored: StoredChecks, in_use: Sequence[str]) -> Checks:
    kpis = {name: stored.kpis.get(name, 0) for name in in_use}
    by = [
        BasisCount(
            basis.key,
            cells=sum(amount for bases, amount in stored.cells.items() if bases >> basis & 1),
            kpis=sum(bases >> basis & 1 for bases in kpis.values()),
        )
        for basis in Basis
    ]
    return replace(
        checks,
        cells=sum(amount for bases, amount in stored.cells.items() if bases),
        kpis=sum(map(bool, kpis.values())),
        last=stored.last,
        by=[count for count in by if count.cells],
        unchecked_kpis=[name for name, bases in kpis.items() if not bases],
        planned_off=stored.planned_off,
        lists_worst_cells=stored.lists_worst_cells,
        days_to_usual_pattern=stored.days_to_seasonal,
    )
