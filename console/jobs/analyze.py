"""Run engines on a dataset and save what they find."""

import importlib
import logging
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

from analytics.core.blocks import each, workers
from analytics.core.config import Options
from analytics.core.errors import AnalysisError, NotApplicableError
from analytics.core.progress import Progress, portion, silent
from analytics.triage.alert import Alert, Severity
from console.engines.engine import Changes, Job, Outcome
from console.engines.registry import ANALYSIS, DATA, ENGINES
from console.jobs.background import Work, started_early
from console.jobs.kpis import kpis_of
from console.jobs.stale_options import without_stale_options
from console.jobs.triage.raising import raise_alerts
from console.jobs.workers import at_work
from console.logs import log_crash
from storage.errors import StorageError
from storage.kpis.datasets import Dataset, find_dataset
from storage.results.analyses import Analysis, State, analyses_of, record_analysis
from storage.results.rules.checks import last_checks
from storage.results.rules.episodes import silent_cells
from storage.workspace import Workspace, settings

if TYPE_CHECKING:
    from analytics.panel import Panel

logger = logging.getLogger(__name__)

Computed = tuple[Outcome, Options]
"""With the options to keep."""


def analyze(workspace: Workspace, dataset: Dataset, progress: Progress, *, afresh: bool = False) -> list[Analysis]:
    """Bring every engine up to date. One that cannot run says why, and does not stop the others.

    Each keeps the options that it was last given. `afresh` forgets them, and redoes what is up to date too.
    """
    with _alone(workspace, dataset) as dataset:
        return _analyze(workspace, dataset, progress, afresh)


@contextmanager
def _alone(workspace: Workspace, dataset: Dataset) -> Iterator[Dataset]:
    """Analyses of one dataset take turns, so that older results never replace newer. Gives it as it is by then."""
    with workspace.only_one("analyze", dataset.name, wait=True):
        with workspace.reading() as session:
            dataset = find_dataset(session, dataset.name)
        yield dataset


def _analyze(workspace: Workspace, dataset: Dataset, progress: Progress, afresh: bool) -> list[Analysis]:
    with dataset.reading(workspace) as session:
        known = {} if afresh else analyses_of(session)
        # Rules that an older format mined have checked no limits or outages.
        unchecked = [] if last_checks(session) else ["rules"]
    due = [
        engine
        for engine in ENGINES
        if engine not in known
        or known[engine].revision != dataset.revision
        or known[engine].why_failed
        or engine in unchecked
    ]
    changes = {engine: _changes_since(dataset, known.get(engine)) for engine in due}
    if resting := [
        engine for engine in due if ENGINES[engine].reads_whole_days and (one := changes[engine]) and one.is_same_day
    ]:
        with dataset.writing(workspace) as session:
            for engine in resting:
                known[engine] = replace(known[engine], revision=dataset.revision, tried_revision=dataset.revision)
                record_analysis(session, known[engine])
    if due := [engine for engine in due if engine not in resting]:
        with at_work(workspace), ExitStack() as background:
            panel = _read(workspace, dataset, progress, due)
            jobs = {engine: Job(panel, workspace, dataset, silent, changes[engine]) for engine in due}
            options = {engine: known[engine].options if engine in known else {} for engine in due}
            work: dict[str, Work[Computed]] = {
                engine: partial(_with_options_that_apply, engine, jobs[engine], options[engine]) for engine in due
            }
            for place, engine in enumerate(due):
                # Hot spots and drift each keep one core busy. They are still saved in their order.
                if engine == "hotspots" and "drift" in due and _is_held(panel):
                    work["drift"] = background.enter_context(started_early(work["drift"]))
                share = portion(progress, place / len(due), (place + 1) / len(due))
                known[engine] = _attempt(engine, jobs[engine], options[engine], partial(work[engine], share))
                if not place:
                    _check_reporting(workspace, dataset, panel)
    return [known[engine] for engine in ENGINES]


def _changes_since(dataset: Dataset, last: Analysis | None) -> Changes | None:
    if not last or last.state is not State.DONE or last.failure or not (then := dataset.as_it_was(last.revision)):
        return None
    if (then.first, then.period, kpis_of(then)) != (dataset.first, dataset.period, kpis_of(dataset)):
        return None
    changed_from = min([then.end, *(part.first for part in dataset.parts[len(then.parts) :])])
    return Changes(changed_from, changed_from.date() == dataset.end.date())


def _attempt(engine: str, job: Job, options: Options, compute: Callable[[], Computed]) -> Analysis:
    try:
        outcome, kept = compute()
        return _save(job.workspace, job.dataset, engine, State.DONE, outcome, kept)
    except NotApplicableError as error:
        outcome, state = Outcome(str(error), ""), State.NOT_APPLICABLE
    except AnalysisError as error:
        outcome, state = Outcome(str(error), ""), State.FAILED
    except StorageError:
        raise
    except Exception as error:
        outcome, state = Outcome(_cause_of(error), ""), State.FAILED
    return _save(job.workspace, job.dataset, engine, state, outcome, options)


def _cause_of(crash: Exception) -> str:
    if isinstance(crash, MemoryError):
        return f"It ran out of memory. Set a lower limit in {settings.FILE}."
    return f"It stopped on {type(crash).__name__}: {crash}. {log_crash(crash)}"


def _with_options_that_apply(engine: str, job: Job, options: Options, progress: Progress) -> Computed:
    job = replace(job, progress=progress)
    try:
        return _compute(engine, job, options), options
    except AnalysisError as error:
        salvaged = without_stale_options(partial(_compute, engine, replace(job, changes=None)), options, error)
        ignored = [name for name, kpi in kpis_of(job.dataset).items() if kpi.ignored and f"'{name}'" in str(error)]
        cause = f"The KPI '{ignored[0]}' is ignored." if ignored else str(error)
    remark = f"{salvaged.remark} {cause}"
    job.workspace.tell(f"{ENGINES[engine].title}: {remark}")
    return replace(salvaged.result, remark=f"{remark} {salvaged.result.remark}".strip()), salvaged.options


def run_engine(workspace: Workspace, dataset: Dataset, engine: str, options: Options, progress: Progress) -> Analysis:
    """Run one engine with the user's options. An error leaves its stored results as they were."""
    with _alone(workspace, dataset) as dataset, at_work(workspace):
        job = Job(_read(workspace, dataset, progress, [engine]), workspace, dataset, progress)
        try:
            outcome = _compute(engine, job, _given(options))
        except (AnalysisError, StorageError):
            raise
        except Exception as error:
            _record_crash(job, engine, error)
            raise
        analysis = _save(workspace, dataset, engine, State.DONE, outcome, _given(options))
        _check_reporting(workspace, dataset, job.panel)
    return analysis


def _record_crash(job: Job, engine: str, crash: Exception) -> None:
    """Of a run with the user's options. Results that are up to date stay good."""
    with job.dataset.reading(job.workspace) as session:
        last = analyses_of(session).get(engine)
    if not last or last.revision != job.dataset.revision:
        _save(
            job.workspace,
            job.dataset,
            engine,
            State.FAILED,
            Outcome(_cause_of(crash), ""),
            last.options if last else {},
        )


def kept_options(workspace: Workspace, dataset: Dataset, engine: str, changed: Options) -> dict[str, Any]:
    """The options of the engine's last run, with these in their place."""
    with dataset.reading(workspace) as session:
        last = analyses_of(session).get(engine)
    return {**(last.options if last else {}), **_given(changed)}


def _check_reporting(workspace: Workspace, dataset: Dataset, panel: "Panel") -> None:
    """A silent cell is left to its rule, where it has one."""
    from analytics.triage.reporting import stopped_cells

    stopped = list(stopped_cells(panel))
    with dataset.writing(workspace) as session:
        ruled = silent_cells(session)
        raise_alerts(session, DATA, [alert for alert in stopped if alert.cell not in ruled], hold=0)


def _given(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def _read(workspace: Workspace, dataset: Dataset, progress: Progress, engines: Sequence[str]) -> "Panel":
    progress(0, "Reading the KPIs")
    # These bring in pandas, which an up-to-date workspace has no use for.
    from analytics.triage.reporting import stakes
    from console.jobs.panels import read_panel, with_service_states

    panel = read_panel(workspace, dataset)
    if _is_held(panel):
        # Importing can use only one core, so the KPIs are read on the others meanwhile.
        steps = [partial(_import_ahead, engines), *(partial(panel.__getitem__, name) for name in panel.kpis)]
        each(operator.call, [[step] for step in steps], "Reading the KPIs")
    panel, at_stake = with_service_states(panel, dataset), stakes(panel)
    with dataset.writing(workspace) as session:
        session.replace_rows("cell_stakes", at_stake)
    return panel


def _is_held(panel: "Panel") -> bool:
    """Whether all its KPIs fit in this process."""
    return not workers().remote and len(panel.cells) * len(panel.times) * len(panel.kpis) <= workers().values_held


def _import_ahead(engines: Sequence[str]) -> None:
    with suppress(ImportError, OSError):  # the engine will meet that too, and say so
        for engine in engines:
            ENGINES[engine].job.load()
        if set(engines) != {"rules"}:
            importlib.import_module("lightgbm")


def _compute(engine: str, job: Job, options: Options) -> Outcome:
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


def _save(
    workspace: Workspace, dataset: Dataset, engine: str, state: State, outcome: Outcome, options: Options
) -> Analysis:
    with dataset.writing(workspace) as session:
        if state is not State.FAILED:
            for table, frame in outcome.tables.items():
                session.replace_rows(table, frame)
            if outcome.alerts is not None:
                raise_alerts(session, engine, outcome.alerts)
        if outcome.finish:
            outcome = outcome.finish(session, outcome)
        analysis = Analysis(
            engine,
            state,
            f"{outcome.headline} {outcome.remark}".strip(),
            outcome.chose,
            options,
            dataset.revision,
            datetime.now(),
            None,
            dataset.revision,
        )
        last = analyses_of(session).get(engine)
        if state is State.FAILED and last and last.state is State.DONE:
            analysis = replace(last, failure=outcome.headline, tried_revision=dataset.revision)
        record_analysis(session, analysis)
        if state is State.FAILED or (last and last.why_failed):
            failed = [one for one in analyses_of(session).values() if one.why_failed]
            raise_alerts(session, ANALYSIS, [_failure_alert(one, dataset) for one in failed], hold=0)
    level = logging.WARNING if state is State.FAILED else logging.INFO
    logger.log(level, "%s: %s. %s", engine, state, outcome.headline)
    return analysis


def _failure_alert(analysis: Analysis, dataset: Dataset) -> Alert:
    """Without the rules, nothing says what is wrong now."""
    severity = Severity.MAJOR if analysis.engine == "rules" else Severity.MINOR
    kept = ", so its alerts are old" if analysis.failure else ""
    text = f"The {ENGINES[analysis.engine].title} analysis failed{kept}. {analysis.why_failed}"
    return Alert(analysis.engine, severity, None, dataset.last, text, subject=analysis.engine, stake=1)
