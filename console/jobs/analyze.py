"""Run engines on a dataset and save what they find."""

import importlib
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

from analytics.errors import AnalysisError
from analytics.progress import Progress, portion
from console.crashes import log_crash
from console.jobs.engines import DATA, ENGINES, Job, Outcome
from console.jobs.triage.raising import raise_alerts
from storage.analyses import Analysis, State, analyses_of, record_analysis
from storage.datasets import Dataset, find_dataset
from storage.rules.episodes import silent_cells
from storage.workspace import Workspace

if TYPE_CHECKING:
    from analytics.panel import Panel

READING_SHARE = 0.08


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
    with workspace.reading() as session:
        known = {} if afresh else analyses_of(session, dataset)
    due = [
        engine
        for engine in ENGINES
        if engine not in known
        or known[engine].revision != dataset.revision
        or known[engine].state is State.FAILED
        or known[engine].failure
    ]
    panel = _read(workspace, dataset, progress) if due else None
    for place, engine in enumerate(due):
        assert panel is not None
        options = known[engine].options if engine in known else {}
        share = portion(portion(progress, READING_SHARE, 1), place / len(due), (place + 1) / len(due))
        try:
            outcome, state = _compute(engine, Job(panel, workspace, dataset, share), options), State.DONE
        except AnalysisError as error:
            outcome, state = Outcome(str(error), ""), State.NOT_APPLICABLE
        except Exception as error:
            cause = (
                "It ran out of memory."
                if isinstance(error, MemoryError)
                else f"It failed with {type(error).__name__}: {error}."
            )
            outcome, state = Outcome(f"{cause} {log_crash(error)}", ""), State.FAILED
        known[engine] = _save(workspace, dataset, engine, state, outcome, options)
        if not place:
            _check_reporting(workspace, dataset, panel)
    return [known[engine] for engine in ENGINES]


def run_engine(
    workspace: Workspace, dataset: Dataset, engine: str, options: Mapping[str, Any], progress: Progress
) -> Analysis:
    """Run one engine with the user's options. An error leaves its stored results as they were."""
    with _alone(workspace, dataset) as dataset:
        job = Job(_read(workspace, dataset, progress), workspace, dataset, portion(progress, READING_SHARE, 1))
        outcome = _compute(engine, job, _given(options))
        analysis = _save(workspace, dataset, engine, State.DONE, outcome, _given(options))
        _check_reporting(workspace, dataset, job.panel)
    return analysis


def kept_options(workspace: Workspace, dataset: Dataset, engine: str, changed: Mapping[str, Any]) -> dict[str, Any]:
    """The options of the engine's last run, with these in their place."""
    with workspace.reading() as session:
        last = analyses_of(session, dataset).get(engine)
    return {**(last.options if last else {}), **_given(changed)}


def _check_reporting(workspace: Workspace, dataset: Dataset, panel: "Panel") -> None:
    """A silent cell is left to its rule, where it has one."""
    from analytics.triage.reporting import stakes, stopped_cells

    stopped, at_stake = list(stopped_cells(panel)), stakes(panel)
    with workspace.writing() as session:
        ruled = silent_cells(session, dataset)
        session.replace_rows("cell_stakes", dataset.id, at_stake)
        raise_alerts(session, dataset, DATA, [alert for alert in stopped if alert.cell not in ruled], hold=0)


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False and value != ()}


def _read(workspace: Workspace, dataset: Dataset, progress: Progress) -> "Panel":
    progress(0, "Reading the KPIs")
    from console.jobs.panels import read_panel  # brings in pandas, which an up-to-date workspace has no use for

    try:
        return read_panel(workspace, dataset)
    except MemoryError as error:
        raise AnalysisError("The dataset does not fit in memory. Check its dates, or ignore some KPIs.") from error


def _compute(engine: str, job: Job, options: Mapping[str, Any]) -> Outcome:
    def titled(done: float, step: str) -> None:
        job.progress(done, f"{ENGINES[engine]}: {step}")

    from analytics.blocks import Workers, working_with

    titled(0, "starting")
    try:
        with ThreadPoolExecutor(os.cpu_count()) as threads, working_with(Workers(threads)):
            return importlib.import_module(f"console.jobs.{engine}.run").compute(
                replace(job, progress=titled), **options
            )
    except OSError as error:
        if not any(library in str(error) for library in ("libgomp", "libomp")):
            raise
        raise ImportError(
            "LightGBM needs the OpenMP library. Install it with 'apt install libgomp1' or 'brew install libomp'."
        ) from error


def _save(
    workspace: Workspace, dataset: Dataset, engine: str, state: State, outcome: Outcome, options: Mapping[str, Any]
) -> Analysis:
    with workspace.writing() as session:
        if state is not State.FAILED:
            for table, frame in outcome.tables.items():
                session.replace_rows(table, dataset.id, frame)
            if outcome.alerts is not None:
                raise_alerts(session, dataset, engine, outcome.alerts)
        if outcome.finish:
            outcome = outcome.finish(session, dataset, outcome)
        analysis = Analysis(
            engine,
            state,
            outcome.headline,
            outcome.chose,
            options,
            dataset.revision,
            datetime.now(),
            None,
            dataset.revision,
        )
        last = analyses_of(session, dataset).get(engine)
        if state is State.FAILED and last and last.state is State.DONE:
            analysis = replace(last, failure=outcome.headline, tried_revision=dataset.revision)
        record_analysis(session, dataset, analysis)
    return analysis
