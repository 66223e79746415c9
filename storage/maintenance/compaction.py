"""Merge the files of old loads, and drop KPIs past their keeping time. What people wrote is never touched."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby

from storage.ingest.parquet_files import record_part, retire_parts, seal, settle
from storage.kpis.cells import recount_cells
from storage.kpis.datasets import Dataset, Part, all_datasets
from storage.maintenance.rewriting import loaded_names, rewriter, rewritten
from storage.workspace import Workspace
from storage.workspace.database import Session, literal
from storage.workspace.staging import staging

LOADS_LEFT_ALONE = 100
"""The latest loads, which can still be undone."""
MOST_VALUES, MOST_PARTS = 100_000_000, 500
"""Of one merged file."""
SLACK = 0.1
"""A file is cut only when it reaches this share of the keeping time too far back."""


@dataclass(frozen=True)
class Compacted:
    files_before: int
    files_after: int
    expired_before: datetime | None

    JSON_FIELDS = ("files_before", "files_after", "expired_before")


def compact(workspace: Workspace, keep: timedelta | None, left_alone: int = LOADS_LEFT_ALONE) -> Compacted:
    """Each run of files is one transaction, and its slow part is done before the turn."""
    with workspace.only_one("compact", "this workspace", wait=True):
        with workspace.reading() as session:
            datasets, as_loaded, before = all_datasets(session), loaded_names(session), _file_count(session)
            old = set(
                session.column(
                    "SELECT file FROM parts WHERE load <= (SELECT max(id) FROM loads) - $amount", amount=left_alone
                )
            )
        expired = None
        for dataset in datasets:
            # A mistyped date in the future must not age the rest.
            cutoff = min(dataset.end, datetime.now()) - keep if keep else datetime.min
            for run, is_cut in _runs(dataset, old, cutoff, SLACK * (keep or timedelta())):
                with staging(workspace) as folder, rewriter(folder) as scan:
                    where = f"time >= {literal(str(cutoff))}::TIMESTAMP" if is_cut else "true"
                    parts = rewritten(scan, workspace, dataset, run, as_loaded, folder, where)
                    _swap(workspace, dataset.id, run, parts, is_cut=is_cut)
                expired = cutoff if is_cut else expired
        with workspace.writing() as session:
            _forget_repeats(session)
            settle(session, workspace)
            return Compacted(before, _file_count(session), expired)


def _runs(dataset: Dataset, old: set[str], cutoff: datetime, slack: timedelta) -> Iterator[tuple[list[Part], bool]]:
    """Parts that follow each other, so that merging them changes no value's precedence. Also whether to cut them."""

    def kind(part: Part) -> tuple[bool, bool]:
        return part.file in old, part.last < cutoff or part.first + slack < cutoff

    for (is_old, is_cut), parts in groupby(dataset.parts, kind):
        runs, values = [list[Part]()], 0
        for part in parts:
            values += (size := part.rows * len(part.kpis))
            if runs[-1] and (values > MOST_VALUES or len(runs[-1]) == MOST_PARTS or not is_old):
                runs, values = [*runs, []], size
            runs[-1].append(part)
        yield from ((run, is_cut) for run in runs if is_cut or len(run) > len({part.suspect for part in run}))


def _swap(workspace: Workspace, id: int, run: Sequence[Part], parts: Sequence[Part], *, is_cut: bool) -> None:
    sealed = seal(workspace.parts / part.file for part in parts)
    with workspace.writing() as session:
        before = _dataset(session, id)
        if not before or [part for part in before.parts if run[0].id <= part.id <= run[-1].id] != list(run):
            return  # a load was undone or restored meanwhile
        load = session.value("SELECT load FROM parts WHERE file = $file", file=run[-1].file)
        # An undone load in between goes too: it could not be put back in its place.
        retire_parts(
            session,
            session.column(f"SELECT file FROM parts WHERE dataset = {id} AND id BETWEEN {run[0].id} AND {run[-1].id}"),
        )
        for part in parts:
            record_part(session, workspace, id, load, part, sealed)
        settle(session, workspace)
        if (after := _dataset(session, id)) and not is_cut:
            carry_analyses(session, before, after)
        elif is_cut:
            recount_cells(session, workspace, id, after)


def carry_analyses(session: Session, before: Dataset, after: Dataset) -> None:
    """Though the files are others, an analysis stays up to date, or behind by the same loads."""
    for revision in session.column(f"SELECT DISTINCT revision FROM analyses WHERE dataset = {after.id}"):
        if (then := before.as_it_was(revision)) is None:
            continue
        since = before.parts[len(then.parts) :]
        if after.parts[(amount := len(after.parts) - len(since)) :] == since:
            session.execute(
                f"""UPDATE analyses
                    SET revision = $now, tried_revision = if(tried_revision = $was, $now, tried_revision)
                    WHERE dataset = {after.id} AND revision = $was""",
                was=revision,
                now=replace(after, parts=after.parts[:amount]).revision,
            )


def _forget_repeats(session: Session) -> None:
    """Of the layouts of loads that cannot be undone, only the latest of each is ever recalled."""
    session.execute(
        """DELETE FROM layouts WHERE rowid IN (
               SELECT layouts.rowid FROM layouts JOIN loads ON id = load WHERE compacted AND NOT undone
               QUALIFY row_number() OVER (PARTITION BY columns ORDER BY load DESC) > 1
           )"""
    )


def _dataset(session: Session, id: int) -> Dataset | None:
    return next((one for one in all_datasets(session) if one.id == id), None)


def _file_count(session: Session) -> int:
    return int(session.value("SELECT count(*) FROM parts"))
