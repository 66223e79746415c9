"""The four engines, and what running one gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from analytics.core.progress import Progress
from analytics.triage.alert import Alert
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace
from storage.workspace.database import Session

if TYPE_CHECKING:
    import pandas as pd

    from analytics.panel import Panel

ENGINES = {"rules": "Rules", "hotspots": "Hot spots", "drift": "Drift", "early_warning": "Warnings"}
"""Each one's package in `console.jobs`, and its title. They run in this order, the most urgent and quickest first."""
DATA, ANALYSIS = "data", "analysis"
SOURCES = {**ENGINES, DATA: "Data", ANALYSIS: "Analysis"}
"""Of alerts. `DATA` raises those about the feed itself, and `ANALYSIS` those about an engine that has failed."""
DAILY = ("hotspots", "drift")
"""These read whole days only, so they are left alone until a day ends or an earlier one changes."""


@dataclass(frozen=True)
class Earlier:
    """What has changed since an engine's last run, when there have only been loads."""

    changed_from: datetime
    """All data before this is as that run saw it."""
    is_same_day: bool
    """Whether no day has ended since, and nothing has changed before the last midnight."""


@dataclass(frozen=True)
class Job:
    """What an engine's `compute` works with. It may read the workspace; it writes through its `Outcome`."""

    panel: "Panel"
    workspace: Workspace
    dataset: Dataset
    progress: Progress
    earlier: Earlier | None = None


@dataclass(frozen=True)
class Outcome:
    """An engine's results. They are saved in one transaction."""

    headline: str
    """What it found, in a sentence or two."""
    chose: str
    """The targets, thresholds and horizons that it used."""
    tables: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)
    """By the name of the table whose rows, for this dataset, the frame replaces."""
    alerts: Sequence[Alert] | None = ()
    """None leaves them to `finish`."""
    finish: "Callable[[Session, Dataset, Outcome], Outcome] | None" = None
    """Whatever depends on what the workspace holds at that moment. It may put the outcome into other words."""
    remark: str = ""
    """Follows the headline, whoever words that."""
