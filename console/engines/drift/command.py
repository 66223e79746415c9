"""`cellwatch drift`"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analytics.core import wording
from analytics.core.config import Options
from analytics.core.errors import AnalysisError, unknown_name
from analytics.drift.config import STRATEGIES, THRESHOLD, DriftConfig, Resampling
from console.commands.analyze import analysis_lines
from console.commands.common import (
    chosen_dataset,
    dataset_option,
    defers_to_subcommand,
    json_option,
    keep_option,
    scheduler_option,
    table_options,
    with_dataset,
    with_workspace,
)
from console.commands.config_options import config_options
from console.commands.output import json_fields, labelled, progress_bar, report
from console.engines.drift import mitigations, sentences
from console.jobs.analyze import run_engine, with_last_options
from console.jobs.kpis import kpis_of
from console.text import table_lines
from storage.kpis.datasets import Dataset
from storage.results.drift.maps import worst_cells
from storage.results.drift.mitigations import all_mitigations
from storage.results.drift.results import drift_results, drift_runs, save_comparison
from storage.workspace import Workspace

if TYPE_CHECKING:
    from analytics.drift.comparison import SchemeResult
    from analytics.drift.samples import Samples

CELLS_NAMED = 5
KEPT_BY_AN_IMPORT = ("detector", "country", "limit", "model", "window")
LEAF_FIELDS = ("groups", "forgetting", "oversampling", "drop_above")
kpi_option = click.option("--kpi", metavar="KPI", help="Which KPI's forecast. Default: one that has drifted.")
model_options = config_options(DriftConfig, "kpis", "horizon", "by", "family", "window", *LEAF_FIELDS, "country")


# --unattended is a switch that is stored as a date, and only `compare` takes --paper-clock.
@click.group("drift", invoke_without_command=True)
@config_options(DriftConfig, *DriftConfig.options().keys() - {"unattended_from", "paper_clock"})
@click.option("--unattended/--attended", default=None, help=DriftConfig.options()["unattended_from"].help)
@keep_option
@scheduler_option
@json_option
@dataset_option
@with_workspace
def command(
    workspace: Workspace, dataset: str | None, keep: bool, unattended: bool | None, as_json: bool, **options: Any
) -> None:
    """Replay a daily forecast over the history, look for drift, and explain it."""
    if defers_to_subcommand(options):
        return
    chosen = chosen_dataset(workspace, dataset)
    options = with_last_options(workspace, chosen, "drift", options) if keep else options
    if unattended is not None:
        options["unattended"] = chosen.last.date().isoformat() if unattended else None
    _run_and_report(workspace, chosen, options, as_json)


@command.command()
@kpi_option
@click.option("--accept/--decline", default=None, help="Record a decision. Without either, only preview.")
@json_option
@with_dataset
def mitigate(workspace: Workspace, dataset: Dataset, kpi: str | None, accept: bool | None, as_json: bool) -> None:
    """Try a mitigation on the latest days, and accept it or not."""
    _catch_up(workspace, dataset)
    with dataset.reading(workspace) as session:
        run = mitigations.run_of(session, kpi)
    if cause := mitigations.why_not_possible(run):
        raise AnalysisError(cause)
    if accept is not None:
        with dataset.writing(workspace) as session:
            mitigations.decide(session, run, accept=accept)
    if accept:
        _catch_up(workspace, dataset)
    endings = {
        None: "--accept carries it out.",
        True: "Accepted. 'cellwatch drift rollback' takes it back.",
        False: "Declined.",
    }
    paragraphs = [*sentences.preview_text(run).split("\n"), endings[accept]]
    report([labelled("", paragraph).strip() for paragraph in paragraphs], run, as_json)


@command.command()
@kpi_option
@json_option
@with_dataset
def rollback(workspace: Workspace, dataset: Dataset, kpi: str | None, as_json: bool) -> None:
    """Roll the last mitigation back, for the forecasts issued from now on."""
    _catch_up(workspace, dataset)
    with dataset.writing(workspace) as session:
        undone = mitigations.roll_back(session, mitigations.run_of(session, kpi))
    _catch_up(workspace, dataset)
    report([f"The mitigation of {wording.day(undone.day, year=True)} is rolled back."], undone, as_json)


@command.command()
@json_option
@with_dataset
def history(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """List the mitigations that were accepted, declined or rolled back."""
    with dataset.reading(workspace) as session:
        decisions = all_mitigations(session)
    report(sentences.history_table(decisions) if decisions else ["No mitigation was decided yet."], decisions, as_json)


@command.command()
@model_options
@click.option(
    "--every", metavar="DAYS", multiple=True, default=["30d", "90d"], show_default=True, help="When periodic retrains."
)
@config_options(DriftConfig, "paper_clock")
@json_option
@with_dataset
def compare(workspace: Workspace, dataset: Dataset, every: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Compare each strategy with a model that is never retrained. Options not given are the last run's."""
    from analytics.drift.comparison import compare

    intervals = [wording.parse_days(text, "interval") for text in every]
    lines: list[str] = []
    facts = {}
    for samples, config in _samples_by_kpi(workspace, dataset, options):
        with progress_bar() as progress:
            schemes = facts[samples.kpi] = compare(samples, config, intervals, time.perf_counter, progress)
        areas = [area.removesuffix(" cells").removeprefix("region ") or "All" for area in schemes[0].changes]
        table = [f"Change in NRMSE against static; lower is better. {_about(samples, config)}"]
        table += table_lines(("Strategy", "Retrains", "Secs", *areas), map(_scheme_row, schemes))
        with dataset.writing(workspace) as session:
            save_comparison(session, samples.kpi, "\n".join(table))
        lines += table
    report(lines, facts, as_json)


@command.command()
@model_options
@json_option
@with_dataset
def tune(workspace: Workspace, dataset: Dataset, as_json: bool, **options: Any) -> None:
    """Search LEAF's weights and threshold on the first two thirds of the history, and check them on the rest."""
    from analytics.drift.comparison import search

    lines: list[str] = []
    facts = {}
    for samples, config in _samples_by_kpi(workspace, dataset, options):
        with progress_bar() as progress:
            tried = facts[samples.kpi] = search(samples, config, progress)
        rows = [(_flags(result.resampling), _share(result.change), _share(result.change_later)) for result in tried]
        lines.append(f"Change in NRMSE against static. {_about(samples, config)}")
        lines += table_lines(("Settings", "Searched", "Later"), rows)
        lines.append(f"To use the first: cellwatch drift --keep {_flags(tried[0].resampling)}")
    report(lines, facts, as_json)


@command.command("import")
@click.argument("path", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--kpi", required=True, metavar="KPI", help="What the file forecasts, as a daily value.")
@click.option("--name", default="imported", show_default=True, help="The strategy's name.")
@config_options(DriftConfig, "by")
@click.option("--horizon", metavar="DAYS", help="The lead time to judge. Default: the file's shortest.")
@table_options
@json_option
@with_dataset
def import_forecasts(
    workspace: Workspace,
    dataset: Dataset,
    path: Path,
    kpi: str,
    name: str,
    by: str | None,
    horizon: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Import another tool's forecasts and watch them. The file has the columns cell, issued, time and value."""
    from storage.dumps.options import ReadOptions
    from storage.results.drift.imports import read_forecasts, save_forecasts

    if kpi not in (kpis := kpis_of(dataset)):
        raise unknown_name("KPI", kpi, kpis)
    if name in STRATEGIES or not name.strip():
        raise AnalysisError(f"'{name}' cannot name an import. Give another --name.")
    forecasts = read_forecasts(path, ReadOptions(**reading))
    with dataset.writing(workspace) as session:
        save_forecasts(session, name, kpi, forecasts)
    last = with_last_options(workspace, dataset, "drift", {})
    kept = {key: value for key, value in last.items() if key in KEPT_BY_AN_IMPORT}
    _run_and_report(workspace, dataset, {**kept, "strategy": name, "by": by, "horizon": horizon}, as_json)


def _run_and_report(workspace: Workspace, dataset: Dataset, options: Options, as_json: bool) -> None:
    with progress_bar() as progress:
        analysis = run_engine(workspace, dataset, "drift", options, progress)
    lines, facts = list(analysis_lines(analysis)), []
    with dataset.reading(workspace) as session:
        for run in drift_runs(session):
            results = drift_results(session, run)
            cells, areas = worst_cells(session, run, results.periods[0])
            lines += [""] if run.headline == analysis.headline else ["", run.headline]
            lines += sentences.statistics(results)
            if cells:
                named = ", ".join(row.cell for row in cells[:CELLS_NAMED])
                lines.append(f"Behind the top 5% of errors since {wording.day(run.since)}: {named}.")
                lines.append(sentences.breakdown_text(run, areas))
            details = {"records": results.records, "events": results.events, "groups": results.groups}
            facts.append({**json_fields(run), **details, "worst_cells": cells, "worst_areas": areas})
    report(lines, {**json_fields(analysis), "forecasts": facts}, as_json)


def _catch_up(workspace: Workspace, dataset: Dataset) -> None:
    with progress_bar() as progress:
        run_engine(workspace, dataset, "drift", with_last_options(workspace, dataset, "drift", {}), progress)


def _samples_by_kpi(
    workspace: Workspace, dataset: Dataset, options: Options
) -> Iterator[tuple["Samples", DriftConfig]]:
    from analytics.drift.inputs import daily_panel, samples_for
    from console.jobs.panels import read_panel

    config = DriftConfig.from_options(with_last_options(workspace, dataset, "drift", options))
    daily = daily_panel(read_panel(workspace, dataset), config.by)
    return ((samples_for(daily, of_kpi), of_kpi) for of_kpi in config.per_kpi())


def _about(samples: "Samples", config: DriftConfig) -> str:
    text = f"{samples.kpi}, {samples.horizon} d ahead, {config.family} on {config.window} d."
    warning = "ON THE PAPER'S CLOCK, which lets retrained models see data from after the issue day."
    return f"{text} {warning}" if config.paper_clock else text


def _scheme_row(scheme: "SchemeResult") -> tuple[str, ...]:
    retrains = "-" if scheme.retrains is None else str(scheme.retrains)
    return scheme.name, retrains, f"{scheme.seconds:.1f}", *map(_share, scheme.changes.values())


def _flags(settings: Resampling) -> str:
    threshold = f" --drop-above {settings.drop_above}" if settings.forgetting == THRESHOLD else ""
    return f"--forgetting {settings.forgetting}{threshold} --oversampling {settings.oversampling}"


def _share(change: float | None) -> str:
    return "-" if change is None else f"{change:+z.0%}"
