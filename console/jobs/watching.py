"""Load dumps as they arrive in a folder, analyze, and fire the actions."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.core.progress import silent
from console.engines.registry import ENGINES
from console.jobs.actions.delivery import deliver, delivery_lines
from console.jobs.analyze import analyze
from console.jobs.loading import load, report_paragraphs
from console.jobs.memory import release_memory
from storage.dumps.options import ReadOptions
from storage.errors import DumpError, NotADumpError, TruncatedError
from storage.ingest import watched_folder
from storage.ingest.load import LoadRequest
from storage.ingest.watched_folder import WatchedFile
from storage.kpis.datasets import Dataset, DatasetSession, all_datasets
from storage.results.analyses import analyses_of
from storage.results.rules.outbox import OutboxMessage
from storage.workspace import Workspace

logger = logging.getLogger(__name__)

LABELS_SHOWN = ("Loaded", "No change", "Skipped", "Note")
PATIENCE_SECONDS = 600
"""How long to wait for a file that is cut short, or has no data yet. Its upload may only have stalled."""


@dataclass(frozen=True)
class Watcher:
    """Watches a folder. A file is loaded once it has been unchanged for `settle_seconds`."""

    workspace: Workspace
    folder: Path
    settle_seconds: float
    dataset: str | None = None
    is_stopping: Callable[[], bool] = lambda: False
    resend_after: timedelta = timedelta()

    def run_pass(self) -> Iterator[str]:
        """Load, analyze and deliver, and yield a line for each step. What an earlier pass left undone is done now."""
        with self.workspace.reading() as session:
            files = watched_folder.new_files(session, self.folder)
        now = time.time()
        yield from self._load([file for file in files if file.quiet_for(now) >= self.settle_seconds])
        tried: list[OutboxMessage] = []

        def tell() -> None:
            tried.extend(deliver(self.workspace, resend_after=self.resend_after))

        refusals: list[AnalysisError] = []
        for dataset in self._due_datasets():
            try:
                yield from self._analyze(dataset, tell)
            except AnalysisError as error:  # its alert must still go out, and the other datasets be analyzed
                refusals.append(error)
        tell()
        yield from delivery_lines(tried)
        if refusals:
            raise refusals[0]

    def _load(self, files: Sequence[WatchedFile]) -> Iterator[str]:
        """Load the files together, which is far quicker. If that fails, load them by halves to find the bad ones."""
        if not files or self.is_stopping():
            return
        try:
            request = LoadRequest([file.path for file in files], ReadOptions(), self.dataset, unattended=True)
            report = load(self.workspace, request, silent)
        except DumpError as error:
            if len(files) == 1:
                yield from self._refuse(files[0], error)
            else:
                yield from self._load(files[: len(files) // 2])
                yield from self._load(files[len(files) // 2 :])
            return
        yield from (f"{label} {text}" for label, text in report_paragraphs(report) if label in LABELS_SHOWN)
        with self.workspace.writing() as session:
            watched_folder.mark_handled(session, files)

    def _refuse(self, file: WatchedFile, error: DumpError) -> Iterator[str]:
        # Windows lets nobody read a file that an upload or a virus scanner has open.
        breaks_off = isinstance(error.__cause__, TruncatedError | NotADumpError | PermissionError)
        if file.has_changed() or (breaks_off and file.quiet_for(time.time()) < PATIENCE_SECONDS):
            return
        logger.warning("Cannot load %s: %s", file.path, error)
        if moved := watched_folder.reject(self.folder, file, str(error)):
            yield f"Set aside as {moved}: {error}"
        else:
            with self.workspace.writing() as session:
                watched_folder.mark_handled(session, [file])
            yield f"Skipped, since it cannot be moved: {error}"

    def _due_datasets(self) -> Iterator[Dataset]:
        """Those with new data, among the dataset loaded last and any other that somebody has analyzed."""
        with self.workspace.reading() as session:
            datasets = [(dataset, analyses_of(DatasetSession(session, dataset))) for dataset in all_datasets(session)]
        for rank, (dataset, analyses) in enumerate(datasets):
            tried = [analysis.tried_revision for analysis in analyses.values()]
            if (analyses or rank == 0) and tried != [dataset.revision] * len(ENGINES) and not self.is_stopping():
                yield dataset

    def _analyze(self, dataset: Dataset, tell: Callable[[], None]) -> Iterator[str]:
        for analysis in analyze(self.workspace, dataset, silent, on_faults_known=tell):
            if analysis.why_failed:
                yield f"{ENGINES[analysis.engine].title}: {analysis.why_failed}"
        release_memory()
        yield f"Analyzed {dataset.name} to {wording.moment(dataset.last, dataset.period)}"
