"""What the console knows of an engine, and what an engine's job takes and gives."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from analytics.core.progress import Progress
from analytics.triage.alert import Alert
from storage.kpis.datasets import Dataset, DatasetSession, Rows
from storage.workspace import Workspace

if TYPE_CHECKING:
    import click

    from analytics.core.config import Config
    from analytics.partitions import Partitions
    from console.screens.page import Page

Target = TypeVar("Target")


@dataclass(frozen=True)
class Lazy(Generic[Target]):
    """An object named as `module:attribute`. It is imported on first use, so that start-up stays light."""

    path: str

    def load(self) -> Target:
        """Import the object."""
        return pkgutil.resolve_name(self.path)


@dataclass(frozen=True)
class Engine:
    """One of the analyses, as commands, screens and exports find it. Each is listed once, in `registry.ENGINES`."""

    name: str
    """Stored with its results and alerts, and shown in JSON, so it never changes."""
    title: str
    config: "Lazy[type[Config]]"
    """Its options, with their defaults and help."""
    job: "Lazy[Callable[[Job, Any], Outcome]]"
    """`run(job, config)`. It raises `NotApplicableError` if the data does not suit it, `AnalysisError` on bad input."""
    tables: Lazy[Mapping[str, str]]
    """The SQL of each table that it exports, by name. `$dataset` stands for the dataset's id."""
    command_name: str
    command: "Lazy[click.Command]"
    screen_key: str
    screen: "Lazy[type[Page]]"
    reads_whole_days: bool = False
    """If so, it is not run again until a day ends or an earlier day changes."""
    figures: "Lazy[Callable[[DatasetSession], Sequence[str]]] | None" = None
    """Its pictures for the HTML report, each an `<svg>` element in which users' text is escaped."""


@dataclass(frozen=True)
class Changes:
    """What has changed since an engine's last run, when loads have only been added, undone or restored."""

    changed_from: datetime
    """All data before this is as that run saw it."""
    is_same_day: bool
    """Whether no day has ended since, and nothing has changed before the last midnight."""


@dataclass(frozen=True)
class Job:
    """What an engine's `run` works with. It may read the workspace; it writes through its `Outcome`."""

    partitions: "Partitions"
    workspace: Workspace
    dataset: Dataset
    progress: Progress
    scratch: Callable[[], Path]
    """Gives a folder for results that wait to be saved."""
    changes: Changes | None = None
    """None means that the run starts from scratch."""


@dataclass(frozen=True)
class Outcome:
    """An engine's results. They are saved in one transaction."""

    headline: str
    """What it found, in a sentence or two."""
    chose: str
    """The targets, thresholds and horizons that it used."""
    tables: Mapping[str, Rows] = field(default_factory=dict)
    """By the name of the table whose rows, for this dataset, they replace."""
    alerts: Sequence[Alert] | None = ()
    """None leaves them to `finish`."""
    finish: "Callable[[DatasetSession, Outcome], Outcome] | None" = None
    """Called in the transaction, for what depends on the workspace at that moment. It may reword the outcome."""
    remark: str = ""
    """Follows the headline, whoever words that."""
