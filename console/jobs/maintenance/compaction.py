"""Compaction and retention, as the settings ask."""

from collections.abc import Iterator
from datetime import timedelta

from analytics.core import wording
from analytics.core.errors import AnalysisError
from storage.errors import StorageError
from storage.maintenance.compaction import LOADS_LEFT_ALONE, Compacted, compact
from storage.workspace import Workspace, settings
from storage.workspace.database import Session

EVERY_LOADS = 20
LEAST_KEPT = wording.WEEK


def keeping_time(session: Session) -> timedelta | None:
    if (setting := settings.read_section(session, "keep").get("kpis")) is None:
        return None
    try:
        if (length := wording.parse_duration(str(setting))) < LEAST_KEPT:
            raise AnalysisError("it must be 7d or more.")
    except AnalysisError as error:
        raise AnalysisError(f"In {settings.FILE}, under [keep], kpis: {error}") from error
    return length


def tidy(workspace: Workspace, left_alone: int = LOADS_LEFT_ALONE) -> Compacted:
    with workspace.reading() as session:
        keep = keeping_time(session)
    return compact(workspace, keep, left_alone)


def tidy_if_due(workspace: Workspace, load: int | None) -> None:
    """The load is safe by now, so a failure here is only a remark."""
    if load and not load % EVERY_LOADS:
        try:
            tidy(workspace)
        except (AnalysisError, StorageError) as error:
            workspace.tell(f"Loaded, but not compacted. {error}")


def tidied_lines(done: Compacted) -> Iterator[str]:
    if done.expired_before:
        yield f"Dropped the KPIs from before {wording.day(done.expired_before, year=True)}."
    if done.files_after < done.files_before:
        yield f"The KPIs are in {wording.count(done.files_after, 'file')}, down from {done.files_before:,}."
    elif not done.expired_before:
        yield "There is nothing to merge or drop."
