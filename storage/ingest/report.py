"""What a load brought to each dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from storage.dumps.clock.daylight import HOUR, never_occurs
from storage.dumps.clock.periods import periods_between, shifted
from storage.dumps.remarks import EXAMPLES, Remark
from storage.dumps.tidy.staged_tables import StagedTable
from storage.ingest.dataset_matching import Change, DatasetMatch
from storage.kpis.rows import merged_rows, scanning
from storage.workspace import Workspace
from storage.workspace.database import parquet

ROWS_PREVIEWED = 2
KPIS_PREVIEWED = 60


@dataclass(frozen=True)
class Gap:
    """Periods in which no cell has a row."""

    first: datetime
    last: datetime
    periods: int

    JSON_FIELDS = ("first", "last", "periods")


@dataclass(frozen=True)
class DatasetReport:
    dataset: str
    kind: str
    formats: Sequence[str]
    rows: int
    suspect_rows: int
    cells: int
    kpis: Sequence[str]
    empty_kpis: Sequence[str]
    first: datetime
    last: datetime
    period: timedelta
    period_is_a_guess: bool
    gaps: Sequence[Gap]
    missing_rows: int
    """Outside the gaps: periods in which some cells have a row and others none."""
    is_new: bool
    replaced_values: int
    time_columns: Sequence[str]
    cell_columns: Sequence[str]
    groupings: Mapping[str, str]
    first_rows: Sequence[Sequence[object]]
    """Time, cell and the first few KPIs. Only a dry run has them."""

    JSON_FIELDS = (
        "dataset", "kind", "formats", "rows", "suspect_rows", "cells", "kpis", "empty_kpis", "first", "last", "period",
        "period_is_a_guess", "gaps", "missing_rows", "is_new", "replaced_values", "time_columns", "cell_columns",
        "groupings", "first_rows",
    )  # fmt: skip


@dataclass(frozen=True)
class LoadReport:
    load: int | None
    """None if nothing was stored."""
    source: str
    files: int
    dry_run: bool
    datasets: Sequence[DatasetReport]
    """The one that commands will use comes first."""
    remarks: Sequence[Remark]

    JSON_FIELDS = ("load", "source", "files", "dry_run", "datasets", "remarks")


def dataset_report(workspace: Workspace, placement: DatasetMatch, changes: Sequence[Change], *, preview: bool) -> DatasetReport:
    dataset, pieces = placement.dataset, placement.pieces
    parts = dataset.parts[-len(pieces) :]
    times = sorted({time for piece in pieces for time in piece.times})
    cells = len({cell for piece in pieces for cell in piece.cells})
    in_order = sorted(parts, key=lambda part: part.suspect)
    kpis = list(dict.fromkeys(kpi for part in in_order for kpi in part.kpis))
    filled = {kpi for part in parts for kpi, top in zip(part.kpis, part.largest, strict=True) if top is not None}
    rows, first_rows = _distinct_rows(pieces), []
    if preview:
        shown = kpis[:KPIS_PREVIEWED]
        start = merged_rows(workspace, parts, shown, "time <= $until", with_suspect=True)
        with scanning() as session:
            first_rows = session.rows(
                lambda *row: row,
                f"SELECT * EXCLUDE (fold, suspect) FROM ({start}) ORDER BY time, cell LIMIT {ROWS_PREVIEWED}",
                until=times[:EXAMPLES][-1],
            )
    return DatasetReport(
        dataset=dataset.name,
        kind=dataset.kind,
        formats=list(dict.fromkeys(piece.found.format for piece in pieces)),
        rows=rows,
        suspect_rows=_distinct_rows([piece for piece in pieces if piece.suspect]),
        cells=cells,
        kpis=kpis,
        empty_kpis=[kpi for kpi in kpis if kpi not in filled],
        first=times[0],
        last=times[-1],
        period=dataset.period,
        period_is_a_guess=not dataset.rhythm.settled,
        gaps=_gaps(times, dataset.period),
        missing_rows=max(cells * len(times) - rows, 0),
        is_new=any(change.added or change.replaced for change in changes),
        replaced_values=sum(change.replaced for change in changes),
        time_columns=list(dict.fromkeys(name for piece in pieces for name in piece.found.time)),
        cell_columns=list(dict.fromkeys(name for piece in pieces for name in piece.found.cell)),
        groupings={name: column for piece in pieces for name, column in piece.found.groupings.items()},
        first_rows=first_rows,
    )


def _distinct_rows(pieces: Sequence[StagedTable]) -> int:
    if all(one.times[-1] < other.times[0] for one, other in pairwise(sorted(pieces, key=lambda one: one.times[0]))):
        return sum(piece.rows for piece in pieces)
    rows = parquet(*(piece.file for piece in pieces))
    with scanning() as session:
        return session.value(f"SELECT count(*) FROM (SELECT DISTINCT time, fold, cell FROM {rows})")


def _gaps(times: Sequence[datetime], period: timedelta) -> list[Gap]:
    """The hour that the clocks skip in spring is none."""
    return [
        Gap(shifted(earlier, 1, period), shifted(later, -1, period), periods_between(earlier, later, period) - 1)
        for earlier, later in pairwise(times)
        if later - earlier > period and not (later - earlier - period == HOUR and never_occurs(earlier + period))
    ]
