"""`cellwatch warnings`"""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import click

from analytics.core import wording
from analytics.early_warning.config import INCIDENTS_PREFIX, EarlyWarningConfig
from console.commands.analyze import analysis_lines
from console.commands.common import (
    chosen_dataset,
    dataset_option,
    defers_to_subcommand,
    json_option,
    keep_option,
    reset_option,
    scheduler_option,
    table_options,
    with_dataset,
    with_workspace,
)
from console.commands.config_options import config_options
from console.commands.events import list_name, name_option, path_argument
from console.commands.output import json_fields, progress_bar, report
from console.engines.early_warning import sentences
from console.jobs.analyze import run_engine
from console.jobs.engine_options import options_for_run, with_last_options
from console.jobs.events import import_events
from console.jobs.workers import worker_pool
from console.text import table_lines
from storage.dumps.options import ReadOptions
from storage.kpis.datasets import Dataset
from storage.results.early_warning import WarningResults, swept_windows, warning_results
from storage.results.events import TICKET
from storage.workspace import Workspace

MOST_ROWS = 10


@click.group("warnings", invoke_without_command=True)
@config_options(EarlyWarningConfig)
@click.option("--no-extras", is_flag=True, help="With --keep: drop --backtest, --balanced and --model.")
@keep_option
@reset_option
@scheduler_option
@json_option
@dataset_option
@with_workspace
def command(
    workspace: Workspace, dataset: str | None, keep: bool, reset: bool, no_extras: bool, as_json: bool, **options: Any
) -> None:
    """Give each cell's risk of a breach in the next hours."""
    if defers_to_subcommand(options):
        return
    chosen = chosen_dataset(workspace, dataset)
    options = options_for_run(workspace, chosen, "early_warning", options, keep=keep, reset=reset)
    if no_extras:
        options |= {"backtest": False, "balanced": False, "models": ()}
    with progress_bar() as progress:
        analysis = run_engine(workspace, chosen, "early_warning", options, progress)
    with chosen.reading(workspace) as session:
        results = warning_results(session)
    lines = [*analysis_lines(analysis), *_warning_lines(results, chosen), *_track_record_lines(results)]
    report(lines, json_fields(analysis) | json_fields(results), as_json)


@command.command("import")
@path_argument
@name_option
@table_options
@with_dataset
def import_list(workspace: Workspace, dataset: Dataset, path: Path, name: str | None, **reading: Any) -> None:
    """Import a list of incidents (cell, start, end), to be warned of more like them."""
    name = list_name(path, name)
    message = import_events(workspace, dataset, path, name, ReadOptions(**reading), TICKET)
    report([message, f"To warn of them: cellwatch warnings --when '{INCIDENTS_PREFIX}{name}'"], None, as_json=False)


@command.command()
@config_options(EarlyWarningConfig, "models")
@json_option
@with_dataset
def sweep(workspace: Workspace, dataset: Dataset, as_json: bool, **options: Any) -> None:
    """Judge the models with windows of several lengths. Options not given are the last run's."""
    from console.engines.early_warning.job import sweep_table
    from console.engines.early_warning.labels import labels_of
    from console.jobs.panels import read_panel, with_service_states

    config = EarlyWarningConfig.from_options(with_last_options(workspace, dataset, "early_warning", options))
    with worker_pool(workspace, dataset), progress_bar() as progress:
        panel = with_service_states(read_panel(workspace, dataset), dataset)
        with dataset.reading(workspace) as session:
            labels = labels_of(session, panel, config)
        table = sweep_table(panel, config, labels, progress)
    with dataset.writing(workspace) as session:
        session.replace_rows("warning_sweeps", table)
        points = swept_windows(session)
    lines = []
    for (condition, horizon), of_outlook in groupby(points, lambda point: (point.condition, point.horizon)):
        lines += ["", f"Average precision for {condition}, {wording.duration(horizon)} ahead"]
        lines += sentences.sweep_lines(list(of_outlook))
    report(lines[1:] or ["No warning's horizon has passed yet. Load more days."], points, as_json)


def _warning_lines(results: WarningResults, dataset: Dataset) -> Iterator[str]:
    alarms, rows = [warning for warning in results.warnings if sentences.warning_label(warning)], []
    for warning in alarms[:MOST_ROWS]:
        outlook = results.outlooks[warning.place]
        risk, within = wording.chance(warning.risk), wording.duration(outlook.horizon)
        onset = sentences.expected_onset(warning, outlook, dataset.period)
        rows.append(
            (sentences.warning_label(warning), risk, within, onset, warning.cell, sentences.condition_name(outlook))
        )
    if rows:
        yield from ("", *table_lines(("Warn", "Risk", "Within", "Expect", "Cell", "Of"), rows))
    if len(alarms) > MOST_ROWS:
        yield f"And {len(alarms) - MOST_ROWS:,} more: cellwatch export warnings"


def _track_record_lines(results: WarningResults) -> Iterator[str]:
    for outlook in results.outlooks:
        yield from ("", sentences.title(outlook), sentences.model_note(outlook))
        yield from sentences.track_record_lines(results, outlook)
        if balanced := results.track_records_of(outlook, balanced=True):
            yield from (sentences.BALANCED_NOTE, *sentences.confusion_lines(balanced))
