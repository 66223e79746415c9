"""Load dumps, and put what happened into words."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from analytics.core import wording
from analytics.core.blocks import workers
from analytics.core.errors import AnalysisError
from analytics.core.progress import Progress
from console.jobs.maintenance.compaction import tidy_if_due
from console.jobs.status import noun_for
from storage.dumps.options import ReadOptions
from storage.dumps.timeless import add_time_column
from storage.ingest.load import Request, load_dumps
from storage.ingest.report import DatasetReport, LoadReport
from storage.workspace import Workspace

logger = logging.getLogger(__name__)

NAMES_LISTED = 20
GAPS_LISTED = 3
LABEL_WIDTH = 11


def load(workspace: Workspace, request: Request, progress: Progress) -> LoadReport:
    """Load the dumps in one transaction, and log what each dataset got."""
    loaded = _load(workspace, request, progress)
    for added in loaded.datasets:
        logger.info("Read %d rows from %d files into %s", added.rows, loaded.files, added.dataset)
    return loaded


def _load(workspace: Workspace, request: Request, progress: Progress) -> LoadReport:
    def in_words(report: LoadReport) -> str:
        return "\n".join(label.ljust(LABEL_WIDTH) + text for label, text in report_paragraphs(report))

    request = replace(request, elsewhere=workers().executor if workers().remote else None)
    if tuple(request.options.time) != ("none",):
        loaded = load_dumps(workspace, request, progress, in_words)
        tidy_if_due(workspace, loaded.load)
        return loaded
    if len(request.paths) > 1:
        raise AnalysisError("Tables with no time column are loaded one at a time.")
    with tempfile.TemporaryDirectory() as scratch:
        dump = add_time_column(request.paths[0], Path(scratch), request.options, wording.NO_TIME)
        options = ReadOptions(["no_time"], ["cell"], period=86400, decimal=request.options.decimal)
        named = replace(request, paths=[dump], options=options, dataset=request.dataset or dump.stem)
        return load_dumps(workspace, named, progress, in_words)


def report_paragraphs(report: LoadReport) -> Iterator[tuple[str, str]]:
    """Each with its label."""
    main, *others = report.datasets
    source = PurePath(report.source).name if report.files == 1 else wording.count(report.files, "file")
    source = "standard input" if source == "-" else source
    what = f"{wording.count(main.rows, 'row')} of {source} ({', '.join(main.formats)})"
    if not any(one.is_new for one in report.datasets):
        yield "No change", f"The dataset {main.dataset} has all {what} already"
    elif report.dry_run:
        yield "Would load", f"{what} into the dataset {main.dataset}"
    else:
        yield "Loaded", f"{what} into the dataset {main.dataset}, as load {report.load}"
    yield from _details(main)
    if others:
        listed = _first_few([f"{one.dataset} ({one.cells:,})" for one in others], 4)
        yield "Also", f"{wording.count(len(others), 'dataset')} of other objects or periods: {listed}"
    if replaced := sum(one.replaced_values for one in report.datasets):
        yield "Replaces", f"{wording.count(replaced, 'value')} that had been given otherwise"
    for remark in sorted(report.remarks, key=lambda remark: not remark.skipped):
        yield "Skipped" if remark.skipped else "Note", str(remark)


def _details(one: DatasetReport) -> Iterator[tuple[str, str]]:
    def read_from(columns: Sequence[str]) -> str:
        return ", from " + " and ".join(f"'{name}'" for name in columns) if columns else ""

    first, last = (wording.moment(time, one.period, year=True) for time in (one.first, one.last))
    guess = " (a guess: see --period)" if one.period_is_a_guess else ""
    span = first if one.first == one.last else f"{first} to {last}"
    yield "Time", f"{span}, {wording.rhythm(one.period)}{guess}{read_from(one.time_columns)}"
    yield "Cells", wording.count(one.cells, noun_for(one.kind)) + read_from(one.cell_columns)
    if one.groupings:
        yield (
            "Groups",
            ", ".join(name if name == column else f"{name} ('{column}')" for name, column in one.groupings.items()),
        )
    yield "KPIs", f"{len(one.kpis):,}: {_first_few(one.kpis, NAMES_LISTED)}"
    if one.empty_kpis:
        yield "Empty", f"No values under {_first_few(one.empty_kpis, 5)}"
    yield "Gaps", _gaps(one)
    if one.suspect_rows:
        yield "Suspect", f"{wording.count(one.suspect_rows, 'row')}: kept and marked, and left out of the analyses"


def _gaps(one: DatasetReport) -> str:
    sentences = []
    if one.gaps:
        longest = sorted(one.gaps, key=lambda gap: -gap.periods)
        listed = [
            f"{wording.duration(gap.periods * one.period)} from {wording.moment(gap.first, one.period)}"
            for gap in longest
        ]
        sentences.append(f"No cell has data for {_first_few(listed, GAPS_LISTED)}")
    if one.missing_rows:
        share = wording.percent(one.missing_rows / (one.rows + one.missing_rows))
        sentences.append(f"Single cells lack {wording.count(one.missing_rows, 'row')} ({share})")
    return ". ".join(sentences) or "None"


def _first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
