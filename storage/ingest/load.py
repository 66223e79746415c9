"""Load dumps: all of them, or nothing."""

import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import compress, groupby
from pathlib import Path

from storage.dumps.clock.daylight import Folds
from storage.dumps.options import ReadOptions
from storage.dumps.previous_loads import LoadedDataset, PreviousLoads, RememberedLayout
from storage.dumps.reading import read_dumps
from storage.dumps.remarks import Remarks
from storage.errors import DumpError
from storage.ingest.compatibility import check_compatible
from storage.ingest.dataset_matching import DatasetMatch, WorkspaceContents, as_parquet_file, changes_of, match_datasets
from storage.ingest.parquet_files import flush_and_checksum, record_parquet_file, remove_unlisted_files
from storage.ingest.report import DatasetReport, LoadReport, dataset_report
from storage.kpis.cells import loaded_cells, record_cells
from storage.kpis.datasets import all_datasets, counter_names
from storage.workspace import Workspace, settings
from storage.workspace.database import Session
from storage.workspace.staging import staging_folder

CLOCKS_APART = timedelta(days=2)


@dataclass(frozen=True)
class LoadRequest:
    """What to load, and how. With no `dataset`, the dump joins the one that it fits."""

    paths: Sequence[Path]
    options: ReadOptions
    dataset: str | None = None
    simulated: bool = False
    dry_run: bool = False
    unattended: bool = False
    """Nobody reads the report, so future dates are refused, and a small unrelated file changes no default."""
    executor: Executor | None = None
    """Other processes, to parse files on."""


def load_dumps(
    workspace: Workspace,
    request: LoadRequest,
    progress: Callable[[float, str], None],
    as_text: Callable[[LoadReport], str],
) -> LoadReport:
    """Read the files, and only then lock the database to store them. The report is stored too, `as_text`."""
    with workspace.reading() as session:
        contents = _contents(session)
        previous = _previous_loads(session, contents)
    remarks = Remarks()
    with staging_folder(workspace) as folder:
        staged = read_dumps(
            request.paths,
            folder,
            request.options,
            previous=previous,
            remarks=remarks,
            progress=lambda done, step: progress(0.9 * done, step),
            executor=request.executor,
        )
        last = max(table.times[-1] for table in staged.tables)
        if request.unattended and last > datetime.now() + CLOCKS_APART:
            raise DumpError(f"It has data for {last:%Y-%m-%d}, which is in the future. Correct that date.")
        progress(0.9, "Comparing with what is loaded")
        source = str(request.paths[0]) + (f" and {len(request.paths) - 1:,} more" if request.paths[1:] else "")

        def compare(contents: WorkspaceContents) -> tuple[LoadReport, list[DatasetMatch]]:
            matches: list[DatasetMatch] = []
            reports: list[DatasetReport] = []
            for match in match_datasets(staged.tables, contents, request.dataset, remarks, simulated=request.simulated):
                check_compatible(match, remarks)
                changes = changes_of(workspace, match)
                reports.insert(0, dataset_report(workspace, match, changes, preview=request.dry_run))
                matches.append(replace(match, tables=list(compress(match.tables, changes))))
            return LoadReport(source, staged.files, request.dry_run, datasets=reports, remarks=remarks.all()), matches

        report, matches = compare(contents)
        if request.dry_run:
            return report
        checksums = flush_and_checksum(table.file for table in staged.tables)
        with workspace.writing() as session:
            if [now.revision for now in all_datasets(session)] != [then.revision for then in contents.datasets]:
                report, matches = compare(_contents(session))  # another load came between
            if any(match.tables for match in matches):
                report = replace(report, load=session.value("SELECT coalesce(max(id), 0) + 1 FROM loads"))
                _record_load(session, report, as_text(report), staged.layouts)
                _record_folds(session, previous.folds)
            for match in matches:
                id = _record_dataset(session, match)
                for part in map(as_parquet_file, match.tables):
                    record_parquet_file(
                        session, workspace, dataset=id, load=report.load or 0, part=part, checksums=checksums
                    )
                _make_default(session, id, only_if_larger=request.unattended)
            remove_unlisted_files(session, workspace)
    return report


def _contents(session: Session) -> WorkspaceContents:
    edits, catalogue = settings.read_section(session, "kpis"), settings.catalogue(session)
    return WorkspaceContents(all_datasets(session), loaded_cells(session), counter_names(session), edits, catalogue)


def _previous_loads(session: Session, contents: WorkspaceContents) -> PreviousLoads:
    layouts = session.tuples(
        """SELECT columns, arg_max(answers, load), arg_max(last_time, load)
           FROM layouts JOIN loads ON id = load WHERE NOT undone GROUP BY columns ORDER BY max(load)"""
    )
    folds = session.tuples("SELECT time, list(minutes), list(fold) FROM folds GROUP BY time")
    real = [dataset for dataset in contents.datasets if not dataset.simulated]
    return PreviousLoads(
        layouts=[RememberedLayout(columns, json.loads(answers), last) for columns, answers, last in layouts],
        datasets=[LoadedDataset(dataset.kpis, dataset.first, dataset.last) for dataset in real],
        sites={cell: site for dataset in reversed(real) for cell, site in contents.cells.get(dataset.id, {}).items()},
        folds={time: dict(zip(offsets, numbers, strict=True)) for time, offsets, numbers in folds},
        offsets={minutes for dataset in real for minutes in dataset.files[-1].offsets},
    )


def _record_folds(session: Session, folds: Folds) -> None:
    if rows := [(time, minutes, fold) for time in folds for minutes, fold in folds[time].items()]:
        times, offsets, numbers = zip(*rows, strict=True)
        session.create_temp_table(
            "seen", time=("TIMESTAMP", times), minutes=("INTEGER", offsets), fold=("SMALLINT", numbers)
        )
        session.execute("INSERT INTO folds BY NAME FROM seen ANTI JOIN folds USING (time, minutes)")


def _record_load(session: Session, report: LoadReport, text: str, layouts: Sequence[RememberedLayout]) -> None:
    session.execute(
        """INSERT INTO loads (id, source, loaded_at, undone, report, compacted)
           VALUES ($id, $source, $now, false, $text, false)""",
        id=report.load,
        source=report.source.encode(errors="replace").decode(),
        now=datetime.now(),
        text=text.encode(errors="replace").decode(),
    )
    for layout in layouts:
        session.execute(
            """INSERT INTO layouts (load, columns, answers, last_time)
               VALUES ($load, from_json($columns, '["VARCHAR"]'), $answers, $last)""",
            load=report.load,
            columns=json.dumps(list(layout.columns)),
            answers=json.dumps(layout.answers),
            last=layout.last,
        )


def _record_dataset(session: Session, match: DatasetMatch) -> int:
    """Store the dataset, if it is new, and its cells. Gives its id."""
    dataset, id = match.dataset, match.dataset.id
    if id < 0:
        id = session.value(
            """INSERT INTO datasets (id, name, kind, simulated, recency)
               SELECT coalesce(max(id), 0) + 1, $name, $kind, $simulated, 0 FROM datasets RETURNING id""",
            name=dataset.name,
            kind=dataset.kind,
            simulated=dataset.simulated,
        )
    for (attributes, cells), _ in groupby(match.tables, lambda table: (table.attributes, table.cells)):
        record_cells(session, id, attributes, cells)
    return id


def _make_default(session: Session, id: int, *, only_if_larger: bool) -> None:
    if only_if_larger:
        sizes = {dataset.id: dataset.cell_count * len(dataset.kpis) for dataset in all_datasets(session)}
        if id != (default := next(iter(sizes))) and sizes.get(id, 0) <= sizes[default]:
            return
    session.execute("UPDATE datasets SET recency = (SELECT max(recency) + 1 FROM datasets) WHERE id = $id", id=id)
