"""`cellwatch network`"""

import click

from analytics.core import wording
from console.commands.common import json_option, with_dataset
from console.commands.output import report
from console.jobs.cells import network
from console.jobs.cells.views import View
from console.text import sparkline, table_lines
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace


@click.command("network")
@click.option(
    "--over", default="", metavar="LENGTH", help="The span up to the data's end. Default: 1d, or 7d on daily data."
)
@json_option
@with_dataset
def command(workspace: Workspace, dataset: Dataset, over: str, as_json: bool) -> None:
    """Show the main KPIs of the whole network, and the cells behind any that is past its limit or unusual."""
    view = View(over=over)
    card = network.with_trends(workspace, dataset, view, network.scorecard(workspace, dataset, view))
    rows = (
        (
            score.name,
            network.value_with_marks(score),
            wording.number(score.week_before),
            network.limit_text(score),
            sparkline(score.trend),
            network.past_limit_text(score),
        )
        for score in card.scores
    )
    lines = [
        f"{card.title} {card.missing}".strip(),
        *table_lines(("KPI", "Value", "Week ago", "Limit", "Trend", "Past limit"), rows),
    ]
    marked = [score for score in card.scores if network.is_past_limit(score.value, score.kpi) or score.unusual]
    findings = [network.explanation(workspace, dataset, view, score)[0] for score in ([] if as_json else marked)]
    report([*lines, "", *findings] if findings else lines, card.scores, as_json)
