"""What is loaded, how fresh it is, and what is open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from analytics.core import wording
from analytics.outages.schedules import EnergySaving
from console.jobs.triage.checks import Checks, read_checks
from console.jobs.triage.queue import Queue, read_queue_to_show
from console.jobs.users import user_name
from storage.kpis.datasets import Dataset, DatasetSession, all_datasets, find_dataset
from storage.results.analyses import Analysis, analyses_of
from storage.results.audit import last_look
from storage.results.rules.outbox import count_failing_actions
from storage.workspace import Workspace, settings


@dataclass(frozen=True)
class Status:
    """What every screen and `cellwatch status` need to know of a workspace, read at one moment."""

    datasets: Sequence[Dataset]
    dataset: Dataset | None
    """The one in view. None in an empty workspace."""
    analyses: Mapping[str, Analysis]
    queue: Queue = field(default_factory=Queue)
    last_look: int | None = None
    """The highest `StoredAlert.news` that this user had seen on last leaving the console."""
    failing_actions: int = 0
    keys: Mapping[str, Any] = field(default_factory=dict)
    checks: Checks | None = None
    """None in an empty workspace."""

    def is_stale(self, engine: str) -> bool:
        """Whether data has been loaded since the engine last ran."""
        analysis = self.analyses.get(engine)
        return bool(analysis and self.dataset and analysis.revision != self.dataset.revision)


def read_status(workspace: Workspace, name: str | None = None) -> Status:
    """The status with the named dataset in view, or else the one loaded last."""
    with workspace.reading() as session:
        datasets = all_datasets(session)
        if not datasets:
            return Status([], None, {}, keys=settings.read_section(session, "keys"))
        dataset = find_dataset(session, name) if name else datasets[0]
        return status_of(DatasetSession(session, dataset), datasets)


def status_of(session: DatasetSession, datasets: Sequence[Dataset]) -> Status:
    """The status of the session's dataset. A mistake in the settings is raised here, not later on some screen."""
    EnergySaving.from_settings(session.dataset.energy_saving)
    analyses = analyses_of(session)
    return Status(
        datasets=datasets,
        dataset=session.dataset,
        analyses=analyses,
        checks=read_checks(session, analyses),
        queue=read_queue_to_show(session),
        last_look=last_look(session, user_name()),
        failing_actions=count_failing_actions(session),
        keys=settings.read_section(session, "keys"),
    )


def describe_dataset(dataset: Dataset) -> str:
    """A dataset in a line, such as "58 cells, hourly, to 25 Sep 2021 23:00"."""
    if dataset.is_timeless:
        return f"{wording.count(dataset.cell_count, 'row')} with no time"
    cells = wording.count(dataset.cell_count, ("simulated " if dataset.simulated else "") + noun_for(dataset.kind))
    return (
        f"{cells}, {wording.granularity(dataset.period)}, to {wording.moment(dataset.last, dataset.period, year=True)}"
    )


def noun_for(kind: str) -> str:
    """What to call one object of a dataset of this kind, such as "cell"."""
    return kind.removesuffix("s") if kind.islower() else f"{kind} object"
