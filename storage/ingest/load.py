"""Load dumps: all of them, or nothing."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from storage.dumps.clock.daylight import Folds
from storage.dumps.options import ReadOptions
from storage.dumps.previous_loads import LoadedDataset, PreviousLoads, RememberedLayout
from storage.dumps.reading import read_dumps
from storage.dumps.remarks import Remarks
from storage.dumps.tidy.staged_tables import StagedTable
from storage.errors import DumpError
from storage.ingest.compatibility import check_compatible
from storage.ingest.dataset_matching import DatasetMatch, WorkspaceContents, as_part, changes_of, match_datasets
from storage.ingest.parquet_files import record_part, seal, settle
from storage.ingest.report import DatasetReport, LoadReport, dataset_report
from storage.kpis.cells import loaded_cells, record_cells
from storage.kpis.datasets import all_datasets, counter_names
from storage.workspace import Workspace
from storage.workspace.database import Session
from storage.workspace.staging import staging

CLOCKS_APART = timedelta(days=2)


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]
    options: ReadOptions
    dataset: str | None = None
    simulated: bool = False
    dry_run: bool = False
    unattended: bool = False
    """Nobody reads the report. So dates in the future are refused, and a small stray file changes no default."""
    elsewhere: Executor | None = None
    """Other processes, to parse files on."""


def load_dumps(
    workspace: Workspace,
    request: Request,
    progress: Callable[[float, str], None],
    in_words: Callable[[LoadReport], str],
) -> LoadReport:
    """The slow work is done before the turn at the database. The report is stored with the load, `in_words`."""
    with workspace.reading() as session:
        known, layouts, folds = _contents(session), _layouts(session), _folds(session)
    real = [dataset for dataset in known.datasets if not dataset.simulated]
    sites = {cell: site for dataset in reversed(real) for cell, site in known.cells.get(dataset.id, {}).items()}
    memory = PreviousLoads(layouts, [LoadedDataset(one.kpis, one.first, one.last) for one in real], sites, folds)
    remarks = Remarks()
    with staging(workspace) as folder:
        read = read_dumps(
            request.paths,
            folder,
            request.options,
            memory,
            remarks,
            lambda done, step: progress(0.9 * done, step),
            request.elsewhere,
        )
        if (
            request.unattended
            and (last := max(piece.times[-1] for piece in read.pieces)) > datetime.now() + CLOCKS_APART
        ):
            raise DumpError(f"It has data for {last:%Y-%m-%d}, which is in the future. Correct that date.")
        progress(0.9, "Comparing with what is loaded")
        source = str(request.paths[0]) + (f" and {len(request.paths) - 1:,} more" if request.paths[1:] else "")

        def plan(known: WorkspaceContents) -> tuple[LoadReport, list[DatasetMatch]]:
            placements: list[DatasetMatch] = []
            reports: list[DatasetReport] = []
            for placement in match_datasets(read.pieces, known, request.dataset, simulated=request.simulated):
                check_compatible(placement, remarks)
                found = changes_of(workspace, placement)
                reports.insert(0, dataset_report(workspace, placement, found, preview=request.dry_run))
                needed = [
                    piece for piece, one in zip(placement.pieces, found, strict=True) if one.added or one.replaced
                ]
                placements.append(replace(placement, pieces=needed))
            return LoadReport(None, source, read.files, request.dry_run, reports, remarks.all()), placements

        report, placements = plan(known)
        if request.dry_run:
            return report
        sealed = seal(piece.file for piece in read.pieces)
        with workspace.writing() as session:
            if [one.revision for one in all_datasets(session)] != [one.revision for one in known.datasets]:
                report, placements = plan(_contents(session))  # another load came between
            if any(placement.pieces for placement in placements):
                report = replace(report, load=session.value("SELECT coalesce(max(id), 0) + 1 FROM loads"))
                _record_load(session, report, in_words(report), read.layouts)
                _record_folds(session, folds)
            for placement in placements:
                id = _record_dataset(session, placement)
                for piece in placement.pieces:
                    record_part(session, workspace, id, report.load or 0, as_part(piece), sealed)
                _make_default(session, id, only_if_larger=request.unattended)
            settle(session, workspace)
    return report


def _contents(session: Session) -> WorkspaceContents:
    return WorkspaceContents(all_datasets(session), loaded_cells(session), counter_names(session))


def _layouts(session: Session) -> list[RememberedLayout]:
    return session.rows(
        lambda columns, answers, last, _: RememberedLayout(columns, json.loads(answers), last),
        """SELECT columns, arg_max(answers, load), arg_max(last_time, load), max(load) AS latest
           FROM layouts JOIN loads ON id = load WHERE NOT undone GROUP BY columns ORDER BY latest""",
    )


def _folds(session: Session) -> Folds:
    return dict(
        session.rows(
            lambda time, minutes, folds: (time, dict(zip(minutes, folds, strict=True))),
            "SELECT time, list(minutes), list(fold) FROM folds GROUP BY time",
        )
    )


def _record_folds(session: Session, folds: Folds) -> None:
    rows = [
        {"time": str(time), "minutes": minutes, "fold": fold} for time in folds for minutes, fold in folds[time].items()
    ]
    session.execute(
        """INSERT INTO folds FROM (
               SELECT unnest(from_json($rows, '[{"time": "TIMESTAMP", "minutes": "INTEGER", "fold": "SMALLINT"}]'),
                             recursive := true)
           ) ANTI JOIN folds USING (time, minutes)""",
        rows=json.dumps(rows),
    )


def _record_load(session: Session, report: LoadReport, words: str, layouts: Sequence[RememberedLayout]) -> None:
    session.execute(
        "INSERT INTO loads VALUES ($id, $source, $now, false, $words, false)",
        id=report.load,
        source=report.source.encode(errors="replace").decode(),
        now=datetime.now(),
        words=words.encode(errors="replace").decode(),
    )
    for layout in layouts:
        session.execute(
            """INSERT INTO layouts VALUES ($load, from_json($columns, '["VARCHAR"]'), $answers, $last)""",
            load=report.load,
            columns=json.dumps(list(layout.columns)),
            answers=json.dumps(layout.answers),
            last=layout.last,
        )


def _record_dataset(session: Session, placement: DatasetMatch) -> int:
    """With its cells. Gives its id."""
    dataset, id = placement.dataset, placement.dataset.id
    if id < 0:
        id = session.value(
            """INSERT INTO datasets SELECT coalesce(max(id), 0) + 1, $name, $kind, $simulated, 0 FROM datasets
               RETURNING id""",
            name=dataset.name,
            kind=dataset.kind,
            simulated=dataset.simulated,
        )
    described: list[StagedTable] = []
    for piece in placement.pieces:
        if not described or (piece.attributes, piece.cells) != (described[-1].attributes, described[-1].cells):
            record_cells(session, id, piece.attributes, piece.cells)
            described.append(piece)
    return id


def _make_default(session: Session, id: int, *, only_if_larger: bool) -> None:
    if only_if_larger:
        sizes = {one.id: one.cell_count * len(one.kpis) for one in all_datasets(session)}
        if id != (default := next(iter(sizes))) and sizes.get(id, 0) <= sizes[default]:
            return
    session.execute("UPDATE datasets SET recency = (SELECT max(recency) + 1 FROM datasets) WHERE id = $id", id=id)
