"""One run of one engine: compute its outcome, and store that or why it failed."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from datetime import datetime
from functools import partial

from analytics.core.config import Options
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.progress import Progress
from analytics.triage.alert import Alert, Severity
from console.engines.engine import Job, Outcome
from console.engines.registry import ANALYSIS, ENGINES
from console.jobs.kpis import kpis_of
from console.jobs.stale_options import without_stale_options
from console.jobs.triage.raising import raise_alerts
from console.logs import log_crash, without_quotations
from storage.errors import StorageError
from storage.kpis.datasets import Dataset
from storage.results.analyses import Analysis, AnalysisState, analyses_of, record_analysis
from storage.workspace import Workspace, settings

logger = logging.getLogger(__name__)

Computed = tuple[Outcome, Options]
"""An engine's outcome, and the options to store for its next run."""


def attempt(engine: str, job: Job, options: Options, compute: Callable[[], Computed]) -> Analysis:
    try:
        outcome, kept = compute()
        return save_run(job.workspace, job.dataset, engine, AnalysisState.DONE, outcome, kept)
    except NotApplicableError as error:
        outcome, state = Outcome(str(error), ""), AnalysisState.NOT_APPLICABLE
    except AnalysisError as error:
        outcome, state = Outcome(str(error), ""), AnalysisState.FAILED
    except (StorageError, CancelledError):
        raise
    except Exception as error:
        outcome, state = Outcome(cause_of(error), ""), AnalysisState.FAILED
    return save_run(job.workspace, job.dataset, engine, state, outcome, options)


def cause_of(crash: Exception) -> str:
    """For the user. The details go to the log."""
    if isinstance(crash, MemoryError):
        return f"It ran out of memory. Set a lower limit in {settings.FILE}."
    return f"It stopped on {type(crash).__name__}: {crash}. {log_crash(crash)}"


def with_options_that_apply(engine: str, job: Job, options: Options, progress: Progress) -> Computed:
    job = replace(job, progress=progress)
    try:
        return compute_outcome(engine, job, options), options
    except AnalysisError as error:
        fallback = without_stale_options(partial(compute_outcome, engine, replace(job, changes=None)), options, error)
        ignored = [name for name, kpi in kpis_of(job.dataset).items() if kpi.ignored and f"'{name}'" in str(error)]
        cause = f"The KPI '{ignored[0]}' is ignored or left out." if ignored else str(error)
    remark = f"{fallback.remark} {cause}"
    job.workspace.tell(f"{ENGINES[engine].title}: {remark}")
    return replace(fallback.result, remark=f"{remark} {fallback.result.remark}".strip()), fallback.options


def record_failure(workspace: Workspace, dataset: Dataset, engine: str, why: str) -> None:
    """Record a failure that also ends the command, unless the stored results are up to date or it is known."""
    with dataset.reading(workspace) as session:
        last = analyses_of(session).get(engine)
    is_known = last and (last.tried_revision, last.why_failed) == (dataset.revision, why)
    if not is_known and not (last and last.has_succeeded and last.revision == dataset.revision):
        save_run(workspace, dataset, engine, AnalysisState.FAILED, Outcome(why, ""), last.options if last else {})


def compute_outcome(engine: str, job: Job, options: Options) -> Outcome:
    def titled(done: float, step: str) -> None:
        job.progress(done, f"{ENGINES[engine].title}: {step}")

    titled(0, "starting")
    logger.info("%s: started on %s, revision %s", engine, job.dataset.name, job.dataset.revision)
    try:
        config = ENGINES[engine].config.load().from_options(options)
        return ENGINES[engine].job.load()(replace(job, progress=titled), config)
    except OSError as error:
        if not any(library in str(error) for library in ("libgomp", "libomp")):
            raise
        raise ImportError(
            "LightGBM needs the OpenMP library. Install it with 'apt install libgomp1' or 'brew install libomp'."
        ) from error


def save_run(
    workspace: Workspace, dataset: Dataset, engine: str, state: AnalysisState, outcome: Outcome, options: Options
) -> Analysis:
    """Store a run in one transaction. A failed run keeps the last good results, and raises an alert."""
    with dataset.writing(workspace) as session:
        if state is not AnalysisState.FAILED:
            for table, frame in outcome.tables.items():
                session.replace_rows(table, frame)
            if outcome.alerts is not None:
                raise_alerts(session, engine, outcome.alerts)
        if outcome.finish:
            outcome = outcome.finish(session, outcome)
        analysis = Analysis(
            engine=engine,
            state=state,
            headline=f"{outcome.headline} {outcome.remark}".strip(),
            chose=outcome.chose,
            options=options,
            revision=dataset.revision,
            finished_at=datetime.now(),
            tried_revision=dataset.revision,
        )
        last = analyses_of(session).get(engine)
        if state is AnalysisState.FAILED and last and last.state is AnalysisState.DONE:
            analysis = replace(last, failure=outcome.headline, tried_revision=dataset.revision)
        record_analysis(session, analysis)
        if state is AnalysisState.FAILED or (last and last.why_failed):
            failures = [_failure_alert(run, dataset) for run in analyses_of(session).values() if run.why_failed]
            raise_alerts(session, ANALYSIS, failures, hold=0)
    if state is AnalysisState.FAILED:
        logger.warning("%s: failed. %s", engine, without_quotations(outcome.headline))
    else:
        logger.info("%s: %s. %s", engine, state, outcome.headline)
    return analysis


def _failure_alert(analysis: Analysis, dataset: Dataset) -> Alert:
    """A failure of the rules is major, since without them nothing says what is wrong now."""
    severity = Severity.MAJOR if analysis.engine == "rules" else Severity.MINOR
    kept = ", so its alerts are old" if analysis.failure else ""
    text = f"The {ENGINES[analysis.engine].title} analysis failed{kept}. {analysis.why_failed}"
    return Alert(analysis.engine, severity, None, dataset.last, text, subject=analysis.engine, stake=1)
