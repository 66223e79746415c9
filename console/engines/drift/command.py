"""`cellwatch drift`"""

import math
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from analytics.drift.config import DETECTORS, FAMILIES, POWERS, STRATEGIES, THRESHOLD, Plan, Resampling
from console.commands.analyze import analysis_lines
from console.commands.common import (
    Callback,
    chosen_dataset,
    country_option,
    dataset_option,
    json_option,
    keep_option,
    leaves_it_to_subcommand,
    scheduler_option,
    table_options,
    with_dataset,
    with_workspace,
)
from console.commands.output import json_fields, labelled, progress_bar, report
from console.engines.drift import mitigations, sentences
from console.engines.drift.options import plans_of
from console.jobs.analyze import kept_options, run_engine
from console.jobs.kpis import kpis_of
from console.text import aligned
from storage.kpis.datasets import Dataset
from storage.results.drift.maps import worst_cells
from storage.results.drift.mitigations import all_mitigations
from storage.results.drift.results import drift_results, drift_runs, save_comparison
from storage.workspace import Workspace

if TYPE_CHECKING:
    from analytics.drift.samples import Samples

CELLS_NAMED = 5
KEPT_BY_AN_IMPORT = ("detector", "country", "limit", "model", "window")
kpi_option = click.option("--kpi", metavar="KPI", help="Which forecast, of several. Default: one that has drifted.")


def _a_number(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("it must be a number.")
    return value


def forecast_options(callback: Callback) -> Callback:
    for option in reversed(
        [
            click.option("--kpi", "kpis", metavar="KPI", multiple=True, help="What to forecast. Default: the traffic."),
            click.option("--horizon", metavar="DAYS", help="From 1d to 180d. Default: 28d, less on a short history."),
            click.option("--by", type=click.Choice(["cell", "site"]), help="What is forecast. Default: each cell."),
            click.option(
                "--model", type=click.Choice(list(FAMILIES)), help="Of the learned strategies. Default: lightgbm."
            ),
            click.option("--window", metavar="DAYS", help="How much a model is trained on. Default: 14d."),
            click.option("--groups", type=click.IntRange(1, 5), help="LEAF: how many feature groups. Default: 1."),
            click.option("--forgetting", type=click.Choice([*POWERS, THRESHOLD]), help="LEAF. Default: by dispersion."),
            click.option("--oversampling", type=click.Choice(list(POWERS)), help="LEAF. Default: by dispersion."),
            click.option("--drop-above", type=click.FloatRange(0, 1), help="LEAF: the threshold. Default: 0.95."),
            country_option,
        ]
    ):
        callback = option(callback)
    return callback


@click.group("drift", invoke_without_command=True)
@forecast_options
@click.option(
    "--strategy", metavar="NAME", help=f"What to watch: {', '.join(STRATEGIES)}, or an import. Default: auto."
)
@click.option("--every", metavar="DAYS", help="The interval of periodic. Default: 30d.")
@click.option("--detector", type=click.Choice(DETECTORS), help="What finds drift. Default: kswin.")
@click.option("--limit", type=float, callback=_a_number, help="The level whose crossing is dated. Default: the KPI's.")
@click.option("--unattended/--attended", default=None, help="From now on, mend each drift whose trial shows a gain.")
@keep_option
@scheduler_option
@json_option
@dataset_option
@with_workspace
def command(
    workspace: Workspace, dataset: str | None, keep: bool, unattended: bool | None, as_json: bool, **options: Any
) -> None:
    """Replay a daily forecast over the history, look for drift, and explain it."""
    if leaves_it_to_subcommand(options):
        return
    found = chosen_dataset(workspace, dataset)
    options = kept_options(workspace, found, "drift", options) if keep else options
    if unattended is not None:
        options["unattended"] = found.last.date().isoformat() if unattended else None
    _replay(workspace, found, options, as_json)


@command.command()
@kpi_option
@click.option("--accept/--decline", default=None, help="Decide, and keep the decision. Without either, only preview.")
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
    last = {
        None: "--accept carries it out.",
        True: "Accepted. 'cellwatch drift rollback' takes it back.",
        False: "Declined.",
    }
    report(
        [labelled("", paragraph).strip() for paragraph in [*sentences.preview_text(run).split("\n"), last[accept]]],
        run,
        as_json,
    )


@command.command()
@kpi_option
@json_option
@with_dataset
def rollback(workspace: Workspace, dataset: Dataset, kpi: str | None, as_json: bool) -> None:
    """Take the last mitigation back, for the forecasts issued from now on."""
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
        found = all_mitigations(session)
    report(
        aligned(sentences.HISTORY_TITLES, map(sentences.history_row, found)) if found else ["None was decided yet."],
        found,
        as_json,
    )


@command.command()
@forecast_options
@click.option("--every", metavar="DAYS", multiple=True, default=["30d", "90d"], show_default=True, help="Of periodic.")
@click.option("--paper-clock", is_flag=True, help="Score a retrained model from the next day on, as the paper does.")
@json_option
@with_dataset
def compare(workspace: Workspace, dataset: Dataset, every: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Replay every strategy, each against a model that is never retrained. Other options are the last run's."""
    from analytics.drift.comparison import compare

    intervals = [wording.parse_days(text, "interval") for text in every]
    lines: list[str] = []
    facts = {}
    for samples, plan in _problems(workspace, dataset, options):
        with progress_bar() as progress:
            schemes = facts[samples.kpi] = compare(samples, plan, intervals, time.perf_counter, progress)
        rows = (
            (
                one.name,
                "-" if one.retrains is None else str(one.retrains),
                f"{one.seconds:.1f}",
                *map(_share, one.changes.values()),
            )
            for one in schemes
        )
        areas = [area.removesuffix(" cells").removeprefix("region ") or "All" for area in schemes[0].changes]
        table = [
            f"Change in NRMSE against static; lower is better. {_about(samples, plan)}",
            *aligned(("Strategy", "Retrains", "Secs", *areas), rows),
        ]
        with dataset.writing(workspace) as session:
            save_comparison(session, samples.kpi, "\n".join(table))
        lines += table
    report(lines, facts, as_json)


@command.command()
@forecast_options
@json_option
@with_dataset
def tune(workspace: Workspace, dataset: Dataset, as_json: bool, **options: Any) -> None:
    """Search LEAF's weights and threshold on the first two thirds of the history, and check them on the rest."""
    from analytics.drift.comparison import search

    lines: list[str] = []
    facts = {}
    for samples, plan in _problems(workspace, dataset, options):
        with progress_bar() as progress:
            tried = facts[samples.kpi] = search(samples, plan, progress)
        flags = [_flags(one.resampling) for one in tried]
        rows = ((text, _share(one.change), _share(one.change_later)) for text, one in zip(flags, tried, strict=True))
        lines += [
            f"Change in NRMSE against static. {_about(samples, plan)}",
            *aligned(("Settings", "Searched", "Later"), rows),
        ]
        lines.append(f"To use the first: cellwatch drift --keep {flags[0]}")
    report(lines, facts, as_json)


@command.command("import")
@click.argument("path", type=click.Path(path_type=Path, allow_dash=True))
@click.option("--kpi", required=True, metavar="KPI", help="What the file forecasts, as a daily value.")
@click.option("--name", default="imported", show_default=True, help="The strategy's name.")
@click.option("--by", type=click.Choice(["cell", "site"]), help="What the file forecasts for. Default: cells.")
@click.option("--horizon", metavar="DAYS", help="Judge what was said this long before. Default: the file's shortest.")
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
    """Take another tool's forecasts, with the columns cell, issued, time and value, and watch them."""
    from storage.dumps.options import ReadOptions
    from storage.results.drift.imports import read_forecasts, save_forecasts

    if kpi not in (known := kpis_of(dataset)):
        raise unknown("KPI", kpi, known)
    if name in STRATEGIES or not name.strip():
        raise AnalysisError(f"'{name}' cannot name an import. Give another --name.")
    forecasts = read_forecasts(path, ReadOptions(**reading))
    with dataset.writing(workspace) as session:
        save_forecasts(session, name, kpi, forecasts)
    kept = {key: one for key, one in kept_options(workspace, dataset, "drift", {}).items() if key in KEPT_BY_AN_IMPORT}
    _replay(workspace, dataset, {**kept, "strategy": name, "by": by, "horizon": horizon}, as_json)


def _replay(workspace: Workspace, dataset: Dataset, options: Mapping[str, Any], as_json: bool) -> None:
    with progress_bar() as progress:
        analysis = run_engine(workspace, dataset, "drift", options, progress)
    lines, facts = list(analysis_lines(analysis)), []
    with dataset.reading(workspace) as session:
        for run in drift_runs(session):
            results = drift_results(session, run)
            cells, areas = worst_cells(session, run, results.periods[0])
            lines += [
                "",
                *([run.headline] if run.headline != analysis.headline else []),
                *sentences.statistics(results),
            ]
            if cells:
                named = ", ".join(one.cell for one in cells[:CELLS_NAMED])
                lines += [
                    f"Behind the top 5% of errors since {wording.day(run.since)}: {named}.",
                    sentences.breakdown_text(run, areas),
                ]
            found = {name: getattr(results, name) for name in ("records", "events", "groups")}
            facts.append({**json_fields(run), **found, "worst_cells": cells, "worst_areas": areas})
    report(lines, {**json_fields(analysis), "forecasts": facts}, as_json)


def _catch_up(workspace: Workspace, dataset: Dataset) -> None:
    with progress_bar() as progress:
        run_engine(workspace, dataset, "drift", kept_options(workspace, dataset, "drift", {}), progress)


def _problems(workspace: Workspace, dataset: Dataset, options: Mapping[str, Any]) -> Iterator[tuple["Samples", Plan]]:
    from analytics.drift.inputs import daily_panel, samples_for
    from console.jobs.panels import read_panel

    plans = plans_of(kept_options(workspace, dataset, "drift", options))
    daily = daily_panel(read_panel(workspace, dataset), plans[0].by)
    return ((samples_for(daily, plan), plan) for plan in plans)


def _about(samples: "Samples", plan: Plan) -> str:
    clock = (
        " ON THE PAPER'S CLOCK, which lets retrained models see data from after the issue day."
        if plan.paper_clock
        else ""
    )
    return f"{samples.kpi}, {samples.horizon} d ahead, {plan.family} on {plan.window} d.{clock}"


def _flags(how: Resampling) -> str:
    threshold = f" --drop-above {how.drop_above}" if how.forgetting == THRESHOLD else ""
    return f"--forgetting {how.forgetting}{threshold} --oversampling {how.oversampling}"


def _share(change: float | None) -> str:
    return "-" if change is None else f"{change:+z.0%}"
