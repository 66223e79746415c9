"""`cellwatch merge`"""

from pathlib import Path

import click

from analytics.core import wording
from console.commands.common import json_option, with_workspace
from console.commands.output import report
from console.engines.rules import rulebooks
from console.jobs.maintenance.merging import merge
from storage.workspace import Workspace
from storage.workspace.disk import user_path


@click.command("merge")
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--take-theirs", is_flag=True, help="In a conflict over a rule, take theirs. Default: keep yours.")
@json_option
@with_workspace
def command(workspace: Workspace, path: Path, take_theirs: bool, as_json: bool) -> None:
    """Bring in the verdicts, notes and silences from a laptop's backup, or from its workspace folder."""
    merged = merge(workspace, user_path(path), take_theirs=take_theirs)
    rules, handlings = sum(result.rules for result in merged), sum(result.handlings for result in merged)
    summary = f"Merged {wording.count(rules, 'rule')} and {wording.count(handlings, 'step')} on alerts."
    lines = [line for result in merged for line in (*result.conflicts, *result.remarks)]
    if any(line.endswith(rulebooks.resolution_text(False)) for line in lines):
        lines.append("--take-theirs takes their side.")
    report([summary if rules or handlings else "Nothing new to merge.", *lines], merged, as_json)
