"""Load dumps as they arrive in a folder, analyze, and fire the actions."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from analytics.core import wording
from analytics.core.progress import silent
from console.engines.registry import ENGINES
from console.engines.rules.actions.delivery import deliver, delivery_lines
from console.jobs.analyze import analyze
from console.jobs.loading import load, report_paragraphs
from storage.dumps.options import ReadOptions
from storage.errors import DumpError, NotADumpError, TruncatedError
from storage.ingest import watched_folder
from storage.ingest.load import Request
from storage.ingest.watched_folder import WatchedFile
from storage.kpis.datasets import DatasetSession, all_datasets
from storage.results.analyses import analyses_of
from storage.workspace import Workspace

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 600
"""For a file that breaks off, or has no data yet. Its upload may only have stalled."""


@dataclass(frozen=True)
class Watcher:
    workspace: Workspace
    folder: Path
    settle_seconds: float
    dataset: str | None = None
    is_stopping: Callable[[], bool] = lambda: False

    def round(self) -> Iterator[str]:
        """One pass, told step by step. Whatever an earlier one left undone is done now."""
        with self.workspace.reading() as session:
            found = watched_folder.new_files(session, self.folder)
        now = time.time()
        yield from self._load([one for one in found if one.quiet_for(now) >= self.settle_seconds])
        yield from self._analyze()
        yield from delivery_lines(deliver(self.workspace))

    def _load(self, files: Sequence[WatchedFile]) -> Iterator[str]:
        """Together if they can be, which is far quicker. Otherwise by halves, to find the bad ones."""
        if not files or self.is_stopping():
            return
        try:
            request = Request([one.path for one in files], ReadOptions(), self.dataset, unattended=True)
            report = load(self.workspace, request, silent)
        except DumpError as error:
            yield from self._halves(files) if files[1:] else self._refuse(files[0], error)
            return
        yield from (
            f"{label} {text}"
            for label, text in report_paragraphs(report)
            if label in ("Loaded", "No change", "Skipped", "Note")
        )
        with self.workspace.writing() as session:
            watched_folder.mark_handled(session, files)

    def _halves(self, files: Sequence[WatchedFile]) -> Iterator[str]:
        for half in (files[: len(files) // 2], files[len(files) // 2 :]):
            yield from self._load(half)

    def _refuse(self, file: WatchedFile, error: DumpError) -> Iterator[str]:
        breaks_off = isinstance(error.__cause__, TruncatedError | NotADumpError)
        if file.has_changed() or (breaks_off and file.quiet_for(time.time()) < PATIENCE_SECONDS):
            return
        logger.warning("Cannot load %s: %s", file.path, error)
        if moved := watched_folder.reject(self.folder, file, str(error)):
            yield f"Set aside as {moved}: {error}"
        else:
            with self.workspace.writing() as session:
                watched_folder.mark_handled(session, [file])
            yield f"Passed over, since it cannot be moved: {error}"

    def _analyze(self) -> Iterator[str]:
        """The dataset loaded last, and any other that somebody has analyzed."""
        with self.workspace.reading() as session:
            known = [(dataset, analyses_of(DatasetSession(session, dataset))) for dataset in all_datasets(session)]
        for place, (dataset, analyses) in enumerate(known):
            tried = [one.tried_revision for one in analyses.values()]
            if (analyses or not place) and tried != [dataset.revision] * len(ENGINES) and not self.is_stopping():
                for one in analyze(self.workspace, dataset, silent):
                    if one.why_failed:
                        yield f"{ENGINES[one.engine].title}: {one.why_failed}"
                yield f"Analyzed {dataset.name} to {wording.moment(dataset.last, dataset.period)}"
