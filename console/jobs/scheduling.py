"""Run the engines on one reading of the data: the first at once, and the others beside it while memory allows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING

from analytics.core.blocks import current_workers, make_room
from analytics.core.config import Options
from analytics.core.progress import Progress, silent, subprogress
from analytics.triage.alert import Alert
from console.engines.engine import Changes, Job
from console.engines.registry import DATA, ENGINES
from console.jobs.background import Work, in_background
from console.jobs.engine_run import Computed, attempt, with_options_that_apply
from console.jobs.importing import import_engines
from console.jobs.memory import without_huge_pages
from console.jobs.triage.raising import raise_alerts
from console.jobs.workers import own_threads, worker_pool
from storage.cache.manifest import cache_folder, remove_cache
from storage.kpis.datasets import Dataset
from storage.results.analyses import Analysis
from storage.results.rules.episodes import silent_cells
from storage.workspace import Workspace
from storage.workspace.staging import staging_folder

if TYPE_CHECKING:
    from analytics.panel import Panel
    from console.jobs.feeding import OpenDataset

READING = "Reading the KPIs"


@dataclass(frozen=True)
class Reading:
    """The data, as all engines of one command share it."""

    opened: "OpenDataset"
    job: Job
    """With no progress and no changes."""
    stopped: Sequence[Alert]

    def alert_stopped_cells(self) -> None:
        """Raise an alert for each cell that has stopped reporting, unless a rule covers it already."""
        with self.job.dataset.writing(self.job.workspace) as session:
            covered = silent_cells(session)
            raise_alerts(session, DATA, [alert for alert in self.stopped if alert.cell not in covered], hold=0)


@contextmanager
def reading(
    workspace: Workspace,
    dataset: Dataset,
    engines: Sequence[str],
    progress: Progress,
    *,
    from_scratch: bool = False,
) -> Iterator[Reading]:
    """Open the data for these engines. What cannot fit in memory is refused."""
    progress(0, READING)
    # With pandas, which an up-to-date workspace has no use for.
    from analytics.partitions import partition_rows
    from console.jobs.feeding import open_dataset, survey
    from console.jobs.panels import read_panel

    with worker_pool(workspace, dataset), ExitStack() as stack:
        panel = read_panel(workspace, dataset)
        folder = cache_folder(workspace, dataset.id)
        if from_scratch or not folder.exists():
            current_workers().budget.reserve(panel.window(max(partition_rows(panel), key=len), 0))
            remove_cache(folder)
        opened = stack.enter_context(open_dataset(workspace, dataset, panel, prune="rules" in engines))
        stopped = survey(workspace, dataset, opened.partitions, lambda _, step: progress(0, f"{READING}: {step}"))
        scratch = cache(lambda: stack.enter_context(staging_folder(workspace)))
        yield Reading(opened, Job(opened.partitions, workspace, dataset, silent, scratch), stopped)


def run_engines(
    workspace: Workspace,
    dataset: Dataset,
    due: Mapping[str, Changes | None],
    last: Mapping[str, Analysis],
    progress: Progress,
    on_faults_known: Callable[[], object],
    *,
    from_scratch: bool,
) -> dict[str, Analysis]:
    """Run and save each engine that is `due`, which also says what has changed since its last run."""
    options = {engine: last[engine].options if engine in last else {} for engine in due}
    is_same_day = all(changes and changes.is_same_day for changes in due.values())
    first, *others = due
    with ExitStack() as stack:
        if is_same_day and not any(options.values()):  # no model is fitted
            stack.enter_context(without_huge_pages())
            import_engines(list(due), fits_nothing=True)
        else:
            import_engines([first])
        data = stack.enter_context(reading(workspace, dataset, list(due), progress, from_scratch=from_scratch))
        changes = {engine: data.opened.changes_for(last.get(engine), due[engine]) for engine in due}
        jobs = {engine: replace(data.job, changes=changes[engine]) for engine in due}
        partitions = data.job.partitions
        with _LaterEngines({engine: jobs[engine] for engine in others}, options) as later:
            # A new period's steps are too small for one engine to keep all cores busy, so each gets its share.
            if is_same_day and data.opened.cached and not partitions.is_split:
                later.run_beside(partitions.sample().recent, 1 / len(due))
            cores = 1 - later.running / len(due)
            shares = [subprogress(progress, index / len(due), (index + 1) / len(due)) for index in range(len(due))]
            compute_first = partial(_compute, first, jobs[first], options[first], cores, shares[0])
            analyses = {first: attempt(first, jobs[first], options[first], compute_first)}
            data.alert_stopped_cells()
            on_faults_known()
            later.compute_ahead(partitions.stored)
            analyses |= {engine: later.finish(engine, share) for engine, share in zip(others, shares[1:], strict=True)}
    return analyses


class _LaterEngines(ExitStack):
    """The engines after the first. None keeps all cores busy, so they may start early if their panel fits in memory."""

    def __init__(self, jobs: Mapping[str, Job], options: Mapping[str, Options]) -> None:
        super().__init__()
        self._jobs, self._options = jobs, options
        self._runs, self._computations = dict[str, Work[Analysis]](), dict[str, Work[Computed]]()
        # One thread does all the importing, since two may each wait for a module of the other's.
        self._imported = self.enter_context(in_background(lambda _: import_engines(list(jobs))))

    @property
    def running(self) -> int:
        """How many run beside the first."""
        return len(self._runs)

    def run_beside(self, panel: "Panel", cores: float) -> None:
        """Start those that need not wait, each on a share of the `cores`. Each is saved as soon as it ends."""
        for engine in self._that_can_start(panel):
            self._runs[engine] = self.enter_context(in_background(partial(self._run, engine, cores)))

    def compute_ahead(self, panel: "Panel") -> None:
        """Start those that need not wait. Each is saved in its turn, so that their alerts are numbered in order."""
        engines = list(self._that_can_start(panel))
        for engine in engines:  # more threads than cores would only wait for each other
            work = partial(self._compute, engine, 1 / len(engines))
            self._computations[engine] = self.enter_context(in_background(work))

    def finish(self, engine: str, progress: Progress) -> Analysis:
        """Wait for an engine, or run it now."""
        return self._runs.get(engine, partial(self._run, engine, 1))(progress)

    def _that_can_start(self, panel: "Panel") -> Iterator[str]:
        workers = current_workers()
        for engine, job in self._jobs.items():
            # The user's options may have an engine learn from the rules' episodes, which must be saved first.
            is_ready = not self._options[engine] or ENGINES[engine].reads_whole_days
            has_room = not workers.remote and not job.partitions.is_split and workers.budget.holds(panel)
            if is_ready and has_room and engine not in self._runs:
                yield engine

    def _run(self, engine: str, cores: float, progress: Progress) -> Analysis:
        compute = self._computations.get(engine, partial(self._compute, engine, cores))
        return attempt(engine, self._jobs[engine], self._options[engine], partial(compute, progress))

    def _compute(self, engine: str, cores: float, progress: Progress) -> Computed:
        self._imported(silent)
        return _compute(engine, self._jobs[engine], self._options[engine], cores, progress)


def _compute(engine: str, job: Job, options: Options, cores: float, progress: Progress) -> Computed:
    try:
        with own_threads(cores):  # so that no engine queues behind another
            return with_options_that_apply(engine, job, options, progress)
    finally:
        if job.partitions.is_split:
            current_workers().budget.release()
        else:
            make_room(job.partitions.sample().recent)
