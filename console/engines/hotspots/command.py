"""`cellwatch hotspots`"""

from typing import Any

import click

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.hotspots.config import CLASSIFIERS, FILLS, TARGETS
from console.commands.analyze import analysis_lines
from console.commands.common import (
    chosen_dataset,
    country_option,
    dataset_option,
    json_option,
    keep_option,
    leaves_it_to_subcommand,
    model_option,
    scheduler_option,
    with_dataset,
    with_workspace,
)
from console.commands.output import json_fields, labelled, progress_bar, report
from console.engines.hotspots import sentences as words
from console.jobs.analyze import kept_options, run_engine
from console.jobs.workers import at_work
from console.text import aligned
from storage.kpis.datasets import Dataset
from storage.results.hotspots import dynamics, importances, ranking, sweeps
from storage.workspace import Workspace

MOST_PRINTED = 20
models_option = model_option(CLASSIFIERS, "A classifier to run beside the baselines, lightgbm and auto. Repeat it.")


@click.group("hotspots", invoke_without_command=True)
@click.option(
    "--term",
    "terms",
    multiple=True,
    metavar="'WEIGHT: CONDITION'",
    help="A part of the score, such as '2: dl_prb_util_pct > 50'. Repeat it. Default: proposed from the KPIs.",
)
@click.option(
    "--hot-above",
    type=float,
    metavar="SCORE",
    help="A day is hot when its score, from 0 to 1, is above this. Default: the first week's worst eighth.",
)
@click.option("--horizon", metavar="DAYS", help="How far ahead, from 1d to 29d. Default: 7d, less on a short history.")
@click.option("--window", metavar="DAYS", help="How much of the past a model sees, from 1d to 21d. Default: 7d.")
@click.option(
    "--training-days", metavar="DAYS", help="How many issue days it learns from. Default: 56d. The paper: 1d."
)
@models_option
@click.option("--fill", type=click.Choice(FILLS), help="How gaps in the models' input are filled. Default: seasonal.")
@country_option
@click.option("--backtest", is_flag=True, help="Store a forecast for every past day too, and judge them all.")
@keep_option
@scheduler_option
@json_option
@dataset_option
@with_workspace
def command(workspace: Workspace, dataset: str | None, keep: bool, as_json: bool, **options: Any) -> None:
    """Rank the cells by their risk of being hot, and of turning hot, some days ahead."""
    if leaves_it_to_subcommand(options):
        return
    found = chosen_dataset(workspace, dataset)
    with progress_bar() as progress:
        analysis = run_engine(
            workspace,
            found,
            "hotspots",
            kept_options(workspace, found, "hotspots", options) if keep else options,
            progress,
        )
    with found.reading(workspace) as session:
        ranked, weights = ranking(session), importances(session)
    lines = list(analysis_lines(analysis))
    for target in TARGETS:
        lines += [
            "",
            labelled(
                target.capitalize() + " hot", f"{words.track_record(ranked, target)} {words.model_note(ranked, target)}"
            ),
        ]
        if records := list(words.record_rows(ranked, target)):
            lines += aligned(words.RECORD_TITLES, records)
    if listed := words.short_list(ranked):
        rows = (
            (row.cell, wording.percent(row.risk), row.state, row.tag, words.why(row)) for row in listed[:MOST_PRINTED]
        )
        lines += ["", *aligned(("Cell", "Risk", "Today", "Tag", "Why"), rows)]
    if rest := len(listed[MOST_PRINTED:]):
        lines.append(f"... and {rest:,} more. 'cellwatch export worklist' has them all.")
    if aside := [row.cell for row in ranked.cells if row.risk is None]:
        lines.append(labelled("Set aside", ", ".join(aside[:MOST_PRINTED]) + ", ..." * (len(aside) > MOST_PRINTED)))
    report(lines, {**json_fields(analysis), **json_fields(ranked), "importances": weights}, as_json)


@command.command("dynamics")
@json_option
@with_dataset
def show_dynamics(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """How long cells stay hot, their commonest weeks, and how they go together in space."""
    with dataset.reading(workspace) as session:
        found = dynamics(session)
    lines = [
        f"{one.title}: "
        + ", ".join(f"{label}: {amount:.2f}" for label, amount in zip(one.labels, one.amounts, strict=True) if amount)
        for one in found
    ]
    report(lines or ["No cell has been hot, or 'cellwatch hotspots' has not run."], found, as_json)


@command.command()
@models_option
@json_option
@with_dataset
def sweep(workspace: Workspace, dataset: Dataset, as_json: bool, **options: Any) -> None:
    """Judge the models over the last four weeks, at each horizon and each window."""
    from console.engines.hotspots.job import swept
    from console.jobs.panels import read_panel, with_service_states

    with at_work(workspace), progress_bar() as progress:
        panel = with_service_states(read_panel(workspace, dataset), dataset)
        table = swept(panel, kept_options(workspace, dataset, "hotspots", options), progress)
    if table.empty:
        raise AnalysisError("Too few cells have been hot on past days to judge any horizon. Load more days.")
    with dataset.writing(workspace) as session:
        session.replace_rows("hotspot_sweeps", table)
        found = sweeps(session)
    lines = []
    for (target, varied), rows in table.groupby(["target", "varied"]):
        lifts = rows.pivot(index="model", columns="days", values="lift")
        cells = ((model, *map(wording.number, values)) for model, values in lifts.iterrows())
        lines += [
            f"Lift over Random for '{target}', by {varied} in days",
            *aligned(("", *map(str, lifts.columns)), cells),
            "",
        ]
    report(lines[:-1], found, as_json)
