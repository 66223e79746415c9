"""Run engines on a dataset and save what they find."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from analytics.core.config import Options
from analytics.core.errors import AnalysisError
from analytics.core.progress import Progress
from console.engines.engine import Changes
from console.engines.registry import ENGINES
from console.jobs.engine_options import without_unset
from console.jobs.engine_run import cause_of, compute_outcome, record_failure, save_run
from console.jobs.importing import import_engines
from console.jobs.kpis import kpis_of
from console.jobs.scheduling import reading, run_engines
from storage.cache.manifest import cache_folder, remove_cache
from storage.errors import DamagedCacheError, StorageError
from storage.kpis.datasets import Dataset, find_dataset
from storage.results.analyses import Analysis, AnalysisState, analyses_of, record_analysis
from storage.results.rules.checks import last_checks
from storage.workspace import Workspace

logger = logging.getLogger(__name__)

Result = TypeVar("Result")


def analyze(
    workspace: Workspace,
    dataset: Dataset,
    progress: Progress,
    *,
    from_scratch: bool = False,
    on_faults_known: Callable[[], object] = lambda: None,
) -> list[Analysis]:
    """Bring every engine up to date. One that cannot run says why, and does not stop the others.

    Each keeps the options that it was last given. `from_scratch` forgets them, and redoes what is up to date too.
    `on_faults_known` is called once the alerts of what is wrong now are stored, before the slower forecasts.
    """
    with _locked(workspace, dataset) as dataset:
        with dataset.reading(workspace) as session:
            analyses = {} if from_scratch else analyses_of(session)
            # Rules that an older format mined have checked no limits or outages.
            unchecked = [] if last_checks(session) else ["rules"]
        due = [engine for engine in ENGINES if engine in unchecked or not _is_current(analyses.get(engine), dataset)]
        changes = {engine: _changes_since(dataset, analyses.get(engine)) for engine in due}
        same_day = [engine for engine, changed in changes.items() if changed and changed.is_same_day]
        if unaffected := [engine for engine in same_day if ENGINES[engine].reads_whole_days]:
            with dataset.writing(workspace) as session:
                for engine in unaffected:
                    del changes[engine]
                    current = replace(analyses[engine], revision=dataset.revision, tried_revision=dataset.revision)
                    record_analysis(session, current)
                    analyses[engine] = current
        if changes:
            run = partial(
                run_engines, workspace, dataset, changes, analyses, progress, on_faults_known, from_scratch=from_scratch
            )
            try:
                analyses |= _despite_damaged_cache(run, workspace, dataset)
            except AnalysisError as error:  # no engine could start, which the queue must show
                record_failure(workspace, dataset, next(iter(changes)), str(error))
                raise
    return [analyses[engine] for engine in ENGINES]


@contextmanager
def _locked(workspace: Workspace, dataset: Dataset) -> Iterator[Dataset]:
    """Allow one analysis of a dataset at a time, so that older results never replace newer. Yields it read anew."""
    with workspace.only_one("analyze", dataset.name, wait=True):
        with workspace.reading() as session:
            dataset = find_dataset(session, dataset.name)
        yield dataset


def _despite_damaged_cache(run: Callable[[], Result], workspace: Workspace, dataset: Dataset) -> Result:
    try:
        return run()
    except DamagedCacheError:
        logger.warning("The cache of %s is damaged, and is made again", dataset.name)
        remove_cache(cache_folder(workspace, dataset.id))
        return run()


def _is_current(last: Analysis | None, dataset: Dataset) -> bool:
    return last is not None and last.revision == dataset.revision and not last.why_failed


def _changes_since(dataset: Dataset, last: Analysis | None) -> Changes | None:
    """None if the engine cannot continue from its last run, and must start from scratch."""
    if not last or not last.has_succeeded or not (then := dataset.at_revision(last.revision)):
        return None
    if (then.first, then.period, kpis_of(then)) != (dataset.first, dataset.period, kpis_of(dataset)):
        return None
    changed_from = min([then.end, *(part.first for part in dataset.files[len(then.files) :])])
    return Changes(changed_from, changed_from.date() == dataset.end.date())


def run_engine(workspace: Workspace, dataset: Dataset, engine: str, options: Options, progress: Progress) -> Analysis:
    """Run one engine with the user's options. An error leaves its stored results as they were."""
    with _locked(workspace, dataset) as dataset:
        run = partial(_run_with_options, workspace, dataset, engine, without_unset(options), progress)
        return _despite_damaged_cache(run, workspace, dataset)


def _run_with_options(
    workspace: Workspace, dataset: Dataset, engine: str, options: Options, progress: Progress
) -> Analysis:
    import_engines([engine])
    with reading(workspace, dataset, [engine], progress) as data:
        job = replace(data.job, progress=progress)
        try:
            outcome = compute_outcome(engine, job, options)
        except (AnalysisError, StorageError):
            raise
        except Exception as error:
            record_failure(workspace, dataset, engine, cause_of(error))
            raise
        analysis = save_run(workspace, dataset, engine, AnalysisState.DONE, outcome, options)
        data.alert_stopped_cells()
    return analysis
