"""Compaction and retention, as the settings ask."""

from collections.abc import Iterator
from datetime import timedelta

from analytics.core import wording
from analytics.core.errors import AnalysisError
from storage.errors import StorageError
from storage.maintenance.compaction import UNDOABLE_LOADS, CompactionResult, compact
from storage.workspace import Workspace, settings
from storage.workspace.database import Session

EVERY_LOADS = 20
MIN_RETENTION = wording.WEEK


def retention_time(session: Session) -> timedelta | None:
    """How long the settings say to keep KPIs, or None for ever."""
    if (setting := settings.read_section(session, "keep").get("kpis")) is None:
        return None
    try:
        if (length := wording.parse_duration(str(setting))) < MIN_RETENTION:
            raise AnalysisError("it must be 7d or more.")
    except AnalysisError as error:
        raise AnalysisError(f"In {settings.FILE}, under [keep], kpis: {error}") from error
    return length


def compact_workspace(workspace: Workspace, undoable_loads: int = UNDOABLE_LOADS) -> CompactionResult:
    """Compact the workspace, and apply its settings' retention time."""
    with workspace.reading() as session:
        retention = retention_time(session)
    return compact(workspace, retention, undoable_loads)


def compact_if_due(workspace: Workspace, load: int | None) -> None:
    """Compact after every twentieth load. The load is safe by now, so a failure here is only reported."""
    if load and not load % EVERY_LOADS:
        try:
            compact_workspace(workspace)
        except (AnalysisError, StorageError) as error:
            workspace.tell(f"Loaded, but not compacted. {error}")


def compaction_lines(result: CompactionResult) -> Iterator[str]:
    """What a compaction did, in sentences."""
    if result.expired_before:
        yield f"Dropped the KPIs from before {wording.day(result.expired_before, year=True)}."
    if result.files_after < result.files_before:
        yield f"The KPIs are in {wording.count(result.files_after, 'file')}, down from {result.files_before:,}."
    elif not result.expired_before:
        yield "There is nothing to merge or drop."
